/* Euclid's algorithm by subtraction. */
extern int __VERIFIER_nondet_int(void);

int main(void) {
    int a = __VERIFIER_nondet_int();
    int b = __VERIFIER_nondet_int();
    if (a < 1 || b < 1) return 0;
    while (a != b) {
        if (a > b) a -= b;
        else b -= a;
    }
    return a;
}
