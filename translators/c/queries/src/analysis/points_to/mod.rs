//! Where the pointers of a function and of all that it may run can lead.
//!
//! This is Andersen's analysis: it tells members apart, and ignores the order of statements. Memory that the code has
//! not made is known by the root from which it is reached and by the last step there. A pointer that has been an
//! integer, or has been copied byte by byte, may lead to whatever any such pointer does.
//!
//! - `state` has the facts that are found, and the targets of an expression under them.
//! - `stores` adds the facts that an assignment or a copy implies.
//! - `calls` does so for calls of the file's functions, of the library and of unknown code.
//! - `solver` goes over the instructions until no fact is new.

mod calls;
mod solver;
mod state;
mod stores;

pub use state::PointsTo;
