//! Why nothing can be exported ([`Refusal`]), and what an exported file leaves out ([`Gap`]). The lines are those of
//! the user's source.

use saddle_c_program::Line;
use saddle_smt::Stop;

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("{0}")]
    Unreadable(#[from] saddle_translators::Error),
    #[error("the file, when it is read again, poses another problem than the one that was solved")]
    OtherProblem,
    #[error("the time is up; give a longer --timeout")]
    Timeout,
    #[error("SV-COMP's format has no place for {0}")]
    OutsideFormat(&'static str),
    #[error("SV-COMP's safety is about the call of one function; name it with --error-function, or give a .prp file")]
    NoErrorFunction,
    #[error("the run is too long to be followed to its failure, or into its cycle")]
    LongRun,
    #[error("the run fails or repeats at {0}, which has no place of its own in the file")]
    NoPlace(Line),
    #[error("there is a counterexample, and so no proof")]
    NoProof,
    #[error("no invariants over integer variables were found that prove the property")]
    NoInvariants,
    #[error("no variant was found for the loop or the recursion at {0}")]
    NoVariant(Line),
    #[error("the loop at {0} comes from a `goto`, a macro, a header or the library, so ACSL has no place for it")]
    NoLoopStatement(Line),
    #[error("the function at {0} comes from a macro or a header, so its contract has no place in the file")]
    NoDefinition(Line),
    #[error("the proof at {0} needs a value that has no name there")]
    Unnameable(Line),
    #[error("`assigns` cannot list what is written at {0}, through a pointer or by the library")]
    UnknownWrites(Line),
    #[error("{0} has an annotation already; remove it first")]
    Annotated(Line),
    #[error("the file is in UTF-16, which Frama-C does not read")]
    WideEncoding,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, thiserror::Error)]
pub enum Gap {
    #[error("its invariants are true, but do not prove the property by themselves")]
    WeakInvariants,
    #[error("it has no argument that the loop or the recursion at {0} ends")]
    NoTransitionInvariant(Line),
    #[error("it leaves some of the run's choices to the validator")]
    OpenChoices,
    #[error("it has variants but no `terminates` clauses, since `{0}` has no declaration in the file to take one")]
    NoTerminates(String),
}

impl From<Stop> for Refusal {
    fn from(stop: Stop) -> Refusal {
        if stop == Stop::Timeout { Refusal::Timeout } else { Refusal::NoInvariants }
    }
}
