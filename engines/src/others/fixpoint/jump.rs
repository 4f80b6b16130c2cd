//! Jumps over loops.

use saddle_ir::{Term, Var};

/// No input format allows a `|` in a name.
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

    /// A term of the loop's inside, as seen from the head.
    pub fn at_head(self, term: Term) -> Term {
        term.substitute([(self.ghost, self.rank - 1)])
    }
}
