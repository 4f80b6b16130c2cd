//! ICE learning (paper, 3.3; Garg, Löding, Madhusudan and Neider, CAV 2014).
//!
//! Primal candidates are positive, negative and implication samples, and accumulate. A dual candidate is a formula for
//! each relation. The dual check is the teacher, and the primal check is a learner of decision trees. Unlike the
//! paper's, an implication may have several premises, and samples that derive false are returned as a derivation.

mod tree;

use std::fmt::Display;

use saddle_ir::Term;
use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_smt::Stop;
use saddle_smt::spacer::Answer;

use crate::common::driver::{Check, Lagrangian, primal_dual};
use crate::common::horn::samples::{Example, Features, Samples};
use crate::common::horn::teacher::Teacher;
use crate::common::horn::{Clauses, is_safety};
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "ice",
    about: "decision trees learnt from positive, negative and implication samples (paper, 3.3)",
    accepts: is_safety,
    theories: Theories::NONE,
    two_sided: true,
    solve,
};

/// From how many of the newest reachable states the teacher tries to go on.
const STARTS: usize = 16;

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::forward(task.problem).with_lemmas(task)?;
    let mut game = IceGame {
        teacher: Teacher::new(&clauses, task.budget),
        samples: Samples::default(),
        features: Features::new(&clauses),
        hypothesis: vec![Term::bool(true); clauses.system.relations.len()],
    };
    Ok(clauses.certificate(&primal_dual(&mut game, task.budget)?))
}

struct IceGame<'a> {
    teacher: Teacher<'a>,
    samples: Samples,
    features: Features<'a>,
    /// The dual candidate: a formula for each relation.
    hypothesis: Vec<Term>,
}

impl Lagrangian for IceGame<'_> {
    const NAME: &'static str = "ice";
    type Primal = Vec<Example>;
    type Dual = Vec<Term>;
    type Witness = Answer;

    /// An example that starts from reachable states tells the learner more than an implication, so it is preferred.
    fn check_dual(&mut self) -> Result<Check<Answer, Vec<Example>>, Stop> {
        let mut reachable = vec![Term::bool(false); self.hypothesis.len()];
        for state in self.samples.reachable().ones().rev().take(STARTS).map(|i| &self.samples.states[i]) {
            reachable[state.relation] = reachable[state.relation] | self.teacher.clauses.point(state);
        }
        let mut examples = Vec::new();
        for (i, clause) in self.teacher.numbered() {
            let Some(mut model) = self.teacher.violation(i, &self.hypothesis, &self.hypothesis)? else { continue };
            if !clause.body.is_empty()
                && let Some(from_reachable) = self.teacher.violation(i, &reachable, &self.hypothesis)?
            {
                model = from_reachable;
            }
            examples.push(Example::new(clause, &model));
        }
        Ok(if examples.is_empty() {
            Check::Witness(Answer::Model(self.hypothesis.clone()))
        } else {
            Check::Counter(examples)
        })
    }

    fn update_primal(&mut self, examples: Vec<Example>) {
        for example in examples {
            self.samples.add(example);
        }
        self.features.update(&self.samples);
    }

    fn check_primal(&mut self) -> Result<Check<Answer, Vec<Term>>, Stop> {
        if let Some(derivation) = self.samples.derivation() {
            return Ok(Check::Witness(Answer::Derivation(derivation)));
        }
        loop {
            self.teacher.budget.check()?;
            match tree::learn(&self.samples, &self.features.table.violators) {
                Some(hypothesis) => return Ok(Check::Counter(hypothesis)),
                None => self.features.raise(&self.samples),
            }
        }
    }

    fn update_dual(&mut self, hypothesis: Vec<Term>) {
        self.hypothesis = hypothesis;
    }

    fn alpha(&self) -> impl Display {
        self.samples.show(self.teacher.clauses)
    }

    fn beta(&self) -> impl Display {
        self.teacher.clauses.show(self.hypothesis.iter().map(|formula| [*formula]))
    }
}
