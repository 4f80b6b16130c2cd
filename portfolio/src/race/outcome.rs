//! What a race of engines reports to its caller: its progress, and its winner or the reason why it has none.

use std::time::Duration;

use saddle_checker::Accepted;
use saddle_ir::PredId;
use saddle_ir::certificate::Certificate;

/// A certificate that the checker has accepted, and how it was found.
#[derive(Clone, Debug)]
pub struct Win {
    pub engine: &'static str,
    /// It refers to the goal's problem as first translated, before preprocessing.
    pub certificate: Certificate,
    pub accepted: Accepted,
    pub preprocessing: Duration,
    pub checking: Duration,
}

/// Why a race has no winner.
#[derive(Clone, Debug, PartialEq)]
pub enum Miss {
    /// The engines ran out of time or gave up. `left` are the loops of the first goal that no ranking was found for.
    Unsolved { is_timeout: bool, report: String, left: Vec<PredId> },
    /// The race could not be run.
    Fault(String),
}

/// The named engine has got a core, or has freed it.
#[derive(Clone, Copy, Debug)]
pub enum Progress {
    Started(&'static str),
    Stopped(&'static str),
}
