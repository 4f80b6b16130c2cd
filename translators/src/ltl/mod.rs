//! Temporal logic: formulas of LTL and CTL over numbered atoms, and Büchi automata for those of LTL.
//!
//! Nothing here knows what an atom means. The module is trusted, so its tests compare it with direct evaluation on
//! lassos, and with Spot.

mod buchi;
mod display;
mod formula;
mod guard;
mod lexer;
mod parser;
mod reduction;
mod tableau;

pub use buchi::Buchi;
pub use formula::{Formula, Formulas, Node, Paths};
pub use parser::{Logic, Specification};

#[cfg(test)]
mod tests;
