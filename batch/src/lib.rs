//! Suites, results and reports of the Saddle verifier.
//!
//! A [`suite`] gives tasks. With their limits they become [`Job`]s, each of which runs `saddle solve` in a process of
//! its own, here or under [`slurm`]. Each gives one row of [`results`], and a [`report`] compares those.

pub mod clock;
mod error;
mod job;
pub mod junit;
mod key;
mod local;
pub mod markup;
mod paths;
mod process;
mod progress;
pub mod report;
pub mod results;
mod selection;
pub mod slurm;
pub mod suite;
mod verdict;

pub use error::Error;
pub use job::Job;
pub use key::Key;
pub use local::run_locally;
pub use progress::{Progress, summary};
pub use selection::{Selection, Shard};
