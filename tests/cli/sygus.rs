//! Tests of function synthesis from SyGuS problems. cvc5 confirms each solution.

use crate::command::{benchmark, command, feed};
use crate::smtlib::cvc5;

fn solve(problem: &str) -> String {
    feed(command(&["-"]), problem).stdout
}

fn example(name: &str) -> String {
    benchmark(&format!("sygus/{name}.sl"))
}

/// Solves a problem whose variables and constraints stand one on a line, and has cvc5 look for a counterexample.
fn confirmed(problem: &str) -> String {
    let solution = solve(problem);
    let starting = |text: &str, start| text.lines().map(str::trim).filter(|l| l.starts_with(start)).collect::<String>();
    let variables = starting(problem, "(declare-var").replace("declare-var", "declare-const");
    let constraints = starting(problem, "(constraint").replace("constraint", "and true");
    let functions = starting(&solution, "(define-fun");
    let query = format!("{functions} {variables} (assert (not (and true {constraints}))) (check-sat)");
    assert_eq!(cvc5(&query), "unsat", "{solution}");
    solution
}

fn problem(functions: &str, constraints: &[&str]) -> String {
    let constraints: String = constraints.iter().map(|formula| format!("(constraint {formula})\n")).collect();
    format!("(set-logic LIA)\n{functions}\n(declare-var x Int)\n(declare-var y Int)\n{constraints}(check-synth)\n")
}

const UNARY: &str = "(synth-fun f ((a Int)) Int)";

#[test]
fn cvc5_confirms_the_examples() {
    for name in ["clamp", "symmetric-bound"] {
        assert!(confirmed(&example(name)).starts_with("(\n(define-fun"));
    }
    assert_eq!(solve(&example("exact-half")), "infeasible\n");
}

#[test]
fn a_function_sees_only_its_own_arguments() {
    assert_eq!(solve(&problem(UNARY, &["(> (f x) y)"])), "infeasible\n");
    let two = format!("{UNARY} (synth-fun g ((a Int) (b Int)) Int)");
    confirmed(&problem(&two, &["(= (+ (f x) (g y x)) (- y x))", "(> (f x) x)"]));
    let independent = format!("{UNARY} (synth-fun g ((a Int)) Int)");
    confirmed(&problem(&independent, &["(= (+ (f x) (g y)) (- x y))"]));
    assert_eq!(solve(&problem(&independent, &["(= (+ (f x) (g y)) (ite (< x y) 1 0))"])), "infeasible\n");
}

#[test]
fn several_invocations_stay_one_function() {
    confirmed(&problem(UNARY, &["(= (f 1) 5)", "(= (f 2) 3)", "(=> (> x 2) (= (f (+ x 1)) x))"]));
    confirmed(&problem(UNARY, &["(= (f (f x)) (+ x 4))"]));
    assert_eq!(solve(&problem(UNARY, &["(= (f 1) 5)", "(= (f x) x)"])), "infeasible\n");
    assert_eq!(solve(&problem(UNARY, &["(< (f x) (f y))"])), "infeasible\n");
}

#[test]
fn a_solution_stays_inside_its_grammar() {
    let solution = confirmed(&example("distance-in-grammar"));
    let (_, body) = solution.split_once(") Int ").unwrap();
    let mut words = body.split(['(', ')', ' ', '\n']).filter(|word| !word.is_empty());
    assert!(words.all(|word| ["x", "y", "0", "1", "+", "-", "ite", "<"].contains(&word)), "{solution}");
    let only_sums = "(synth-fun f ((a Int)) Int ((S Int)) ((S Int (a 1 (+ S S)))))";
    assert_eq!(solve(&problem(only_sums, &["(= (f x) (- x 1))"])), "infeasible\n");
}

#[test]
fn version_1_has_no_parentheses_around_its_answer() {
    let function = "(synth-fun f ((a Int)) Int ((Start Int (a (Constant Int) (+ Start Start)))))";
    assert_eq!(confirmed(&problem(function, &["(= (f x) (+ x 7))"])), "(define-fun f ((a Int)) Int (+ a 7))\n");
}

fn reply(problem: &str) -> String {
    crate::scratch::Scratch::with(&[("p.sl", problem)]).expect(0, "p.sl").stdout
}

#[test]
fn a_grammar_of_version_1_starts_at_start() {
    let rules = "((Leaf Int (x 0)) (Start Int ((+ Leaf Leaf))))";
    let problem = |value: &str| {
        format!("(synth-fun f ((x Int)) Int {rules}) (declare-var x Int) (constraint (= (f x) {value})) (check-synth)")
    };
    assert_eq!(reply(&problem("(* 2 x)")), "(define-fun f ((x Int)) Int (+ x x))\n");
    assert_ne!(reply(&problem("x")), "(define-fun f ((x Int)) Int x)\n");
}

#[test]
fn a_solution_never_divides_by_zero() {
    for (production, value) in [("(div x 0)", "0"), ("(mod x 0)", "x"), ("(+ 1 (div 7 (- x x)))", "1")] {
        let function = format!("(synth-fun f ((x Int)) Int ((S Int)) ((S Int ({production}))))");
        assert_eq!(
            reply(&format!("{function} (declare-var x Int) (constraint (= (f x) {value})) (check-synth)")),
            "fail\n"
        );
    }
}

#[test]
fn a_solution_uses_no_operator_that_a_parameter_hides() {
    let function = "(synth-fun f ((ite Int)) Int)";
    assert!(confirmed(&problem(function, &["(= (f x) (+ x 1))"])).contains("ite"));
    assert!(!solve(&problem(function, &["(= (f x) (abs x))"])).contains("(ite ("));
}
