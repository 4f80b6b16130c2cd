//! One translator for each input format: text to IR, and a checked certificate back to the source's own terms.
//!
//! The way in is trusted. The way back only explains.

mod ari;
mod error;
mod games;
pub mod hes;
pub mod horn;
pub mod ltl;
pub mod script;
pub mod sexp;
pub mod smtlib;
mod sygus;
mod undefined;
pub mod witness;

use saddle_input::{Format, Options, Source};
use saddle_ir::Goal;

pub use error::Error;
pub use games::CONTROLLER_KEY;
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

/// Translates the same text to the same problems in every run, since stored certificates refer to them.
/// C is left to the crates in the folder `c`, which build on this one.
pub fn translate(source: &Source, format: Format, options: &Options) -> Result<Translation, Error> {
    match format {
        Format::Ari => ari::translate(source, options),
        Format::Koat => ari::koat::translate(source, options),
        Format::Hes => hes::translate(source),
        Format::Smt2 => script::translate(source),
        Format::Sygus => sygus::translate(source),
        Format::Rpg | Format::Issy | Format::Tslmt => games::translate(source, format, options),
        other => Err(Error::unsupported(format!("the format {}", other.name()), None)),
    }
}
