/* The first release ignored the attribute, and proved that this ends. It does not. */
struct frame { char kind; int length; } __attribute__((packed));
int main(void) {
    while (sizeof(struct frame) == 5) {}
}
