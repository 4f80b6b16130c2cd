//! Runs of a `mu` and `forall` problem. One that reaches a recurrent set, in which it can stay for ever, proves the
//! dual.

mod acceleration;
mod cycle;
mod run;
mod segment;
pub mod walk;

use saddle_ir::certificate::Certificate;
use saddle_smt::{Budget, Solver, Stop};

pub use acceleration::Acceleration;
pub use run::Run;
pub use segment::Segment;
use walk::Trace;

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
    let (cycle, mut solver): (Vec<Segment>, _) =
        (cycle.iter().cloned().map(Segment::Once).collect(), Solver::new(budget));
    match cycle::recurrent_set(&mut trace, &cycle, &mut solver)? {
        Some(set) => Ok(trace.run_into(set, &mut solver)?.map(Run::certificate)),
        None => Ok(None),
    }
}
