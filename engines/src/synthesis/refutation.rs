//! Proofs that no terms of the grammars meet the constraint at some points. That is a safety problem, over the
//! vectors of values that each nonterminal can have.

use saddle_ir::certificate::{Certificate, Step};
use saddle_ir::synthesis::{Claim, Point, Synthesis};
use saddle_ir::{Caller, PredId, Problem, Side};
use saddle_smt::{Budget, Solver, Stop};

use crate::safety::spacer;
use crate::{Lemmas, Task, preprocess};

/// The most subterms that a finite grammar may have when it is written out.
const UNFOLDED: usize = 200_000;

/// A certificate of the dual side. Some terms met the constraint at all points but the last, so that one is tried alone
/// first.
pub fn refute(synthesis: &Synthesis, points: &[Point], task: &Task) -> Result<Certificate, Stop> {
    if let [_, .., last] = points {
        let alone = |budget: &Budget| at(synthesis, std::slice::from_ref(last), &Task { budget, ..*task });
        if let Some(certificate) = task.budget.attempt(task.budget.remaining() / 4, alone)? {
            return Ok(certificate);
        }
    }
    at(synthesis, points, task)
}

fn at(synthesis: &Synthesis, points: &[Point], task: &Task) -> Result<Certificate, Stop> {
    let claim = Claim::Points(points.to_vec());
    let (mut problem, mut steps) = preprocess::reduce(&claim.problem(synthesis).dual());
    if let Some(calls) = unfolding(&problem) {
        steps.push(Step::Unfold(calls));
        steps[steps.len() - 1].apply(&mut problem).map_err(|illegal| Stop::gave_up(illegal.0))?;
    }
    let own = if problem.query.has_calls() {
        (spacer::ENGINE.solve)(&Task { problem: &problem, lemmas: &Lemmas::default(), ..*task })?
    } else {
        let holds = Solver::new(task.budget).proves(saddle_ir::Skeleton::default().instantiate(problem.query))?;
        Certificate::new(if holds { Side::Primal } else { Side::Dual }, Vec::new())
    };
    if own.side == Side::Dual {
        return Err(Stop::gave_up("it has run out of terms, though some fit its points"));
    }
    Ok(Certificate { steps: [steps, own.steps].concat(), ..claim.certificate() })
}

/// The calls that leave the query without any, if no predicate is recursive and the result is not too large.
fn unfolding(problem: &Problem) -> Option<Vec<(Caller, PredId)>> {
    let reachable = problem.reachable();
    (!reachable.is_empty() && problem.recursive().is_empty()).then_some(())?;
    let order: Vec<PredId> = problem.components().into_iter().flatten().filter(|own| reachable.contains(own)).collect();
    let mut sizes = vec![0; problem.equations.len()];
    let size = |caller: Caller, sizes: &[usize]| {
        let body = problem.body(caller);
        body.calls().iter().fold(body.size(), |size, (callee, _)| size.saturating_add(sizes[callee.index()]))
    };
    order.iter().for_each(|own| sizes[own.index()] = size(Some(*own), &sizes));
    (size(None, &sizes) <= UNFOLDED).then(|| order.into_iter().rev().map(|callee| (None, callee)).collect())
}
