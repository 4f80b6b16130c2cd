//! Engines that prove termination: problems with `mu` and `forall` only.

mod argument;
pub mod farkas;
pub mod lasso;
mod phases;
pub mod ranking;
mod rounds;
mod summaries;
pub mod t_cegar;
pub mod t_ice;
mod template;

pub(crate) use summaries::{accepts, solve_with};
