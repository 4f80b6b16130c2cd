/* The first release took an int that goes straight to an unsigned as not negative. The loop does end. */
int __VERIFIER_nondet_int(void);
int main(void) {
    unsigned left = __VERIFIER_nondet_int();
    while (left != 0) left--;
}
