//! Explains a checked certificate in the names of the C program. No verdict depends on it.

mod cells;
pub mod counterexample;
pub mod explainer;
pub mod flowchart;
pub mod guide;
mod harness;
pub mod obstacle;
pub mod replay;
pub mod solved;
mod steps;
mod tracer;
