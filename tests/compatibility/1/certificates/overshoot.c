/* An odd distance steps over zero. */
extern int __VERIFIER_nondet_int(void);

int main(void) {
    int distance = __VERIFIER_nondet_int();
    if (distance < 10) return 0;
    while (distance != 0) distance -= 2;
    return 0;
}
