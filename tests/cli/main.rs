//! Tests of the `saddle` command. They are one binary, which links once.

mod command;
mod smtlib;
mod sygus;
mod usage;
