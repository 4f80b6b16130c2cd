//! The `saddle` command.

mod arguments;
mod commands;
mod failure;
mod output;
mod run;
mod spinner;

use std::process::ExitCode;

use arguments::Command;

fn main() -> ExitCode {
    let result = match arguments::parse() {
        Command::Solve(arguments) => commands::solve::run(&arguments),
        Command::Translate(arguments) => commands::translate::run(&arguments),
        Command::Check(arguments) => commands::check::run(&arguments),
        Command::Bench(arguments) => commands::bench::run(&arguments),
        Command::Report(arguments) => commands::report::run(&arguments),
        Command::Completions { shell } => commands::manual::completions(shell),
        Command::Manual { folder } => commands::manual::pages(&folder),
        Command::Engines => commands::engines::run(),
    };
    result.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
