//! The reasons for which a run stops. The machine's operations return them as errors, so that `?` ends the run.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stop {
    Returned,
    /// It ends the program, as by `exit`.
    Stopped,
    /// It breaks an assertion.
    Failed,
    /// It breaks an `Assume`, or a choice is impossible, so no real run does this.
    Excluded,
    Undefined(Undefined),
    /// It needs a construct or a function that is not followed, or a value that is uninitialised or not known.
    NotFollowed,
    OutOfSteps,
    /// It has come into a cycle.
    Endless,
    /// The observer has seen enough.
    Abandoned,
}

/// The kinds of undefined behaviour. This is as wide as a word so that an [`Outcome`] is copied in whole words, which
/// is much faster.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u64)]
pub enum Undefined {
    NullPointer,
    OutOfBounds,
    /// A use after `free`, or after a variable's function has returned.
    DeadObject,
    WriteToConstant,
    Overflow,
    DivisionByZero,
    ShiftOutOfRange,
    /// Pointers into two objects are ordered or subtracted.
    UnrelatedPointers,
    /// A function of the library gets what it does not take, as when the arguments of `memcpy` overlap.
    InvalidArgument,
    Unreachable,
}

pub type Outcome<T> = Result<T, Stop>;

/// The run is only followed if this holds.
#[inline]
pub fn require(holds: bool) -> Outcome<()> {
    if holds { Ok(()) } else { Err(Stop::NotFollowed) }
}

/// The run has undefined behaviour unless this holds.
#[inline]
pub fn defined_if(holds: bool, otherwise: Undefined) -> Outcome<()> {
    if holds { Ok(()) } else { Err(Stop::Undefined(otherwise)) }
}
