//! C programs in which one point of the semantics decides the verdict, their witnesses, and faulty input.

use crate::command::saddle;
use crate::scratch::Scratch;

const PRELUDE: &str = "int any(void); void __VERIFIER_assume(int); void reach_error(void);\n";

fn answer(flags: &str, program: &str) -> String {
    let scratch = Scratch::with(&[("p.c", &format!("{PRELUDE}{program}\n"))]);
    scratch.expect(0, &format!("solve p.c {flags}")).stdout
}

#[track_caller]
fn assert_verdicts(flags: &str, cases: &[(&str, &str)]) {
    let verdict = |program| answer(flags, program).lines().next().unwrap().to_owned();
    let faults: Vec<_> = cases.iter().filter(|(expected, program)| verdict(program) != *expected).collect();
    assert!(faults.is_empty(), "{faults:#?}");
}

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
                "struct n { struct n *to; } *p, *q; int main() { \
                     for (int i = any(); i > 0; i--) { q = malloc(8); q->to = p; p = q; } while (p) p = p->to; }",
            ),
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
    for (wrong, programs) in [("NO", &terminating[..]), ("YES", &endless[..])] {
        programs.iter().for_each(|program| assert!(!answer("--timeout 0.4", program).starts_with(wrong), "{program}"));
    }
}

#[test]
fn a_data_model_bounds_integers() {
    let wraps = "int main() { unsigned char n = any(); while (n < 300) n++; }";
    assert_verdicts("--timeout 30", &[("YES", wraps)]);
    assert_verdicts("--timeout 0.5 --data-model ilp32", &[("MAYBE", wraps)]);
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
fn macros_and_headers_keep_the_users_lines() {
    let program = "#include <assert.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include \"step.h\"\n\
                   int main() {\n int n = 9;\n while (n > 0) n -= step();\n assert(n == 0);\n}\n";
    let scratch = Scratch::with(&[("p.c", program), ("include/step.h", "\n\nint step() {\n return STEP;\n}\n")]);
    assert!(scratch.expect(0, "p.c -I include -D STEP=1").stdout.starts_with("YES\nLoop at line 7:"));
    assert!(scratch.expect(0, "p.c -I include -D STEP=0").stdout.starts_with("NO\n"));
    let failed = scratch.expect(0, "p.c -I include -D STEP=2 --property safety").stdout;
    assert!(failed.starts_with("false\n") && failed.contains("line 8: the assertion fails"), "{failed}");
    scratch.expect_refusal("p.c", "step.h");
}

#[test]
fn standard_headers_need_no_compiler() {
    let program = "#include <stdlib.h> // malloc\n#include <stdbool.h>\n\
                   int main() { bool *p = malloc(sizeof(size_t)); *p = true; /* \" */ while (p != NULL && *p); }";
    let scratch = Scratch::with(&[("p.c", program)]);
    let output = scratch.command("p.c").env("PATH", "").output().unwrap();
    assert!(output.stdout.starts_with(b"NO\n"));
}

#[test]
fn faults_name_their_cause_and_line() {
    let deep = format!("int main() {{ return {}1{}; }}", "(".repeat(5000), ")".repeat(5000));
    for (program, cause) in [
        ("int main() {\n int x = ;\n}", "p.c:2:10"),
        ("int main() {\n return y;\n}", "`y` is not declared"),
        ("int main() { goto out; }", "no label `out`"),
        ("int main() { break; }", "outside a loop"),
        ("int main() { /* }", "never closed"),
        ("int f() { return 0; }", "--entry"),
        (&deep, "nested too deeply"),
    ] {
        Scratch::with(&[("p.c", program)]).expect_refusal("p.c", cause);
    }
    for (program, construct) in [
        ("int main() { __asm__(\"nop\"); }", "inline assembly at line 2"),
        ("int main() { pthread_create(0, 0, 0, 0); }", "`pthread_create`) at line 2"),
        ("int main() { setjmp(0); }", "`setjmp` at line 2"),
        ("void (*hook())(); int main() { hook()(); }", "function pointer"),
        ("int main() { int a[2]; a[2] = 0; for (;;); }", "outside its block at line 2"),
    ] {
        let reply = answer("--json", program);
        assert!(reply.contains(r#""verdict":"unknown""#) && reply.contains(construct), "{reply}");
    }
}
