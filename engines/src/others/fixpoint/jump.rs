//! The data of a jump, which wins all iterations of a loop at once by a ranking argument.
//!
//! Between two visits of the loop's head, a ghost variable holds the rank at the first visit minus 1. The second
//! visit counts as won only if its rank is at most that ghost.

use saddle_ir::{PredId, Term, Var};

/// The name of every ghost. No input format allows a `|` in a name, so it is never that of a parameter.
const GHOST: &str = "|bound|";

pub fn is_ghost(variable: Var) -> bool {
    variable.name() == GHOST
}

/// A rank that must fall between visits of a loop's head, and the ghost that bounds it at the next visit.
#[derive(Clone, Copy)]
pub struct Jump {
    pub rank: Term,
    pub ghost: Var,
}

impl Jump {
    /// A jump inside `depth` others.
    pub fn new(rank: Term, depth: usize) -> Jump {
        Jump { rank, ghost: Var::indexed(GHOST, depth as u32, rank.ty()) }
    }

    /// A term from inside the loop, with the value that the head gives to the ghost.
    pub fn at_head(self, term: Term) -> Term {
        term.substitute([(self.ghost, self.rank - 1)])
    }
}

/// What identifies similar attempts at a jump, for counting their failures.
#[derive(PartialEq, Eq, Hash)]
pub struct JumpKey {
    pub head: PredId,
    /// The rank without its constant.
    pub form: Term,
    pub in_corridor: bool,
    /// How many predicates the loop may pass.
    pub inner_count: usize,
}
