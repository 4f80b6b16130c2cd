//! Counterexample-guided refinement of a Cartesian abstraction (paper, 4.1).
//!
//! Primal candidates are finite sets of states and dual candidates are sets of predicates. Both accumulate, where the
//! paper only needs the second to. The dual check is Houdini. Refinement finds predicates whose conjunction is a safe
//! inductive invariant of the sampled states.

use std::fmt::Display;

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_smt::Stop;
use saddle_smt::spacer::Answer;

use crate::common::driver::{Check, Lagrangian, primal_dual};
use crate::common::horn::samples::{Cartesian, Example, Predicate, Size};
use crate::common::horn::{Clauses, is_safety};
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "cegar-cartesian",
    about: "Cartesian abstraction, refined on sampled states (paper, 4.1)",
    accepts: is_safety,
    theories: Theories::NONE,
    two_sided: true,
    solve,
};

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::forward(task.problem).with_lemmas(task)?;
    let mut game = CartesianGame { candidates: Cartesian::new(&clauses, task.budget) };
    Ok(clauses.certificate(&primal_dual(&mut game, task.budget)?))
}

struct CartesianGame<'a> {
    /// The sampled states and the predicates.
    candidates: Cartesian<'a>,
}

impl Lagrangian for CartesianGame<'_> {
    const NAME: &'static str = "cegar-cartesian";
    type Primal = Vec<Example>;
    type Dual = Vec<Predicate>;
    type Witness = Answer;

    fn check_dual(&mut self) -> Result<Check<Answer, Vec<Example>>, Stop> {
        self.candidates.check()
    }

    fn update_primal(&mut self, examples: Vec<Example>) {
        self.candidates.add_examples(examples);
    }

    fn check_primal(&mut self) -> Result<Check<Answer, Vec<Predicate>>, Stop> {
        let Cartesian { samples, features, teacher, .. } = &mut self.candidates;
        if let Some(derivation) = samples.derivation() {
            return Ok(Check::Witness(Answer::Derivation(derivation)));
        }
        loop {
            teacher.budget.check()?;
            match features.exclude(samples, None, &Vec::from_iter(&samples.links), Size::ANY) {
                Some(predicates) => return Ok(Check::Counter(predicates)),
                None => features.raise(samples),
            }
        }
    }

    fn update_dual(&mut self, predicates: Vec<Predicate>) {
        self.candidates.add_predicates(predicates);
    }

    fn alpha(&self) -> impl Display {
        self.candidates.samples.show(self.candidates.teacher.clauses)
    }

    fn beta(&self) -> impl Display {
        self.candidates.show_predicates()
    }
}
