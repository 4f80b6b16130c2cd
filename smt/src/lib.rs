//! The only crate that links Z3. It speaks the IR, and every call runs under a [`Budget`].
//!
//! Each thread has a Z3 context of its own, so solvers do not cross threads. When Z3 does not know, the result
//! is a [`Stop`], which cannot be mistaken for `unsat`.

mod budget;
mod decode;
mod encode;
mod fixedpoint;
mod sentence;
mod solver;
mod sorts;
pub mod spacer;
pub mod turns;
mod watchdog;

pub use budget::{Budget, Stop};
pub use sentence::{is_satisfiable, model_of};
pub use solver::{Solver, Tuning, queries, warm_up};

/// The version of the Z3 library in use.
pub fn z3_version() -> String {
    z3::full_version().to_owned()
}
