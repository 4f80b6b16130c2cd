//! Engines for problems with `mu` and `forall` only: `ranking` proves termination, and the other two refute it.

pub mod lasso;
mod phases;
pub mod ranking;
pub mod recurrence;
mod rounds;
