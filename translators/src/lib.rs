//! One translator for each input format: text to IR, and a checked certificate back to the source's own terms.
//!
//! The way in is trusted. The way back only explains.

mod ari;
mod c;
mod error;
mod format;
pub mod hes;
pub mod horn;
mod ltl;
mod options;
mod rpg;
pub mod sexp;
pub mod smtlib;
mod source;
pub mod spelling;
mod sygus;
pub mod witness;
pub mod yaml;

use saddle_ir::Goal;

pub use c::{PropertyFile, libclang};
pub use error::Error;
pub use format::{Format, translate};
pub use options::{DataModel, Options, Property, Semantics, SignedOverflow};
pub use rpg::CONTROLLER_KEY;
pub use source::{ReadError, Source, decode};
use witness::Explain;

/// The verdicts in the words of the input's own community.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Words {
    /// The problem is valid.
    pub holds: &'static str,
    /// Its dual is valid.
    pub fails: &'static str,
}

pub struct Translation {
    /// One exact goal, or approximations that each carry one verdict. `saddle translate` prints the first.
    pub goals: Vec<Goal>,
    pub words: Words,
    pub explainer: Box<dyn Explain>,
}
