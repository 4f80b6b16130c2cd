//! Decides whether one function of a C file ends, loop by loop.
//!
//! `decide` follows the tables of `strategy`. `proofs` looks for proofs, `hangs` for endless runs, and `conditions` for
//! the arguments with which the function ends. `cover` alone says that the proofs are enough.

mod conditions;
mod contracts;
mod cover;
mod cross_check;
mod decide;
mod finding;
mod hangs;
mod monitor;
mod project;
mod proofs;
mod rings;
mod search;
mod solver;
mod strategy;

pub use cover::fingerprint;
pub use decide::{Request, decide};
pub use finding::{Cause, Finding, Level, LoopFinding, Note, Verdict};
pub use project::{Definition, Interface, Member, Project, ProjectCalls, indirect_calls};
pub use rings::add_rings;
pub use saddle_c_program::{FunctionId, Program};
pub use saddle_c_queries::termination::Unit;
pub use search::Input;
