//! The queries of `saddle scan`: whether the loops of one function end, among all those of a file that is read once.
//!
//! A proof is about an abstraction, which the passes `inline` and `promote` make. `docs/scan.md` says what it assumes.

mod callee;
mod evidence;
mod isolate;
mod motion;
mod pass_bound;
mod query;
mod slice;
mod unit;

pub use crate::analysis::links::{Link, link};
pub use crate::condition::{Atom, Condition, Quantity};
pub use crate::contract::{Clause, Contract, Fact, Term};
pub use crate::passes::cells::{CellId, Cells, Holder, Impact, Site};
pub use crate::passes::promote::Answer;
pub use callee::{Claim, Contracts};
pub use evidence::{Counterexample, Encoded};
pub use query::{Detail, Query, Subject};
pub use unit::{Repetition, SearchStart, Unit};
