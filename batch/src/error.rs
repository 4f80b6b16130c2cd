//! The ways in which a batch or a report cannot go on.

use std::fmt::Display;
use std::path::Path;

use saddle_input::ReadError;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The user has something to correct.
    #[error("{0}")]
    Input(String),
    /// The machine or the cluster failed.
    #[error("{0}")]
    System(String),
    /// The signal with this number asked a task to stop.
    #[error("interrupted by signal {0}")]
    Interrupted(i32),
}

impl Error {
    pub(crate) fn in_file(path: &Path, cause: impl Display) -> Error {
        Error::Input(format!("{}: {cause}", path.display()))
    }

    pub(crate) fn writing(path: &Path, cause: impl Display) -> Error {
        Error::System(format!("cannot write {}: {cause}", path.display()))
    }
}

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Error {
        Error::Input(error.to_string())
    }
}
