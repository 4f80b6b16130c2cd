//! Single queries to the solver, each with a small share of the time.

use std::time::Duration;

use saddle_ir::Term;
use saddle_smt::Budget;

/// Whether a formula is shown to have no model.
pub fn is_refuted(formula: Term, budget: &Budget) -> bool {
    matches!(saddle_smt::model_of(formula, &query_budget(budget)), Ok(None))
}

/// The time for one query, so that a hard one does not starve the rest.
pub fn query_budget(budget: &Budget) -> Budget {
    budget.slice((budget.remaining() / 16).clamp(Duration::from_millis(200), Duration::from_secs(5)))
}
