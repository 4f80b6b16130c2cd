/* Draining the queue looks linear, but each `take` moves all other jobs up. */
static int take(int *jobs, int count) {
    int first = jobs[0];
    for (int i = 1; i < count; i++)
        jobs[i - 1] = jobs[i];
    return first;
}

int drain(int *jobs, int count) {
    int last = 0;
    for (; count > 0; count--)
        last = take(jobs, count);
    return last;
}
