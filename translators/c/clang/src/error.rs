//! The error for C that Saddle does not support.

use saddle_c_program::Line;
use saddle_translators::Error;

/// No answer, because of a construct on a line.
pub fn unsupported(line: Line, construct: impl std::fmt::Display) -> Error {
    match line.header {
        None => Error::unsupported(construct.to_string(), Some(line.number as usize)),
        Some(_) => Error::unsupported(format!("{construct} at {line}"), None),
    }
}
