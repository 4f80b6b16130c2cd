#undef assert
#ifdef NDEBUG
#define assert(test) ((void)0)
#else
_Noreturn void __assert_fail(const char *, const char *, unsigned, const char *);
#define assert(test) __extension__({ if (test); else __assert_fail(#test, __FILE__, __LINE__, __func__); })
#endif
#if __STDC_VERSION__ < 202311L
#define static_assert _Static_assert
#endif
