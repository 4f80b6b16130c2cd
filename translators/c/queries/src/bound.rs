//! The ways in which a goal approximates the runs of a program.

/// Whether a goal is an over-approximation, with more runs than the program, or an under-approximation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Bound {
    /// The plain over-approximation, in which bit operations have only bounds.
    Over,
    /// As `Over`, with the further claim that blocks from loops and recursion point only to older blocks.
    Acyclic,
    /// As `Over`, with the further claim that such blocks point only to younger blocks.
    Ascending,
    /// An over-approximation with exact bit operations.
    Bitwise,
    /// An under-approximation with exact bit operations.
    Under,
    /// As `Bitwise`, with arrays for the memory that variables do not follow. This is often exact.
    Arrays,
    /// As `Under`, with those arrays.
    ArraysUnder,
    /// As `Arrays`, with the operations of floating point, which only unrolling can follow.
    Floats,
}

impl Bound {
    pub fn is_under(self) -> bool {
        matches!(self, Bound::Under | Bound::ArraysUnder)
    }

    pub fn has_arrays(self) -> bool {
        matches!(self, Bound::Arrays | Bound::ArraysUnder | Bound::Floats)
    }
}
