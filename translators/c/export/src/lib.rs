//! Hands a verdict about C to other tools: as a witness in SV-COMP's format, or as ACSL in the source.
//!
//! A certificate speaks of a simplified problem, so `proof` proves the property again on the program's flowchart, with
//! the certificate as a guess. `text` finds the places and the names in the source, and `witness` and `acsl` write the
//! result. No verdict depends on this crate.

#![forbid(unsafe_code)]

mod acsl;
mod proof;
mod reasons;
mod text;
mod witness;

use saddle_c_queries::solved::Solved;
use saddle_input::{Options, Source};
use saddle_ir::certificate::Stored;
use saddle_smt::Budget;
use saddle_translators::witness::Oracle;

pub use reasons::{Gap, Refusal};
use text::sites::Sites;
pub use witness::check_options;

/// A checked verdict about a file.
pub struct Request<'a> {
    pub source: &'a Source,
    /// The file as it is stored.
    pub bytes: &'a [u8],
    pub options: &'a Options,
    /// The text of the certificate, with its subject.
    pub certificate: &'a str,
    /// The present time, as ISO 8601 writes it.
    pub time: &'a str,
    pub jobs: usize,
    pub budget: &'a Budget,
    pub oracle: &'a dyn Oracle,
}

/// The content of a file, and what it leaves out.
pub struct Export {
    pub bytes: Vec<u8>,
    pub gaps: Vec<Gap>,
}

/// The verdict once more, for a copy of the source in which a line tells each place from all others.
struct Subject<'a> {
    request: &'a Request<'a>,
    sites: Sites<'a>,
    solved: Solved,
}

/// `deliver` gets better and better witnesses, so that there is one even if the search for the next is cut off.
pub fn witness(request: &Request, deliver: &dyn Fn(Export)) -> Result<(), Refusal> {
    witness::write(&Subject::new(request)?, deliver)
}

/// The source with the proof in it.
pub fn annotate(request: &Request) -> Result<Export, Refusal> {
    acsl::write(&Subject::new(request)?)
}

impl<'a> Subject<'a> {
    fn new(request: &'a Request<'a>) -> Result<Subject<'a>, Refusal> {
        let sites = Sites::read(request.source, request.options)?;
        let stored = Stored::from_json(request.certificate).map_err(|_| Refusal::OtherProblem)?;
        let solved = Solved::new(&sites.spread, sites.original_lines(), request.options, stored.certificate)?;
        let is_same = |solved: &Solved| stored.subject.as_ref().is_some_and(|old| old.is_about(solved.proof().problem));
        Ok(Subject { request, sites, solved: solved.filter(is_same).ok_or(Refusal::OtherProblem)? })
    }
}
