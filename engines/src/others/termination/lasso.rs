//! Non-termination by a search for lassos: random symbolic runs from the query, in which loops are accelerated
//! (Frohn and Giesl, CADE 2023) and each closed cycle is examined for a recurrent set.

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_smt::Stop;

use crate::common::runs::walk::{Trace, Walker};
use crate::common::transitions::System;
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "lasso",
    about: "non-termination by random symbolic runs, loop acceleration and recurrent sets",
    accepts: crate::common::termination::accepts,
    theories: Theories::NONE,
    two_sided: true,
    solve: |task| crate::common::termination::solve_with(task, saddle_ir::Side::Dual, solve),
};

/// The length of the first walk, beyond the number of locations. Later walks grow.
const FIRST_LENGTH: usize = 6;

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let system = System::new(task.problem);
    let scope = system.ancestors(system.cyclic_parts().iter().flatten().map(|edge| system.edges[*edge].to));
    let mut walker = Walker::new(&system, scope, task.seed.wrapping_add(task.round.into()), task.budget);
    let mut trace = Trace::new(&system, None, task.budget);
    for walk in 0.. {
        let length = (FIRST_LENGTH + system.locations.len()) * (2 + walk / 4) / 2;
        let eagerness = [9, 5, 10, 0][walk % 4];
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
            if walker.random.u8(..10) < eagerness {
                walker.accelerate(&mut trace)?;
            }
        }
        if trace.segments.is_empty() {
            break;
        }
        // Keeping a prefix at times lets the search go deeper than luck alone would take it.
        trace.truncate(if walker.random.bool() { 0 } else { walker.random.usize(..trace.segments.len()) });
    }
    Err(Stop::gave_up("no run reaches a loop"))
}
