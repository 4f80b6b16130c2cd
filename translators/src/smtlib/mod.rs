//! Reads the terms and assertions of SMT-LIB, and writes its models. ARI, SyGuS, Horn clauses and games use these terms
//! too.

pub(crate) mod assertions;
mod finite_model;
mod foreign;
pub(crate) mod model;
mod operators;
pub(crate) mod skolem;
mod terms;
pub(crate) mod values;

pub(crate) use assertions::{Assertions, congruence};
pub use operators::{SignedRelation, negate, relation_of};
pub use terms::{Application, Mark, Terms, Uninterpreted, bit_vector_literal};
