//! `--refuse-bad-access`. Saddle assumes that memory accesses are good, and termCOMP has no right answer for a program
//! in which one is not. A few short runs find the plain cases. A mistake here only costs an answer.

use saddle_c_interpreter::{Choices, Dialect, Limits, Stop, Subject, Undefined};
use saddle_ir::Set;
use saddle_translators::Error;

use crate::input::Input;

const RUNS: u64 = 24;
const STEPS: usize = 50_000;

/// The error names the first bad access that a run makes.
pub fn refuse_bad_access(Input { source, options, .. }: &Input) -> Result<(), Error> {
    let program = saddle_c_queries::read(source, options)?;
    let Some(entry) = program.definition(options.entry.as_deref().unwrap_or("main")) else { return Ok(()) };
    let dialect = Dialect { wraps: false, has_plain_floats: false, is_little_endian: program.layout.is_little_endian };
    let subject = Subject::new(&program, entry, &Set::default(), dialect);
    let limits = || Limits { idle_steps: STEPS, passes: 0, steps: STEPS, deadline: None };
    for seed in 0..RUNS {
        let run = saddle_c_interpreter::run(&subject, &Choices { seed, ..Choices::default() }, limits(), &mut ());
        let fault = match run.stop {
            Stop::Undefined(Undefined::NullPointer) => "an access through a null pointer",
            Stop::Undefined(Undefined::OutOfBounds) => "an access outside its block",
            Stop::Undefined(Undefined::DeadObject) => "an access to a block whose life has ended",
            Stop::Undefined(Undefined::WriteToConstant) => "a write to a constant",
            // Without inputs every run is the same.
            _ if run.inputs.is_empty() => break,
            _ => continue,
        };
        return Err(saddle_c_clang::unsupported(run.line, format!("{fault}, which a short run makes,")));
    }
    Ok(())
}
