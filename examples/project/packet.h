#include <stddef.h>
#include <stdint.h>

struct packet {
    struct packet *next;
    size_t length;
    uint8_t *data;
};

/* The driver supplies these. */
struct packet *receive(void);
int is_ready(void);
void deliver(struct packet *packet, unsigned checksum);

unsigned checksum(const uint8_t *data, unsigned length);
size_t total_length(const struct packet *first);
