// A heater may run for ever, but its user can always bring it back to rest.
int __VERIFIER_nondet_int(void);

enum { IDLE, HEATING, COOLING } mode;
enum { START = 1, STOP };
int heat;

int main(void) {
    while (1) {
        int button = __VERIFIER_nondet_int();
        if (mode == IDLE && button == START)
            mode = HEATING;
        else if (mode == HEATING && button == STOP)
            mode = COOLING;
        else if (mode == HEATING)
            heat++;
        else if (mode == COOLING && heat > 0)
            heat--;
        else
            mode = IDLE;
    }
}
