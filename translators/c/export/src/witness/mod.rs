//! Writes witnesses in SV-COMP's exchange format, version 2.1: a correctness witness for a proof, and a violation
//! witness for a counterexample.

mod correctness;
mod format;
mod violation;

use saddle_input::{Options, Property, Semantics, SignedOverflow};
use saddle_ir::Side;

use crate::reasons::Refusal;
use crate::subject::{Export, Subject};

/// Refuses a question that the format cannot state.
pub fn check_options(options: &Options) -> Result<(), Refusal> {
    if options.property.is_temporal() {
        Err(Refusal::OutsideFormat("a temporal property"))
    } else if options.semantics == Semantics::Termcomp {
        Err(Refusal::OutsideFormat("termCOMP's unbounded integers"))
    } else if options.signed_overflow == SignedOverflow::Wrap {
        Err(Refusal::OutsideFormat("signed integers that wrap"))
    } else if options.entry.as_deref().is_some_and(|entry| entry != "main") {
        Err(Refusal::OutsideFormat("an entry point other than `main`"))
    } else if options.property == Property::Safety
        && options.semantics == Semantics::C
        && options.error_function.is_none()
    {
        Err(Refusal::NoErrorFunction)
    } else {
        Ok(())
    }
}

pub fn write(subject: &Subject, deliver: &dyn Fn(Export)) -> Result<(), Refusal> {
    check_options(subject.request.options)?;
    match subject.solved.proof().certificate.side {
        Side::Primal => correctness::write(subject, deliver),
        Side::Dual => violation::write(subject).map(deliver),
    }
}
