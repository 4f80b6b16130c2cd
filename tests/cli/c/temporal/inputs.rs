//! Tests of the ways to give a formula of LTL or CTL, of the messages for a faulty one, and of what is printed and
//! stored of it.

use super::{ask, run_in};
use crate::scratch::Scratch;

const BLINK: &str = "int on;\nint main(void) { for (;;) on = !on; }\n";
const BLINKS: &str = "CHECK( init(main()), LTL( GF\"on\" && G(\"on\" ==> F \"!on\") ) )\n";
const SETTLES: &str = "CHECK( init(main()), LTL( FG\"on\" ) )\n";
const ENDS: &str = "CHECK( init(main()), LTL(F end) )\n";

fn files() -> Scratch {
    Scratch::with(&[("p.c", BLINK), ("blinks.prp", BLINKS), ("settles.prp", SETTLES), ("ends.prp", ENDS)])
}

#[track_caller]
fn assert_verdict(scratch: &Scratch, line: &str, expected: &str) {
    assert_eq!(scratch.expect(0, line).stdout.lines().next(), Some(expected), "{line}");
}

#[test]
fn a_property_file_asks_the_question() {
    let scratch = files();
    scratch.write("both.prp", format!("{BLINKS}{SETTLES}"));
    scratch.write("reach.prp", "CHECK(init(main()), CTL(AG EF \"on\"))");
    for (file, expected) in
        [("blinks", "true"), ("settles", "false"), ("both", "false"), ("reach", "true"), ("ends", "NO")]
    {
        assert_verdict(&scratch, &format!("p.c --property {file}.prp"), expected);
    }
    scratch.write("memory.prp", "CHECK( init(main()), LTL(G valid-free) )");
    scratch.expect_refusal("p.c --property memory.prp", "Saddle verifies only");
    scratch.write("bare.prp", "G \"on\"");
    scratch.expect_refusal("p.c --property bare.prp", "expected CHECK");
    scratch.expect_refusal("p.c --property missing.prp", "cannot read missing.prp");
    scratch.expect_refusal("p.c --property liveness", "termination, safety, no-overflow, ltl, ctl");
    scratch.expect_refusal("p.c --property safety --ltl true", "two questions");
}

#[test]
fn comments_state_formulas() {
    let scratch = files();
    scratch.expect_refusal("p.c --property ltl", "//@ ltl invariant");
    let first = "//@ ltl invariant blinks: []<>AP(on == 1);\n";
    scratch.write("p.c", format!("{first}{BLINK}"));
    assert_verdict(&scratch, "p.c --property ltl", "true");
    assert_verdict(&scratch, "p.c", "NO");
    scratch.write("p.c", format!("{first}/*@ ltl invariant settles:\n  @ <>[]AP(on);\n  @*/\n{BLINK}"));
    assert_verdict(&scratch, "p.c --property ltl", "false");
    scratch.write("p.c", format!("{first}//@ ltl invariant typo: []AP(on || off);\n{BLINK}"));
    scratch.expect_refusal("p.c --property ltl", "p.c:2:36");
    scratch.write("p.c", format!("{first}//@ ltl invariant open: [](AP(on) U);\n{BLINK}"));
    scratch.expect_refusal("p.c --property ltl", "p.c:2:36");
}

#[test]
fn definitions_and_suites_have_temporal_tasks() {
    let scratch = files();
    let task = "format_version: '2.0'\ninput_files: p.c\nproperties:
  - { property_file: blinks.prp, expected_verdict: true }
  - { property_file: settles.prp, expected_verdict: false }
  - { property_file: ends.prp, expected_verdict: false }";
    scratch.write("p.yml", task);
    assert_verdict(&scratch, "p.yml", "true");
    assert_verdict(&scratch, "p.yml --property settles.prp", "false");
    let suite = r#"tasks:
  - { file: p.c, expected: "true", options: { ctl: 'AG EF "on"' } }
  - { file: p.c, expected: "true", options: { ltl: 'F "on"' } }
  - { file: p.c, expected: "false", options: { property: settles.prp } }
  - { file: p.yml, expected: "false", options: { ltl: 'G "on"' } }"#;
    scratch.write("s.yaml", suite);
    for (line, count) in
        [("p.yml", 3), ("p.yml --property ltl", 2), ("s.yaml --out r.csv", 4), ("s.yaml --baseline r.csv", 4)]
    {
        let summary = scratch.expect(0, &format!("bench {line}")).stdout;
        assert!(summary.ends_with(&format!(": {count} solved\n")), "{line}\n{summary}");
    }
}

#[test]
fn a_fault_is_marked_in_the_formula() {
    for (formula, cause, place) in [
        (r#"G("x" U)"#, "expected a formula", "1:8"),
        (r#"G "x" && F "y < z""#, "undeclared identifier 'z'", "1:17"),
        (r#"G "local""#, "only globals", "1:4"),
        (r#"G "x +""#, "expected expression", "1:7"),
        (r#"G "x = 1""#, "cannot assign", "1:4"),
        (r#"G "nondet()""#, "or call", "1:4"),
        (r#"G "x) {} if (y""#, "one C expression", "1:4"),
    ] {
        let run = ask("--ltl", formula, "int main(void) { int local = 0; }");
        let is_marked = run.stderr.contains(cause) && run.stderr.contains(&format!("the formula:{place}\n"));
        assert!(run.status == Some(2) && is_marked, "{formula}\n{}", run.stderr);
    }
    let run = ask("--ltl", r#"G "x""#, "int main(void) {");
    assert!(run.status == Some(2) && run.stderr.contains("p.c:2"), "{}", run.stderr);
}

#[test]
fn a_large_automaton_gets_no_answer() {
    let formula = Vec::from_iter((0..20).map(|value| format!("G \"x != {value}\""))).join(" || ");
    let run = ask("--ltl", &formula, "int main(void) {}");
    assert!(run.stdout == "unknown\n" && run.stderr.contains("1000 states"), "{}", run.stderr);
}

#[test]
fn a_certificate_records_the_formula() {
    let scratch = files();
    for (flag, formula, verdict) in [("--ltl", r#"FG "on""#, "false"), ("--ctl", r#"AG EF "on""#, "true")] {
        run_in(&scratch, "p.c --certificate c.json", &[flag, formula]);
        let text = scratch.expect(0, "check p.c c.json").stdout;
        assert!(text.starts_with(verdict) && text.contains(&format!("read with {flag} '{formula}'")), "{text}");
        let other = run_in(&scratch, "check p.c c.json", &[flag, &format!("!{formula}")]);
        assert!(other.status == Some(1) && other.stderr.contains("other options"), "{}", other.stderr);
    }
}

#[test]
fn the_printed_query_and_its_dual_have_opposite_verdicts() {
    let scratch = files();
    for (flag, formula, holds) in
        [("--ltl", r#"GF "on""#, true), ("--ltl", r#"FG "on""#, false), ("--ctl", r#"EG "on""#, false)]
    {
        for (line, is_valid) in [("translate p.c -o q.hes", holds), ("translate p.c --dual -o q.hes", !holds)] {
            run_in(&scratch, line, &[flag, formula]);
            assert_verdict(&scratch, "q.hes", if is_valid { "valid" } else { "invalid" });
        }
    }
}

#[test]
fn predicates_are_named_for_a_place_and_a_subformula() {
    let program =
        "int busy, other;\nint main(void) {\nfor (;;) {\nother++;\nbusy = 1;\nother++;\nbusy = 0;\nother++; } }";
    let scratch = Scratch::with(&[("p.c", program)]);
    let text = run_in(&scratch, "translate p.c --ltl", &[r#"G("busy" ==> F !"busy")"#]).stdout;
    assert!(text.contains("// loop at line 3: F !\"busy\"\nLoop3_F_not_busy (busy: int): bool =mu"), "{text}");
    assert!(text.contains("// after line 5: G F") && !text.contains("line 4") && !text.contains("line 6"), "{text}");
    let text = run_in(&scratch, "translate p.c --ltl", &[r#"G(!"busy" || X F !"busy")"#]).stdout;
    assert!(text.contains("after line 4") && text.contains("after line 6"), "{text}");
}
