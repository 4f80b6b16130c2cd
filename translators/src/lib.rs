//! One translator for each input format: text to IR, and a checked certificate back to the source's own terms.
//!
//! The way in is trusted. The way back only explains.

mod ari;
mod c;
mod error;
mod format;
pub mod hes;
pub mod horn;
mod rpg;
pub mod sexp;
pub mod smtlib;
mod source;
pub mod spelling;
mod sygus;
pub mod witness;
pub mod yaml;

use std::path::PathBuf;

use saddle_ir::Goal;

pub use error::Error;
pub use format::Format;
pub use rpg::CONTROLLER_KEY;
pub use source::{ReadError, Source, decode};
use witness::Explain;

/// The question that is asked of a C program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Property {
    #[default]
    Termination,
    Safety,
}

/// The widths of C's types on a machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DataModel {
    Ilp32,
    Lp64,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// With one, a C program gets a verdict only if it holds on that machine, where integers are bounded.
    pub data_model: Option<DataModel>,
    pub property: Property,
    /// The C function to analyse for all arguments, in place of `main`.
    pub entry: Option<String>,
    /// The C preprocessor's `-I`.
    pub include_folders: Vec<PathBuf>,
    /// The C preprocessor's `-D`.
    pub defines: Vec<String>,
    /// Whether the witness of a realizable game includes a controller in C.
    pub controller: bool,
}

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

/// Translates the same text to the same problems in every run, since stored certificates refer to them.
pub fn translate(source: &Source, format: Format, options: &Options) -> Result<Translation, Error> {
    match format {
        Format::C => c::translate(source, options),
        Format::Ari => ari::translate(source),
        Format::Hes => hes::translate(source),
        Format::Smt2 => smtlib::translate(source),
        Format::Sygus => sygus::translate(source),
        Format::Rpg => rpg::translate(source, options),
    }
}
