//! Engines for formulas without recursion, and the search for the skeletons that certificates lack.

pub mod instances;
mod keys;
pub mod native;
mod quantifiers;
pub mod recursive;

use std::time::Duration;

use saddle_ir::theory::measure;
use saddle_ir::{Choice, Kind, Map, Quantifier, Side, Skeleton, Term};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::restarts::with_restarts;
use crate::paper::strategy;

const SHORTEST_RUN: Duration = Duration::from_millis(200);

/// A winning skeleton, if the formula holds for all values of its free variables. [`strategy`] and [`recursive`]
/// take turns, since each is far quicker on some formulas. The skeleton of a formula with measures is only a guess.
pub fn skeleton(formula: Term, budget: &Budget) -> Result<Option<Skeleton>, Stop> {
    if !measure::applications(formula).is_empty() {
        return Ok(Some(keys::skeleton(formula)));
    }
    if !formula.theories().is_empty() {
        return instances::skeleton(formula, budget);
    }
    if let Some(skeleton) = constants(formula, budget)? {
        return Ok(Some(skeleton));
    }
    let sentence = Term::forall(formula.free_variables(), formula);
    let (side, skeleton) = with_restarts(budget, SHORTEST_RUN, 0, |time, seed| {
        let first = match strategy::play(sentence, &budget.slice(time), seed, log::Level::Trace) {
            Ok(winner) => return Ok(winner),
            Err(stop) => stop,
        };
        // If either ran out of time, a longer run may help.
        let outcome = recursive::play(sentence, &budget.slice(time), seed);
        outcome.map_err(|second| if first == Stop::Timeout { first } else { second })
    })?;
    Ok((side == Side::Primal).then_some(skeleton))
}

/// A winning skeleton of plain values, if each `exists` speaks only of its own variables, as in the steps of a run.
fn constants(formula: Term, budget: &Budget) -> Result<Option<Skeleton>, Stop> {
    let mut nodes = Vec::new();
    for node in quantifiers::outermost_quantifiers(formula) {
        match node.top() {
            Kind::Quantified(Quantifier::Exists, bound, body)
                if body.is_quantifier_free() && node.free_variables().is_empty() =>
            {
                nodes.push((bound, *body));
            }
            _ => return Ok(None),
        }
    }

    let (mut skeleton, mut solver) = (Skeleton::default(), Solver::new(budget));
    for (bound, body) in nodes {
        if let Some(model) = solver.model_of(body)? {
            let terms = bound.iter().map(|variable| (*variable, model.get(*variable))).collect();
            let choices = vec![Choice { terms, then: Skeleton::default() }];
            skeleton.join(Skeleton { choices: Map::from_iter([(bound[0], choices)]) });
        }
    }
    Ok(solver.proves(skeleton.instantiate(formula))?.then_some(skeleton))
}
