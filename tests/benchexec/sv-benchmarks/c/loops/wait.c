extern int __VERIFIER_nondet_int(void);
extern void reach_error(void);

int main(void) {
    int ready = 0;
    while (ready <= 0) ready = __VERIFIER_nondet_int();
    if (ready == 0) reach_error();
    return 0;
}
