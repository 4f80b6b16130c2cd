//! Bounded model checking of linear clauses, with loop acceleration (Frohn and Giesl, FM 2024).
//!
//! After each depth, a cycle of some run so far may become a *jump*: one more kind of step, which stands for any number
//! of turns of the cycle. For example, `x' = x + 2` gives the jump `x' = x + 2 * n` with `n >= 1`. So an error behind a
//! long loop is found at a small depth.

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
use run::ConcreteStep;
use unrolling::{RunStep, StepKind, Unrolling};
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
/// Looking for cycles may take this long, plus a third of the engine's time so far.
const HEAD_START: Duration = Duration::from_millis(150);

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::forward(task.problem);
    let system = clauses.transitions();
    let mut unrolling = Unrolling::new(&system, task.budget);
    let started = Stopwatch::start(task.budget);
    let mut spent_on_cycles = Duration::ZERO;
    let mut tried = Set::default();
    let error = system.locations.len() - 1;
    let is_arithmetic = task.problem.theories().is_empty();
    while unrolling.deepen() {
        if let Some(steps) = unrolling.run_to(error)? {
            let concrete_steps = steps.iter().map(|RunStep { kind, to, values }| {
                let jump = if let StepKind::Jump(jump) = kind { Some(&unrolling.jumps[*jump]) } else { None };
                ConcreteStep { jump, to: *to, values }
            });
            return run::certificate(&clauses, &system, &Vec::from_iter(concrete_steps), task.budget);
        }

        let allowed = (HEAD_START + started.elapsed() / 3).saturating_sub(spent_on_cycles);
        let now = Stopwatch::start(task.budget);
        if is_arithmetic && unrolling.jumps.len() < JUMP_LIMIT && allowed > HEAD_START / 4 {
            task.budget.attempt(allowed, |budget| accelerate(&mut unrolling, &mut tried, budget))?;
            spent_on_cycles += now.elapsed();
        }
    }
    Err(Stop::gave_up("no run reaches an error"))
}

/// Adds a jump for the shortest cycle at the end of a run that has not been `tried` and can be accelerated. A run whose
/// last path is new is preferred.
fn accelerate(unrolling: &mut Unrolling, tried: &mut Set<Vec<Path>>, budget: &Budget) -> Result<(), Stop> {
    let Some(steps) = unrolling.unusual_run(budget)? else { return Ok(()) };
    let system = unrolling.system;
    // The last steps of the run, back to its latest jump, with the last step first.
    let tail: Vec<(Path, &RunStep)> =
        steps.iter().rev().map_while(|step| Some((step.path(system)?, step))).take(CYCLE_LIMIT).collect();
    unrolling.seen.extend(tail.iter().map(|(path, _)| path.clone()));

    for length in 1..=tail.len() {
        let ((first_path, first_step), (last_path, _)) = (&tail[length - 1], &tail[0]);
        if first_path.from != Some(last_path.to) {
            continue;
        }
        let cycle: Vec<Path> = tail[..length].iter().rev().map(|(path, _)| path.clone()).collect();
        let repeats_a_path = Set::from_iter(&cycle).len() < length;
        if repeats_a_path || !tried.insert(cycle.clone()) {
            continue;
        }
        if let Some(jump) = Acceleration::new(system, &cycle, &first_step.values, &mut Solver::new(budget))? {
            log::debug!("bmc jumps by {}", jump.relation);
            unrolling.jumps.push(jump);
            break;
        }
    }
    Ok(())
}
