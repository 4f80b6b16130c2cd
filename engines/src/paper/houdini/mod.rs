//! Primal-dual Houdini (paper, 4.2 and 4.3; Padon, Wilcox, Koenig, McMillan and Aiken, POPL 2022).
//!
//! Primal candidates are sets of states and dual candidates are sets of predicates, and both accumulate. Each check is
//! Houdini: on the system, dropping predicates that a transition breaks, and on its induction dual, dropping states
//! that a step of an induction proof excludes.
//!
//! Unlike the paper's, the predicates start empty, since a query need not be a predicate. A set of them is bad when it
//! refutes the sampled queries. Where the paper answers unknown, the dual system grows by a stratum.

mod dual;

use std::fmt::Display;

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_smt::Stop;
use saddle_smt::spacer::Answer;

use crate::common::driver::{Check, Lagrangian, primal_dual};
use crate::common::horn::samples::{Cartesian, Example, Predicate};
use crate::common::horn::{Clauses, is_safety};
use crate::{Engine, Task};
use dual::InductionGraph;

pub const ENGINE: Engine = Engine {
    name: "houdini",
    about: "primal-dual Houdini, on the system and its induction dual (paper, 4.3)",
    accepts: is_safety,
    theories: Theories::NONE,
    two_sided: true,
    solve,
};

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::forward(task.problem).with_lemmas(task)?;
    let mut game = HoudiniGame { candidates: Cartesian::new(&clauses, task.budget), graph: InductionGraph::default() };
    Ok(clauses.certificate(&primal_dual(&mut game, task.budget)?))
}

struct HoudiniGame<'a> {
    /// The sampled states and the predicates.
    candidates: Cartesian<'a>,
    graph: InductionGraph,
}

impl Lagrangian for HoudiniGame<'_> {
    const NAME: &'static str = "houdini";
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
        self.graph.houdini(&mut self.candidates)
    }

    fn update_dual(&mut self, predicates: Vec<Predicate>) {
        self.candidates.add_predicates(predicates);
    }

    fn alpha(&self) -> impl Display {
        self.candidates.samples.show(self.candidates.teacher.clauses)
    }

    fn beta(&self) -> impl Display {
        format!("{}, with {} induction edges", self.candidates.show_predicates(), self.graph.edges.len())
    }
}
