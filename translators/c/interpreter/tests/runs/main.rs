//! Tests that read C with the real front end, and run it in the interpreter.

mod compiled;
mod cycles;
#[path = "../../../../../tests/cli/scan/generator.rs"]
mod generator;
mod observers;
mod plain;
#[path = "../../../../../tests/cli/seeds.rs"]
#[expect(dead_code, reason = "the root package's tests use the rest")]
mod seeds;

use saddle_c_interpreter::{Dialect, Limits, Subject};
use saddle_c_program::Program;
use saddle_c_program::loops::Forest;
use saddle_input::{Options, Source};

const DIALECT: Dialect = Dialect { wraps: false, has_plain_floats: true, is_little_endian: true };
const LIMITS: Limits = Limits::steps(100_000);

fn read(text: &str) -> Program {
    saddle_c_clang::read(&Source::new("a.c", text), &Options::default())
        .unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// A function to run, which looks for cycles in the loops of `watched`.
fn subject<'a>(program: &'a Program, name: &str, watched: Option<&str>) -> Subject<'a> {
    let mut headers = saddle_ir::Set::default();
    if let Some(owner) = watched.map(|name| program.definition(name).unwrap()) {
        headers.extend(Forest::of(program.body(owner)).0.iter().map(|found| (owner, found.header)));
    }
    Subject::new(program, program.definition(name).unwrap(), &headers, DIALECT)
}
