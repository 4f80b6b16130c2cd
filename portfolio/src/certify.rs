//! Turns an engine's certificate into a checked one.
//!
//! An obligation with quantifiers needs a strategy skeleton: the terms to try for each existential choice, which make
//! it free of quantifiers. An engine may leave those out, so they are searched for here before the checker is asked.

use saddle_checker::{Accepted, Rejection};
use saddle_engines::skeleton;
use saddle_ir::Problem;
use saddle_ir::certificate::Certificate;
use saddle_smt::Budget;

/// Completes `certificate` and checks it against the problem as first translated. An obligation stays quantified
/// when no skeleton turns up in a third of the time that is left.
pub fn certify(
    problem: &Problem,
    certificate: &mut Certificate,
    jobs: usize,
    budget: &Budget,
) -> Result<Accepted, Rejection> {
    let obligations = saddle_checker::obligations(problem, certificate)?;
    let search_budget = budget.slice(budget.remaining() / 3);
    for obligation in obligations.iter().filter(|obligation| obligation.needs_skeleton()) {
        if !certificate.skeletons.contains_key(&obligation.key) {
            match skeleton(obligation.game(), &search_budget) {
                Ok(Some(skeleton)) => _ = certificate.skeletons.insert(obligation.key.clone(), skeleton),
                Ok(None) => return Err(Rejection::Refuted(obligation.claim.clone())),
                Err(stop) => log::debug!("no skeleton shows that {}: {stop}", obligation.claim),
            }
        }
    }
    saddle_checker::discharge(&obligations, certificate, jobs, budget)
}
