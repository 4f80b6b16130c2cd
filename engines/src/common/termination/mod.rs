//! What the proofs of termination are made of, for problems with `mu` and `forall` only.

pub mod argument;
pub mod lasso;
mod summaries;
pub mod template;

pub use summaries::{accepts, solve_with};
