//! What a translator returns: the problems to solve, the words for the verdicts, and a way to explain a proof.

use saddle_ir::Goal;

use crate::witness::Explain;

/// The verdicts in the words of the input's own community.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Words {
    /// The problem is valid.
    pub holds: &'static str,
    /// Its dual is valid.
    pub fails: &'static str,
}

pub struct Translation {
    /// One exact goal, or approximations that each carry one verdict. `saddle translate` prints the first.
    pub goals: Vec<Goal>,
    pub words: Words,
    pub explainer: Box<dyn Explain>,
}
