//! Z3's own procedures for quantifiers, as one more engine.
//!
//! It only names the valid side. The race then looks for a skeleton, and failing that the obligation stays
//! quantified.

use saddle_ir::Side;
use saddle_ir::certificate::Certificate;
use saddle_smt::{Solver, Stop};

use crate::{Engine, Shape, Task};

pub const ENGINE: Engine = Engine {
    name: "z3",
    about: "Z3's own procedures for quantified formulas",
    accepts: |problem| Shape::of(problem) == Shape::Formula,
    two_sided: true,
    solve,
};

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let mut solver = Solver::general(task.budget);
    solver.assert(task.problem.query);
    Ok(Certificate::new(if solver.check()? { Side::Primal } else { Side::Dual }, Vec::new()))
}
