//! The work of `saddle scan`: from a project's files to a finding for each function, and from those to the reports.

pub mod cache;
mod conditions;
pub mod finding;
pub mod flags;
pub mod gate;
pub mod html;
mod inquiry;
mod marks;
mod proofs;
pub mod sarif;
pub mod sources;
pub mod terminal;
pub mod workers;
