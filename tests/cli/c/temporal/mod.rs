//! Tests of properties of C programs in LTL and CTL, and the helpers with which they ask a formula of a program.

mod explicit;
mod generated;
mod generator;
mod inputs;
mod meaning;
mod witnesses;

use crate::command::{Run, feed};
use crate::scratch::Scratch;

/// The first line of every program here.
const PRELUDE: &str = "int nondet(void); void __VERIFIER_assume(int); void __VERIFIER_ltl_step(void); int x, y;\n";

/// Runs the command in a folder, with words that may hold spaces.
fn run_in(scratch: &Scratch, line: &str, words: &[&str]) -> Run {
    let mut command = scratch.command(line);
    command.args(words);
    let run = feed(command, "");
    assert!(!run.stderr.contains("checker rejected") && !run.stderr.contains("panicked"), "{}", run.stderr);
    run
}

/// Asks a formula of a program that starts on line 2. `flags` end in `--ltl` or `--ctl`.
fn ask(flags: &str, formula: &str, program: &str) -> Run {
    run_in(&Scratch::with(&[("p.c", &format!("{PRELUDE}{program}\n"))]), &format!("p.c {flags}"), &[formula])
}

#[track_caller]
fn assert_verdicts(flags: &str, program: &str, cases: &[(&str, &str)]) {
    for (expected, formula) in cases {
        let run = ask(flags, formula, program);
        assert_eq!(run.stdout.lines().next(), Some(*expected), "{formula}\n{}{}", run.stdout, run.stderr);
    }
}
