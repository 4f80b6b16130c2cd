/* gcc's `int_fastN_t` are wider than clang's. They take the place of those, unless the C library has its own. */
#pragma once
#if !defined __ELF__ || defined __AVR__ || (defined __linux__ && __STDC_HOSTED__ && __has_include(<features.h>))
#include_next <stdint.h>
#else
#define int_fast8_t __clang_int_fast8_t
#define uint_fast8_t __clang_uint_fast8_t
#define int_fast16_t __clang_int_fast16_t
#define uint_fast16_t __clang_uint_fast16_t
#define int_fast32_t __clang_int_fast32_t
#define uint_fast32_t __clang_uint_fast32_t
#include_next <stdint.h>
#undef int_fast8_t
#undef uint_fast8_t
#undef int_fast16_t
#undef uint_fast16_t
#undef int_fast32_t
#undef uint_fast32_t

#ifdef __linux__
#define __SADDLE_FAST8 char
#define __SADDLE_FAST8_MAX __SCHAR_MAX__
#define __SADDLE_UFAST8_MAX 255
#else
#define __SADDLE_FAST8 int
#define __SADDLE_FAST8_MAX __INT_MAX__
#define __SADDLE_UFAST8_MAX (__INT_MAX__ * 2U + 1)
#endif
#if defined __linux__ && defined __LP64__
#define __SADDLE_FAST16 long
#define __SADDLE_FAST16_MAX __LONG_MAX__
#else
#define __SADDLE_FAST16 int
#define __SADDLE_FAST16_MAX __INT_MAX__
#endif
#if __INT_WIDTH__ < 32
#define __SADDLE_FAST32 long
#define __SADDLE_FAST32_MAX __LONG_MAX__
#else
#define __SADDLE_FAST32 __SADDLE_FAST16
#define __SADDLE_FAST32_MAX __SADDLE_FAST16_MAX
#endif

typedef signed __SADDLE_FAST8 int_fast8_t;
typedef unsigned __SADDLE_FAST8 uint_fast8_t;
#undef INT_FAST8_MIN
#undef INT_FAST8_MAX
#undef UINT_FAST8_MAX
#define INT_FAST8_MIN (-INT_FAST8_MAX - 1)
#define INT_FAST8_MAX __SADDLE_FAST8_MAX
#define UINT_FAST8_MAX __SADDLE_UFAST8_MAX

typedef signed __SADDLE_FAST16 int_fast16_t;
typedef unsigned __SADDLE_FAST16 uint_fast16_t;
#undef INT_FAST16_MIN
#undef INT_FAST16_MAX
#undef UINT_FAST16_MAX
#define INT_FAST16_MIN (-INT_FAST16_MAX - 1)
#define INT_FAST16_MAX __SADDLE_FAST16_MAX
#define UINT_FAST16_MAX (INT_FAST16_MAX * 2U + 1)

typedef signed __SADDLE_FAST32 int_fast32_t;
typedef unsigned __SADDLE_FAST32 uint_fast32_t;
#undef INT_FAST32_MIN
#undef INT_FAST32_MAX
#undef UINT_FAST32_MAX
#define INT_FAST32_MIN (-INT_FAST32_MAX - 1)
#define INT_FAST32_MAX __SADDLE_FAST32_MAX
#define UINT_FAST32_MAX (INT_FAST32_MAX * 2U + 1)
#endif
