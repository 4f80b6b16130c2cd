//! The way back: a checked certificate in the source's own names.

mod plain;

use saddle_ir::certificate::{Certificate, Regions, Step};
use saddle_ir::synthesis::Synthesis;
use saddle_ir::{Map, Model, PredId, Problem, Skeleton, Term, Var};

use crate::Error;

pub use plain::{Plain, describe};

/// A certificate that the checker accepted.
#[derive(Clone, Copy)]
pub struct Proof<'a> {
    /// The goal's problem as translated, whichever side is valid.
    pub problem: &'a Problem,
    pub certificate: &'a Certificate,
}

impl<'a> Proof<'a> {
    /// Each regions step with the problem that it speaks of, on the valid side. Predicates and their remaining
    /// parameters are the translation's own.
    pub fn stages(&self) -> Vec<(Problem, &'a Regions)> {
        let mut problem = self.problem.on(self.certificate.side);
        let mut stages = Vec::new();
        for step in &self.certificate.steps {
            if let Step::Regions(regions) = step {
                stages.push((problem.clone(), regions));
            }
            step.apply(&mut problem).expect("the checker accepted this step");
        }
        stages
    }
}

/// The solving that an explanation needs, since translators link no solver. `None` says that there is no result,
/// or no time left.
pub trait Oracle {
    /// A model of a formula, which may hold quantifiers, or `None` if it has none.
    fn search(&self, formula: Term) -> Result<Option<Model>, Undecided>;
    /// A model, if one is found. Its absence proves nothing.
    fn model(&self, formula: Term) -> Option<Model> {
        self.search(formula).ok()?
    }
    /// An equivalent formula without quantifiers.
    fn eliminate(&self, formula: Term) -> Option<Term>;
    /// The same, if it takes only a moment.
    fn eliminate_briefly(&self, formula: Term) -> Option<Term>;
    /// A formula, as small as is cheap to find, that is equivalent to a quantifier-free one wherever `context` holds.
    fn simplify(&self, formula: Term, context: Term) -> Term;
    /// A winning skeleton of a formula that is valid for all values of its free variables.
    fn skeleton(&self, formula: Term) -> Option<Skeleton>;
    /// Terms for some variables, over the others, with which a quantifier-free formula still holds in its model. For
    /// each formula there are finitely many.
    fn select(&self, variables: &[Var], formula: Term, model: &Model) -> Map<Var, Term>;
    /// Whether a problem is valid, if a short race finds a proof that the checker accepts.
    fn decide_briefly(&self, problem: &Problem) -> Option<bool>;
    /// An oracle with a part of the time that is left, for what a witness can do without.
    fn hurried(&self) -> Box<dyn Oracle>;
}

/// The time is up, or the solver has given up.
#[derive(Debug)]
pub struct Undecided;

#[derive(Clone, Debug, Default)]
pub struct Witness {
    /// What follows the verdict line.
    pub text: String,
    /// Further members of the `--json` object.
    pub json: serde_json::Map<String, serde_json::Value>,
}

pub trait Explain: Send + Sync {
    /// The witness, or why there is none.
    fn explain(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Witness, String>;

    /// What the verdict may rest on without proof. This needs no solver, and the witness may narrow it.
    fn assumptions(&self, _proof: Proof) -> Vec<String> {
        Vec::new()
    }

    /// A fault of the input that takes a solver to see.
    fn flaw(&self, _oracle: &dyn Oracle) -> Option<Error> {
        None
    }

    /// What stands in the way of an answer, in the source's terms. `left` are the loops of the first goal that are
    /// known to have no argument.
    fn obstacle(&self, _left: &[PredId]) -> Option<String> {
        None
    }

    /// The synthesis problem that stands beside the goals, if there is one.
    fn synthesising(&self) -> Option<&dyn Synthesising> {
        None
    }
}

/// A question that asks for functions. A certificate names its synthesis problem by the number after the last goal's.
pub trait Synthesising: Sync {
    fn synthesis(&self) -> &Synthesis;
    /// The functions that a proof of a goal gives. They meet the constraint, but may be outside their grammars.
    fn bodies(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Vec<Term>, String>;
}

/// The line of output for an assumption.
pub fn assumed(assumption: &str) -> String {
    format!("Assumed, not proved: {assumption}.")
}
