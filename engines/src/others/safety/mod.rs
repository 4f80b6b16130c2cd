//! Engines for problems of [`crate::Shape::Safety`], which they all see as Horn clauses.

pub mod bmc;
pub mod control;
pub mod guess;
pub mod induction;
pub mod integers;
pub mod measures;
pub mod polynomial;
pub mod resolution;
pub mod spacer;
pub mod unfolding;
pub mod values;
pub mod watch;
