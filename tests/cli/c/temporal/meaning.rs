//! Tests of what a formula of LTL or CTL means of a C program, one point of `docs/temporal.md` at a time.

use super::{ask, assert_verdicts};

#[test]
fn ltl_starts_after_the_first_statement_and_ctl_before_it() {
    let program = "int main(void) { int unset; x = 1; y = 1; }";
    assert_verdicts("--ltl", program, &[("true", r#"G "x == 1""#), ("true", r#"!"y" && X "y""#)]);
    assert_verdicts("--ctl", program, &[("false", r#"AG "x == 1""#), ("true", r#"!"x" && AX("x" && !"y" && EX "y")"#)]);
}

#[test]
fn only_whole_statements_are_steps() {
    let program = "void set(void) { y = 1; } int main(void) { x = 1, x = 2; int i = 0; if (i) ; goto on; on: set(); }";
    assert_verdicts("--ltl", program, &[("true", r#"G "x == 2""#), ("true", r#"XXX !"y" && XXXX "y""#)]);
}

#[test]
fn the_last_state_repeats() {
    let program = "void exit(int); int main(void) { x = 1; if (nondet()) exit(x = 2); x = 3; }";
    assert_verdicts("--ltl", program, &[("true", r#"FG "x == 2" || FG "x == 3""#), ("false", r#"GF "x == 1""#)]);
    assert_verdicts("--ctl", program, &[("true", r#"EF AG "x == 2" && AF EG "x > 1""#)]);
}

#[test]
fn a_prefix_that_must_fail_an_assumption_is_no_run() {
    let program = "int main(void) { x = nondet(); for (int i = 0; i < 9; i++) y++; __VERIFIER_assume(x > 0); }";
    assert_verdicts("--ltl", program, &[("true", r#"G "x > 0""#), ("false", r#"G "x > 1""#)]);
    let cases = [("true", r#"AF "x > 0""#), ("true", r#"EF "x < 0""#), ("false", r#"EG "x <= 0""#)];
    assert_verdicts("--ctl", program, &cases);
}

#[test]
fn a_program_may_choose_its_steps() {
    let program = "int main(void) { while (1) { x = 1; x = 0; y = !y; __VERIFIER_ltl_step(); } }";
    assert_verdicts("--ltl", program, &[("true", r#"G(!"x" && ("y" <==> X !"y"))"#)]);
    let hanging = "int main(void) { while (1) { y = !y; __VERIFIER_ltl_step(); while (nondet()) x = 1; x = 0; } }";
    assert_verdicts("--ltl", hanging, &[("true", r#"G !"x""#), ("false", r#"GF "y""#)]);
}

#[test]
fn atoms_are_typed_by_the_compiler() {
    let program = "#define FULL(q) (q.count == LIMIT)\nenum { LIMIT = 3 }; struct { unsigned char count; } queue;
        unsigned u; int *p; int main(void) { u--; p = &x; for (;;) queue.count++; }";
    let cases = [
        ("true", r#"GF "FULL(queue)" && GF "queue.count == 0""#),
        ("true", r#"G "u == -1 && u > 0""#),
        ("true", r#"FG "p && p == &x && *p == 0""#),
    ];
    assert_verdicts("--ltl", program, &cases);
}

#[test]
fn fairness_is_a_premise() {
    let program = "int main(void) { x = nondet(); while (x > 0) { y = nondet(); if (y) x--; } }";
    assert_verdicts("--ltl", program, &[("false", r#"F "x <= 0""#), ("true", r#"GF "y" ==> F "x <= 0""#)]);
}

#[test]
fn ctl_must_hold_for_all_initial_values() {
    let program = "extern int limit; int main(void) { while (nondet()) x++; }";
    assert_verdicts("--ctl", program, &[("false", r#"EF "x == limit""#), ("true", r#"EF "x >= limit""#)]);
}

#[test]
fn ctl_sees_the_state_after_a_choice() {
    let program = "int main(void) { int way = nondet(); if (way) x = 1; else x = 2; }";
    assert_verdicts("--ctl", program, &[("true", r#"EF("x == 0" && AF "x == 1")"#)]);
}

#[test]
fn a_value_that_is_not_followed_is_no_choice() {
    // Only the first branch is ever taken.
    let program = "double half = 0.5; int main(void) { if (half < 1) x = 1; else x = 2; y = nondet(); }";
    let cases = [
        ("unknown", r#"EF "x == 2""#),
        ("unknown", r#"AG "x != 2""#),
        ("unknown", r#"AG EF "x == 1""#),
        ("true", r#"EF "x > 0" && AG("y" || EF "x")"#),
        ("false", r#"AG "x == 0""#),
        ("false", r#"EF "x == 3""#),
    ];
    assert_verdicts("--timeout 30 --ctl", program, &cases);
    assert_verdicts("--timeout 30 --ltl", program, &[("unknown", r#"G "x != 2""#), ("true", r#"F "x > 0""#)]);
    assert!(ask("--timeout 30 --ctl", r#"EF "x == 2""#, program).stderr.contains("floating point (line 2)"));
}

#[test]
fn no_run_rests_on_what_another_file_writes() {
    let program = "int poll(void); static int hidden; int main(void) { while (poll()) hidden = y = 1; }";
    let cases = [("unknown", r#"EF "x == 1""#), ("true", r#"EF "y == 1""#), ("true", r#"AG "hidden < 2""#)];
    assert_verdicts("--timeout 30 --ctl", program, &cases);
    assert_verdicts("--timeout 30 --ltl", program, &[("unknown", r#"G "x == 0""#), ("false", r#"G "y == 0""#)]);
    assert!(ask("--timeout 30 --ltl", r#"G "x == 0""#, program).stderr.contains("`static`"));
}

#[test]
fn what_cannot_be_followed_is_named() {
    let program = "volatile int port; double d; int *p; int f(int n) { return n ? f(n - 1) : 0; }";
    for (formula, main, cause) in [
        (r#"G "port""#, "", "volatile port"),
        (r#"G "d < 1""#, "", "floating point"),
        (r#"G "*p == 0""#, "p = nondet() ? &x : 0;", "undefined"),
        (r#"G "6 / x == 6""#, "x = nondet() > 0;", "undefined"),
        (r#"G "x == 0""#, "x = f(2);", "recursion"),
    ] {
        let run = ask("--timeout 30 --ltl", formula, &format!("{program} int main(void) {{ {main} }}"));
        assert!(run.stdout == "unknown\n" && run.stderr.contains(cause), "{formula}\n{}{}", run.stdout, run.stderr);
    }
}

#[test]
fn assumptions_come_with_either_verdict() {
    let program = "void tick(void); static int n;\nint main(void) { for (;;) {\nn++;\ntick(); } }";
    for (flag, formula) in [("--ltl", r#"G "n >= 0""#), ("--ltl", r#"GF "n == 0""#), ("--ctl", r#"EF "n == 2""#)] {
        let text = ask(flag, formula, program).stdout;
        assert!(text.contains("never overflow (line 4)") && text.contains("`tick` returns"), "{formula}\n{text}");
    }
    let text = ask("--ltl", r#"G "x + 1 > x""#, "int main(void) { x = nondet(); }").stdout;
    assert!(text.starts_with("true") && text.contains("never overflow (line 1 of the formula)"), "{text}");
    let program = "int f(void) { return x = 1; } int g(void) { return y = 1; } int main(void) { return f() + g(); }";
    let text = ask("--ltl", r#"G "x >= y""#, program).stdout;
    assert!(text.starts_with("true") && text.contains("order of evaluation"), "{text}");
    let text = ask("--ltl", r#"F "x""#, "_Noreturn void halt(void); int main(void) { halt(); }").stdout;
    assert!(text.starts_with("false") && text.contains("`halt` ends the run"), "{text}");
}

#[test]
fn intervals_decide_a_state_machine_with_division() {
    let program = "int level = -7, key; int main(void) { while (1) {
        key = nondet(); __VERIFIER_assume(key >= 1 && key <= 3);
        if (x == 0 && key == 1) { level = level % 1000 + 5000; x = 1; }
        else if (x == 1 && level > 100 && key != 2) { level = (level - 9000) / 3 * 2; x = 2; }
        else if (x == 2 && level < -100) { level = level / -5 - 2000; x = key == 3 ? 0 : 3; }
        else if (x == 1 && level <= 100) y = 1;
    } }";
    let cases = [("true", r#"G !"y" && G("x == 2" ==> F "x != 2")"#), ("false", r#"GF "key == 1" ==> GF "x == 0""#)];
    assert_verdicts("--engine intervals --ltl", program, &cases);
    let cases = [("true", r#"EG EF "x == 1" && EF AG "x == 3""#), ("false", r#"AG EF "x == 0""#)];
    assert_verdicts("--engine intervals --ctl", program, &cases);
}
