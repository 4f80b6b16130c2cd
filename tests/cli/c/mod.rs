//! C programs.

mod agreement;
mod arguments;
mod assumptions;
mod bits;
mod certificates;
mod compiled;
mod floats;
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

#[track_caller]
fn assert_verdicts(flags: &str, cases: &[(&str, &str)]) {
    let verdict = |program| answer(flags, program).lines().next().unwrap().to_owned();
    let faults = cases.iter().map(|(expected, program)| (verdict(program), expected, program));
    let faults: Vec<_> = faults.filter(|(found, expected, _)| found != *expected).collect();
    assert!(faults.is_empty(), "{faults:#?}");
}

/// No answer is fine too.
#[track_caller]
fn assert_never(wrong: &str, flags: &str, programs: &[&str]) {
    let is_wrong = |program: &&&str| answer(&format!("--timeout 0.5 {flags}"), program).lines().next() == Some(wrong);
    let faults: Vec<_> = programs.iter().filter(is_wrong).collect();
    assert!(faults.is_empty(), "{wrong}: {faults:#?}");
}
