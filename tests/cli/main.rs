//! Tests of the `saddle` command. They are one binary, which links once.

mod bench;
mod benchexec;
mod c;
mod certificates;
mod command;
mod compatibility;
mod differential;
mod faults;
mod finite_games;
mod fixpoint_logic;
mod games;
mod gate;
mod horn;
mod limits;
mod metamorphic;
mod mustrat;
mod ordinary_files;
mod released_library;
mod report;
mod scratch;
mod seeds;
mod slurm;
mod smtlib;
mod sygus;
mod transition_systems;
mod usage;
