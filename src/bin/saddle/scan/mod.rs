//! The work of `saddle scan`: from a project's files to a result for each function, and from those to the reports.

// Which files are read, and how.
pub mod database;
mod flags;
mod invocation;
pub mod paths;
pub mod scope;
pub mod sources;
mod toolchain;

// Deciding their functions.
pub mod cache;
mod collector;
mod entries;
mod linking;
mod marks;
pub mod report;
mod texts;
pub mod unit;
mod variants;
pub mod workers;

// The gate.
pub mod baseline;
pub mod gate;
mod pairing;

// The reports.
mod html;
pub mod outputs;
mod sarif;
pub mod terminal;
