//! Engines for formulas without recursion, and the search for the skeletons that certificates lack.

pub mod instances;
pub mod native;
pub mod recursive;

use std::time::Duration;

use saddle_ir::{Side, Skeleton, Term};
use saddle_smt::{Budget, Stop};

use crate::common::restarts::with_restarts;
use crate::paper::strategy;

const SHORTEST_RUN: Duration = Duration::from_millis(200);

/// A winning skeleton, if the formula holds for all values of its free variables. [`strategy`] and [`recursive`]
/// take turns, since each is far quicker on some formulas.
pub fn skeleton(formula: Term, budget: &Budget) -> Result<Option<Skeleton>, Stop> {
    if !formula.theories().is_empty() {
        return instances::skeleton(formula, budget);
    }
    let sentence = Term::forall(formula.free_variables(), formula);
    let (side, skeleton) = with_restarts(budget, SHORTEST_RUN, 0, |time, seed| {
        strategy::play(sentence, &budget.slice(time), seed, log::Level::Trace).or_else(|first| {
            let second = recursive::play(sentence, &budget.slice(time), seed);
            second.map_err(|second| if first == Stop::Timeout { first } else { second })
        })
    })?;
    Ok((side == Side::Primal).then_some(skeleton))
}
