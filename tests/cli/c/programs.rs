//! Tests of small C programs in which one point of control, calls or memory decides the verdict, and of their
//! witnesses.

use super::{answer, assert_never, assert_verdicts};
use crate::command::saddle;

#[test]
fn integers_and_control() {
    assert_verdicts(
        "--timeout 30",
        &[
            ("YES", "int main() { int n = any(); while (n) n /= 3; }"),
            ("NO", "int main() { int n = any(); while (n) n >>= 1; }"),
            ("YES", "int main() { unsigned n; while (n) n--; }"),
            ("YES", "int main() { unsigned char n = __VERIFIER_nondet_int(); while (n) n--; }"),
            ("YES", "int main() { long n = (unsigned) __VERIFIER_nondet_int(); while (n) n--; }"),
            ("NO", "int main() { int n = __VERIFIER_nondet_int(); unsigned copy = n; while (n) n--; }"),
            ("NO", "int main() { unsigned n = 9; n += __VERIFIER_nondet_int(); while (n == 8); }"),
            ("NO", "int main() { unsigned status = any(); while (status == -1); }"),
            ("YES", "int main() { unsigned n = any(); __VERIFIER_assume(n >= 0); while (n) n &= n - 1; }"),
            ("YES", "int main() { int d = any(); if (d == 0) for (;;) d = 1 / d; }"),
            ("NO", "int main() { int n = any(); again: if (n > 0) { n++; goto again; } }"),
            ("NO", "int main() { goto in; { int n = 0; in: while (n); } }"),
            ("YES", "int main() { int n = any(); do { if (n % 2) continue; } while (--n > 0); }"),
            ("NO", "int main() { int n = 1; while (n) switch (n) { case 1: n = 0; case 2: n++; break; } }"),
            ("YES", "int tick() { static int n = 9; return n--; } int main() { while (tick() > 0); }"),
            ("NO", "void down(int n) { n--; } int main() { int n = any(); while (n > 0) down(n); }"),
            ("YES", "int main() { while (1) reach_error(); }"),
        ],
    );
}

#[test]
fn functions_and_memory() {
    assert_verdicts(
        "--timeout 30",
        &[
            (
                "YES",
                "int o(int); int e(int n) { return n <= 0 || o(n - 1); } int o(int n) { return e(n - 1); } \
                     int main() { e(any()); }",
            ),
            ("YES", "int fuel; void burn() { if (fuel-- > 0) burn(); } int main() { fuel = any(); burn(); }"),
            ("NO", "int g; void f(int n) { if (n > 0) f(n - 1); else g = 1; } int main() { f(2); while (g); }"),
            ("YES", "void down(int *n) { --*n; } int main() { int n = any(); while (n > 0) down(&n); }"),
            ("NO", "int main() { int a = 1, b = 1, *p = any() ? &a : &b; while (a > 0) --*p; }"),
            ("NO", "struct s { int a, b; }; int main() { while ((long)&((struct s *)0)->b == 4); }"),
            ("YES", "int main() { int n = any(); char *s = malloc(n); while (*s) s++; }"),
            (
                "YES",
                "static struct n { struct n *to; } *p, *q; int main() { \
                     for (int i = any(); i > 0; i--) { q = malloc(8); q->to = p; p = q; } while (p) p = p->to; }",
            ),
            ("NO", "void undo(int *p) { for (;;); } int main() { int n __attribute__((cleanup(undo))); }"),
            ("YES", "int main() { int a[999], i = any(); while (a[i] > 0) a[i]--; }"),
            ("NO", "int main() { int a[999], i = any(), j = any(); while (a[i] > 0) a[j]--; }"),
            (
                "YES",
                "int less(int n) { return n - 1; } int main() { int (*f)(int) = less, n; while (n > 0) n = f(n); }",
            ),
        ],
    );
}

#[test]
fn what_is_not_followed_never_decides() {
    let terminating = [
        "int main() { for (double x = 0; x < 1; x += 0.5); }",
        "int main() { int a[999], i = any(), j = any(); a[i] = 0; a[j] = 0; while (a[i]); }",
        "int main() { union { int n; char c; } u; u.c = 1; u.n = 0; while (u.c); }",
    ];
    let endless = [
        "int main() { int n = 0; *(char *)&n = 1; while (n); }",
        "int main() { int n = 0; long address = (long)&n; *(int *)address = 1; while (n); }",
        "void **p; int main() { for (int i = 0; i < 2; i++) { p = malloc(8); *p = p; } while (p) p = *p; }",
        "int scanf(); int main() { int n = 0; scanf(\"%d\", &n); while (n); }",
        "int main() { int *p, *q; for (int i = 0; i < 2; i++) { q = p; p = malloc(4); *p = i; } while (*p != *q); }",
    ];
    assert_never("NO", "", &terminating);
    assert_never("YES", "", &endless);
}

#[test]
fn a_data_model_bounds_integers() {
    let wraps = "int main() { unsigned char n = any(); while (n < 300) n++; }";
    assert_verdicts("--data-model ilp32", &[("NO", wraps)]);
    assert_verdicts("--timeout 0.5 --data-model ilp32 --semantics termcomp", &[("MAYBE", wraps)]);
    assert_verdicts("--data-model ilp32", &[("YES", "int main() { int n = any(); for (int i = 0; i < n; i++); }")]);
    assert_verdicts("--data-model ilp32", &[("NO", "int main() { while (sizeof(long) == 4); }")]);
}

#[test]
fn witnesses_speak_of_the_program() {
    let yes = saddle(&["benchmarks/c/gcd.c"]).stdout;
    assert!(yes.starts_with("YES\nLoop at line 8:\n") && yes.contains("ranking function"), "{yes}");
    let no = answer("--timeout 30", "int main() {\nint n = any();\nwhile (n == 41);\n}");
    assert!(no.contains("line 3: any() = 41") && no.contains("loop at line 4: n == 41"), "{no}");
    let assumed = saddle(&["--json", "--entry", "count_words", "benchmarks/c/words.c"]).stdout;
    assert!(assumed.contains(r#""assumptions":["every memory access"#), "{assumed}");
    let printed = saddle(&["translate", "benchmarks/c/gcd.c"]).stdout;
    assert!(printed.contains("// loop at line 8\nLoop8 (a: int) (b: int): bool =mu"), "{printed}");
    assert!(saddle(&["--property", "safety", "benchmarks/c/mccarthy.c"]).stdout.starts_with("true\n"));
}

#[test]
fn a_recursive_function_gets_a_polynomial_summary() {
    let program = "int times(int n, int m) { return n == 0 ? 0 : m + times(n - 1, m); }
        void f(int n, int m) { if (n >= 0 && m >= 0 && times(n, m) != times(m, n)) reach_error(); }";
    assert_verdicts("--entry f --property safety --engine polynomial", &[("true", program)]);
}
