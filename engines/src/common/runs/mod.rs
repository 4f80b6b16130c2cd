//! Proofs of non-termination, for problems with `mu` and `forall` only.
//!
//! Such a proof is a run that reaches a recurrent set, which is a set of states in which it can stay for ever. It is a
//! certificate for the dual problem.

mod acceleration;
mod cycle;
mod run;
mod segment;
mod trace;
pub mod walk;

use saddle_ir::certificate::Certificate;
use saddle_smt::{Budget, Solver, Stop};

pub use acceleration::Acceleration;
pub use run::Run;
pub use segment::Segment;
use trace::Trace;

use crate::common::transitions::{Path, System};

/// A proof that `cycle` can be repeated for ever after `stem`, if one is found.
pub fn refute_lasso(
    system: &System,
    stem: &[Path],
    cycle: &[Path],
    budget: &Budget,
) -> Result<Option<Certificate>, Stop> {
    let mut trace = Trace::new(system, None, budget);
    for path in stem {
        if !trace.push(Segment::Once(path.clone()))? {
            return Ok(None);
        }
    }
    let cycle: Vec<Segment> = cycle.iter().cloned().map(Segment::Once).collect();
    let mut solver = Solver::new(budget);
    match cycle::recurrent_set(&mut trace, &cycle, &mut solver)? {
        Some(set) => Ok(trace.run_into(set, &mut solver)?.map(Run::certificate)),
        None => Ok(None),
    }
}
