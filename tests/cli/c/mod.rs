//! Tests on C programs, and the helpers with which they solve a program and compare its verdict.

mod agreement;
mod annotations;
mod arguments;
mod assumptions;
mod bits;
mod certificates;
mod compiled;
mod contracts;
mod evaluation;
mod floats;
mod form;
mod front_end;
mod generated_memory;
mod generator;
mod harness;
mod library;
mod memory;
mod overflow;
mod programs;
mod semantics;
mod structures;
mod temporal;
mod typing;
mod widths;
mod witnesses;

use std::time::Duration;

use saddle::{Budget, DataModel, Language, Question, Source};
use saddle_input::{Options, Property};
use saddle_ir::{Goal, Side};

use crate::command::Run;
use crate::scratch::Scratch;

/// The first line of every program here.
const PRELUDE: &str = "int any(void); void __VERIFIER_assume(int); void reach_error(void);\n";

/// Solves a program that starts on line 2. `flags` may end in compiler flags.
fn run(flags: &str, program: &str) -> Run {
    let scratch = Scratch::with(&[("p.c", &format!("{PRELUDE}{program}\n"))]);
    let run = scratch.expect(0, format!("solve p.c {flags}").trim());
    assert!(!run.stderr.contains("rejected") && !run.stderr.contains("panicked"), "{program}\n{}", run.stderr);
    run
}

fn answer(flags: &str, program: &str) -> String {
    run(flags, program).stdout
}

/// Each case is a verdict and a program.
#[track_caller]
fn assert_verdicts(flags: &str, cases: &[(&str, &str)]) {
    let mut faults = Vec::new();
    for (expected, program) in cases {
        let found = answer(flags, program).lines().next().unwrap().to_owned();
        if found != *expected {
            faults.push((found, expected, program));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

/// The options that some flags of `solve` stand for.
fn options(flags: &str) -> Options {
    let (mut options, mut words) = (Options::default(), flags.split_whitespace());
    while let Some(flag) = words.next() {
        match (flag, words.next().unwrap()) {
            ("--entry", name) => options.entry = Some(name.into()),
            ("--property", "safety") => options.property = Property::Safety,
            ("--data-model", "ilp32") => options.data_model = Some(DataModel::Ilp32),
            ("--timeout", _) => {}
            ("--", first) => options.compiler_flags = [first].into_iter().chain(&mut words).map(String::from).collect(),
            other => panic!("{other:?} is not known here"),
        }
    }
    options
}

/// Whether Saddle can never give this verdict, however long it runs. That is so if the program is not supported, or if
/// each goal of its translation that could give the verdict is proved to have the other one.
fn rules_out(verdict: &str, flags: &str, program: &str) -> bool {
    let source = Source::new("p.c", &format!("{PRELUDE}{program}\n"));
    let translation = match saddle::on_deep_stack(|| saddle::translate(&source, Language::C, &options(flags))) {
        Ok(translation) => translation,
        Err(error) => return matches!(error, saddle_translators::Error::Unsupported { .. }),
    };
    let holds = verdict == translation.words.holds;
    assert!(holds || verdict == translation.words.fails);
    let is_refuted = |goal: &Goal| {
        let answer = Question::of_problem(goal.problem.clone()).unwrap().solve(&Budget::new(Duration::from_secs(30)));
        answer.is_ok_and(|answer| answer.verdict.holds != holds)
    };
    translation.goals.iter().filter(|goal| goal.carries(if holds { Side::Primal } else { Side::Dual })).all(is_refuted)
}

/// Asserts that no program can get the `wrong` verdict. It may get none, but a mere timeout would not show that.
#[track_caller]
fn assert_never(wrong: &str, flags: &str, programs: &[&str]) {
    let faults: Vec<_> = programs.iter().filter(|program| !rules_out(wrong, flags, program)).collect();
    assert!(faults.is_empty(), "{wrong}: {faults:#?}");
}
