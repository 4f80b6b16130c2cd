//! Points of C's types, constants, layout and initialisers. gcc confirms each claim, and Saddle must prove it.

use std::process::Command;

use super::{PRELUDE, answer};
use crate::scratch::Scratch;

/// Each case has its declarations, the statements of `main`, and a claim that holds after them.
#[track_caller]
fn assert_claims(flags: &str, gcc_flags: &[&str], cases: &[(&str, &str, &str)]) {
    let mut faults = Vec::new();
    for (declarations, statements, claim) in cases {
        let program = |end: &str| format!("{declarations}\nint main(void) {{ {statements}\n{end} }}");
        let scratch = Scratch::with(&[("run.c", &format!("{PRELUDE}{}", program(&format!("return !({claim});"))))]);
        let built =
            Command::new("gcc").args(["-w", "run.c", "-lm"]).args(gcc_flags).current_dir(scratch.path("")).status();
        assert!(
            built.unwrap().success() && Command::new(scratch.path("a.out")).status().unwrap().success(),
            "gcc denies {claim}"
        );
        for (test, verdict) in [("!", "true\n"), ("", "false\n")] {
            let found = answer(
                &format!("--property safety {flags}"),
                &program(&format!("if ({test}({claim})) reach_error();")),
            );
            if !found.starts_with(verdict) {
                faults.push(format!("{claim}: {found}"));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn conversions_and_wrap_around() {
    assert_claims(
        "",
        &[],
        &[
            ("", "unsigned short port = 65535; port += 2;", "port == 1"),
            ("", "signed char level = 100; level *= 2;", "level == -56"),
            ("", "int debt = -1; unsigned limit = 5;", "debt > limit && debt < (long)limit"),
            ("#include <stddef.h>", "size_t all = ~(size_t)0;", "all / 2 + 1 == 9223372036854775808UL"),
            ("", "int half = -2; half /= 2u;", "half == 2147483647"),
            ("", "_Bool on = 256; on--; on--;", "on == 1"),
            ("", "unsigned char low = 3; long far = 1L << 40; low -= far + 4;", "low == 255"),
            ("", "unsigned __int128 wide = -1; wide >>= 127;", "wide == 1"),
            ("#include <stdlib.h>", "unsigned huge = -3;", "abs(huge) == 3"),
            ("int twice(n) char n; { return 2 * n; }", "", "twice(300) == 88"),
            ("", "int whole = 2.75e1, sign = 1 << 31;", "whole == 27 && sign < 0"),
            ("", "unsigned char sum; int over = __builtin_add_overflow(200, 57, &sum);", "over && sum == 1"),
            ("", "unsigned word = 0x11223344;", "__builtin_bswap32(word) == 0x44332211"),
        ],
    );
}

#[test]
fn enumerations_and_case_labels() {
    assert_claims(
        "",
        &[],
        &[
            ("enum mode { OFF, ON };", "enum mode now = OFF;", "now - 1 > 0 && OFF - 1 < 0"),
            ("enum { NIBBLE = -1u >> 28, SIGN = 1 << 31 };", "", "NIBBLE == 15 && SIGN < 0"),
            (
                "enum __attribute__((packed)) small { ONE = 1 }; enum far { FAR = 1LL << 33 };",
                "",
                "sizeof(enum small) + sizeof(enum far) == 9",
            ),
            ("", "unsigned all = -1; int hit = 0; switch (all) { case -1: hit = 1; }", "hit"),
            (
                "",
                "int code = -100, hit = 0; switch (code) { case (char)156: hit++; __attribute__((fallthrough)); case 1 ... 5: hit++; }",
                "hit == 2",
            ),
        ],
    );
}

#[test]
fn layout() {
    let padded = "struct pair { char tag; long long value; };";
    assert_claims(
        "",
        &[],
        &[
            (padded, "", "sizeof(struct pair) == 16"),
            (
                "struct __attribute__((packed)) row { char tag; int n; };",
                "struct row r[3] = {{1, 2}}; r[2].n = r[0].n + 1;",
                "sizeof r == 15 && r[2].n == 3",
            ),
            ("struct spaced { char c; int n __attribute__((aligned(16))); };", "", "sizeof(struct spaced) == 32"),
            (
                "struct flags { unsigned mode : 3; int sign : 2; unsigned rest : 9; };",
                "struct flags f = {9, 3, 511}; f.rest++;",
                "f.mode == 1 && f.sign == -1 && !f.rest && f.mode - 2 < 0",
            ),
            ("struct box { struct lid { int w; }; int h; };", "struct box b = {4};", "b.h == 4"),
            (
                "#include <stddef.h>\nstruct deep { int a; struct { short s[4]; }; };",
                "",
                "offsetof(struct deep, s[2]) == 8",
            ),
            (
                "#include <time.h>\ntypedef int T; long size(char T) { return sizeof(T); }",
                "",
                "size(0) + sizeof(time(0)) + sizeof(2.0f) == 13",
            ),
            ("long size(int a[10]) { a++; return sizeof a + a[0]; }", "int a[10] = {0, 1};", "size(a) == 9"),
        ],
    );
    assert_claims(
        "--data-model ilp32",
        &["-m32"],
        &[
            (padded, "struct pair p[2] = {{1, 2}, {3, 4}};", "sizeof(struct pair) == 12 && p[1].value == 4"),
            (
                "#include <stdint.h>\n#include <stdio.h>\n#include <signal.h>",
                "int64_t big = 1LL << 40;",
                "big > UINTPTR_MAX && sizeof(sigset_t) == 128",
            ),
            ("#ifdef __LP64__\n#define WORD 8\n#else\n#define WORD 4\n#endif", "", "WORD == 4"),
        ],
    );
    assert_claims(
        "-- -funsigned-char -fshort-enums",
        &["-funsigned-char", "-fshort-enums"],
        &[("enum e { A };", "char c = -1;", "c == 255 && sizeof(enum e) == 1")],
    );
}

#[test]
fn initialisers_and_strings() {
    assert_claims(
        "",
        &[],
        &[
            ("", "int a[2][2] = {{7, 8}, [0] = {9}};", "a[0][0] == 9 && a[0][1] == 0"),
            ("", "int a[2][3] = {[1][1] = 4, 5, [0][2] = 6, 7};", "a[1][2] == 5 && a[1][0] == 7"),
            (
                "struct s { int k; struct { int x, y; }; int z; };",
                "struct s v = {.y = 2, 3, .k = 1};",
                "v.z == 3 && v.x == 0",
            ),
            ("union u { int first; int second[2]; };", "union u v = {.second = {1, 2}, .first = 5};", "v.first == 5"),
            (
                "struct named { char name[4]; int id; };",
                "struct named all[] = {\"ab\", 1, \"wxyz\", 2};",
                "sizeof all == 16 && all[1].name[3] == 'z' && all[1].id == 2",
            ),
            ("", "int a[6] = {[1 ... 4] = 2, 3};", "a[4] + a[5] == 5"),
            (
                "struct p { int x, y; };",
                "struct p v = {1, 2}, w[2] = {v, 3}; v = (struct p){v.y, v.x};",
                "v.y == 1 && w[0].y == 2 && w[1].x == 3",
            ),
            (
                "",
                "const char *s = \"a\\0\\xfe\" \"1\";",
                "s[2] == -2 && s[3] == '1' && L\"\\x1234\" \"5\"[1] == '5' && u\"\\U0001F600\"[1] == 0xDE00",
            ),
            ("extern int late; int *early = &late; int late = 6;", "", "*early == 6 && sizeof __func__ == 5"),
        ],
    );
}

#[test]
fn what_is_evaluated() {
    assert_claims(
        "",
        &[],
        &[
            ("", "int n = 0; __builtin_constant_p(n++); sizeof(n++); __typeof__(n++) m = 1;", "n == 0"),
            ("", "int n = 3, i = 0; short rows[2][n]; n = 9; long size = sizeof(rows[i++]);", "size == 6 && i == 1"),
            ("int last(int n, int m[][n]) { return m[1][n - 1]; }", "int m[2][2] = {1, 2, 3, 4};", "last(2, m) == 4"),
            ("", "int n = 2; typedef char row[n++]; row a, b;", "sizeof b == 2 && n == 3"),
            ("", "int n = 0, m = n++ ?: 7, k = n++ ?: 9;", "m == 7 && k == 1 && n == 2"),
            (
                "",
                "int n = 0; long k = _Generic(n++, int: 1L, default: 2) + __builtin_choose_expr(0, n++, 4);",
                "k == 5 && n == 0",
            ),
            (
                "#define FROM(i) for (i = 0;;)\n#define STEP(i) for (;; i++)\n#define WHILE(c) for (; c;)",
                "int i = 5, j = 0; FROM(i) break; STEP(j) if (j == 2) break; WHILE(j < 4) j++;",
                "i == 0 && j == 4",
            ),
            (
                "#define ONCE(n) ({ __label__ out; goto out; n = 9; out: n++; })",
                "int n = 0; ONCE(n); ONCE(n);",
                "n == 2",
            ),
        ],
    );
}

#[test]
fn one_thing_under_two_names() {
    assert_claims(
        "",
        &[],
        &[
            ("int real(void) { return 3; } int other(void) __asm__(\"real\");", "", "other() == 3"),
            ("int count = 1; extern int total __attribute__((alias(\"count\")));", "total++;", "count == 2"),
            ("static int abs(int n) { return 7; } void trap(void) {}", "trap();", "abs(-1) == 7"),
        ],
    );
}
