// A sender repeats a message until the line delivers it. That ends only if the line is fair.
//@ ltl invariant delivery: []<>AP(line_up) ==> [](AP(pending) ==> <>AP(!pending));
int __VERIFIER_nondet_int(void);

int pending, line_up;

int main(void) {
    while (1) {
        pending = 1;
        do
            line_up = __VERIFIER_nondet_int() > 0;
        while (!line_up);
        pending = 0;
    }
}
