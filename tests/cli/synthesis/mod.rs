//! Tests of the synthesis of functions within grammars, and the helpers with which they write and solve SyGuS problems.

mod bit_vectors;
mod certificates;
mod generated;
mod judge;
mod reading;
mod search;

use crate::command::benchmark;
use crate::scratch::Scratch;
use judge::confirm;

fn example(name: &str) -> String {
    benchmark(&format!("sygus/{name}.sl"))
}

/// A problem about `x`, `y` and `z`.
fn problem(functions: &str, constraints: &[&str]) -> String {
    let variables = ["x", "y", "z"].map(|name| format!("(declare-var {name} Int)")).concat();
    let constraints: String = constraints.iter().map(|formula| format!("(constraint {formula})\n")).collect();
    format!("(set-logic LIA)\n{functions}\n{variables}\n{constraints}(check-synth)\n")
}

/// A function of two integers, with one nonterminal for numbers and one for tests.
fn binary(name: &str, numbers: &str, tests: &str) -> String {
    format!("(synth-fun {name} ((a Int) (b Int)) Int ((S Int) (B Bool)) ((S Int ({numbers})) (B Bool ({tests}))))")
}

/// The answer of some engines, or of the whole race if none is named. No certificate is rejected on the way.
#[track_caller]
fn answer(engines: &str, problem: &str) -> String {
    let line = if engines.is_empty() { "p.sl".into() } else { format!("p.sl --engine {engines}") };
    let run = Scratch::with(&[("p.sl", problem)]).expect(0, &line);
    assert!(!run.stderr.contains("rejected") && !run.stderr.contains("panicked"), "{}", run.stderr);
    run.stdout
}

#[track_caller]
fn confirmed(engines: &str, problem: &str) -> String {
    let solution = answer(engines, problem);
    confirm(problem, &solution);
    solution
}
