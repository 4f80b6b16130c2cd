//! Tests of the witness that follows a verdict on LTL or CTL: a lasso, runs, or invariants and ranking functions.

use serde_json::{Value, json};

use super::ask;

fn object(flag: &str, formula: &str, program: &str) -> Value {
    serde_json::from_str(&ask(&format!("--json {flag}"), formula, program).stdout).unwrap()
}

fn values(steps: &Value, atom: &str) -> Vec<bool> {
    steps.as_array().unwrap().iter().map(|step| step["atoms"][atom].as_bool().unwrap()).collect()
}

#[test]
fn a_counterexample_is_a_lasso_with_its_inputs() {
    let program = "int main(void) {\nx = 1;\nif (nondet() == 41) x = 0;\nwhile (1) if (!x) y = !y; }";
    let answer = object("--ltl", r#"FG "y == 0" || G "x""#, program);
    assert_eq!(answer["inputs"], json!([{ "name": "nondet()", "line": 4, "value": "41" }]));
    assert_eq!((&answer["cycle_repeats"], values(&answer["stem"], "x")[0]), (&json!(true), true));
    assert!(values(&answer["cycle"], "y == 0").contains(&false) && !values(&answer["cycle"], "x").contains(&true));
    let text = answer["witness"].as_str().unwrap();
    assert!(
        text.starts_with("Stem:\n  after line 3: \"y == 0\" is true, \"x\" is true, with x = 1, y = 0\n  line 4 reads"),
        "{text}"
    );
    assert!(text.contains("Cycle:\n"), "{text}");
}

#[test]
fn a_run_that_ends_has_its_last_state_for_a_cycle() {
    let answer = object("--ltl", r#"G "x < 2""#, "int main(void) { for (int i = 0; i < 50; i++) x++; }");
    assert_eq!(
        (&answer["cycle"][0]["place"], &answer["cycle"][0]["state"]["x"]),
        (&json!("end of the program"), &json!("50"))
    );
}

#[test]
fn a_cycle_that_repeats_no_state_says_so() {
    let answer = object("--ltl", r#"GF "x < 0""#, "int main(void) { for (;;) x++; }");
    assert_eq!((&answer["cycle_repeats"], values(&answer["cycle"], "x < 0")), (&json!(false), vec![false]));
    assert!(answer["witness"].as_str().unwrap().contains("first pass"));
}

#[test]
fn a_run_that_is_too_long_claims_no_cycle() {
    let answer = object("--ltl", r#"FG "n > 1""#, "unsigned short n; int main(void) { for (;;) n++; }");
    assert_eq!(
        (&answer["verdict"], &answer["cycle"], &answer["inputs_complete"]),
        (&json!("false"), &json!([]), &json!(false))
    );
    assert!(answer["witness"].as_str().unwrap().contains("and so on\nFrom each state below"), "{answer}");
}

#[test]
fn a_true_e_has_a_run_for_each_part() {
    let program = "int main(void) {\nif (nondet() == 7) x = 1;\nwhile (nondet() == 5) y = 0;\ny = 1; }";
    let answer = object("--ctl", r#"EF "x" && EG !"y""#, program);
    let [reaches, stays] = [0, 1].map(|run| &answer["runs"][run]);
    assert_eq!(reaches["inputs"][0]["value"], "7");
    assert_eq!((&stays["cycle"][0]["reads"][0]["value"], &stays["cycle_repeats"]), (&json!("5"), &json!(true)));
}

#[test]
fn an_e_under_an_a_has_its_choices_by_line() {
    let program = "int main(void) {\nwhile (1)\nif (nondet() == 9 && x > 0) x--;\nelse x += 2; }";
    let text = ask("--ctl", r#"AG EF "x == 0""#, program).stdout;
    for part in ["Loop at line 3, for EF \"x == 0\":", "choose input4 = 9", "ranking function: x", "x >= 0"] {
        assert!(text.contains(part), "{part}\n{text}");
    }
}

#[test]
fn a_proof_has_invariants_and_rankings_by_line_and_subformula() {
    let program = "int main(void) {\nwhile (1) { x = 1; int n = nondet();\nwhile (n > 0) n--;\nx = 0; } }";
    let text = ask("--ltl", r#"G("x" ==> F !"x")"#, program).stdout;
    assert!(text.contains("Loop at line 4, for F !\"x\":") && text.contains("ranking function: n"), "{text}");
    assert!(ask("--ltl", r#"F "x" || G !"x""#, program).stdout.contains("holds of every program"));
    assert!(ask("--ltl", "false", "int main(void) { __VERIFIER_assume(x); }").stdout.contains("there is no run"));
}
