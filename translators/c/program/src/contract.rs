//! The clauses of the contracts and loop annotations that a file has, as they are written.

use crate::ids::FunctionId;
use crate::line::Line;

#[derive(Clone, Debug)]
pub struct Clause {
    /// Such as `requires`, `loop variant` or `__CPROVER_requires`.
    pub keyword: String,
    pub line: Line,
    /// For a precondition of a function as a whole, which is none of one behaviour only.
    pub precondition: Option<Precondition>,
}

#[derive(Clone, Debug)]
pub struct Precondition {
    pub function: FunctionId,
    /// As the declaration with the clause names them.
    pub parameters: Vec<String>,
    /// Without its comments.
    pub text: String,
    /// The words of the text that are, or may be, the names of macros.
    pub macros: Vec<String>,
    /// ACSL computes with mathematical integers, and CBMC as C does.
    pub is_acsl: bool,
}
