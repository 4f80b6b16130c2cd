//! The `saddle` command.

mod arguments;
mod commands;
mod complexity;
mod export;
mod failure;
mod input;
mod memory;
mod origin;
mod output;
mod run;
mod scan;
mod spinner;
mod stored;
mod trial;
mod values;

use std::process::ExitCode;

use arguments::Command;
use failure::Failure;

fn main() -> ExitCode {
    // Without this variable, libclang parses on a separate thread with a small stack.
    // SAFETY: no other thread has been started, so nothing else reads or writes the environment.
    unsafe { std::env::set_var("LIBCLANG_NOTHREADS", "1") };
    let result = arguments::parse().and_then(|command| memory::fail_on_shortage(|| dispatch(command)));
    result.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

fn dispatch(command: Command) -> Result<(), Failure> {
    if takes_problems(&command) {
        memory::check_address_space()?;
    }
    match command {
        Command::Solve(arguments) => commands::solve::run(&arguments),
        Command::Scan(arguments) => commands::scan::run(&arguments),
        Command::Precondition(arguments) => commands::scan::precondition(&arguments),
        Command::Translate(arguments) => commands::translate::run(&arguments),
        Command::Check(arguments) => commands::check::run(&arguments),
        Command::Upgrade(arguments) => commands::upgrade::run(&arguments),
        Command::Bench(arguments) => commands::bench::run(&arguments),
        Command::Report(arguments) => commands::report::run(&arguments),
        Command::Completions { shell } => commands::manual::completions(shell, arguments::definition()),
        Command::Manual { folder } => commands::manual::pages(&folder, arguments::definition()),
        Command::Libclang => commands::manual::libclang(),
        Command::Engines => commands::engines::run(),
    }
}

/// Whether the command reads or solves problems on this machine.
fn takes_problems(command: &Command) -> bool {
    match command {
        Command::Bench(arguments) => arguments.is_local(),
        Command::Report(_)
        | Command::Completions { .. }
        | Command::Manual { .. }
        | Command::Libclang
        | Command::Engines => false,
        _ => true,
    }
}
