//! A finite game on boxes of states, built forward from the query and solved explicitly.
//!
//! It is not one of the paper's procedures. The tests of the bodies cut each parameter into classes, and a node has an
//! interval for each parameter within one class (trace partitioning: Rival and Mauborgne, TOPLAS 2007). What intervals
//! cannot decide is lost by both sides (Shoham and Grumberg, CAV 2003), so a winning strategy is a certificate as it
//! stands. It has no ranks, and so suits state machines and not loops that count.

mod classes;
mod code;
mod expansion;
mod exploration;
mod interval;
mod parity;
mod strategy;

use saddle_ir::Side;
use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_smt::Stop;

use crate::{Engine, Task};
use code::CompiledProblem;
use exploration::Exploration;

pub const ENGINE: Engine = Engine {
    name: "intervals",
    about: "an explicit game on intervals of states, for state machines with many cases",
    accepts: |problem| problem.query.has_calls() && CompiledProblem::of(problem).is_some(),
    theories: Theories::NONE,
    two_sided: true,
    solve,
};

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let code = CompiledProblem::of(task.problem).ok_or_else(|| Stop::gave_up("it knows only integers"))?;
    let boxes = Exploration::run(&code, &classes::cuts(&code), task.budget)?;
    log::info!("intervals: plays reach {} boxes", boxes.len());
    for side in [Side::Primal, Side::Dual] {
        if let Some(regions) = strategy::winning(task.problem, &boxes, side, task.budget)? {
            log::info!("intervals: the {side:?} side wins on {} of them", regions.nodes.len());
            return Ok(Certificate::of_regions(side, regions));
        }
    }
    Err(Stop::gave_up("neither side wins on intervals"))
}
