//! Certificates as data. A certificate proves that a problem, or its dual, is valid.
//!
//! It is a list of steps, each of which says: if the next problem is valid, so is this one. After the last step
//! the query must hold with every remaining call read as false. `docs/certificates.md` gives the rules.

mod file;
mod reduction;
mod regions;
mod steps;
mod subject;
pub mod term_table;

pub use file::{FORMAT_VERSION, FileError, Stored};
pub use reduction::{Illegal, Unfolder};
pub use regions::{Cut, Move, Node, NodeId, Regions};
pub use steps::{Certificate, QUERY_KEY, Step};
pub use subject::Subject;
