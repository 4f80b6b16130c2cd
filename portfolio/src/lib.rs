//! Runs Saddle's engines as a portfolio.
//!
//! A [`Schedule`] says which engines suit a problem. In a [`Race`] they take turns on the cores until the checker
//! accepts a certificate. The [`supervisor`] runs such work in a forked process, so that limits on time and memory are
//! hard.

mod certify;
mod race;
mod schedule;
pub mod supervisor;

pub use certify::certify;
pub use race::{Miss, Progress, Race, SynthesisTask, Win};
pub use schedule::{Schedule, ScheduleError, engine_named};
