/* Each retry may bring any amount of new work, so no single linear function ranks the loop. */
extern int __VERIFIER_nondet_int(void);

int main(void) {
    int retries = __VERIFIER_nondet_int(), work = __VERIFIER_nondet_int();
    while (retries > 0 && work > 0) {
        if (__VERIFIER_nondet_int()) {
            work--;
        } else {
            retries--;
            work = __VERIFIER_nondet_int();
        }
    }
    return 0;
}
