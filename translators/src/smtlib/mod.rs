//! The terms and assertions of SMT-LIB, which several formats borrow.

pub(crate) mod assertions;
mod finite_model;
mod foreign;
mod model;
mod operators;
pub(crate) mod skolem;
mod terms;
pub(crate) mod values;

pub(crate) use assertions::{Assertions, congruence};
pub use operators::{negate, relation_of};
pub use terms::{Application, Mark, Terms, Uninterpreted, bit_vector_literal};
