/* The search for a free slot goes round for ever once the ring is full. */
#include <stdbool.h>

extern int __VERIFIER_nondet_int(void);

struct ring {
    bool used[3];
    int next;
};

static void claim(struct ring *ring) {
    while (ring->used[ring->next]) ring->next = ring->next == 2 ? 0 : ring->next + 1;
    ring->used[ring->next] = true;
}

int main(void) {
    struct ring ring = {0};
    for (int wanted = __VERIFIER_nondet_int(); wanted > 0; wanted--) claim(&ring);
    return 0;
}
