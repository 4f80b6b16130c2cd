//! Proves that no terms of the grammars meet the constraint at some points (Hu and others, CAV 2019).
//!
//! That is a safety problem. Each nonterminal becomes a predicate over the vectors of values that its terms can have at
//! the points, and no vector of the start may meet the constraint. A finite grammar is written out for Z3, and an
//! infinite one goes to Spacer.

use saddle_ir::certificate::{Certificate, Move, Node, Regions, Step};
use saddle_ir::synthesis::{Claim, Grammar, Point, Sample, Synthesis};
use saddle_ir::{Caller, Kind, Map, PredId, Problem, Set, Side, Skeleton, Term};
use saddle_smt::{Budget, Solver, Stop};

use crate::others::safety::spacer;
use crate::{Lemmas, Task, preprocess};

/// The most subterms that a finite grammar may have when it is written out.
const UNFOLDED: usize = 200_000;

/// A certificate that there is no solution. As a rule some terms fit all points but the last, so that point is tried
/// alone first.
pub fn refute(synthesis: &Synthesis, points: &[Point], task: &Task) -> Result<Certificate, Stop> {
    if let [_, .., last] = points {
        let alone = |budget: &Budget| refute_at(synthesis, std::slice::from_ref(last), &Task { budget, ..*task });
        if let Some(certificate) = task.budget.attempt(task.budget.remaining() / 4, alone)? {
            return Ok(certificate);
        }
    }
    refute_at(synthesis, points, task)
}

fn refute_at(synthesis: &Synthesis, points: &[Point], task: &Task) -> Result<Certificate, Stop> {
    let (claim, sample) = (Claim::Points(points.to_vec()), Sample::of(synthesis, points));
    let problem = sample.problem(synthesis).dual();
    let with_constants = constants(synthesis, &sample, &problem)
        .map(|regions| prove(problem.clone(), Some(Step::Regions(regions)), task));
    let steps = match with_constants {
        Some(Ok(steps)) => steps,
        _ => prove(problem, None, task)?,
    };
    Ok(Certificate { steps, ..claim.certificate() })
}

/// The steps of a proof of the problem, which start with `first` if that is given.
fn prove(mut problem: Problem, first: Option<Step>, task: &Task) -> Result<Vec<Step>, Stop> {
    let apply = |step: &Step, problem: &mut Problem| step.apply(problem).map_err(|illegal| Stop::gave_up(illegal.0));
    let mut steps = Vec::new();
    if let Some(first) = first {
        apply(&first, &mut problem)?;
        steps.push(first);
    }
    let (mut problem, reduction) = preprocess::reduce(&problem);
    steps.extend(reduction);
    if let Some(calls) = unfolding(&problem) {
        steps.push(Step::Unfold(calls));
        apply(&steps[steps.len() - 1], &mut problem)?;
    }

    let certificate = if problem.query.has_calls() {
        (spacer::ENGINE.solve)(&Task { problem: &problem, lemmas: &Lemmas::default(), ..*task })?
    } else {
        let holds = Solver::new(task.budget).proves(Skeleton::default().instantiate(problem.query))?;
        Certificate::new(if holds { Side::Primal } else { Side::Dual }, Vec::new())
    };
    if certificate.side == Side::Dual {
        return Err(Stop::gave_up("it has run out of terms, though some fit its points"));
    }
    Ok([steps, certificate.steps].concat())
}

/// Regions which say that a nonterminal without parameters, such as `C ::= 0 | C + 1`, has the same value in all
/// applications. They are made only if such a nonterminal is recursive. What is left of the grammar is often finite.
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

    // The regions that are kept are those of the recursive nonterminals, and of all that these use.
    let recursive = problem.recursive();
    let mut kept: Set<PredId> =
        nodes.iter().map(|node| node.predicate).filter(|predicate| recursive.contains(predicate)).collect();
    for position in 0.. {
        let Some(predicate) = kept.get_index(position).copied() else { break };
        kept.extend(problem[predicate].body.callees());
    }
    nodes.retain(|node| kept.contains(&node.predicate));
    let entries: Vec<Move> = (0..nodes.len()).map(Move::to).collect();
    for node in &mut nodes {
        node.moves = entries.clone();
    }
    if nodes.is_empty() { None } else { Some(Regions { nodes, entries, cuts: Vec::new() }) }
}

/// The nonterminals whose terms mention no parameter and no unknown.
fn closed_nonterminals(grammar: &Grammar) -> Vec<usize> {
    let mut closed: Vec<usize> = (0..grammar.nonterminals.len()).collect();
    loop {
        let is_closed = |nonterminal: &usize| {
            grammar.nonterminals[*nonterminal].productions.iter().all(|production| {
                let is_hole = |variable| production.holes.iter().any(|hole| hole.variable == variable);
                let mut inner = production.holes.iter().filter_map(|hole| hole.nonterminal);
                production.meaning.free_variables().into_iter().all(is_hole)
                    && inner.all(|inner| closed.contains(&inner))
            })
        };
        let next: Vec<usize> = closed.iter().copied().filter(is_closed).collect();
        if next == closed {
            return closed;
        }
        closed = next;
    }
}

/// The order in which to unfold calls so that the query has none left, if no predicate is recursive and the result is
/// not too large.
fn unfolding(problem: &Problem) -> Option<Vec<(Caller, PredId)>> {
    let reachable = problem.reachable();
    if reachable.is_empty() || !problem.recursive().is_empty() {
        return None;
    }
    let order: Vec<PredId> =
        problem.components().into_iter().flatten().filter(|predicate| reachable.contains(predicate)).collect();
    let mut sizes = vec![0; problem.equations.len()];
    let size = |caller: Caller, sizes: &[usize]| written_size(problem.body(caller), sizes, &mut Map::default());
    for predicate in &order {
        sizes[predicate.index()] = size(Some(*predicate), &sizes);
    }
    if size(None, &sizes) > UNFOLDED {
        return None;
    }
    Some(order.into_iter().rev().map(|callee| (None, callee)).collect())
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
        _ => {
            formula.children().into_iter().map(|child| written_size(child, sizes, known)).fold(1, usize::saturating_add)
        }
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
