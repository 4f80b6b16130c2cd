//! The classes of problems by which engines and schedules are chosen.

use saddle_ir::{Fixpoint, Problem, Quantifier};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    /// No predicate is called: quantified arithmetic.
    Formula,
    /// `nu` and `forall` only: Horn clauses.
    Safety,
    /// `mu` and `forall` only.
    Termination,
    General,
}

impl Shape {
    pub fn of(problem: &Problem) -> Shape {
        if !problem.query.has_calls() {
            return Shape::Formula;
        }
        if problem.callers().iter().any(|caller| problem.body(*caller).has_quantifier(Quantifier::Exists)) {
            return Shape::General;
        }
        let recursive = problem.recursive();
        let all = |fixpoint| recursive.iter().all(|predicate| problem[*predicate].fixpoint == fixpoint);
        match (all(Fixpoint::Nu), all(Fixpoint::Mu)) {
            (true, _) => Shape::Safety,
            (_, true) => Shape::Termination,
            _ => Shape::General,
        }
    }
}
