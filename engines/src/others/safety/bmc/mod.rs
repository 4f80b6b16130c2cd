//! Bounded model checking of linear clauses, with loop acceleration (Frohn and Giesl, FM 2024).
//!
//! After each depth, a cycle of some run so far becomes one more step, which stands for any number of its turns.

mod run;
mod unrolling;
mod walks;

use std::time::Duration;

use saddle_ir::Set;
use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_smt::turns::Stopwatch;
use saddle_smt::{Budget, Solver, Stop};

use crate::common::horn::{Clauses, is_linear_safety};
use crate::common::runs::Acceleration;
use crate::common::transitions::Path;
use crate::{Engine, Task};
use run::Stride;
use unrolling::{Step, Unrolling, Way};
pub use walks::ENGINE as WALKS;

pub const ENGINE: Engine = Engine {
    name: "bmc",
    about: "bounded model checking of linear clauses, with loop acceleration",
    accepts: is_linear_safety,
    theories: Theories::ALL,
    two_sided: true,
    solve,
};

/// The longest cycle that is accelerated.
const CYCLE_LIMIT: usize = 4;
/// Each accelerated cycle makes all later depths harder.
const JUMP_LIMIT: usize = 24;
/// Looking for cycles may take this long, and a third of the time besides.
const HEAD_START: Duration = Duration::from_millis(150);

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::forward(task.problem);
    let system = clauses.transitions();
    let mut unrolling = Unrolling::new(&system, task.budget);
    let (started, mut looking, mut tried) = (Stopwatch::start(task.budget), Duration::ZERO, Set::default());
    let is_arithmetic = task.problem.theories().is_empty();
    while unrolling.deepen() {
        if let Some(steps) = unrolling.run_to(system.locations.len() - 1)? {
            let strides = steps.iter().map(|Step { way, to, values }| {
                let jump = if let Way::Jump(jump) = way { Some(&unrolling.jumps[*jump]) } else { None };
                Stride { jump, to: *to, values }
            });
            return run::certificate(&clauses, &system, &Vec::from_iter(strides), task.budget);
        }
        let (allowed, now) =
            ((HEAD_START + started.elapsed() / 3).saturating_sub(looking), Stopwatch::start(task.budget));
        if is_arithmetic && unrolling.jumps.len() < JUMP_LIMIT && allowed > HEAD_START / 4 {
            task.budget.attempt(allowed, |budget| accelerate(&mut unrolling, &mut tried, budget))?;
            looking += now.elapsed();
        }
    }
    Err(Stop::gave_up("no run reaches an error"))
}

/// Adds jumps for the cycles at the end of a run, preferably of one whose last path is new.
fn accelerate(unrolling: &mut Unrolling, tried: &mut Set<Vec<Path>>, budget: &Budget) -> Result<(), Stop> {
    let Some(steps) = unrolling.unusual_run(budget)? else { return Ok(()) };
    let system = unrolling.system;
    let plain: Vec<(Path, &Step)> =
        steps.iter().rev().map_while(|s| Some((s.path(system)?, s))).take(CYCLE_LIMIT).collect();
    unrolling.seen.extend(plain.iter().map(|(path, _)| path.clone()));
    for length in (1..=plain.len()).filter(|length| plain[length - 1].0.from == Some(plain[0].0.to)) {
        let cycle: Vec<Path> = plain[..length].iter().rev().map(|(path, _)| path.clone()).collect();
        if Set::from_iter(&cycle).len() == length && tried.insert(cycle.clone()) {
            let jump = Acceleration::new(system, &cycle, &plain[length - 1].1.values, &mut Solver::new(budget))?;
            if let Some(jump) = jump {
                log::debug!("bmc jumps by {}", jump.relation);
                unrolling.jumps.push(jump);
                break;
            }
        }
    }
    Ok(())
}
