//! Satisfiability of a single formula, which may have quantifiers, on a solver that is made for it.
//!
//! Z3's verdict on a sentence, which is a formula without free variables, is remembered for the process. The checker
//! often asks about the very sentence that the `z3` engine has just spent seconds on. Only Z3's answers enter the
//! table.

use std::sync::{LazyLock, Mutex, PoisonError};

use saddle_ir::theory::measure;
use saddle_ir::{Map, Model, Term};

use crate::{Budget, Solver, Stop};

static DECIDED: LazyLock<Mutex<Map<Term, bool>>> = LazyLock::new(Mutex::default);

/// Whether some values of its free variables make a formula true. For a sentence, that decides its negation too.
pub fn is_satisfiable(formula: Term, budget: &Budget) -> Result<bool, Stop> {
    let decided = || DECIDED.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(known) = decided().get(&formula) {
        return Ok(*known);
    }
    let mut solver = Solver::general(budget);
    solver.assert(formula);
    let satisfiable = solver.check()?;
    // To Z3 a measure is as free as a variable, so a formula with one and its negation may both be satisfiable.
    if formula.free_variables().is_empty() && measure::applications(formula).is_empty() {
        decided().extend([(formula, satisfiable), (!formula, !satisfiable)]);
    }
    Ok(satisfiable)
}

/// A model of one formula, from the solver that suits it.
pub fn model_of(formula: Term, budget: &Budget) -> Result<Option<Model>, Stop> {
    if let Some(truth) = formula.as_bool() {
        return Ok(truth.then(Model::default));
    }
    let mut solver = if formula.is_quantifier_free() { Solver::new(budget) } else { Solver::general(budget) };
    solver.assert(formula);
    solver.find_model()
}
