//! Runs the `saddle` command as a user would.

use std::io::Write;
use std::process::{Command, Stdio};

pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// The text of a file below `benchmarks/`.
pub fn benchmark(path: &str) -> String {
    std::fs::read_to_string(format!("{}/benchmarks/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The command, run from the repository's root.
pub fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_saddle"));
    command.args(arguments).current_dir(env!("CARGO_MANIFEST_DIR"));
    command
}

pub fn saddle(arguments: &[&str]) -> Run {
    feed(command(arguments), "")
}

/// Runs any command with this standard input.
pub fn feed(mut command: Command, input: &str) -> Run {
    let started = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = started.unwrap_or_else(|error| panic!("cannot run {:?}: {error}", command.get_program()));
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input.as_bytes()));
        child.wait_with_output().unwrap()
    });
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    Run { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}
