//! Tests that a name in an SMT-LIB script keeps the meaning that it had where it was written, whatever is declared
//! later.

use crate::scripts::{assert_replies, in_file};
use crate::smtlib::cvc5;

const LIGHT: &str = "(declare-datatype Light ((red) (green)))";
const OPTION: &str = "(declare-datatype Maybe ((nothing) (just (content Int))))";

#[track_caller]
fn assert_mistake(script: &str, message: &str) {
    let (status, output) = in_file(&format!("{script} (check-sat)"), "");
    assert!(status == 2 && output.contains(message), "{script}: {output}");
}

#[test]
fn a_local_name_hides_a_constructor_also_under_as() {
    for (definitions, formula, verdict) in [
        ("", "(let ((red green)) (= (as red Light) green))", "sat"),
        ("", "(forall ((red Light)) (distinct (as red Light) green))", "unsat"),
        ("(define-fun copy ((red Light)) Light (as red Light))", "(= (copy green) red)", "unsat"),
        ("", "(= (as red Light) green)", "unsat"),
    ] {
        let script = format!("{LIGHT} {definitions} (assert {formula}) (check-sat)");
        assert_replies(&script, &format!("{verdict}\n"));
        assert_eq!(cvc5(&script), verdict, "{script}");
    }
}

#[test]
fn a_definition_does_not_see_later_declarations() {
    for (definition, later, formula) in [
        ("(define-fun f ((m Maybe)) Bool (is-just m))", "(define-fun is-just ((m Maybe)) Bool false)", "(f (just 1))"),
        ("(define-fun f ((n Int)) Int (abs n))", "(define-fun abs ((n Int)) Int 0)", "(= (f (- 2)) 2)"),
        ("(define-fun f ((n Int)) Bool true)", "(define-const true Bool false)", "(f 0)"),
        ("(define-fun f ((m Maybe)) Bool (= m nothing))", "(declare-datatype Void ((nothing)))", "(not (f (just 1)))"),
        (
            "(define-sort N () Int) (define-fun f ((n Int)) Bool (forall ((k N)) (distinct (* 2 k) n)))",
            "(define-sort N () Real)",
            "(f 1)",
        ),
    ] {
        for (claim, verdict) in [(formula.to_owned(), "sat\n"), (format!("(not {formula})"), "unsat\n")] {
            let script = format!("{OPTION} {definition} {later} (assert {claim}) (check-sat)");
            assert_eq!(in_file(&script, ""), (0, verdict.into()), "{script}");
        }
    }
}

#[test]
fn a_definition_does_not_see_itself() {
    let definition = "(define-fun div ((a Int) (b Int)) Int (ite (= b 0) 9 (div a b)))";
    assert_replies(&format!("{definition} (assert (distinct (+ (div 8 0) (div 8 2)) 13)) (check-sat)"), "unsat\n");
    assert_mistake("(define-fun f ((a Int)) Int (f a))", "unknown function `f`");
}

#[test]
fn a_term_in_a_definition_gets_no_name() {
    let script = "(define-fun f ((a Int)) Bool (! (> a 0) :named positive)) (assert (f 1)) (assert positive)";
    assert_mistake(script, "unknown symbol `positive`");
}

#[test]
fn a_declared_name_hides_one_of_the_theories_but_no_literal() {
    let half = "(set-logic LIA) (define-sort Real () Int) (declare-const x Real) (assert (= (* 2 x) 1)) (check-sat)";
    assert_replies(half, "unsat\n");
    assert_replies("(declare-const |#b1| (_ BitVec 1)) (assert (= #b1 #b0)) (check-sat)", "unsat\n");
    assert_replies("(define-const b Bool true) (assert (let ((b false)) (b))) (check-sat)", "unsat\n");
}

#[test]
fn a_pattern_binds_each_name_once() {
    let script = "(declare-datatype P ((p (l Int) (r Int)))) (assert (match (p 1 2) (((p a a) (= a 1)))))";
    assert_mistake(script, "`a` is bound twice");
}

#[test]
fn the_open_values_of_two_fields_are_unrelated_however_they_are_spelt() {
    let script = "(declare-datatype A ((a0) (a1 (b.c Int)))) (declare-datatype A.b ((b0) (b1 (c Int))))
        (declare-const x A) (declare-const y A.b) (assert (and (= x a0) (= y b0) (> (b.c x) (c y)))) (check-sat)";
    assert_replies(script, "sat\n");
    assert_eq!(cvc5(script), "sat");
}
