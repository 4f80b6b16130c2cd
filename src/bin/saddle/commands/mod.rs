//! One module for each subcommand.

pub mod bench;
pub mod check;
pub mod engines;
pub mod report;
mod script;
pub mod solve;
pub mod translate;

use crate::failure::Failure;

/// Runs work that walks terms, which may nest deeper than the main thread's stack allows.
fn on_deep_stack(work: impl FnOnce() -> Result<(), Failure> + Send) -> Result<(), Failure> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(saddle_ir::STACK_BYTES).spawn_scoped(scope, work);
        thread.map_err(Failure::failed)?.join().unwrap_or_else(|_| Err(Failure::failed("internal error")))
    })
}
