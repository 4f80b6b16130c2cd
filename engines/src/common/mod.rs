//! What the engines share. No engine is here, and nothing here imports one.

pub mod driver;
pub mod farkas;
pub mod horn;
mod numbers;
pub mod projection;
pub mod regions;
pub mod restarts;
pub mod runs;
pub mod termination;
pub mod transitions;
