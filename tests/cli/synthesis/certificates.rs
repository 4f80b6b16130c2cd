//! Tests of the certificates of synthesis: `check` and cvc5 confirm them, and damaged ones are rejected.
//!
//! A certificate is a solution, or else a list of points at which no term of the grammar meets the constraints.

use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use saddle::{Budget, Certificate, Error, Format, Question};
use saddle_ir::certificate::Step;
use saddle_ir::synthesis::{Body, Claim, Derivation, Filler};
use saddle_ir::{Map, Side, Sort, Term, Var};

use super::{binary, example, problem};
use crate::command::feed;
use crate::scratch::Scratch;

fn budget() -> Budget {
    Budget::new(Duration::from_secs(600))
}

fn question(problem: &str) -> Question {
    Question::parse(problem, Format::Sygus).unwrap()
}

#[test]
fn check_upgrade_and_cvc5_confirm_them() {
    let two = binary("f", "a b (+ S S)", "") + "(synth-fun g ((a Int)) Int)";
    let cases = [
        (example("ticket-price"), "feasible"),
        (example("middle-from-extremes"), "feasible"),
        (problem(&two, &["(= (f x y) (f y x))", "(= (g (f x 1)) (+ x 3))"]), "feasible"),
        (example("no-way-down"), "infeasible"),
        (problem(&binary("f", "(+ a b) (* 2 a)", ""), &["(= (f x y) (f y x))", "(= (f 1 2) 2)"]), "infeasible"),
    ];
    for (problem, verdict) in cases {
        let scratch = Scratch::with(&[("p.sl", &problem)]);
        scratch.expect(0, "p.sl --certificate old.json");
        scratch.expect(0, "upgrade p.sl old.json -o c.json");
        let report = scratch.expect(0, "check p.sl c.json --obligations o.smt2").stdout;
        assert!(report.starts_with(verdict) && report.trim_end().ends_with("with quantifiers: 0."), "{report}");
        let mut cvc5 = Command::new("cvc5");
        cvc5.arg("--incremental").arg(scratch.path("o.smt2"));
        let asked = scratch.read("o.smt2").matches("(check-sat)").count();
        assert!(asked > 0);
        assert_eq!(feed(cvc5, "").stdout, "unsat\n".repeat(asked), "{problem}");
    }
}

#[test]
fn check_tells_a_changed_grammar_from_a_wrong_proof() {
    let scratch = Scratch::with(&[("p.sl", &example("ticket-price"))]);
    scratch.expect(0, "p.sl --certificate c.json");
    scratch.write("wrong.json", scratch.read("c.json").replace(r#"{"number":"2"}"#, r#"{"number":"9"}"#));
    assert!(scratch.expect(1, "check p.sl wrong.json").stderr.contains("The proof itself is wrong"));
    scratch.write("p.sl", example("ticket-price").replace("(+ Sum Sum)", "(- Sum Sum)"));
    assert!(scratch.expect(1, "check p.sl c.json").stderr.contains("has changed"));
}

/// Checks a claim about a problem whose one goal is exact, so that its synthesis problem has the number 1.
fn judge(question: &Question, claim: Claim) -> Result<(), String> {
    let checked = question.check(&Certificate { goal: 1, ..claim.certificate() }, &budget());
    checked.map(drop).map_err(|error| error.to_string())
}

#[test]
fn a_solution_must_be_in_the_grammar_and_meet_the_constraints() {
    let function = binary("f", "a (+ S S) (Constant Int) (div S S)", "");
    let question =
        question(&problem(&(function + "(synth-fun g ((a Int) (b Int)) Int)"), &["(= (f x y) (+ x 1) (g x y))"]));
    let (a, leaf) = (Var::indexed("a", 1, Sort::Int).term(), || Filler::derived(0, Vec::new()));
    let number = |term| Filler::derived(2, vec![Filler::Constant(term)]);
    let derived = |production, fillers| Body::Derived(Arc::new(Derivation { production, fillers }));
    let plus = |filler| derived(1, vec![leaf(), filler]);
    let (f, g) = (plus(number(Term::int(1))), Body::Free(a + 1));
    assert_eq!(judge(&question, Claim::Solution(vec![f.clone(), g.clone()])), Ok(()));

    let outside = [
        vec![f.clone()],
        vec![g.clone(), g.clone()],
        vec![derived(7, Vec::new()), g.clone()],
        vec![derived(1, vec![leaf()]), g.clone()],
        vec![plus(Filler::Constant(Term::int(1))), g.clone()],
        vec![plus(number(Term::bool(true))), g.clone()],
        vec![derived(2, vec![Filler::Constant(Var::new("a", Sort::Int).term() + 1)]), g.clone()],
        vec![f.clone(), Body::Free(Var::new("x", Sort::Int).term() + 1)],
        vec![f.clone(), Body::Free(a.above(0))],
        vec![f.clone(), Body::Free(a + 1 + Term::int(0).quotient(a))],
    ];
    for (number, bodies) in outside.into_iter().enumerate() {
        assert!(
            judge(&question, Claim::Solution(bodies)).is_err_and(|why| why.contains("outside its grammar")),
            "{number}"
        );
    }
    let zero_by_zero = Filler::derived(3, vec![number(Term::int(0)), number(Term::int(0))]);
    let with_unknown = plus(Filler::derived(1, vec![number(Term::int(1)), zero_by_zero]));
    for bodies in [vec![plus(number(Term::int(2))), g.clone()], vec![f, Body::Free(a)], vec![with_unknown, g]] {
        assert!(judge(&question, Claim::Solution(bodies)).is_err_and(|why| why.contains("it is false")));
    }
}

#[test]
fn points_must_leave_no_term_of_the_grammar() {
    let (text, x) = (example("no-way-down"), Var::indexed("x", 1, Sort::Int));
    let genuine = question(&text).solve(&budget()).unwrap().certificate;
    let is_rejected = |text: &str, certificate: &Certificate| {
        matches!(question(text).check(certificate, &budget()), Err(Error::Rejected(_)))
    };
    assert!(!is_rejected(&text, &genuine));

    let at = |point: Map<Var, Term>| Certificate {
        skeletons: Claim::Points(vec![point]).certificate().skeletons,
        ..genuine.clone()
    };
    let mut everything = genuine.clone();
    for step in &mut everything.steps {
        if let Step::Regions(regions) = step {
            for node in &mut regions.nodes {
                node.region = Term::bool(true);
            }
        }
    }
    let damaged = [
        at(Map::from_iter([(x, Term::int(5))])),
        at(Map::from_iter([(x, x.term())])),
        at(Map::default()),
        everything,
        Certificate { steps: Vec::new(), ..genuine.clone() },
        Certificate { skeletons: Map::default(), ..genuine.clone() },
        Certificate { side: Side::Primal, ..genuine.clone() },
        Certificate { goal: genuine.goal + 1, ..genuine.clone() },
    ];
    for (number, certificate) in damaged.iter().enumerate() {
        assert!(is_rejected(&text, certificate), "{number}");
    }
    for wider in ["(- Term 1)", "(Constant Int)", "(div x 0)", "(let ((x (- x 1))) Term)"] {
        assert!(is_rejected(&text.replace("(x 1 ", &format!("(x 1 {wider} ")), &genuine), "{wider}");
    }
}

#[test]
fn a_proof_that_ignores_the_grammar_says_so() {
    let with = example("distance-in-grammar");
    let (before, rest) = with.split_once("((Term Int) (Test Bool))").unwrap();
    let without = format!("{before}) {}", &rest[rest.find("(declare-var").unwrap()..]);
    let certificate = question(&without).solve(&budget()).unwrap().certificate;
    let question = question(&with);
    assert!(question.check(&certificate, &budget()).unwrap().holds);
    assert_eq!(question.assumptions(&certificate), ["some solution can be written in the grammar"]);
    super::confirm(&with, &question.explain(&certificate, &budget()).unwrap().text);
}
