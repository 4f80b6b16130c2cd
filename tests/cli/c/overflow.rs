//! Tests of `--property no-overflow`, which asks whether a signed operation of a C program can overflow.

use super::{answer, assert_verdicts};
use crate::scratch::Scratch;

const FLAGS: &str = "--property no-overflow";

#[test]
fn every_signed_operation_counts_even_if_its_result_is_dead() {
    let operations = ["x + 1", "x - 1", "x * 2", "-x", "x / -1", "x % -1", "x << 1", "x++", "--x", "x += 5", "abs(x)"];
    for operation in operations {
        let program = |test| format!("int abs(int); int main(void) {{ int x = any(); if ({test}) {operation}; }}");
        assert_verdicts(FLAGS, &[("false", &program("1")), ("true", &program("x >= 0 && x < 1000"))]);
    }
}

#[test]
fn conversions_unsigned_types_and_assertions_do_not_count() {
    let cases = [
        ("true", "int main(void) { unsigned u = any(); u += 7; u *= u; int back = u; return back; }"),
        ("true", "int main(void) { signed char c = any(); c++; c *= 100; short s = any(); return s * s; }"),
        ("true", "int main(void) { long long wide = any(); int cut = wide * 4; return ~cut; }"),
        ("true", "int main(void) { if (any()) reach_error(); }"),
        ("true", "int main(void) { int n = any(), i = 0; while (i < n) i++; }"),
        ("false", "int main(void) { int n = any(), i = 0; while (i <= n) i++; }"),
        ("false", "int main(void) { unsigned short s = any(); return s * s; }"),
        ("false", "int main(void) { return 2147483647 + 1; }"),
    ];
    assert_verdicts(FLAGS, &cases);
}

#[test]
fn a_counterexample_names_the_operation_and_its_line() {
    let program = "int main(void) { int x = any();\nif (x > 0) return x + 1; }";
    let text = answer(FLAGS, program);
    assert!(text.contains("any() = 2147483647") && text.contains("line 3: the addition overflows"), "{text}");
    let reply: serde_json::Value = serde_json::from_str(&answer(&format!("{FLAGS} --json"), program)).unwrap();
    assert_eq!(reply["overflow"], serde_json::json!({ "operation": "addition", "line": 3 }));
}

#[test]
fn a_property_file_asks_for_it_and_wrapping_contradicts_it() {
    let program = "int main(void) { long x = 2000000000; return x + x > 0; }";
    let scratch = Scratch::with(&[("p.c", program), ("o.prp", "CHECK( init(main()), LTL(G ! overflow) )")]);
    assert!(scratch.expect(0, "p.c --property o.prp --data-model lp64").stdout.starts_with("true"));
    assert!(scratch.expect(0, "p.c --property o.prp --data-model ilp32").stdout.starts_with("false"));
    assert!(scratch.expect(2, "p.c --property o.prp --signed-overflow wrap").stderr.contains("nothing overflows"));
}
