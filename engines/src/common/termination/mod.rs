//! What the engines for termination share: the argument under construction, ways to find ranking functions, and
//! summaries of recursive calls. They take problems with `mu` and `forall` only.

pub mod argument;
pub mod lasso;
mod summaries;
pub mod template;

pub use summaries::{accepts, solve_with};
