//! Prints terms, sorts, datatypes and measures in SMT-LIB syntax.

mod measures;
mod printer;
mod sorts;
mod terms;

pub use printer::Printer;
pub use sorts::{datatypes, members};
pub use terms::{bits, number};

pub use crate::symbol::quoted;
