//! Satisfiability of IR formulas, and Horn clauses, by Z3. This is the only crate that links Z3, and every call runs
//! under a [`Budget`].
//!
//! Each thread has its own Z3 context, so solvers do not cross threads. When Z3 does not know, the result is a
//! [`Stop`], which cannot be mistaken for `unsat`.

#![deny(unsafe_code)]

mod budget;
mod clock;
mod decode;
mod encode;
#[allow(unsafe_code)]
mod ffi;
mod sentence;
mod solver;
pub mod spacer;
pub mod turns;

pub use budget::{Budget, Stop};
pub use sentence::{is_satisfiable, model_of};
pub use solver::{Solver, Tuning, queries, warm_up};

/// The version of the Z3 library in use.
pub fn z3_version() -> String {
    z3::full_version().to_owned()
}
