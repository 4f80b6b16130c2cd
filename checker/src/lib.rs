//! The checker of certificates. It replays one from the original problem, and imports no engine.
//!
//! Replaying gives a list of first-order obligations. The certificate is right when Z3 finds all of them valid.

mod closure;
mod cuts;
mod discharge;
mod measures;
mod obligation;
mod script;
mod wellformed;

use saddle_ir::certificate::{Certificate, Illegal, QUERY_KEY, Step};
use saddle_ir::{Problem, Term};
use saddle_smt::Budget;

pub use discharge::{Accepted, Rejection, discharge};
pub use obligation::Obligation;
pub use script::script;

/// Checks that `certificate` proves its side of `problem` valid.
pub fn check(problem: &Problem, certificate: &Certificate, budget: &Budget) -> Result<Accepted, Rejection> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    discharge(&obligations(problem, certificate)?, certificate, cores, budget)
}

/// Replays the steps, and gives the obligations that they leave. Skeletons play no part yet.
pub fn obligations(problem: &Problem, certificate: &Certificate) -> Result<Vec<Obligation>, Illegal> {
    problem.validate().map_err(|error| Illegal(error.to_string()))?;
    let mut problem = problem.on(certificate.side);
    let mut all = Vec::new();
    let mut region_steps = 0;
    for step in &certificate.steps {
        if let Step::Regions(regions) = step {
            wellformed::regions(&problem, regions)?;
            let closedness = closure::obligations(&problem, regions);
            let progress = cuts::obligations(&problem, regions)?;
            for obligation in closedness.into_iter().chain(progress) {
                all.push(Obligation { key: format!("{region_steps}.{}", obligation.key), ..obligation });
            }
            region_steps += 1;
        }
        step.apply(&mut problem)?;
    }

    // A predicate that no step has proved counts as false, which is sound since calls occur only positively.
    let formula = problem.query.replace_calls(|_, _| Some(Term::bool(false)));
    all.push(Obligation { key: QUERY_KEY.into(), claim: "the query holds".into(), formula });
    Ok(all)
}
