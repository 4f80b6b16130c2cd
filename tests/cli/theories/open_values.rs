//! Tests of the values that SMT-LIB leaves open: a division by zero, and a selector applied to another constructor, as
//! in `(content nothing)`. Saddle's verdict must be right whatever they are.

use fastrand::Rng;

use crate::command::{command, feed};
use crate::horn::{script, verdict};
use crate::scripts::{assert_replies, in_file};
use crate::seeds::seeds;
use crate::smtlib::cvc5;

const OPTIONS: &str = "(declare-datatype Maybe ((nothing) (just (content Int))))
    (declare-datatype Box ((empty) (full (inside Maybe))))";

/// A fact, and a query over `b`, `m` and `n`.
fn clauses(fact: &str, condition: &str) -> String {
    let query = format!("(forall ((b Box) (m Maybe) (n Int)) (=> (and (p b m n) {condition}) false))");
    script(&format!("{OPTIONS} (declare-fun p (Box Maybe Int) Bool)"), &[&format!("(p {fact})"), &query])
}

#[test]
fn a_test_that_guards_an_open_value_keeps_the_translation_exact() {
    for condition in [
        "((_ is just) m) (> (content m) LIMIT)",
        "(distinct m nothing) (> (content m) LIMIT)",
        "(> (ite ((_ is just) m) (content m) 0) LIMIT)",
        "(not (=> ((_ is just) m) (<= (content m) LIMIT)))",
        "(> (content (inside b)) LIMIT) ((_ is just) (inside b)) ((_ is full) b)",
        "(> n 0) (> (div 10 n) LIMIT)",
        "(distinct n 0) (> (+ 4 (mod 7 n)) LIMIT)",
    ] {
        for (limit, wanted) in [("4", "unsat"), ("5", "sat")] {
            let clauses = clauses("(full (just 5)) (just 5) 2", &condition.replace("LIMIT", limit));
            assert_eq!(verdict(&[], &clauses), wanted, "{clauses}");
            assert_eq!(feed(command(&["translate", "-"]), &clauses).stderr, "", "{clauses}");
        }
    }
}

#[test]
fn a_refutation_counts_only_if_it_needs_no_open_value() {
    assert_eq!(verdict(&[], &clauses("empty (just 5) 0", "(> (content m) 4)")), "unsat");
    for condition in ["(= (content m) 0)", "(= (inside b) m)", "(= (div 7 n) 0)", "(= (content nothing) n)"] {
        assert_eq!(verdict(&[], &clauses("empty nothing 0", condition)), "unknown", "{condition}");
    }
}

#[test]
fn a_guard_under_a_quantifier_leaves_the_other_values_free() {
    let guarded = "(assert (forall ((k Maybe)) (=> (and ((_ is just) k) (= k m)) (> (content k) 0))))";
    for (claim, replies) in [("(= m (just 0))", "unsat\n"), ("(and (= m nothing) (= (content m) 7))", "sat\n")] {
        assert_replies(&format!("{OPTIONS} (declare-const m Maybe) {guarded} (assert {claim}) (check-sat)"), replies);
    }
}

fn number(random: &mut Rng, depth: u32) -> String {
    match (random.u8(..4), depth.checked_sub(1)) {
        (0, Some(below)) => format!("(ite {} {} {})", formula(random, below), number(random, below), number(random, 0)),
        _ => random.choice(["0", "1", "(content m)", "(content (inside b))"]).unwrap().into(),
    }
}

fn formula(random: &mut Rng, depth: u32) -> String {
    let tests = ["((_ is just) m)", "((_ is full) b)", "((_ is just) (inside b))", "(= m (inside b))"];
    match (random.u8(..6), depth.checked_sub(1)) {
        (0, _) | (1..3, None) => random.choice(tests).unwrap().into(),
        (1, _) | (_, None) => format!("(= {} {})", number(random, depth), number(random, 0)),
        (2, Some(below)) => format!("(not {})", formula(random, below)),
        (_, Some(below)) => {
            let connective = random.choice(["and", "or", "=>", "="]).unwrap();
            format!("({connective} {} {})", formula(random, below), formula(random, below))
        }
    }
}

#[test]
fn generated_clauses_never_contradict_cvc5() {
    let mut counts = std::collections::BTreeMap::new();
    for seed in seeds(80) {
        let random = &mut Rng::with_seed(seed);
        let b = random.choice(["empty", "(full nothing)", "(full (just 1))"]).unwrap();
        let (m, condition) = (random.choice(["nothing", "(just 0)", "(just 1)"]).unwrap(), formula(random, 3));
        let found = verdict(&["--timeout", "5"], &clauses(&format!("{b} {m} 0"), &condition));
        let wanted = cvc5(&format!("{OPTIONS} (assert (let ((b {b}) (m {m})) (not {condition}))) (check-sat)"));
        assert!(found == wanted || found == "unknown", "seed {seed}: {found} for {b}, {m} and {condition}");
        *counts.entry(found).or_insert(0) += 1;
    }
    assert!(counts.contains_key("sat") && counts.contains_key("unsat"), "{counts:?}");
}

#[test]
fn get_value_knows_what_the_model_makes_of_open_values() {
    let script = format!(
        "{OPTIONS} (declare-const b Box) (declare-const n Int)
        (assert (and (= b empty) (= (inside b) nothing) (= (content nothing) 7) (= n 0) (= (div 3 n) 5))) (check-sat)
        (get-value ((content (inside b)) (div (+ n 3) 0) (mod 4 n)))"
    );
    let values = "(((content (inside b)) 7) ((div (+ n 3) 0) 5) ((mod 4 n) 4))";
    assert_eq!(in_file(&script, ""), (0, format!("sat\n{values}\n")));
}
