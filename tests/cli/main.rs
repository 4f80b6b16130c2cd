//! Tests of the `saddle` command. They are one binary, which links once.

mod bench;
mod benchexec;
mod certificates;
mod command;
mod compatibility;
mod faults;
mod report;
mod scratch;
mod smtlib;
mod sygus;
mod usage;
