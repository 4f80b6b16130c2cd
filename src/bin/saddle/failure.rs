//! The ways in which a command fails, each with its exit status.

use std::fmt::Display;
use std::io::Write;
use std::process::ExitCode;

#[derive(Debug)]
pub enum Failure {
    /// Bad usage or input: status 2.
    Input(String),
    /// A rejected certificate, a failed batch or an internal error: status 1.
    Failed(String),
    /// The signal with this number asked the command to stop.
    Interrupted(i32),
    /// Whoever read the output has gone.
    ClosedPipe,
}

impl Failure {
    pub fn input(cause: impl Display) -> Failure {
        Failure::Input(cause.to_string())
    }

    pub fn failed(cause: impl Display) -> Failure {
        Failure::Failed(cause.to_string())
    }

    pub fn report(self) -> ExitCode {
        let (status, message) = match self {
            Failure::Input(message) => (2, message),
            Failure::Failed(message) => (1, message),
            Failure::Interrupted(signal) => return ExitCode::from(128 + signal as u8),
            Failure::ClosedPipe => return ExitCode::SUCCESS,
        };
        let _ = writeln!(std::io::stderr(), "error: {message}");
        ExitCode::from(status)
    }
}

impl From<saddle_batch::Error> for Failure {
    fn from(error: saddle_batch::Error) -> Failure {
        match error {
            saddle_batch::Error::Input(message) => Failure::Input(message),
            saddle_batch::Error::System(message) => Failure::Failed(message),
            saddle_batch::Error::Interrupted(signal) => Failure::Interrupted(signal),
        }
    }
}
