//! SMT-LIB scripts: semantics, the dialogue, and models that another solver confirms.

use std::process::Command;

use serde_json::Value;

use crate::command::{Run, command, feed, saddle};

fn script(text: &str) -> Run {
    feed(command(&["-"]), text)
}

/// What cvc5 answers to a script.
pub fn cvc5(text: &str) -> String {
    let mut cvc5 = Command::new("cvc5");
    cvc5.args(["--lang", "smt2", "--force-logic", "ALL", "--tlimit", "20000"]);
    let run = feed(cvc5, text);
    format!("{}{}", run.stdout.trim(), run.stderr)
}

fn example(name: &str) -> String {
    format!("{}/benchmarks/smtlib/{name}.smt2", env!("CARGO_MANIFEST_DIR"))
}

fn json(arguments: &[&str]) -> Value {
    serde_json::from_str(&saddle(&[&["--json"], arguments].concat()).stdout).unwrap()
}

#[test]
fn each_engine_solves_the_examples_without_quantified_obligations() {
    let examples =
        [("strategy-example", "sat"), ("stamps", "sat"), ("no-least-positive", "unsat"), ("wrap-around", "unsat")];
    for engine in ["strategy", "qsma"] {
        for (name, verdict) in examples {
            let answer = json(&["--engine", engine, &example(name)]);
            assert!(answer["verdict"] == verdict && answer["quantifier_free"] == true, "{engine} on {name}: {answer}");
        }
    }
    assert_eq!(json(&["--engine", "z3", &example("no-least-positive")])["verdict"], "unsat");
}

#[test]
fn operators_mean_what_the_standard_says() {
    let facts = [
        "(and (= (div (- 7) 2) (- 4)) (= (mod (- 7) 2) 1) (= (div 7 (- 2)) (- 3)) (= (mod 7 (- 2)) 1))",
        "(and (= (to_int (- 1.5)) (- 2)) (is_int 2.0) (not (is_int 0.25)) (= (/ 1 4) 0.25) (= (abs (- 3)) 3))",
        "(and (< 1 2 3) (not (< 1 3 2)) (not (distinct 1 2 1)) (xor true true true) (=> false false false))",
        "(and (= (- 10 3 2) 5) ((_ divisible 3) 12) (! (= (* 2 3 4) 24) :named product))",
        "(let ((x 1) (y 2)) (let ((x y) (y x)) (and (= x 2) (= y 1))))",
        "(forall ((x Int)) (let ((y x)) (exists ((x Int)) (> x y))))",
        "(forall ((b Bool)) (exists ((exit Bool)) (distinct b exit)))",
        "(forall ((x Int)) (= (ite (exists ((y Int)) (= x (* 2 y))) 0 1) (mod x 2)))",
        "(forall ((a Real)) (= (<= a 0) (forall ((v Real)) (=> (> v 0) (< a v)))))",
        "(forall ((a Int) (b Int)) (=> (= a b) true (= (max a b) a)))",
    ];
    let definition = "(define-fun max ((a Int) (b Int)) Int (ite (< a b) b a))";
    let checks: String = facts.iter().map(|fact| format!("(push) (assert (not {fact})) (check-sat) (pop)\n")).collect();
    assert_eq!(script(&format!("{definition}{checks}")).stdout, "unsat\n".repeat(facts.len()));
}

#[test]
fn division_by_zero_is_an_unknown_function() {
    let check = |formula: &str| script(&format!("(declare-const x Int) (assert {formula}) (check-sat)")).stdout;
    assert_eq!(check("(and (= (div 1 0) 5) (= (div 2 0) 6) (= (mod 1 0) 7))"), "sat\n");
    assert_eq!(check("(and (= x 1) (distinct (div x 0) (div 1 0)))"), "unsat\n");
    assert_ne!(check("(forall ((y Int)) (= (div y 0) 5))"), "unsat\n");
    assert_ne!(check("(and (= (div 1 0) 5) (forall ((y Int)) (= (div y 0) 0)))"), "sat\n");
}

#[test]
fn a_dialogue_answers_each_command_and_survives_mistakes() {
    let turns = [
        ("(set-option :print-success true)", "success"),
        ("(set-option :produce-proofs true)", "unsupported"),
        ("(get-info :name)", "(:name \"saddle\")"),
        ("(declare-const |a b| Real)", "success"),
        ("(assert (= (* 2 |a b|) (- 1)))", "success"),
        ("(assert (> c 0))", "(error \"line 6: unknown symbol `c`\")"),
        ("(push 2)", "success"),
        ("(declare-const c Bool)", "success"),
        ("(assert (=> c (> |a b| 0)))", "success"),
        ("(check-sat-assuming (c))", "unsat"),
        ("(get-model)", "(error \"no model is available\")"),
        ("(check-sat)", "sat"),
        ("(get-value (c (* 4 |a b|)))", "((c false) ((* 4 |a b|) (- 2.0)))"),
        ("(pop 1)", "success"),
        ("(declare-const c Int)", "success"),
        ("(pop 2)", "(error \"line 16: cannot pop 2 levels of 1\")"),
        ("(echo \"a \"\"b\"\"\")", "\"a \"\"b\"\"\""),
        ("(exit)", "success"),
    ];
    let run = script(&turns.map(|(command, _)| command).join("\n"));
    assert_eq!(Vec::from_iter(run.stdout.lines()), turns.map(|(_, reply)| reply));
    assert_eq!(run.status, Some(2));
}

#[test]
fn other_theories_are_unknown_with_the_reason() {
    let run = script("(declare-const a (Seq Int))\n(assert (= a a)) (check-sat) (get-info :reason-unknown)");
    assert_eq!(run.stdout, "unknown\n(:reason-unknown \"unsupported: the sort (Seq Int) at line 1\")\n");
    assert_eq!(run.status, Some(0));
}

#[test]
fn a_malformed_file_stops_with_its_place() {
    let file = tempfile::Builder::new().suffix(".smt2").tempfile().unwrap();
    std::fs::write(&file, "(declare-const x Int)\n(assert (and x true))\n(check-sat)\n").unwrap();
    let run = saddle(&[file.path().to_str().unwrap()]);
    assert_eq!(
        (run.status, run.stdout.as_str()),
        (Some(2), "(error \"line 2: expected a formula, found an integer\")\n")
    );
    assert!(run.stderr.contains(":2:14") && run.stderr.contains("(assert (and x true))"), "{}", run.stderr);
}

#[test]
fn cvc5_confirms_models_in_the_original_file() {
    for name in ["between", "fence"] {
        let printed = saddle(&[&example(name)]).stdout;
        let model = printed.strip_prefix("sat\n(").and_then(|rest| rest.strip_suffix(")\n")).unwrap();
        let original = std::fs::read_to_string(example(name)).unwrap().replace("(get-model)", "");
        let declaration = original.lines().find(|line| line.starts_with("(declare-const")).unwrap();
        assert_eq!(cvc5(&original.replace(declaration, model)), "sat", "{name}");
    }
}

#[test]
fn cvc5_confirms_the_skolem_functions_of_the_papers_example() {
    for engine in ["strategy", "qsma"] {
        let answer = json(&["--engine", engine, &example("strategy-example")]);
        let functions: String = answer["skolem"].as_array().unwrap().iter().filter_map(Value::as_str).collect();
        let claim = "(and (or (< (y x) 1) (< (* 2 w) (y x))) (or (< z (y x)) (< x z)))";
        let query =
            format!("{functions} (declare-const x Real) (declare-const z Real) (assert (not {claim})) (check-sat)");
        assert_eq!(cvc5(&query), "unsat", "{functions}");
    }
}

#[test]
fn pysmt_holds_a_dialogue() {
    let mut python = Command::new("python3");
    python.args(["tests/cli/pysmt_dialogue.py", env!("CARGO_BIN_EXE_saddle")]);
    python.current_dir(env!("CARGO_MANIFEST_DIR")).env("PYTHONPATH", "target/pysmt");
    let run = feed(python, "");
    assert_eq!(run.stdout, "True\nFalse\nTrue -5\n", "{}", run.stderr);
}
