/* Adds up a packet. The counter is too narrow for a length above 255: it wraps to 0, and the loop never ends. */
#include <stdint.h>

uint8_t next_byte(void);

uint8_t checksum(uint16_t length) {
    uint8_t sum = 0;
    for (uint8_t i = 0; i < length; i++)
        sum += next_byte();
    return sum;
}
