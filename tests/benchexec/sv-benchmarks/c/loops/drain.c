extern int __VERIFIER_nondet_int(void);
extern void reach_error(void);

int main(void) {
    int level = __VERIFIER_nondet_int();
    while (level > 0) level -= 2;
    if (level == -1) reach_error();
    return 0;
}
