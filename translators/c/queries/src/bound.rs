//! The kinds of approximation.

/// Whether a goal is an over-approximation, with more runs than the program, or an under-approximation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Bound {
    Over,
    /// More runs, with the further claim that blocks from loops and recursion point only to older blocks.
    Acyclic,
    /// The same with the claim that they point only to younger blocks.
    Ascending,
    /// More runs, but with exact bit operations.
    Bitwise,
    /// Fewer runs, with exact bit operations too.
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
