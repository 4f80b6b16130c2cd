//! Z3's own procedures for quantifiers, as one more engine.
//!
//! It only names the valid side. The race then looks for a skeleton, and failing that the obligation stays
//! quantified.

use saddle_ir::Side;
use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_smt::{Stop, is_satisfiable};

use crate::{Engine, Shape, Task};

pub const ENGINE: Engine = Engine {
    name: "z3",
    about: "Z3's own procedures for quantified formulas",
    accepts: |problem| Shape::of(problem) == Shape::Formula,
    theories: Theories::ALL,
    // Z3's time on a sentence says little about its time on the negation.
    two_sided: false,
    solve,
};

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let holds = is_satisfiable(task.problem.query, task.budget)?;
    Ok(Certificate::new(if holds { Side::Primal } else { Side::Dual }, Vec::new()))
}
