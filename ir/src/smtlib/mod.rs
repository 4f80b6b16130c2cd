//! Prints terms, sorts and datatypes in SMT-LIB syntax.

mod printer;
mod sorts;
mod terms;

pub use printer::Printer;
pub use sorts::{datatypes, members};
pub use terms::{bits, number};

pub use crate::symbol::quoted;
