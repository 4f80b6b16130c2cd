//! Deep errors by random symbolic runs, in which each loop is accelerated as soon as it closes (Frohn and Giesl,
//! SAS 2023). One run at a time goes through many long loops, where all runs of that depth are too many.

use std::time::Duration;

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_smt::{Budget, Stop};

use super::run::{self, ConcreteStep};
use crate::common::horn::{Clauses, is_linear_safety};
use crate::common::runs::Segment;
use crate::common::runs::walk::{Trace, Walker};
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "walks",
    about: "a short search for deep errors, by random symbolic runs with loop acceleration",
    accepts: is_linear_safety,
    theories: Theories::NONE,
    two_sided: true,
    solve: |task| {
        let found = task.budget.attempt(SEARCH_TIME, |budget| search(task, budget))?;
        found.ok_or_else(|| Stop::gave_up("no walk reaches an error"))
    },
};

/// Walks find an error soon or not at all.
const SEARCH_TIME: Duration = Duration::from_millis(900);
/// The number of walks, and the length of each, grow with the number of locations.
const WALKS_PER_LOCATION: usize = 6;
const STEPS_PER_LOCATION: usize = 8;
/// The search ends if this many walks accelerate no loop.
const WALKS_WITHOUT_JUMP: usize = 3;

fn search(task: &Task, budget: &Budget) -> Result<Certificate, Stop> {
    let clauses = Clauses::forward(task.problem);
    let system = clauses.transitions();
    let (count, error) = (system.locations.len(), system.locations.len() - 1);
    let mut walker = Walker::new(&system, system.ancestors([error]), task.seed, budget);
    let mut trace = Trace::new(&system, None, budget);
    let mut has_jumped = false;
    for walk in 0..WALKS_PER_LOCATION * count {
        // Without a loop to jump over, other engines do better.
        if !has_jumped && walk == WALKS_WITHOUT_JUMP {
            break;
        }
        while trace.segments.len() < STEPS_PER_LOCATION * count {
            let here = trace.segments.last().map(Segment::target);
            if trace.arrive(error)? {
                let values = trace.values()?;
                let concrete_steps = trace.segments.iter().zip(&values).map(|(segment, values)| {
                    let jump = if let Segment::Repeated(jump) = segment { Some(&**jump) } else { None };
                    ConcreteStep { jump, to: segment.target(), values }
                });
                return run::certificate(&clauses, &system, &Vec::from_iter(concrete_steps), budget);
            }
            if !walker.step(&mut trace, here)? {
                break;
            }
            walker.accelerate(&mut trace)?;
            has_jumped |= matches!(trace.segments.last(), Some(Segment::Repeated(_)));
        }
        // Half of the walks go on from a prefix of the one before.
        trace.truncate(if walker.random.bool() { 0 } else { walker.random.usize(..=trace.segments.len()) });
    }
    Err(Stop::gave_up("no walk reaches an error"))
}
