//! Non-termination by a search for lassos: random symbolic runs from the query, in which loops are accelerated
//! (Frohn and Giesl, CADE 2023) and each closed cycle is examined for a recurrent set: a set of states from each of
//! which the cycle can lead back into the set.

use saddle_ir::Side;
use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_smt::Stop;

use crate::common::runs::walk::{Trace, Walker};
use crate::common::termination::{accepts, solve_with};
use crate::common::transitions::System;
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "lasso",
    about: "non-termination by random symbolic runs, loop acceleration and recurrent sets",
    accepts,
    theories: Theories::NONE,
    two_sided: true,
    solve: |task| solve_with(task, Side::Dual, |task| solve_on(&System::new(task.problem), task)),
};

/// The length of the first walk, beyond the number of locations. Later walks grow.
const FIRST_LENGTH: usize = 6;
/// The search ends after this many walks in a row that get stuck and meet nothing new, since each walk leaves its terms
/// in memory.
const IDLE_LIMIT: usize = 500;
/// The chance in tenths that a walk accelerates after a step. The walks take these in turn.
const ACCELERATION_CHANCES: [u8; 4] = [9, 5, 10, 0];

pub fn solve_on(system: &System, task: &Task) -> Result<Certificate, Stop> {
    let scope = system.ancestors(system.cyclic_parts().iter().flatten().map(|edge| system.edges[*edge].to));
    let mut walker = Walker::new(system, scope, task.seed.wrapping_add(task.round.into()), task.budget);
    let mut trace = Trace::new(system, None, task.budget);
    let mut idle = 0;
    for walk in 0.. {
        let known = walker.knowledge();
        let length = (FIRST_LENGTH + system.locations.len()) * (2 + walk / 4) / 2;
        let acceleration_chance = ACCELERATION_CHANCES[walk % ACCELERATION_CHANCES.len()];
        while trace.segments.len() < length {
            let here = trace.segments.last().map(|segment| segment.target());
            match walker.step(&mut trace, here) {
                Ok(true) => {}
                Err(Stop::Timeout) => return Err(Stop::Timeout),
                _ => break,
            }
            if let Some(run) = walker.endless(&mut trace)?
                && let Some(run) = trace.run_into(run, &mut walker.solver)?
            {
                return Ok(run.certificate());
            }
            if walker.random.u8(..10) < acceleration_chance {
                walker.accelerate(&mut trace)?;
            }
        }

        if trace.segments.is_empty() {
            break;
        }
        idle = if trace.segments.len() < length && walker.knowledge() == known { idle + 1 } else { 0 };
        if idle == IDLE_LIMIT {
            return Err(Stop::gave_up("every walk comes to an end"));
        }
        // Keeping a prefix at times lets the search go deeper than luck alone would take it.
        trace.truncate(if walker.random.bool() { 0 } else { walker.random.usize(..trace.segments.len()) });
    }
    Err(Stop::gave_up("no run reaches a loop"))
}
