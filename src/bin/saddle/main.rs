//! The `saddle` command.

mod arguments;
mod commands;
mod failure;
mod input;
mod origin;
mod output;
mod run;
mod scan;
mod spinner;
mod stored;
mod values;

use std::process::ExitCode;

use arguments::Command;

/// It also serves Z3 and libclang. A Z3 context touches some 20 MB, and on huge pages that takes a fraction of the time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    // SAFETY: there is only one thread. Without this, libclang parses on a thread of its own with a small stack.
    unsafe { std::env::set_var("LIBCLANG_NOTHREADS", "1") };
    let result = arguments::parse().and_then(|command| match command {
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
    });
    result.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
