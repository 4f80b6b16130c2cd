//! One translator for each input format: text to IR, and a checked certificate back to the source's own terms.
//!
//! The translation into the IR is trusted. The explanation of a certificate is not, since no verdict rests on it.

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
mod translation;
mod undefined;
pub mod witness;

use saddle_input::{Format, Options, Source};

pub use error::Error;
pub use games::CONTROLLER_KEY;
pub use translation::{Translation, Words};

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
