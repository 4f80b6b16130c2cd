//! Invariants of recursive datatypes, by abstraction with measures, which are also called catamorphisms.
//!
//! The engine guesses a few measures, such as the size and the sum, and replaces each value by them. That gives clauses
//! over integers, on which it runs Spacer and the guessed invariants. A model of those is a model of the problem. A
//! derivation of false shows only that these measures are too coarse, and then they are not tried again.

mod abstraction;
mod automaton;
mod catalogue;
mod subjects;

use std::time::Duration;

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_ir::{Set, Term};
use saddle_smt::spacer::{Answer, Settings};
use saddle_smt::{Budget, Stop};

use super::{guess, spacer};
use crate::common::driver::Check;
use crate::common::horn::{Clauses, is_safety};
use crate::{Engine, Task};
use abstraction::Abstraction;
use catalogue::{Catalogue, Fold};
use subjects::{Splitting, subjects};

pub const ENGINE: Engine = Engine {
    name: "measures",
    about: "recursive datatypes by their size, elements or an automaton's state, for guessed invariants and Spacer",
    accepts: |problem| {
        is_safety(problem) && problem.query.has_calls() && problem.theories().contains(Theories::RECURSION)
    },
    theories: Theories::ALL,
    two_sided: true,
    solve,
};

/// The measures that are tried together, the most useful first.
const SELECTIONS: [&[Fold]; 11] = [
    &[Fold::Size],
    &[Fold::Numeral],
    &[Fold::Count],
    &[Fold::Sum],
    &[Fold::Size, Fold::Last],
    &[Fold::Size, Fold::First, Fold::Sorted],
    &[Fold::Size, Fold::Count],
    &[Fold::Size, Fold::Sum],
    &[Fold::Size, Fold::Height, Fold::Tag],
    &[Fold::LeftDepth, Fold::RightDepth],
    &[Fold::Size, Fold::Minimum, Fold::Maximum],
];

/// A way to solve clauses over integers.
#[derive(Clone, Copy, Debug)]
enum Method {
    Spacer,
    Guesses(Splitting),
    GuessesAndSpacer,
}

/// Each stage tries its methods on every selection that is left. A method has so many milliseconds in the first round.
const STAGES: [&[(Method, u64)]; 4] = [
    &[(Method::Spacer, 80), (Method::Guesses(Splitting::Flags), 1500)],
    &[(Method::Guesses(Splitting::Emptiness), 1000)],
    &[(Method::Guesses(Splitting::Order), 1000), (Method::Guesses(Splitting::Parity), 500)],
    &[(Method::Spacer, 400), (Method::GuessesAndSpacer, 1500)],
];
/// The time of the search for a tree automaton in the first round.
const AUTOMATON_TIME: Duration = Duration::from_millis(300);
/// Each round has this many times the time of the one before.
const GROWTH: u32 = 4;

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::new(task.problem);
    let mut search = MeasureSearch::new(&clauses, task)?;
    let (mut scale, mut may_have_automaton) = (1, true);
    while may_have_automaton || !search.abstractions.is_empty() {
        for (number, stage) in STAGES.into_iter().enumerate() {
            let mut model = search.run_stage(stage, scale)?;
            // An automaton is found quickly or not at all, so it comes before the slower stages.
            if model.is_none() && number == 0 && may_have_automaton {
                let outcome = automaton::find_model(&clauses, &task.budget.slice(AUTOMATON_TIME * scale));
                may_have_automaton = matches!(outcome, Err(Stop::Timeout));
                model = outcome.ok();
            }
            if let Some(model) = model {
                return Ok(clauses.certificate(&Answer::Model(model)));
            }
        }
        task.budget.check()?;
        scale = scale.saturating_mul(GROWTH);
    }
    Err(Stop::gave_up("no measure that it knows is fine enough"))
}

struct MeasureSearch<'a> {
    task: &'a Task<'a>,
    catalogue: Catalogue,
    /// Those that are not known to derive false, each with its measures.
    abstractions: Vec<(&'static [Fold], Abstraction<'a>)>,
}

impl<'a> MeasureSearch<'a> {
    fn new(clauses: &Clauses<'a>, task: &'a Task) -> Result<Self, Stop> {
        let (mut catalogue, mut abstractions, mut seen) = (Catalogue::default(), Vec::new(), Set::default());
        for folds in SELECTIONS {
            task.budget.check()?;
            let abstraction = Abstraction::new(clauses, folds, &mut catalogue);
            // Where measures do not suit the datatypes, several selections come to the same.
            let meanings = abstraction.meanings.iter().flat_map(|meanings| meanings.values());
            let without_key = meanings.map(|meaning| meaning.substitute([(abstraction.key, Term::int(0))]));
            if seen.insert(Vec::from_iter(without_key)) {
                abstractions.push((folds, abstraction));
            }
        }
        Ok(MeasureSearch { task, catalogue, abstractions })
    }

    /// A model of the original clauses, if one of these methods finds one.
    fn run_stage(&mut self, stage: &[(Method, u64)], scale: u32) -> Result<Option<Vec<Term>>, Stop> {
        let mut position = 0;
        while let Some((folds, abstraction)) = self.abstractions.get(position) {
            let mut answer = None;
            for (method, milliseconds) in stage {
                let time = Duration::from_millis(*milliseconds) * scale;
                log::debug!("measures tries {method:?} on {folds:?}");
                answer = self.task.budget.attempt(time, |budget| self.run(*method, abstraction, budget))?;
                if answer.is_some() {
                    break;
                }
            }
            match answer {
                Some(Answer::Model(model)) => return Ok(Some(abstraction.concrete_model(&model, &self.catalogue))),
                Some(Answer::Derivation(_)) => _ = self.abstractions.remove(position),
                None => position += 1,
            }
        }
        Ok(None)
    }

    fn run(&self, method: Method, abstraction: &Abstraction, budget: &Budget) -> Result<Answer, Stop> {
        let (clauses, task) = (&abstraction.clauses, &Task { budget, ..*self.task });
        let subjects = |splitting| subjects(abstraction, splitting, &self.catalogue);
        match method {
            Method::Spacer => spacer::answer(clauses, Settings::default(), task),
            Method::Guesses(splitting) => match guess::infer(clauses, &subjects(splitting), budget)? {
                Check::Witness(model) => Ok(Answer::Model(model)),
                Check::Counter(_) => Err(Stop::gave_up("the guessed invariants are too weak")),
            },
            Method::GuessesAndSpacer => spacer::after_guessing(clauses.clone(), &subjects(Splitting::Flags), task),
        }
    }
}
