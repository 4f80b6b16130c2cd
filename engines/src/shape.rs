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
        let all = |fixpoint| recursive.iter().all(|predicate| problem[*predicate].fixpoint == fixpoint);
        match (all(Fixpoint::Nu), all(Fixpoint::Mu)) {
            (true, _) => Shape::Safety,
            (_, true) if !Shape::has_choice(problem, |_| true) => Shape::Termination,
            _ => Shape::General,
        }
    }

    pub fn has_exists(problem: &Problem) -> bool {
        problem.callers().iter().any(|caller| problem.body(*caller).has_quantifier(Quantifier::Exists))
    }

    /// Whether Prover can choose between calls, among the predicates that `count`.
    pub fn has_choice(problem: &Problem, count: impl Fn(PredId) -> bool) -> bool {
        let mut choice = false;
        for caller in problem.callers().into_iter().filter(|caller| caller.is_none_or(&count)) {
            let body = problem.body(caller).replace_calls(|callee, _| (!count(callee)).then(|| Term::bool(false)));
            body.walk(|term| {
                choice |=
                    matches!(term.top(), Kind::Or(cases) if cases.iter().filter(|case| case.has_calls()).count() > 1);
                term.has_calls() && !choice
            });
        }
        choice
    }
}
