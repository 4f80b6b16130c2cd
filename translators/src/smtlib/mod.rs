//! SMT-LIB scripts over integer and real arithmetic, and the terms that other formats borrow from them.

mod operators;
mod terms;

pub use operators::{negate, relation_of};
pub use terms::{Application, Mark, Terms};
