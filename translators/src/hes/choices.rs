//! `c /\ P \/ not (c) /\ Q` looks like a choice of Prover's, but the state decides it. Engines see that in the form
//! of [`Term::ite`].

use saddle_ir::{Fixpoint, Kind, Problem, Quantifier, Set, Term};

/// A problem that looks like the dual of a universal one is left alone, since its dual has that form already.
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

fn merge_neighbours(term: Term) -> Term {
    let Kind::Or(cases) = term.top() else { return term };
    let mut merged: Vec<Term> = Vec::new();
    for case in cases {
        match merged.last_mut().and_then(|last| Some((guarded_choice(*last, *case)?, last))) {
            Some((choice, last)) => *last = choice,
            None => merged.push(*case),
        }
    }
    Term::any(merged)
}

fn guarded_choice(first: Term, second: Term) -> Option<Term> {
    if !first.has_calls() || !second.has_calls() {
        return None;
    }
    let tests = |case: Term| case.conjuncts().into_iter().filter(|c| !c.has_calls() && c.is_quantifier_free());
    let without = |case: Term, test: Term| {
        let known: Set<Term> = test.conjuncts().into_iter().collect();
        Term::all(case.conjuncts().into_iter().filter(|conjunct| !known.contains(conjunct)))
    };
    let split = |a: Term, b: Term| {
        let others: Set<Term> = tests(b).collect();
        let test = tests(a).find(|test| (!*test).conjuncts().iter().all(|conjunct| others.contains(conjunct)))?;
        Some(Term::ite(test, without(a, test), without(b, !test)))
    };
    split(first, second).or_else(|| split(second, first))
}
