//! The classes of problems by which engines and schedules are chosen.

use saddle_ir::{Fixpoint, Kind, PredId, Problem, Quantifier, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    /// No predicate is called: quantified arithmetic.
    Formula,
    /// `nu` and `forall` only: Horn clauses.
    Safety,
    /// `mu` and `forall` only, and no choice between calls.
    Termination,
    /// Anything else: games, temporal properties and recursion.
    General,
}

impl Shape {
    pub fn of(problem: &Problem) -> Shape {
        if !problem.query.has_calls() {
            return Shape::Formula;
        }
        if Shape::has_exists(problem) {
            return Shape::General;
        }
        let recursive = problem.recursive();
        let all_are = |fixpoint| recursive.iter().all(|predicate| problem[*predicate].fixpoint == fixpoint);
        if all_are(Fixpoint::Nu) {
            Shape::Safety
        } else if all_are(Fixpoint::Mu) && !Shape::has_choice(problem, |_| true) {
            Shape::Termination
        } else {
            Shape::General
        }
    }

    /// Whether the query or the body of a reachable predicate has an `exists`.
    pub fn has_exists(problem: &Problem) -> bool {
        problem.callers().iter().any(|caller| problem.body(*caller).has_quantifier(Quantifier::Exists))
    }

    /// Whether Prover can choose between calls, that is, whether some disjunction has calls in two operands. Only the
    /// predicates for which `is_relevant` holds are considered, as callers and as callees.
    pub fn has_choice(problem: &Problem, is_relevant: impl Fn(PredId) -> bool) -> bool {
        let mut choice = false;
        for caller in problem.callers().into_iter().filter(|caller| caller.is_none_or(&is_relevant)) {
            let body = problem
                .body(caller)
                .replace_calls(|callee, _| if is_relevant(callee) { None } else { Some(Term::bool(false)) });
            body.walk(|term| {
                if let Kind::Or(cases) = term.top() {
                    choice |= cases.iter().filter(|case| case.has_calls()).count() > 1;
                }
                term.has_calls() && !choice
            });
        }
        choice
    }
}
