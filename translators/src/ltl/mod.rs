//! Temporal logic: formulas of LTL and CTL over numbered atoms, and automata for those of LTL: nondeterministic Büchi
//! automata for programs, and deterministic parity automata for games.
//!
//! The module is trusted, so its tests compare it with direct evaluation on lassos, and with Spot.

mod buchi;
mod cycles;
mod degeneralise;
mod deterministic;
mod display;
mod formula;
mod guard;
mod letters;
mod lexer;
mod normal;
mod parity;
mod parser;
mod reasoner;
mod reduction;
mod tableau;

pub use buchi::Buchi;
pub use cycles::Arc;
pub use deterministic::{Colours, Deterministic};
pub use formula::{Formula, Formulas, Node, Paths};
pub use guard::TooLarge;
pub use parity::to_parity;
pub use parser::{Logic, Specification};
pub use reasoner::Reasoner;

#[cfg(test)]
mod tests;
