//! The transition relation of a fixpoint problem: how a play can get from a predicate's parameters to the arguments of
//! its next call.
//!
//! For example, the body `x <= 0 or P(x - 1)` leads to `P` by the relation `x > 0 and x' = x - 1`.

use rustc_hash::FxHashMap;

use crate::{Caller, Kind, Map, PredId, Problem, Term, Time};

/// For each callee, a relation between the caller's parameters and the callee's at [`Time::Next`].
///
/// It holds of every move of a play in which Prover keeps the formula true, and wins at once where a disjunct
/// without calls lets it. So on the way to a call, such disjuncts are false and such conjuncts are true. Both
/// players' choices are left open, under `exists`.
pub fn successors(problem: &Problem, caller: Caller) -> Map<PredId, Term> {
    let body = problem.body(caller).rename_binders(|variable| variable.time() == Time::Next);
    relations_to_callees(problem, body, &mut FxHashMap::default())
}

/// For each predicate that `term` calls, the condition under which a play gets to such a call, with its arguments.
fn relations_to_callees(
    problem: &Problem,
    term: Term,
    memo: &mut FxHashMap<Term, Map<PredId, Term>>,
) -> Map<PredId, Term> {
    if let Some(known) = memo.get(&term) {
        return known.clone();
    }
    let result: Map<PredId, Term> = match term.top() {
        _ if !term.has_calls() => Map::default(),
        Kind::Call(callee, arguments) => {
            let pairs = problem[*callee].parameters.iter().zip(arguments);
            let equations = pairs.map(|(parameter, argument)| parameter.next().term().equals(*argument));
            Map::from_iter([(*callee, Term::all(equations))])
        }
        Kind::Quantified(_, bound, body) => {
            let inner = relations_to_callees(problem, *body, memo).into_iter();
            inner.map(|(callee, relation)| (callee, Term::exists(bound.iter().copied(), relation))).collect()
        }
        // What is left is a conjunction or a disjunction.
        kind => {
            let (with_calls, tests): (Vec<Term>, Vec<Term>) =
                term.children().iter().partition(|child| child.has_calls());
            let passed = if matches!(kind, Kind::And(_)) { Term::all(tests) } else { !Term::any(tests) };
            let mut cases: Map<PredId, Vec<Term>> = Map::default();
            for (callee, relation) in
                with_calls.into_iter().flat_map(|child| relations_to_callees(problem, child, memo))
            {
                cases.entry(callee).or_default().push(relation);
            }
            cases.into_iter().map(|(callee, relations)| (callee, passed & Term::any(relations))).collect()
        }
    };
    memo.insert(term, result.clone());
    result
}
