//! The engines that run Z3's Spacer (Komuravelli, Gurfinkel and Chaki, CAV 2014) on the Horn clauses of a safety
//! problem: as it is, backward, with quantified lemmas, or on top of guessed invariants.

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_smt::spacer::{self, Answer, Settings};
use saddle_smt::{Solver, Stop};

use super::guess;
use crate::common::driver::Check;
use crate::common::horn::subjects::Subjects;
use crate::common::horn::teacher::conjunctions;
use crate::common::horn::{Clauses, is_linear_safety, is_safety};
use crate::common::regions::eliminate;
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "spacer",
    about: "Z3's Spacer with its default settings",
    accepts: is_safety,
    theories: Theories::ALL,
    two_sided: true,
    solve: |task| solve(&Clauses::forward(task.problem), task),
};

pub const BACKWARD: Engine = Engine {
    name: "spacer-backward",
    about: "Spacer on linear clauses, with initial and error states swapped",
    accepts: is_linear_safety,
    theories: Theories::ALL,
    two_sided: true,
    solve: |task| solve(&Clauses::forward(task.problem).reverse(), task),
};

pub const QUANTIFIED: Engine = Engine {
    name: "spacer-forall",
    about: "Spacer with lemmas about all cells of an array",
    accepts: |problem| is_safety(problem) && problem.theories().contains(Theories::ARRAYS),
    solve: |task| {
        // Gurfinkel, Shoham and Vizel, ATVA 2018.
        let switches = &[
            ("spacer.q3.use_qgen", true),
            ("spacer.ground_pobs", false),
            ("spacer.mbqi", false),
            ("spacer.use_euf_gen", true),
        ];
        let clauses = Clauses::forward(task.problem);
        Ok(clauses.certificate(&answer(&clauses, Settings { switches, ..Settings::default() }, task)?))
    },
    ..ENGINE
};

pub const GUIDED: Engine = Engine {
    name: "guess-spacer",
    about: "Spacer on top of guessed invariants",
    solve: |task| {
        let clauses = Clauses::forward(task.problem);
        Ok(clauses.certificate(&after_guessing(clauses.clone(), &clauses.subjects(), task)?))
    },
    ..ENGINE
};

/// Guesses invariants about the subjects, and if they are too weak, assumes them and asks Spacer. A model includes
/// all that is assumed.
pub(super) fn after_guessing(mut clauses: Clauses, subjects: &[Subjects], task: &Task) -> Result<Answer, Stop> {
    // Spacer is weak on arrays, so there the guesses get more of the time.
    let thirds = if task.problem.theories().contains(Theories::ARRAYS) { 2 } else { 1 };
    let time = task.budget.remaining() * thirds / 3;
    let mut answer = match task.budget.attempt(time, |budget| guess::infer(&clauses, subjects, budget))? {
        Some(Check::Witness(model)) => Answer::Model(model),
        guessed => {
            if let Some(Check::Counter(lemmas)) = guessed {
                clauses.assume(&conjunctions(&lemmas));
            }
            // Every second run uses Spacer's global guidance.
            let switches: &[_] = if task.round.is_multiple_of(2) { &[] } else { &[("spacer.global", true)] };
            answer(&clauses, Settings { switches, ..Settings::default() }, task)?
        }
    };
    if let Answer::Model(model) = &mut answer {
        for (invariant, assumed) in model.iter_mut().zip(&clauses.assumed) {
            *invariant = *invariant & *assumed;
        }
    }
    Ok(answer)
}

fn solve(clauses: &Clauses, task: &Task) -> Result<Certificate, Stop> {
    Ok(clauses.certificate(&answer(clauses, Settings::default(), task)?))
}

/// Spacer's answer. Quantifiers are eliminated from each invariant that is over arithmetic alone.
pub(super) fn answer(clauses: &Clauses, settings: Settings, task: &Task) -> Result<Answer, Stop> {
    let settings = Settings { seed: (task.seed as u32).wrapping_add(task.round), ..settings };
    let mut answer = spacer::solve(&clauses.system, settings, task.budget)?;
    if let Answer::Model(model) = &mut answer {
        let mut solver = Solver::new(task.budget);
        for formula in model {
            let is_arithmetic = formula.theories().is_empty();
            *formula = if is_arithmetic { eliminate(*formula, &mut solver)? } else { formula.eliminate_fixed() };
        }
    }
    Ok(answer)
}
