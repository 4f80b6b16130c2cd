//! Tests that a verdict on a C program lists the assumptions that it rests on, and that having no answer has a reason.

use serde_json::Value;

use super::{answer, run};

/// Each case has a verdict, a part of each sentence that must be printed and of no other, and a program.
#[track_caller]
fn assert_assumptions(flags: &str, cases: &[(&str, &[&str], &str)]) {
    let mut faults = Vec::new();
    for (verdict, parts, program) in cases {
        let program = format!("#include <stdlib.h>\nint nondet_int(void); {program}");
        let reply: Value = serde_json::from_str(&answer(&format!("--json {flags}"), &program)).unwrap();
        let found: Vec<&str> =
            reply["assumptions"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
        let is_printed = |(sentence, part): (&&str, &&str)| {
            sentence.contains(part) && reply["witness"].as_str().unwrap().contains(sentence)
        };
        if reply["verdict"] != *verdict || found.len() != parts.len() || !found.iter().zip(*parts).all(is_printed) {
            faults.push(format!("{program}: {} {found:?}", reply["verdict"]));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_proof_names_what_it_assumes() {
    assert_assumptions(
        "",
        &[
            (
                "YES",
                &["never overflow (line 4)"],
                "int main() { int n = nondet_int();\nfor (int i = 0; i <= n; i++); }",
            ),
            ("YES", &["within bounds (line 3)"], "int main() { char s[99]; for (char *p = s; *p; p++); }"),
            (
                "YES",
                &["within bounds"],
                "void *memset(); int main() { char s[4]; for (int i = 0; i < 9; i++) memset(s, 0, i); }",
            ),
            ("YES", &["`log_it` returns"], "void log_it(int); int main() { log_it(1); }"),
            ("YES", &["division by zero (line 3)"], "int main() { unsigned d = nondet_int(); while (!d) 1 / d; }"),
            ("YES", &["`__builtin_unreachable`"], "int main() { for (;;) __builtin_unreachable(); }"),
        ],
    );
    assert_assumptions(
        "--property safety",
        &[
            ("true", &["never overflow"], "int main() { int n = nondet_int(); if (n + 1 < n) reach_error(); }"),
            ("true", &["never overflow"], "int main() { if (abs(nondet_int()) < 0) reach_error(); }"),
            ("true", &["allocation succeeds (line 3)"], "int main() { if (!malloc(8)) reach_error(); }"),
            (
                "true",
                &["allocation", "after `free` (line 4)"],
                "int main() { int *p = malloc(4); *p = 1;\nfree(p); if (!p || *p != 1) reach_error(); }",
            ),
            (
                "true",
                &["end of its scope"],
                "int main() { int *p; { int n = 1; p = &n; } if (*p != 1) reach_error(); }",
            ),
            ("true", &["every shift"], "int main() { int n = nondet_int(); if (n > 0 && 8u >> n > 4) reach_error(); }"),
            (
                "true",
                &["order of evaluation"],
                "static int g; int set(void) { return g = 1; } int main() { if (g + set() == 7) reach_error(); }",
            ),
            ("true", &["order of evaluation"], "int main() { int i = 0; i = i++; if (i > 1) reach_error(); }"),
            ("true", &["lead into one block"], "int main() { char a[2], b[2]; if (a < b) reach_error(); }"),
            ("true", &["division by zero"], "int main() { if (1 / 0) reach_error(); }"),
            ("true", &["never overflow"], "int main() { if ((-2147483647 - 1) / -1 < 0) reach_error(); }"),
            ("true", &["end of one block"], "int main() { char a[2], b[2]; if (a + 2 == b) reach_error(); }"),
            (
                "true",
                &["not checked, do not count as assertions (line 4)"],
                "int main() { int n = 1;\n//@ assert n == 2;\n}",
            ),
        ],
    );
    let narrow = "int main() { for (unsigned char i = 0; i < 300; i++); }";
    assert_assumptions("--semantics termcomp", &[("YES", &["integers are unbounded"], narrow)]);
}

#[test]
fn a_proof_names_nothing_that_is_dead_or_plainly_true() {
    assert_assumptions(
        "",
        &[
            ("YES", &[], "int main() { int n = nondet_int(), sum = 0; for (int i = 0; i < n; i++) sum += i; }"),
            ("YES", &[], "int main() { int n = nondet_int(); while (n > 0) n = n / 2 - (n >> 4 & 1); }"),
            ("YES", &[], "int main() { int a[10] = {0}; for (int i = 0; i < 10 && a[i] == 0; i++) a[i] = 1; }"),
            (
                "YES",
                &[],
                "int main() { int n = nondet_int(); if (n < 1) return 0; int a[n]; for (int i = 0; i < n; i++) a[i] = i; }",
            ),
            ("YES", &[], "int main() { for (int i = 0; i < 3; i++); int n = nondet_int(); return 1 / n + n * n; }"),
            ("YES", &[], "void *memset(); int main() { char s[4]; for (int i = 0; i < 5; i++) memset(s, 0, i); }"),
            ("YES", &[], "int main() { for (int i = 0; i < 3; i++) free(malloc(4)); }"),
            (
                "YES",
                &[],
                "int one(int n) { return n > 0; } int main() { int n = nondet_int(); while (one(n) + one(n) && n > 0) n--; }",
            ),
            ("YES", &[], "void down(int *n) { --*n; } int main() { int n = nondet_int(); while (n > 0) down(&n); }"),
        ],
    );
    assert_assumptions(
        "--data-model lp64",
        &[("YES", &[], "int main() { for (int i = 0, j = 9; i != j; i++, j--) if (i > j) break; }")],
    );
}

#[test]
fn a_counterexample_names_what_its_own_run_needs() {
    assert_assumptions(
        "",
        &[
            ("NO", &["never overflow"], "int main() { int n = nondet_int(); while (n > 0) n++; }"),
            ("NO", &[], "int main() { int n = nondet_int() + 1, d = nondet_int(); while (n == 5 && 9 / d); }"),
            ("NO", &["allocation"], "int main() { while (malloc(1)); }"),
            ("NO", &["`any` returns"], "int main() { while (any()); }"),
        ],
    );
    assert_assumptions(
        "--property safety",
        &[
            ("false", &[], "int main() { int *p = malloc(4); *p = nondet_int() * 2; if (*p == 6) reach_error(); }"),
            (
                "false",
                &["never overflow"],
                "int main() { int n = nondet_int(); if (n + 1 > 2147483647) reach_error(); }",
            ),
            ("true", &[], "int main() { if (nondet_int() > 2147483647) reach_error(); }"),
        ],
    );
}

#[test]
fn an_empty_proof_says_so() {
    let unreached =
        answer("", "int main() { unsigned n = any();\nif (n + 1 > 0xffffffffu)\nfor (;;);\ndo n++; while (0); }");
    assert!(
        unreached.contains("Note: no run reaches the loop at line 4.") && !unreached.contains("line 5"),
        "{unreached}"
    );
    assert!(!answer("", "int main() { for (int i = 0; i < 1; i++); }").contains("Note"));
    let disabled = answer("--property safety -DNDEBUG", "#include <assert.h>\nint main() { assert(0); }");
    assert!(disabled.starts_with("true\n") && disabled.contains("has no assertion"), "{disabled}");
    assert!(!answer("--property safety", "int main() { if (0) reach_error(); }").contains("has no assertion"));
}

#[test]
fn no_answer_names_the_loop_and_the_obstacle() {
    let collatz =
        "int main() { int n = any(); for (int i = 0; i < 3; i++);\nwhile (n > 1) n = n % 2 ? 3 * n + 1 : n / 2; }";
    for (flags, program, reason) in [
        (
            "",
            "int main() {\nfor (double t = any(); t < 2; t += 0.25); }",
            "the loop at line 3 depends on floating point (line 3)",
        ),
        (
            "",
            "#include <stdlib.h>\nint main() { int n = atoi(\"4\");\nwhile (n) n--; }",
            "the loop at line 4 depends on the result of `atoi` (line 3)",
        ),
        (
            "--property safety",
            "int main() { float x = any();\nif (x > 2) reach_error(); }",
            "the assertion at line 3 depends on floating point",
        ),
        (
            "",
            "int main() { int a[4];\nfor (int i = 0; i <= 4; i++) a[i] = 0; }",
            "an access outside its block (line 3)",
        ),
        (
            "",
            "int main() { char a[4]; unsigned i = 4;\nif (any()) a[i] = 0; for (i = 0; i < 9; i++); }",
            "outside its block (line 3)",
        ),
        (
            "--property safety --semantics sv-comp",
            "int last(int *a, int n, int depth) { return depth ? last(a, n, depth - 1) :\na[n]; } int main() { int n = nondet_int(); if (n > 0 && last(malloc(4 * n), n, 2) * 0 == 0) reach_error(); }",
            "outside its block (line 3)",
        ),
        ("", collatz, "timeout: found neither a ranking function nor an endless run for the loop at line"),
    ] {
        // Only the last case runs into its limit. The others end as soon as the engines give up.
        let seconds = if program == collatz { 2 } else { 30 };
        let stderr = run(&format!("--timeout {seconds} {flags}"), program).stderr;
        assert!(
            stderr.contains(reason) && stderr.lines().count() == 1 && !stderr.contains("lasso"),
            "{program}: {stderr}"
        );
    }
    assert!(run("-v --timeout 30", "int main() { for (double t = any(); t < 2; t++); }").stderr.contains("lasso"));
}
