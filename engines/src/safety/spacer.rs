//! Z3's Spacer (Komuravelli, Gurfinkel and Chaki, CAV 2014), in both directions.

use saddle_ir::Term;
use saddle_ir::certificate::Certificate;
use saddle_smt::spacer::{self, Answer, Settings};
use saddle_smt::{Solver, Stop};

use super::{Clauses, is_linear_safety, is_safety};
use crate::regions::eliminate;
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "spacer",
    about: "Z3's Spacer with its default settings",
    accepts: is_safety,
    two_sided: true,
    solve: |task| solve(&Clauses::forward(task.problem), task),
};

pub const BACKWARD: Engine = Engine {
    name: "spacer-backward",
    about: "Spacer on linear clauses, with initial and error states swapped",
    accepts: is_linear_safety,
    two_sided: true,
    solve: |task| solve(&Clauses::forward(task.problem).reverse(), task),
};

fn solve(clauses: &Clauses, task: &Task) -> Result<Certificate, Stop> {
    Ok(clauses.certificate(&answer(clauses, Settings::default(), task)?))
}

/// Spacer's answer, without quantifiers.
pub(super) fn answer(clauses: &Clauses, settings: Settings, task: &Task) -> Result<Answer, Stop> {
    let settings = Settings { seed: (task.seed as u32).wrapping_add(task.round), ..settings };
    let mut answer = spacer::solve(&clauses.system, settings, task.budget)?;
    if let Answer::Model(model) = &mut answer {
        let mut solver = Solver::new(task.budget);
        *model = model.iter().map(|formula| eliminate(*formula, &mut solver)).collect::<Result<Vec<Term>, Stop>>()?;
    }
    Ok(answer)
}
