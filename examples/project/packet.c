#include "packet.h"

unsigned checksum(const uint8_t *data, unsigned length) {
    unsigned sum = 0;
    for (uint8_t i = 0; i < length; i++)
        sum += data[i];
    return sum;
}

size_t total_length(const struct packet *first) {
    size_t total = 0;
    for (const struct packet *p = first; p; p = p->next)
        total += p->length;
    return total;
}

/* It would hang with a step of 0, but no caller gives it that. */
static void clear(struct packet *packet, int count, int step) {
    for (int i = 0; i < count; i += step)
        packet->data[i] = 0;
}

void clear_header(struct packet *packet) {
    clear(packet, 16, 2);
}
