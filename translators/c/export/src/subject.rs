//! The input of an export, which is a file with a checked certificate, and its output.

use saddle_c_queries::solved::Solved;
use saddle_input::{Options, Source};
use saddle_ir::certificate::Stored;
use saddle_smt::Budget;
use saddle_translators::witness::Oracle;

use crate::reasons::{Gap, Refusal};
use crate::text::sites::Sites;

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

/// A request with its verdict tied to the source. The program is read again from a copy of the source that has each
/// statement on a separate line (see [`Sites`]), so that a line identifies a place.
pub struct Subject<'a> {
    pub request: &'a Request<'a>,
    pub sites: Sites<'a>,
    pub solved: Solved,
}

impl<'a> Subject<'a> {
    pub fn new(request: &'a Request<'a>) -> Result<Subject<'a>, Refusal> {
        let sites = Sites::read(request.source, request.options)?;
        let stored = Stored::from_json(request.certificate).map_err(|_| Refusal::OtherProblem)?;
        let solved = Solved::new(&sites.spread, sites.original_lines(), request.options, stored.certificate)?;
        let is_same = |solved: &Solved| stored.subject.as_ref().is_some_and(|old| old.is_about(solved.proof().problem));
        Ok(Subject { request, sites, solved: solved.filter(is_same).ok_or(Refusal::OtherProblem)? })
    }
}
