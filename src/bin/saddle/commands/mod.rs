//! One module for each subcommand.

pub mod bench;
pub mod check;
pub mod engines;
pub mod manual;
pub mod report;
pub mod scan;
mod script;
pub mod solve;
pub mod translate;
pub mod upgrade;

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::failure::Failure;

/// Runs work that walks terms, which may nest deeper than the main thread's stack allows.
fn on_deep_stack(work: impl FnOnce() -> Result<(), Failure> + Send) -> Result<(), Failure> {
    catch_unwind(AssertUnwindSafe(|| saddle::on_deep_stack(work)))
        .unwrap_or_else(|_| Err(Failure::failed("internal error")))
}
