//! A place in the program, as messages name it.

use std::fmt;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Line {
    /// The header that holds the line, or `None` for the user's own file.
    pub header: Option<&'static str>,
    pub number: u32,
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "line {}", self.number)?;
        if let Some(header) = self.header {
            write!(f, " of {header}")?;
        }
        Ok(())
    }
}

impl Line {
    /// The same line of a file, as another file names it.
    pub fn in_file(self, file: &'static str) -> Line {
        Line { header: self.header.or(Some(file)), ..self }
    }
}
