//! Hands a verdict about C to other tools: as a witness in SV-COMP's format, or as ACSL in the source.
//!
//! A certificate speaks of a simplified problem, so `proof` proves the property again on the program's *flowchart*,
//! with the certificate as a guess. A flowchart has cut points, at loop heads and at the entries and exits of
//! functions, and a formula for each transition between them. `text` finds the places and the names in the source, and
//! `witness` and `acsl` write the result. No verdict depends on this crate.

mod acsl;
mod proof;
mod reasons;
mod subject;
mod text;
mod witness;

pub use reasons::{Gap, Refusal};
use subject::Subject;
pub use subject::{Export, Request};
pub use witness::check_options;

/// Writes a witness. `deliver` gets better and better ones, so that there is one even if the search for the next is cut
/// off.
pub fn witness(request: &Request, deliver: &dyn Fn(Export)) -> Result<(), Refusal> {
    witness::write(&Subject::new(request)?, deliver)
}

/// The source with the proof in it, as ACSL annotations.
pub fn annotate(request: &Request) -> Result<Export, Refusal> {
    acsl::write(&Subject::new(request)?)
}
