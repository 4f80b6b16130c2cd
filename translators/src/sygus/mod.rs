//! Translates syntax-guided synthesis (SyGuS) problems, in versions 2 and 1 of the format.
//!
//! The goals leave the grammars out: they are `forall`-`exists` sentences whose Skolem functions are solutions, or
//! Horn clauses. Where a grammar matters, a function has bit-vectors or no goal is exact, there is a synthesis problem
//! beside them.

mod commands;
mod function;
mod grammar;
mod invariant;
mod invocation;
mod solution;
mod specification;

use saddle_ir::{Goal, Problem, Sort};

use crate::sexp::{self, Sexp};
use crate::{Error, Source, Translation, Words};
use invariant::Invariants;
use solution::SolutionExplainer;
use specification::SygusSpecification;

pub(crate) fn translate(source: &Source) -> Result<Translation, Error> {
    let commands = sexp::parse(&source.text)?;
    let mut explainer =
        SolutionExplainer { version_1: commands::is_version_1(&commands), ..SolutionExplainer::default() };
    if commands.iter().any(|command| matches!(command.head(), "synth-inv" | "inv-constraint" | "chc-constraint")) {
        read_invariants(&commands, &mut explainer)?;
    } else {
        read_functions(&commands, &mut explainer)?;
    }

    let mut goals = Vec::new();
    for attempt in &explainer.attempts {
        let problem = Problem { query: attempt.sentence & attempt.proviso, equations: Vec::new() };
        goals.push(Goal { problem, only: attempt.only });
    }
    if let Some(invariants) = &explainer.invariants {
        goals.push(Goal::exact(invariants.problem()));
    }

    let is_exact = goals.iter().any(|goal| goal.only.is_none());
    let synthesis = explainer.specification.as_ref().map(SygusSpecification::synthesis);
    explainer.synthesis = synthesis.filter(|synthesis| !is_exact || synthesis.needs_bodies());
    Ok(Translation { goals, words: Words { holds: "feasible", fails: "infeasible" }, explainer: Box::new(explainer) })
}

/// Reads the commands as Horn clauses, or else as constraints on functions. If both are unsupported, the first error
/// counts.
fn read_invariants(commands: &[Sexp], explainer: &mut SolutionExplainer) -> Result<(), Error> {
    match Invariants::read(commands) {
        Ok(invariants) => {
            if invariants.has_grammar {
                explainer.specification = Some(SygusSpecification::read(commands)?);
            }
            explainer.invariants = Some(invariants);
            Ok(())
        }
        Err(malformed @ Error::Malformed { .. }) => Err(malformed),
        Err(unsupported) => match read_functions(commands, explainer) {
            Err(Error::Unsupported { .. }) => Err(unsupported),
            outcome => outcome,
        },
    }
}

fn read_functions(commands: &[Sexp], explainer: &mut SolutionExplainer) -> Result<(), Error> {
    let specification = SygusSpecification::read(commands)?;
    explainer.attempts = invocation::attempts(&specification);
    // Constraints on predicates may be Horn clauses without saying so.
    let are_predicates = specification.functions.iter().all(|function| function.value.ty() == Sort::Bool);
    if explainer.attempts[0].only.is_some() && are_predicates {
        explainer.invariants = Invariants::read(commands).ok();
    }
    explainer.specification = Some(specification);
    Ok(())
}
