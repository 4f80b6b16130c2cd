#pragma once
#include <sys/types.h>
ssize_t read(int, void *, size_t), write(int, const void *, size_t);
int close(int);
unsigned sleep(unsigned);
_Noreturn void _exit(int);
