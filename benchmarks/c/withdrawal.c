/* The fee is left out of the test, so the balance can fall below zero. */
#include <assert.h>

extern int __VERIFIER_nondet_int(void);

int main(void) {
    int balance = 100;
    for (int day = 0; day < 3; day++) {
        int amount = __VERIFIER_nondet_int();
        if (amount > 0 && amount <= 40 && amount <= balance) balance -= amount + 1;
    }
    assert(balance >= 0);
    return 0;
}
