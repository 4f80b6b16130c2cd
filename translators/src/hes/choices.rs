//! Rewrites the disjunctions of a `.hes` problem that are really branches.
//!
//! `c /\ P \/ not (c) /\ Q` looks like a choice of Prover's, but the state decides it. Engines only see that when it is
//! built by [`Term::ite`].

use saddle_ir::{Fixpoint, Kind, Problem, Quantifier, Set, Term};

/// Rewrites every body. A problem that looks like the dual of one with `forall` alone is left as it is, since its dual
/// has the wanted form already.
pub fn normalise(problem: &mut Problem) {
    let callers = problem.callers();
    let has = |quantifier| callers.iter().any(|caller| problem.body(*caller).has_quantifier(quantifier));
    let has_mu = problem.equations.iter().any(|equation| equation.fixpoint == Fixpoint::Mu);
    if has(Quantifier::Forall) || (has_mu && !has(Quantifier::Exists)) {
        for caller in callers {
            *problem.body_mut(caller) = problem.body(caller).rewrite(Term::has_calls, merge_neighbours);
        }
    }
}

/// Merges the neighbouring cases of a disjunction that have opposite tests.
fn merge_neighbours(term: Term) -> Term {
    let Kind::Or(cases) = term.top() else { return term };
    let mut merged: Vec<Term> = Vec::new();
    for case in cases {
        if let Some(last) = merged.last_mut()
            && let Some(choice) = guarded_choice(*last, *case)
        {
            *last = choice;
        } else {
            merged.push(*case);
        }
    }
    Term::any(merged)
}

/// The disjunction of two cases as an `ite`, if both make calls and one has the negation of a test of the other.
fn guarded_choice(first: Term, second: Term) -> Option<Term> {
    if !first.has_calls() || !second.has_calls() {
        return None;
    }
    branch(first, second).or_else(|| branch(second, first))
}

/// `ite(test, then, otherwise)`, for the first test in `then` whose negation is among the tests in `otherwise`.
fn branch(then: Term, otherwise: Term) -> Option<Term> {
    let tests = |case: Term| case.conjuncts().into_iter().filter(|part| !part.has_calls() && part.is_quantifier_free());
    let without = |case: Term, test: Term| {
        let known: Set<Term> = test.conjuncts().into_iter().collect();
        Term::all(case.conjuncts().into_iter().filter(|conjunct| !known.contains(conjunct)))
    };
    let others: Set<Term> = tests(otherwise).collect();
    let test = tests(then).find(|test| (!*test).conjuncts().iter().all(|conjunct| others.contains(conjunct)))?;
    Some(Term::ite(test, without(then, test), without(otherwise, !test)))
}
