//! One module for each subcommand.

pub mod bench;
pub mod check;
pub mod engines;
pub mod manual;
pub mod report;
pub mod scan;
pub mod solve;
pub mod translate;
pub mod upgrade;

use saddle_ir::stack;
use saddle_portfolio::supervisor::Shortage;

use crate::failure::Failure;

/// Runs work that walks terms, which may nest deeper than the main thread's stack allows.
fn on_deep_stack(work: impl FnOnce() -> Result<(), Failure> + Send) -> Result<(), Failure> {
    std::thread::scope(|scope| {
        let thread = stack::spawn(scope, work).map_err(|_| Failure::failed(Shortage::Threads))?;
        thread.join().unwrap_or_else(|_| Err(Failure::failed("internal error")))
    })
}
