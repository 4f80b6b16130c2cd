#pragma once
#include <sys/types.h>
time_t time(time_t *);
clock_t clock(void);
