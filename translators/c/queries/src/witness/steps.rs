//! The parts of a counterexample that another tool can follow.

use saddle_c_program::Line;
use saddle_ir::Term;

pub struct Counterexample {
    pub stem: Vec<Step>,
    pub ending: Ending,
    /// Whether it may leave out the choices of recursive calls that return, and all from some point on.
    pub is_partial: bool,
}

/// A choice or a branch of a run. A run lists either no branch, or all of them up to the last that it lists.
#[derive(Clone, PartialEq)]
pub enum Step {
    /// What a call of this function returns.
    Result {
        function: String,
        line: Line,
        value: Term,
    },
    Uninitialised {
        variable: String,
        line: Line,
        value: Term,
    },
    Branch {
        line: Line,
        holds: bool,
    },
}

pub enum Ending {
    Fails(Line),
    /// It repeats these steps for ever, and comes to the loop or the function at `place` again and again.
    Repeats {
        steps: Vec<Step>,
        place: Line,
        /// Whether that is a loop which no run leaves and enters again.
        is_never_left: bool,
    },
    /// It has not been followed far enough.
    Open,
}

impl Step {
    /// An input has a step if it is the result of a call.
    pub(super) fn input(name: &str, line: Line, value: Term) -> Option<Step> {
        Some(Step::Result { function: name.strip_suffix("()")?.to_owned(), line, value })
    }
}
