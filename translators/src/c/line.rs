//! A place in the program, as messages name it.

use std::fmt;

use crate::Error;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Line {
    /// The header that holds it, unless that is the user's own file.
    pub header: Option<&'static str>,
    pub number: u32,
}

impl Line {
    /// No answer, because of a construct here.
    pub fn unsupported(self, construct: impl fmt::Display) -> Error {
        match self.header {
            None => Error::unsupported(construct.to_string(), Some(self.number as usize)),
            Some(_) => Error::unsupported(format!("{construct} at {self}"), None),
        }
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "line {}", self.number)?;
        self.header.map_or(Ok(()), |header| write!(f, " of {header}"))
    }
}
