//! The interface by which each input format turns a proof into what is printed after the verdict.

use saddle_ir::synthesis::Synthesis;
use saddle_ir::{PredId, Term};

use super::oracle::Oracle;
use super::proof::Proof;
use crate::Error;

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
