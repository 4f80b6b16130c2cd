//! SyGuS, versions 2 and 1, over linear arithmetic. The functions to synthesise are Skolem functions of
//! `forall`-`exists` sentences.

mod grammar;
mod invariant;
mod invocation;
mod solution;
mod specification;

use saddle_ir::{Goal, Problem};

use crate::{Error, Source, Translation, Words, sexp};
use solution::Explainer;
use specification::Specification;

pub(crate) fn translate(source: &Source) -> Result<Translation, Error> {
    let commands = sexp::parse(&source.text)?;
    let about_invariants = |name| matches!(name, "synth-inv" | "inv-constraint");
    if commands.iter().any(|c| c.application().is_some_and(|(name, _)| about_invariants(name))) {
        return invariant::translate(&commands);
    }
    let specification = Specification::read(&commands)?;
    let attempts = invocation::attempts(&specification);
    let goals = attempts.iter().map(|attempt| Goal {
        problem: Problem { query: attempt.sentence & attempt.proviso, equations: Vec::new() },
        only: attempt.only,
    });
    Ok(Translation {
        goals: goals.collect(),
        words: Words { holds: "feasible", fails: "infeasible" },
        explainer: Box::new(Explainer { specification, attempts }),
    })
}
