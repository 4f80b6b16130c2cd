#pragma once
#include <alloca.h>
#include <sys/types.h>
#define EXIT_SUCCESS 0
#define EXIT_FAILURE 1
#define RAND_MAX 2147483647
void *malloc(size_t), *calloc(size_t, size_t), *realloc(void *, size_t), free(void *);
_Noreturn void abort(void), exit(int), _Exit(int);
int abs(int), atoi(const char *), rand(void);
long labs(long), atol(const char *), random(void), strtol(const char *, char **, int);
long long llabs(long long);
unsigned long strtoul(const char *, char **, int);
double atof(const char *), strtod(const char *, char **);
void srand(unsigned);
char *getenv(const char *);
