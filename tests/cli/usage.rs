//! Bad usage gets status 2 and a message that names the cause.

use crate::command::saddle;

fn assert_refused(arguments: &[&str], cause: &str) {
    let run = saddle(arguments);
    assert_eq!((run.status, run.stdout.as_str()), (Some(2), ""), "{}", run.stderr);
    assert!(run.stderr.contains(cause), "{}", run.stderr);
}

#[test]
fn a_missing_file_is_named() {
    assert_refused(&["nowhere.c"], "cannot read nowhere.c");
}

#[test]
fn empty_input_is_refused() {
    assert_refused(&["-"], "standard input is empty");
}

#[test]
fn a_misspelt_engine_gets_the_nearest_name() {
    assert_refused(&["--engine", "stratgey", "any.c"], "the nearest is \"strategy\"");
}

#[test]
fn a_timeout_is_positive() {
    assert_refused(&["--timeout", "0", "any.c"], "positive number of seconds");
}
