//! Tests of `--harness`, which writes a C file that feeds a counterexample's inputs to the compiled program.

use super::compiled::compile_and_run;
use crate::scratch::Scratch;

/// Solves a program, and returns what the command warns of.
fn with_harness(program: &str, flags: &str) -> (Scratch, String) {
    let scratch = Scratch::with(&[("p.c", program)]);
    let warnings = scratch.expect(0, &format!("p.c --harness h.c {flags}")).stderr;
    (scratch, warnings)
}

#[test]
fn the_compiled_program_fails_with_its_harness() {
    let program = "#include <assert.h>\n#include <stdlib.h>
        unsigned long long __VERIFIER_nondet_ulonglong(void); void __VERIFIER_assume(int);
        signed char sensor(int); void trace(const char *); extern int limit;
        int main(void) {
            int seen[50] = { 0 }, first = rand();
            __VERIFIER_assume(limit > 40);
            for (int i = 0; i < 3; i++) seen[sensor(i) & 31] += i + 1;
            if (first == limit && __VERIFIER_nondet_ulonglong() == -2ULL) assert(seen[9] != 4);
        }
        void unused(void) { trace(\"\"); }";
    for program in [program, include_str!("../../../benchmarks/c/withdrawal.c")] {
        let (scratch, warnings) = with_harness(program, "--property safety");
        let failure = String::from_utf8(compile_and_run(&scratch, &["p.c", "h.c"]).stderr).unwrap();
        assert!(warnings.is_empty() && failure.contains("Assertion"), "{warnings}{}", scratch.read("h.c"));
    }
}

#[test]
fn the_inputs_of_an_endless_run_repeat() {
    // The observer stops the compiled program once it has made far more passes than the harness has values.
    let program = "int key(void);\n#ifdef OBSERVED\nint passes;\n#define PASS if (++passes > 100000) return 42\n#else
        #define PASS\n#endif
        int main(void) { if (key() != 5) return 0; while (key() == 1 && key() == 2) PASS; }";
    let (scratch, warnings) = with_harness(program, "--property termination");
    assert_eq!(compile_and_run(&scratch, &["-DOBSERVED", "p.c", "h.c"]).status.code(), Some(42), "{warnings}");
}

#[test]
fn a_run_that_needs_mathematical_integers_names_flags_for_them() {
    for (step, is_optimised) in [("x += 3", true), ("x = 3", false)] {
        let program = format!("int any(void); int main(void) {{ for (int x = any(); x > 0; {step}) {{}} }}");
        let (scratch, _) = with_harness(&program, "--property termination");
        assert_eq!(scratch.read("h.c").contains("use: gcc -O2"), is_optimised, "{step}");
    }
}

#[test]
fn inputs_are_incomplete_if_the_run_needs_an_uninitialised_value() {
    for (test, is_complete) in
        [("x == 9", false), ("x * 0 + y == 9", true), ("x > y || x <= y", true), ("far == 9", true)]
    {
        let program = format!("extern int far; int main(void) {{ int x, y = any(); if ({test}) reach_error(); }}");
        let reply: serde_json::Value =
            serde_json::from_str(&super::answer("--property safety --json", &program)).unwrap();
        assert_eq!((&reply["verdict"], &reply["inputs_complete"]), (&"false".into(), &is_complete.into()), "{test}");
    }
}

#[test]
fn it_says_what_it_cannot_supply() {
    let (scratch, warnings) = with_harness(
        "void reach_error(void); int main(void) { int x; if (x == 9) reach_error(); }",
        "--property safety",
    );
    assert!(warnings.contains("cannot supply the uninitialised `x`") && scratch.read("h.c").contains("cannot supply"));
    let (scratch, warnings) = with_harness("int main(void) {}", "--property safety");
    assert!(warnings.contains("h.c is not written") && !scratch.path("h.c").exists());
    scratch.write("a.smt2", "(check-sat)");
    scratch.expect_refusal("a.smt2 --harness h.c", "takes a C program");
}
