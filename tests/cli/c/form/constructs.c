struct item { unsigned char size; unsigned kind : 3; struct item *next; };
int fetch(int *into);
void release(int *held);

/* Effects become instructions, and each conversion is written out. */
int effects(struct item *item, int *at) { item->size += *at++; return item->kind--; }

/* An operand with an access or an effect gets a branch. */
int operators(struct item *item, int n) { return n && item->next ? fetch(&n) : n || 1; }

int control(int n) {
    for (int i = 0; i < n; i++) {
        switch (i) { case 1 ... 3: continue; case 4: goto out; default: break; }
    }
out:
    return n;
}

/* Each way out of the scope calls the cleanup function. */
void scoped(int n) { int held __attribute__((cleanup(release))) = n; if (n) return; held = 0; }
