//! Tests of SMT-LIB datatypes and sorts with parameters, such as `(Maybe Int)`, against cvc5.

use crate::horn::{confirm, script, verdict};
use crate::scratch::Scratch;
use crate::scripts::{assert_replies, in_file};
use crate::smtlib::cvc5;

const SORTS: &str = "(declare-datatypes ((Maybe 1)) ((par (T) ((nothing) (just (content T))))))
    (declare-datatypes ((Both 2)) ((par (L R) ((both (left L) (right R))))))
    (declare-datatypes ((Slot 1)) ((par (T) ((slot (held (Maybe T)) (log (Array Int T)))))))
    (define-sort Cells (T) (Array Int T))";

#[test]
fn verdicts_are_cvc5s_and_it_accepts_the_models() {
    let constants = "(declare-const m (Maybe Int)) (declare-const r (Maybe Real)) (declare-const t (Both Bool Bool))
        (declare-const s (Slot Int)) (declare-const a (Cells Int)) (declare-const n (Maybe (Maybe Int)))
        (define-fun wrap ((x Real)) (Maybe Real) (just x))";
    for formula in [
        "(and (= m (just 3)) (= r (as nothing (Maybe Real))))",
        "(and ((_ is just) m) (= (* 2 (content m)) 1))",
        "(and ((_ is just) r) (= (* 2.0 (content r)) 1.0))",
        "(= r (just 1.0) (wrap 1.0) (let ((one (- 3.0 2.0))) (just one)))",
        "(and (= t (both true false)) (= (left t) (right t)))",
        "(and (= s (slot m a)) (= (held s) (just (select (log s) 2))) (> (content m) 4))",
        "(and (= n (just m)) (= (match n ((nothing 0) ((just k) (match k ((nothing 1) ((just v) v)))))) 7))",
        "(forall ((k (Maybe Bool))) (distinct k ((as just (Maybe Bool)) (left t))))",
    ] {
        let question = format!("(assert {formula}) (check-sat)");
        let (_, output) = in_file(&format!("{SORTS} {constants} {question}"), " --model");
        let (verdict, model) = output.split_once('\n').unwrap();
        assert_eq!(verdict, cvc5(&format!("{SORTS} {constants} {question}")), "{formula}");
        if verdict == "sat" {
            let wrap = &constants[constants.find("(define-fun").unwrap()..];
            let again = format!("{SORTS} {} {wrap} {question}", &model[1..model.len() - 2]);
            assert_eq!(cvc5(&again), "sat", "{model}");
            assert_replies(&again, "sat\n");
        }
    }
}

#[test]
fn horn_clauses_take_instances_and_an_empty_list_of_parameters() {
    for (declaration, sort) in [
        ("(declare-datatypes ((Span 1)) ((par (T) ((span (low T) (high T))))))", "(Span Int)"),
        ("(declare-datatypes ((Span 0)) ((par () ((span (low Int) (high Int))))))", "Span"),
        ("(declare-datatypes (T) ((Span (span (low T) (high T)))))", "(Span Int)"),
    ] {
        let clauses = |gap: i32| {
            let step = format!("(forall ((s {sort})) (=> (p s) (p (span (+ (low s) 1) (+ (high s) 2)))))");
            let goal = format!("(forall ((s {sort})) (=> (p s) (<= (+ (low s) {gap}) (high s))))");
            script(&format!("{declaration} (declare-fun p ({sort}) Bool)"), &["(p (span 0 1))", &step, &goal])
        };
        assert_eq!([1, 2].map(|gap| verdict(&[], &clauses(gap))), ["sat", "unsat"], "{declaration}");
        let scratch = Scratch::with(&[("p.smt2", &clauses(1))]);
        scratch.expect(0, "p.smt2 --certificate proof.json");
        assert!(scratch.expect(0, "check p.smt2 proof.json").stdout.starts_with("sat\n"));
        if declaration.contains("(par (T)") {
            confirm(&[], &clauses(1));
        }
    }
}

#[test]
fn a_mistake_in_an_instance_is_named() {
    for (text, message) in [
        ("(declare-const x Maybe)", "`Maybe` takes 1 sorts, not 0"),
        ("(declare-const x (Both Int))", "`Both` takes 2 sorts, not 1"),
        ("(assert (= nothing nothing))", "`nothing` is ambiguous"),
        ("(assert (= (just 1) (just true)))", "expected a term of sort (Maybe Int), found a term of sort (Maybe Bool)"),
        ("(assert (content 1))", "`content` does not have these sorts"),
        ("(declare-datatypes ((D 2)) ((par (T) ((d)))))", "`D` has 1 parameters"),
        ("(declare-datatype D (par (T T) ((d))))", "`T` is bound twice"),
    ] {
        let (status, output) = in_file(&format!("{SORTS} {text} (check-sat)"), "");
        assert!(status == 2 && output.contains(message), "{text}: {output}");
    }
}

#[test]
fn a_parameter_hides_a_sort_and_a_family_may_be_recursive() {
    assert_replies("(declare-datatype T (par (T) ((t (it T))))) (assert (it (t false))) (check-sat)", "unsat\n");
    let list = "(declare-datatype L (par (T) ((end) (link (first T) (rest (L T)))))) (declare-const l (L Int))";
    assert_replies(&format!("{list} (check-sat) (assert (= l l)) (check-sat)"), "sat\nsat\n");
}

#[test]
fn the_logic_tells_the_sort_of_a_numeral() {
    let sort = "(declare-datatype Either (par (T) ((this (value T)) (that (other Real)))))";
    let question = "(assert (distinct (other (this 1)) (other (this 1.0)))) (check-sat)";
    assert_replies(&format!("(set-logic QF_DTLRA) {sort} {question}"), "unsat\n");
    assert_replies(&format!("(set-logic QF_DTLIRA) {sort} {question}"), "sat\n");
    let question = "(declare-const e (Either Real)) (assert (= e (this 1))) (check-sat) (get-value ((= e (this 1))))";
    let script = format!("(set-logic QF_DTLRA) (push 1) {sort} {question} (pop 1)");
    assert_eq!(in_file(&script, ""), (0, "sat\n(((= e (this 1)) true))\n".into()));
}
