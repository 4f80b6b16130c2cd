//! C programs.

mod compiled;
mod programs;
