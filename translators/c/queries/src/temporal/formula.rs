//! Finds the formula, in the options or in the program's comments, and marks a fault where the user wrote it.

use saddle_c_clang::annotation_texts;
use saddle_c_program::Line;
use saddle_input::{Options, Property, Source};
use saddle_translators::Error;
use saddle_translators::ltl::{Logic, Specification};

const NAME: &str = "the formula";

/// A temporal formula as the user wrote it.
pub struct Written {
    text: String,
    logic: Logic,
    /// For each part that stands in a comment, its offset in the text and its place in the source.
    parts: Vec<(usize, std::ops::Range<usize>)>,
    /// Where messages say that the atoms are.
    pub line: Line,
}

/// The formula of a comment such as `ltl invariant NAME: FORMULA;`, which it ends. The name is optional.
fn stated<'a>(comment: &'a str, logic: &str) -> Option<&'a str> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let keyword = |text: &'a str, word| text.trim_start().strip_prefix(word).filter(|rest| !rest.starts_with(is_word));
    let rest = keyword(keyword(comment, logic)?, "invariant")?;
    Some(rest.trim_start().trim_start_matches(is_word).trim_start().strip_prefix(':').unwrap_or(rest))
}

impl Written {
    pub fn find(source: &Source, options: &Options) -> Result<Written, Error> {
        let logic = if options.property == Property::Ctl { Logic::Ctl } else { Logic::Ltl };
        if let Some(text) = options.formula.clone() {
            return Ok(Written { text, logic, parts: Vec::new(), line: Line { header: Some(NAME), number: 1 } });
        }

        let name = options.property.name();
        let mut all = Vec::new();
        for (offset, comment) in annotation_texts(&source.text) {
            let Some(rest) = stated(comment, name) else { continue };
            // The lines of a long annotation may start with `@`.
            let text = rest.replace('@', " ");
            let text = text.trim_end().trim_end_matches(';').to_owned();
            let start = offset + comment.len() - rest.len();
            let line = Line { header: None, number: source.line_of(start) as u32 };
            let part = Written { parts: vec![(0, start..start + text.len())], text, logic, line };
            part.parse()?;
            all.push(part);
        }

        let missing = format!("there is no comment `//@ {name} invariant NAME: FORMULA;`; --{name} gives a formula");
        let line = all.first().ok_or(Error::Malformed { message: missing, span: None })?.line;
        let mut whole = Written { text: "true".into(), logic, parts: Vec::new(), line };
        for Written { text, parts, .. } in all {
            whole.text += " && (";
            whole.parts.extend(parts.into_iter().map(|(_, place)| (whole.text.len(), place)));
            whole.text += &(text + ")");
        }
        Ok(whole)
    }

    pub fn parse(&self) -> Result<Specification, Error> {
        Specification::parse(&self.text, self.logic).map_err(|error| self.located(error))
    }

    /// An error whose place is in the formula, as one of the translation.
    pub fn located(&self, error: Error) -> Error {
        let Error::Malformed { message, span: Some(span) } = &error else { return error };
        match self.parts.iter().rfind(|(offset, _)| *offset <= span.start) {
            Some((offset, place)) => {
                let moved = |position: usize| (place.start + position - offset).min(place.end);
                Error::malformed(message, moved(span.start)..moved(span.end))
            }
            None => {
                let text = Source { name: NAME.into(), path: None, text: self.text.clone() };
                Error::Malformed { message: error.render(&text), span: None }
            }
        }
    }
}
