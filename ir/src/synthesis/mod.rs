//! Synthesis problems: functions to be found within grammars, so that a constraint holds for all values of its
//! variables.
//!
//! No first-order problem is exact for one. But a claim about it becomes a [`Problem`](crate::Problem), which the
//! rest of a certificate proves in the usual way.

mod claim;
mod grammar;
mod sample;
mod specification;

pub use claim::{Body, Claim};
pub use grammar::{Derivation, Divisions, Filler, Grammar, Hole, Nonterminal, Production, Unknown};
pub use sample::Sample;
pub use specification::{Application, Function, Point, Synthesis};
