/* The outer call needs to know that the inner one returns a value that is not negative. */
extern int __VERIFIER_nondet_int(void);

int ackermann(int m, int n) {
    if (m == 0) return n + 1;
    if (n == 0) return ackermann(m - 1, 1);
    return ackermann(m - 1, ackermann(m, n - 1));
}

int main(void) {
    int m = __VERIFIER_nondet_int(), n = __VERIFIER_nondet_int();
    return m >= 0 && n >= 0 ? ackermann(m, n) : 0;
}
