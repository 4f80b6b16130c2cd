//! Explains a checked certificate in the source's own names. The result is called a witness.

mod explain;
mod oracle;
mod plain;
mod proof;

pub use explain::{Explain, Synthesising, Witness, assumed};
pub use oracle::{Oracle, Undecided};
pub use plain::{Plain, describe};
pub use proof::Proof;
