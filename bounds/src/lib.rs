//! Certified upper and lower bounds on the number of steps that a program takes. `docs/complexity.md` describes them.
//!
//! `check`, `program` and `polynomial` are trusted. `upper` and `lower` search for proofs, and `race` runs them.

mod certificate;
mod check;
mod indices;
mod lower;
mod polynomial;
mod program;
mod proof;
mod race;
mod relevance;
mod simplex;
mod upper;
mod witness;

pub use certificate::{Certificate, origin_of_certificate};
pub use check::system::Steps;
pub use program::{Bounds, Program};
pub use race::Race;
pub use witness::Witness;
