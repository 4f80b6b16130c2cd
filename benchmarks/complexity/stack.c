/* One request may pop the whole stack, but the pushes pay for all pops. */
extern int __VERIFIER_nondet_int(void);

int serve(int requests) {
    int height = 0;
    for (int i = 0; i < requests; i++) {
        if (__VERIFIER_nondet_int()) {
            height++;
        } else {
            while (height > 0 && __VERIFIER_nondet_int())
                height--;
        }
    }
    return height;
}
