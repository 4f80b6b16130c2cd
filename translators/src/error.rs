//! What can go wrong in a translation, and how it is shown.

use std::ops::Range;

use codespan_reporting::diagnostic::{Diagnostic, Label};
use codespan_reporting::files::SimpleFile;
use codespan_reporting::term;
use saddle_input::Source;

/// Longer source lines are left out of a message.
const LONGEST_LINE: usize = 400;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The input breaks its format's rules. The span is in bytes of [`Source::text`].
    #[error("{message}")]
    Malformed { message: String, span: Option<Range<usize>> },
    /// The input is well-formed, but beyond what Saddle translates.
    #[error("unsupported: {construct}{}", line.map(|line| format!(" at line {line}")).unwrap_or_default())]
    Unsupported { construct: String, line: Option<usize> },
}

impl Error {
    pub fn malformed(message: impl Into<String>, span: Range<usize>) -> Error {
        Error::Malformed { message: message.into(), span: Some(span) }
    }

    pub fn unsupported(construct: impl Into<String>, line: Option<usize>) -> Error {
        Error::Unsupported { construct: construct.into(), line }
    }

    /// The message with its file, line, column and source line.
    pub fn render(&self, source: &Source) -> String {
        let Error::Malformed { message, span: Some(span) } = self else { return format!("{}: {self}", source.name) };
        let boundary = |offset: usize| source.text.floor_char_boundary(offset);
        let start = boundary(span.start.min(source.text.trim_end().len()));
        let line_start = source.text[..start].rfind('\n').map_or(0, |i| i + 1);
        let line_end = source.text[start..].find('\n').map_or(source.text.len(), |i| start + i);
        let column = source.text[line_start..start].chars().count() + 1;
        let plain = format!("{}:{}:{column}: {message}", source.name, source.line_of(start));
        if line_end - line_start > LONGEST_LINE {
            return plain;
        }

        let label = Label::primary((), start..boundary(span.end.clamp(start, line_end)));
        let diagnostic = Diagnostic::error().with_message(message).with_label(label);
        let config = term::Config { chars: term::Chars::ascii(), ..term::Config::default() };
        term::emit_into_string(&config, &SimpleFile::new(&source.name, &source.text), &diagnostic)
            .map_or(plain, |text| text.trim_start_matches("error: ").trim_end().to_owned())
    }
}
