//! The contracts that a program has: a `requires` restricts the entry point, and no other clause changes a verdict.

use super::{answer, assert_verdicts};
use crate::scratch::Scratch;

/// It ends if and only if `n` is not the greatest `unsigned`.
const UPTO: &str = "void f(unsigned n, int k, char *p) { for (unsigned c = 0; c <= n; c++) {} }";

fn with_contract(contract: &str) -> String {
    match contract.starts_with("__CPROVER") {
        true => UPTO.replacen(") {", &format!(") {contract} {{"), 1),
        false => format!("{contract} {UPTO}"),
    }
}

#[test]
fn a_precondition_is_a_printed_assumption() {
    for (contract, text) in [
        ("/*@ requires n < 1000; */", "n < 1000"),
        ("/*@ ensures \\true;\n  @ requires small: \\valid(p) && 0 <= n <= k; @*/", "0 <= n <= k"),
        ("//@ requires n + 1 <= 0xffffffff; // Mathematical integers do not wrap.\n", "n + 1 <= 0xffffffff"),
        ("/*@ requires p != \\null; requires p ==> n % 2 == 0; */", "p ==> n % 2 == 0"),
        ("//@ requires n < 9;\n//@ requires k > 0;\n", "n < 9"),
        ("__CPROVER_assigns(*p) __CPROVER_requires(n /* items */ < 10u)", "n < 10u"),
    ] {
        let printed = answer("--entry f", &with_contract(contract));
        let assumption = format!("Assumed, not proved: callers meet the precondition `{text}`");
        assert!(printed.starts_with("YES") && printed.contains(&assumption), "{contract}\n{printed}");
    }
}

#[test]
fn a_clause_that_is_not_read_restricts_nothing_and_gets_a_note() {
    for (contract, note) in [
        ("/*@ requires n < LIMIT; */", "the precondition `n < LIMIT` (line 2) is not read"),
        ("/*@ requires n < 9 && k > 0 || \\valid(p); */", "is not read"),
        ("/*@ requires \\forall integer i; i > 0 && n < 9; */", "is not read"),
        ("/*@ behavior small: assumes k > 0; requires n < 9; */", "`requires` (line 2)"),
        ("/*@ behavior small: requires n < 9; */", "`behavior` (line 2)"),
        ("/*@ check requires n < 9; */", "`check requires`"),
        ("/*@ requires n < 9; */ void g(unsigned n) {}", "`requires` (line 2)"),
        ("/*@ requires n < 9; */ void g(unsigned n), f(unsigned n, int k, char *p);", "`requires` (line 2)"),
        ("/*@ requires n < 9; */ void f(unsigned n, int k, char *p), g(unsigned n);", "`requires` (line 2)"),
        ("\n#if 0\n/*@ requires n < 9; */\n#endif\n", "`requires` (line 4)"),
        ("/*@ requires n < 9 && k \\in {x | integer x; x > 0} || k == 0; */", "is not read"),
        ("\n#define OK k > 0 || k == 0\n/*@ requires n < 9 && OK; */", "is not read"),
        ("unsigned char limit;\n#define limit 0xffffffffu\n/*@ requires n <= limit; */", "is not read"),
        ("//@ behavior a: assumes k > 0;\n#if 1\n#endif\n//@ requires n < 9;\n", "`requires` (line 5)"),
        ("__CPROVER_requires(k > 0\n#if 0\n && n < 9 && k < 5\n#endif\n)", "is not read"),
        // In C these hold of the greatest `n`.
        ("__CPROVER_requires(n + 1 < 9)", "is not read"),
        ("__CPROVER_requires(n <= k)", "is not read"),
        ("__CPROVER_requires(0 < n < 9)", "is not read"),
    ] {
        let printed = answer("--entry f", &with_contract(contract));
        assert!(printed.starts_with("NO") && printed.contains(note), "{contract}\n{printed}");
    }
}

#[test]
fn a_precondition_is_not_assumed_of_the_calls_that_the_program_makes() {
    let callee = with_contract("/*@ requires n < 1000; */");
    assert_verdicts("--property termination", &[("NO", &format!("{callee} int main(void) {{ f(-1, 0, 0); }}"))]);
    assert_verdicts(
        "--entry f",
        &[
            ("NO", "/*@ requires n > 0; */ void f(int n) { if (n != 0) f(0); else for (;;) {} }"),
            ("YES", "/*@ requires n >= 0; */ void f(int n) { if (n != 0) f(n - 1); }"),
        ],
    );
}

#[test]
fn nothing_is_assumed_of_what_no_caller_chooses() {
    assert_verdicts(
        "--property termination",
        &[("NO", "int g; /*@ requires g > 0; */ int main(void) { for (;;) {} }")],
    );
    assert_verdicts(
        "--entry f --semantics termcomp",
        &[("NO", "int g; /*@ requires g > 0; */ void f(void) { for (;;) {} }")],
    );
}

#[test]
fn a_clause_of_cbmc_is_not_run_and_has_the_target_s_int() {
    assert_verdicts("--entry f", &[("NO", "void f(int d) { while (d == 0) __CPROVER_loop_invariant(10 / d > 0); }")]);
    let program = "void f(unsigned short n) __CPROVER_requires(n - 1 > 5) { while (n == 0) {} }";
    assert_verdicts("--entry f", &[("YES", program)]);
    assert_verdicts("--entry f -- --target=msp430", &[("NO", program)]);
}

#[test]
fn a_counterexample_meets_the_precondition_of_a_header() {
    let header = "extern int limit;\n/*@ requires a > b && b == limit && limit == 40; */\nvoid f(int a, int b);";
    let program = "#include \"f.h\"\nint limit; void f(int b, int a) { while (b <= 41) {} }";
    let printed = Scratch::with(&[("f.h", header), ("f.c", program)]).expect(0, "f.c --entry f").stdout;
    assert!(printed.starts_with("NO") && printed.contains("b = 41"), "{printed}");
}

#[test]
fn a_variant_that_is_not_linear_gives_a_proof() {
    let program = "int nondet(void);
        void f(int a, int b) {
            while (a > 0 && b > 0) __CPROVER_decreases(a * b) {
                int c = nondet(), d = nondet();
                if (c * d >= a * b) break;
                a = c, b = d;
            }
        }";
    assert_verdicts("--entry f", &[("YES", program), ("NO", &program.replace(">=", ">"))]);
}

#[test]
fn a_false_invariant_or_variant_changes_no_verdict() {
    for (before, after) in [
        ("/*@ loop invariant x < 0 && \\false; loop variant x; */", ""),
        ("", "__CPROVER_loop_invariant(x < 0 && 0) __CPROVER_decreases(x)"),
    ] {
        for (verdict, flags, test) in [("NO", "termination", "x != 3"), ("false", "safety", "x < 3")] {
            let program = format!(
                "int main(void) {{ unsigned char x = 0; {before} while ({test}) {after} {{ x += 2; }} reach_error(); }}"
            );
            let printed = answer(&format!("--property {flags}"), &program);
            assert!(printed.starts_with(verdict) && printed.contains("only hints"), "{printed}");
        }
    }
}
