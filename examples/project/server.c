#include "packet.h"

void wait_until_ready(void) {
    while (!is_ready())
        ;
}

void serve(void) {
    for (;;) { /* saddle: endless */
        struct packet *packet = receive();
        if (packet)
            deliver(packet, checksum(packet->data, packet->length));
    }
}
