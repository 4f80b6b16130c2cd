/* McCarthy's 91 function. Both its termination and the assertion need a summary. */
#include <assert.h>

extern int __VERIFIER_nondet_int(void);

int f(int n) { return n > 100 ? n - 10 : f(f(n + 11)); }

int main(void) {
    int n = __VERIFIER_nondet_int();
    int result = f(n);
    assert(n > 100 || result == 91);
    return 0;
}
