//! Reads and prints s-expressions with SMT-LIB's lexical rules. Each keeps its place in the source, for messages.

use std::fmt;
use std::ops::Range;

use crate::Error;

/// Deeper input is refused. Recursive walks of what is accepted fit into [`saddle_ir::STACK_BYTES`].
const NESTING_LIMIT: usize = 100_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sexp {
    pub form: Form,
    /// In bytes of the text that was read.
    pub span: Range<usize>,
    /// The line on which it starts, counted from 1.
    pub line: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Form {
    /// A bare symbol, a keyword or a number.
    Word(Box<str>),
    /// What stands between `|` and `|`: always a symbol.
    Quoted(Box<str>),
    /// The contents of a string literal.
    Text(Box<str>),
    List(Vec<Sexp>),
}

impl Sexp {
    /// The text of a bare word: a symbol, a keyword or a number.
    pub fn word(&self) -> Option<&str> {
        if let Form::Word(word) = &self.form { Some(word) } else { None }
    }

    /// The name of a symbol, bare or quoted.
    pub fn symbol(&self) -> Option<&str> {
        match &self.form {
            Form::Word(word) if !word.starts_with(|c: char| c.is_ascii_digit() || c == ':') => Some(word),
            Form::Quoted(name) => Some(name),
            _ => None,
        }
    }

    pub fn list(&self) -> Option<&[Sexp]> {
        if let Form::List(items) = &self.form { Some(items) } else { None }
    }

    /// The first symbol of a list, and the rest.
    pub fn application(&self) -> Option<(&str, &[Sexp])> {
        let (head, rest) = self.list()?.split_first()?;
        Some((head.symbol()?, rest))
    }

    /// The first symbol of a list, or the empty string for anything else.
    pub fn head(&self) -> &str {
        self.application().map_or("", |(head, _)| head)
    }

    /// This s-expression and all that it holds, in the order of the text.
    pub fn parts(&self) -> impl Iterator<Item = &Sexp> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let next = pending.pop()?;
            pending.extend(next.list().unwrap_or_default().iter().rev());
            Some(next)
        })
    }

    /// Another s-expression at the same place.
    pub fn with_form(&self, form: Form) -> Sexp {
        Sexp { form, span: self.span.clone(), line: self.line }
    }

    /// The symbol, or an error that says "expected `what`".
    pub fn expect_symbol(&self, what: &str) -> Result<&str, Error> {
        self.symbol().ok_or_else(|| self.malformed(format!("expected {what}")))
    }

    /// The items, or an error that says "expected `what`".
    pub fn expect_list(&self, what: &str) -> Result<&[Sexp], Error> {
        self.list().ok_or_else(|| self.malformed(format!("expected {what}")))
    }

    /// Exactly `N` items, or an error that says "expected `what`".
    pub fn expect_tuple<const N: usize>(&self, what: &str) -> Result<&[Sexp; N], Error> {
        self.expect_list(what)?.try_into().map_err(|_| self.malformed(format!("expected {what}")))
    }

    pub fn malformed(&self, message: impl Into<String>) -> Error {
        Error::malformed(message, self.span.clone())
    }

    pub fn unsupported(&self, construct: impl Into<String>) -> Error {
        Error::unsupported(construct, Some(self.line))
    }
}

/// Prints on one line, without comments.
impl fmt::Display for Sexp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.form {
            Form::Word(word) => f.write_str(word),
            Form::Quoted(name) => write!(f, "|{name}|"),
            Form::Text(text) => write!(f, "\"{}\"", text.replace('"', "\"\"")),
            Form::List(items) => {
                f.write_str("(")?;
                for (position, item) in items.iter().enumerate() {
                    write!(f, "{}{item}", if position == 0 { "" } else { " " })?;
                }
                f.write_str(")")
            }
        }
    }
}

/// Every s-expression of a text.
pub fn parse(text: &str) -> Result<Vec<Sexp>, Error> {
    let (mut reader, mut all) = (Reader::default(), Vec::new());
    while let Some(sexp) = reader.next(text)? {
        all.push(sexp);
    }
    reader.finish(text)?;
    Ok(all)
}

/// Reads a text that may still grow, by whole lines or up to a closing parenthesis.
#[derive(Default)]
pub struct Reader {
    offset: usize,
    newlines: usize,
    /// The lists that are not closed yet, outermost first.
    open: Vec<OpenList>,
}

struct OpenList {
    start: usize,
    line: usize,
    items: Vec<Sexp>,
}

impl Reader {
    /// The next whole s-expression, or `None` if the text holds no more so far.
    pub fn next(&mut self, text: &str) -> Result<Option<Sexp>, Error> {
        while let Some(first) = text[self.offset..].chars().next() {
            let (start, line, rest) = (self.offset, self.newlines + 1, &text[self.offset..]);
            let Some(length) = token_length(first, rest) else { return Ok(None) };
            let token = &rest[..length];
            self.offset += length;
            self.newlines += token.bytes().filter(|byte| *byte == b'\n').count();
            let span = start..self.offset;
            let sexp = match first {
                _ if first == ';' || first.is_whitespace() => continue,
                '(' if self.open.len() == NESTING_LIMIT => {
                    self.open.clear();
                    return Err(Error::malformed(format!("nested more than {NESTING_LIMIT} deep"), span));
                }
                '(' => {
                    self.open.push(OpenList { start, line, items: Vec::new() });
                    continue;
                }
                ')' => match self.open.pop() {
                    Some(OpenList { start, line, items }) => {
                        Sexp { form: Form::List(items), span: start..span.end, line }
                    }
                    None => return Err(Error::malformed("this parenthesis closes nothing", span)),
                },
                '|' => Sexp { form: Form::Quoted(token[1..length - 1].into()), span, line },
                '"' => Sexp { form: Form::Text(token[1..length - 1].replace("\"\"", "\"").into()), span, line },
                _ => Sexp { form: Form::Word(token.into()), span, line },
            };
            match self.open.last_mut() {
                Some(list) => list.items.push(sexp),
                None => return Ok(Some(sexp)),
            }
        }
        Ok(None)
    }

    /// Checks, once [`Reader::next`] has given `None` on the whole text, that nothing is left open.
    pub fn finish(&self, text: &str) -> Result<(), Error> {
        let at = |start: usize, message| Err(Error::malformed(message, start..start + 1));
        match (text[self.offset..].chars().next(), self.open.first()) {
            (Some('|'), _) => at(self.offset, "this quoted symbol is never closed"),
            (Some('"'), _) => at(self.offset, "this string is never closed"),
            (_, Some(list)) => at(list.start, "this parenthesis is never closed"),
            _ => Ok(()),
        }
    }
}

/// The length of the token, blank or comment that opens `rest`, unless its end is still to come.
fn token_length(first: char, rest: &str) -> Option<usize> {
    match first {
        '(' | ')' => Some(1),
        ';' => rest.find('\n'),
        '|' => Some(rest[1..].find('|')? + 2),
        '"' => {
            // A doubled quote stands for a quote, and looks like the start of another string.
            let mut end = 0;
            while rest[end..].starts_with('"') {
                end += rest[end + 1..].find('"')? + 2;
            }
            Some(end)
        }
        _ if first.is_whitespace() => Some(first.len_utf8()),
        _ => Some(rest.find(|c: char| c.is_whitespace() || "();|\"".contains(c)).unwrap_or(rest.len())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_keep_their_places() {
        let text = "; (\n(a |b\n)| \"c\"\"d\"\n 1.5) ; end";
        let all = parse(text).unwrap();
        assert_eq!(all.len(), 1);
        assert_eq!(all[0].to_string(), "(a |b\n)| \"c\"\"d\" 1.5)");
        let last = &all[0].list().unwrap()[3];
        assert_eq!((&text[last.span.clone()], last.line, last.symbol()), ("1.5", 4, None));
    }

    #[test]
    fn a_growing_text_is_read_once() {
        let mut reader = Reader::default();
        assert_eq!(reader.next("(a |b\n"), Ok(None));
        assert_eq!(reader.next("(a |b\n|)").unwrap().unwrap().span, 0..8);
    }

    #[test]
    fn unbalanced_and_absurd_input_is_refused() {
        for text in ["(a", "a)", "(a |b)", "(\"a)", &"(".repeat(2 * NESTING_LIMIT)] {
            assert!(matches!(parse(text), Err(Error::Malformed { span: Some(_), .. })));
        }
    }
}
