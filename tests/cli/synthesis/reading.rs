//! Tests of what the commands and productions of a SyGuS problem mean, and of how their faults are reported.

use super::{answer, binary, confirmed, problem};
use crate::scratch::Scratch;

#[test]
fn horn_constraints_are_clauses() {
    let clauses = |grammar: &str, bound: i32| {
        format!(
            "(set-logic CHC_LIA) (synth-fun level ((n Int)) Bool {grammar})
            (chc-constraint ((n Int)) (= n 5) (level n))
            (chc-constraint ((n Int) (m Int)) (and (level n) (> n 0) (= m (- n 1))) (level m))
            (chc-constraint ((n Int)) (and (level n) (< n {bound})) false) (check-synth)"
        )
    };
    for grammar in ["", "((B Bool) (N Int)) ((B Bool ((> N N))) (N Int (n 1 (+ N N))))"] {
        confirmed("", &clauses(grammar, 0));
        assert_eq!(answer("", &clauses(grammar, 1)), "infeasible\n");
    }
}

#[test]
fn a_clause_may_apply_a_numeric_function() {
    let functions = "(synth-fun p ((n Int)) Bool) (synth-fun f ((n Int)) Int)";
    let clauses = "(chc-constraint ((n Int)) (> n 3) (p n)) (chc-constraint ((n Int)) (and (p n) (<= (f n) n)) false)";
    confirmed("", &format!("{functions} {clauses} (check-synth)"));
}

#[test]
fn the_variables_of_an_outermost_forall_are_universal() {
    confirmed("", &problem(&binary("f", "a b (+ S S)", ""), &["(forall ((u Int) (v Int)) (= (f u v) (+ u v v)))"]));
}

#[test]
fn a_sort_error_has_status_2_and_its_place() {
    let cases = [
        (binary("f", "a\n(+ S B)", ""), "p.sl:3:6", "expected a number, found a formula"),
        (binary("f", "a\n(< S S)", ""), "p.sl:3:1", "expected an integer, found a formula"),
        (binary("f", "a\n(Constant Bool)", ""), "p.sl:3:1", "expected an integer"),
        (binary("f", "a\n(Variable Bool)", ""), "p.sl:3:11", "`S` has another sort"),
        (binary("f", "a\n(ite S a b)", ""), "p.sl:3:6", "expected a formula"),
        (binary("f", "a\nc", ""), "p.sl:3:1", "`c`"),
        (
            "(synth-fun f ((a Int) (b Int)) Int ((B Bool))\n((B Bool (true))))".into(),
            "p.sl:3:5",
            "the sort of its function",
        ),
        (
            "(synth-fun f ((a Int) (b Int)) Int ((S Bool))\n((S Int (a))))".into(),
            "p.sl:3:5",
            "declared with the sort Bool",
        ),
        ("(synth-fun f ((a Int) (b Int)) Bool)".into(), "p.sl:4:16", "expected a number"),
    ];
    for (function, place, cause) in cases {
        let run = Scratch::with(&[("p.sl", &problem(&function, &["(> (f x y) 0)"]))]).expect(2, "p.sl");
        assert!(run.stderr.contains(place) && run.stderr.contains(cause), "{function}: {}", run.stderr);
    }
}

#[test]
fn a_production_that_is_left_out_proves_nothing_impossible() {
    let wanted = ["(= (f x y) (+ x x))"];
    // In version 1 a `let` reaches into the terms that fill its body.
    let reaching = "(synth-fun f ((a Int) (b Int)) Int ((Start Int (a (+ t t) (let ((t Int Start)) Start)))))";
    let capturing = binary("f", "a b (let ((b (+ a a))) S)", "");
    for function in [reaching, &capturing] {
        assert_eq!(answer("qsma,enumerate", &problem(function, &wanted)), "fail\n");
    }
}

#[test]
fn a_division_by_zero_is_a_function_of_the_dividend() {
    let function = |first: &str, second: &str| {
        let rules = format!("((S Int ((- L R))) (L Int ({first})) (R Int ({second})))");
        problem(&format!("(synth-fun f ((a Int) (b Int)) Int ((S Int) (L Int) (R Int)) {rules})"), &["(= (f x y) 0)"])
    };
    assert!(answer("", &function("(mod a 0)", "(mod a 0)")).contains("Int (- (mod a 0) (mod a 0)))"));
    for other in ["(div b 0)", "(mod a 0)"] {
        assert_eq!(answer("sketch,enumerate", &function("(div a 0)", other)), "fail\n", "{other}");
    }
}

#[test]
fn a_definition_means_what_it_did_before_a_function_of_the_same_name() {
    let functions = "(define-fun size ((n Int)) Int (abs n)) (synth-fun abs ((n Int)) Int)";
    assert_eq!(answer("", &problem(functions, &["(= (abs x) (abs x))", "(< (size x) 0)"])), "infeasible\n");
}

#[test]
fn a_primed_variable_does_not_replace_a_declared_one() {
    let text = problem("(declare-var v! Int) (declare-primed-var v Int) (synth-fun f () Int)", &["(= f 0)"]);
    Scratch::with(&[("p.sl", &text)]).expect_refusal("p.sl", "`v!` is already declared");
}

#[test]
fn a_solution_uses_no_operator_that_the_file_has_defined_anew() {
    let functions = "(define-fun div ((a Int) (b Int)) Int a) (define-fun mod ((a Int) (b Int)) Int a)
        (synth-fun f ((n Int)) Int)";
    assert_eq!(answer("", &problem(functions, &["(<= (* 2 (f x)) x (+ (* 2 (f x)) 1))"])), "fail\n");
    assert!(answer("", &problem(functions, &["(= (f x) (div x 2))"])).contains("((n Int)) Int n)"));
}
