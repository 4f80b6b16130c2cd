//! SyGuS, versions 2 and 1.
//!
//! The goals leave the grammars out: they are `forall`-`exists` sentences whose Skolem functions are solutions, or
//! Horn clauses. Where a grammar matters or no goal is exact, there is a synthesis problem beside them.

mod commands;
mod grammar;
mod invariant;
mod invocation;
mod solution;
mod specification;

use saddle_ir::{Goal, Problem, Sort};

use crate::sexp::{self, Sexp};
use crate::{Error, Source, Translation, Words};
use invariant::Invariants;
use solution::Explainer;
use specification::Specification;

pub(crate) fn translate(source: &Source) -> Result<Translation, Error> {
    let commands = sexp::parse(&source.text)?;
    let mut explainer = Explainer { version_1: commands::is_version_1(&commands), ..Explainer::default() };
    let is_horn = |command: &Sexp| matches!(command.head(), "synth-inv" | "inv-constraint" | "chc-constraint");
    match commands.iter().any(is_horn).then(|| Invariants::read(&commands)) {
        Some(Ok(invariants)) => {
            explainer.specification = invariants.has_grammar.then(|| Specification::read(&commands)).transpose()?;
            explainer.invariants = Some(invariants);
        }
        Some(Err(malformed @ Error::Malformed { .. })) => return Err(malformed),
        Some(Err(unsupported)) => read_functions(&commands, &mut explainer).map_err(|error| match error {
            Error::Malformed { .. } => error,
            Error::Unsupported { .. } => unsupported,
        })?,
        None => read_functions(&commands, &mut explainer)?,
    }
    let attempts = explainer.attempts.iter().map(|attempt| Goal {
        problem: Problem { query: attempt.sentence & attempt.proviso, equations: Vec::new() },
        only: attempt.only,
    });
    let goals: Vec<Goal> = attempts.chain(explainer.invariants.iter().map(|own| Goal::exact(own.problem()))).collect();
    let is_exact = goals.iter().any(|goal| goal.only.is_none());
    let needs_search = |own: &&Specification| !is_exact || own.functions.iter().any(|f| f.grammar.is_some());
    explainer.synthesis = explainer.specification.as_ref().filter(needs_search).map(Specification::synthesis);
    Ok(Translation { goals, words: Words { holds: "feasible", fails: "infeasible" }, explainer: Box::new(explainer) })
}

fn read_functions(commands: &[Sexp], explainer: &mut Explainer) -> Result<(), Error> {
    let specification = Specification::read(commands)?;
    explainer.attempts = invocation::attempts(&specification);
    // Constraints on predicates may be Horn clauses without saying so.
    if explainer.attempts[0].only.is_some() && specification.functions.iter().all(|f| f.value.ty() == Sort::Bool) {
        explainer.invariants = Invariants::read(commands).ok();
    }
    explainer.specification = Some(specification);
    Ok(())
}
