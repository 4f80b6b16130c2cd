//! Proofs that no terms of the grammars meet the constraint at some points. That is a safety problem, over the
//! vectors of values that each nonterminal can have.

use saddle_ir::certificate::{Certificate, Move, Node, Regions, Step};
use saddle_ir::synthesis::{Claim, Grammar, Point, Sample, Synthesis};
use saddle_ir::{Caller, Kind, Map, PredId, Problem, Set, Side, Skeleton, Term};
use saddle_smt::{Budget, Solver, Stop};

use crate::others::safety::spacer;
use crate::{Lemmas, Task, preprocess};

/// The most subterms that a finite grammar may have when it is written out.
const UNFOLDED: usize = 200_000;

/// A certificate of the dual side. As a rule some terms fit all points but the last, so that one is tried alone first.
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
    let (claim, sample) = (Claim::Points(points.to_vec()), Sample::of(synthesis, points));
    let problem = sample.problem(synthesis).dual();
    let with = |first: Option<Step>| prove(problem.clone(), first, task);
    let steps = match constants(synthesis, &sample, &problem) {
        Some(regions) => with(Some(Step::Regions(regions))).or_else(|_| with(None))?,
        None => with(None)?,
    };
    Ok(Certificate { steps, ..claim.certificate() })
}

fn prove(mut problem: Problem, first: Option<Step>, task: &Task) -> Result<Vec<Step>, Stop> {
    let apply = |step: &Step, problem: &mut Problem| step.apply(problem).map_err(|illegal| Stop::gave_up(illegal.0));
    first.iter().try_for_each(|step| apply(step, &mut problem))?;
    let (mut problem, reduction) = preprocess::reduce(&problem);
    let mut steps: Vec<Step> = first.into_iter().chain(reduction).collect();
    if let Some(calls) = unfolding(&problem) {
        steps.push(Step::Unfold(calls));
        apply(&steps[steps.len() - 1], &mut problem)?;
    }
    let own = if problem.query.has_calls() {
        (spacer::ENGINE.solve)(&Task { problem: &problem, lemmas: &Lemmas::default(), ..*task })?
    } else {
        let holds = Solver::new(task.budget).proves(Skeleton::default().instantiate(problem.query))?;
        Certificate::new(if holds { Side::Primal } else { Side::Dual }, Vec::new())
    };
    if own.side == Side::Dual {
        return Err(Stop::gave_up("it has run out of terms, though some fit its points"));
    }
    Ok([steps, own.steps].concat())
}

/// Regions which say that a nonterminal without parameters has one value in all applications, if such a one is
/// recursive. What is left of the grammar is often finite.
fn constants(synthesis: &Synthesis, sample: &Sample, problem: &Problem) -> Option<Regions> {
    let (mut first, mut nodes) = (0, Vec::new());
    for (number, function) in synthesis.functions.iter().enumerate() {
        let Some(grammar) = function.grammar.as_ref().filter(|grammar| !grammar.is_partial) else { continue };
        for nonterminal in closed_nonterminals(grammar) {
            let predicate = PredId::new(first + nonterminal);
            let values = problem[predicate].parameters.iter().rev().take(sample.applications_of(number).count());
            let values: Vec<Term> = values.map(|value| value.term()).collect();
            nodes.push(Node::new(predicate, Term::any(values.windows(2).map(|pair| !pair[0].equals(pair[1])))));
        }
        first += grammar.nonterminals.len();
    }
    let recursive = problem.recursive();
    let mut kept: Set<PredId> = nodes.iter().map(|node| node.predicate).filter(|own| recursive.contains(own)).collect();
    for position in 0.. {
        let Some(predicate) = kept.get_index(position).copied() else { break };
        kept.extend(problem[predicate].body.callees());
    }
    nodes.retain(|node| kept.contains(&node.predicate));
    let entries: Vec<Move> = (0..nodes.len()).map(Move::to).collect();
    nodes.iter_mut().for_each(|node| node.moves = entries.clone());
    (!nodes.is_empty()).then_some(Regions { nodes, entries, cuts: Vec::new() })
}

/// The nonterminals whose terms mention no parameter and no unknown.
fn closed_nonterminals(grammar: &Grammar) -> Vec<usize> {
    let mut closed: Vec<usize> = (0..grammar.nonterminals.len()).collect();
    loop {
        let is_closed = |nonterminal: &usize| {
            grammar.nonterminals[*nonterminal].productions.iter().all(|own| {
                let is_hole = |variable| own.holes.iter().any(|hole| hole.variable == variable);
                let mut inner = own.holes.iter().filter_map(|hole| hole.nonterminal);
                own.meaning.free_variables().into_iter().all(is_hole) && inner.all(|inner| closed.contains(&inner))
            })
        };
        let next: Vec<usize> = closed.iter().copied().filter(is_closed).collect();
        if next == closed {
            return closed;
        }
        closed = next;
    }
}

/// The calls that leave the query without any, if no predicate is recursive and the result is not too large.
fn unfolding(problem: &Problem) -> Option<Vec<(Caller, PredId)>> {
    let reachable = problem.reachable();
    (!reachable.is_empty() && problem.recursive().is_empty()).then_some(())?;
    let order: Vec<PredId> = problem.components().into_iter().flatten().filter(|own| reachable.contains(own)).collect();
    let mut sizes = vec![0; problem.equations.len()];
    let size = |caller: Caller, sizes: &[usize]| written_size(problem.body(caller), sizes, &mut Map::default());
    order.iter().for_each(|own| sizes[own.index()] = size(Some(*own), &sizes));
    (size(None, &sizes) <= UNFOLDED).then(|| order.into_iter().rev().map(|callee| (None, callee)).collect())
}

/// How large a formula becomes with its calls unfolded, given their `sizes`. What stands below two quantifiers counts
/// twice, since each gets variables of its own.
fn written_size(formula: Term, sizes: &[usize], known: &mut Map<Term, usize>) -> usize {
    if let Some(size) = known.get(&formula) {
        return *size;
    }
    let size = match formula.top() {
        Kind::Call(callee, _) => sizes[callee.index()],
        _ if formula.is_quantifier_free() && !formula.has_calls() => formula.size(),
        _ => formula.children().into_iter().map(|own| written_size(own, sizes, known)).fold(1, usize::saturating_add),
    };
    known.insert(formula, size);
    size
}

#[cfg(test)]
mod tests {
    use saddle_ir::{Sort, Var};

    use super::*;

    #[test]
    fn a_call_counts_for_each_quantifier_above_it() {
        let x = Var::fresh("x", Sort::Int);
        let case = |bound: i64| Term::forall([x], x.term().below(bound) | Term::call(PredId::new(0), [x.term()]));
        let size = written_size(Term::any([1, 2, 3].map(case)), &[1000], &mut Map::default());
        assert!((3000..3100).contains(&size), "{size}");
    }
}
