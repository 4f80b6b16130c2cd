//! Tests of the `saddle` command. They are one binary, which links once.

mod bench;
mod benchexec;
mod c_compiled;
mod c_programs;
mod certificates;
mod command;
mod compatibility;
mod faults;
mod finite_games;
mod fixpoint_logic;
mod games;
mod horn;
mod mustrat;
mod report;
mod scratch;
mod smtlib;
mod sygus;
mod usage;
