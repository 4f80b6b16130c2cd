//! Lends the engines' subroutines to the translators, for their witnesses.

use std::time::Duration;

use saddle_engines::{regions, select_terms, skeleton};
use saddle_ir::{Goal, Map, Model, Problem, Side, Skeleton, Term, Var};
use saddle_portfolio::{Race, Schedule};
use saddle_smt::{Budget, Solver};
use saddle_translators::witness::{Oracle, Undecided};

/// A formula that takes longer to simplify is shown as it is.
const TIDYING: Duration = Duration::from_millis(300);

/// The time for a question on the side.
const BRIEF_RACE: Duration = Duration::from_millis(500);

/// It is public for the command alone.
pub struct Solving(pub Budget);

impl Oracle for Solving {
    fn search(&self, formula: Term) -> Result<Option<Model>, Undecided> {
        saddle_smt::model_of(formula, &self.0).map_err(|_| Undecided)
    }

    fn eliminate(&self, formula: Term) -> Option<Term> {
        regions::eliminate(formula, &mut Solver::new(&self.0)).ok()
    }

    fn eliminate_briefly(&self, formula: Term) -> Option<Term> {
        if formula.is_quantifier_free() {
            return Some(formula);
        }
        Solving(self.0.slice(TIDYING.min(self.0.remaining() / 8))).eliminate(formula)
    }

    fn simplify(&self, formula: Term, context: Term) -> Term {
        if formula.is_constant() {
            return formula;
        }
        let mut solver = Solver::new(&self.0.slice(TIDYING.min(self.0.remaining() / 8)));
        solver.assert(context);
        regions::simplify(formula, &mut solver).unwrap_or(formula)
    }

    fn skeleton(&self, formula: Term) -> Option<Skeleton> {
        skeleton(formula, &self.0).ok()?
    }

    fn select(&self, variables: &[Var], formula: Term, model: &Model) -> Map<Var, Term> {
        select_terms(variables, formula, model)
    }

    fn decide_briefly(&self, problem: &Problem) -> Option<bool> {
        let schedule = &Schedule::default();
        let budget = &self.0.slice(BRIEF_RACE.min(self.0.remaining() / 8));
        let goals = &[Goal::exact(problem.clone())];
        let race = Race { goals, synthesis_task: None, schedule, budget, jobs: 1, seed: 0, excluded: &[] };
        race.run(|_| {}, |win| win.certificate.side == Side::Primal).ok()
    }

    fn hurried(&self) -> Box<dyn Oracle> {
        Box::new(Solving(self.0.slice(self.0.remaining() / 5)))
    }
}

#[cfg(test)]
mod tests {
    use saddle_ir::Sort;

    use super::*;

    #[test]
    fn a_spent_budget_is_not_the_lack_of_a_model() {
        let x = Var::fresh("x", Sort::Int).term();
        let (possible, impossible) = ((x * x).equals(4), (x * x).equals(-4));
        let [spent, fresh] = [Duration::ZERO, Duration::MAX].map(|time| Solving(Budget::new(time)));
        assert!(matches!((spent.search(possible), spent.search(impossible)), (Err(Undecided), Err(Undecided))));
        assert!(matches!((fresh.search(possible), fresh.search(impossible)), (Ok(Some(_)), Ok(None))));
    }
}
