//! Tests of reactive specifications in Issy's format and in TSL-MT.

mod division;
mod explicit;
mod generated;
mod generator;
mod meaning;

use crate::command::{Run, command, feed};

fn solve(format: &str, text: &str) -> Run {
    feed(command(&["--format", format, "--timeout", "30", "-"]), text)
}
