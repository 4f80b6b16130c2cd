//! What the contracts and loop annotations in the source say, in ACSL or in CBMC's syntax.

use crate::expression::Expr;
use crate::ids::{BlockId, FunctionId};
use crate::line::Line;

#[derive(Clone, Debug)]
pub struct Clause {
    /// Such as `requires`, `loop variant` or `__CPROVER_requires`.
    pub keyword: String,
    pub line: Line,
    pub role: ClauseRole,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ClauseRole {
    /// The conjuncts that can be read are among the function's [`Requirement`]s.
    Precondition {
        function: FunctionId,
        unread_conjuncts: Vec<String>,
    },
    /// At least a part of it is among some function's [`Hint`]s.
    Hint,
    Unread,
}

/// One conjunct of a precondition.
#[derive(Clone, Debug)]
pub struct Requirement {
    /// As it is written.
    pub text: String,
    pub line: Line,
    /// Over the parameters and the globals.
    pub condition: Expr,
}

/// What the source claims of a loop. Nothing relies on it before it is proved.
#[derive(Clone, Debug)]
pub struct Hint {
    pub kind: HintKind,
    /// The header of the loop.
    pub header: BlockId,
    /// Over the globals and the locals that no pointer reaches.
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HintKind {
    /// It holds whenever a run is at the header.
    Invariant,
    /// It is at least 0 at the start of each pass that comes back to the header, and is less there.
    Variant,
}
