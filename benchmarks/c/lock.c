// A worker takes a lock for each job, and gives it back when the job is done.
int __VERIFIER_nondet_int(void);

int locked;

int main(void) {
    while (1) {
        int pages = __VERIFIER_nondet_int();
        locked = 1;
        while (pages > 0)
            pages--;
        locked = 0;
    }
}
