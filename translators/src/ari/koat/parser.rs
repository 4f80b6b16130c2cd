//! The state of the KoAT parser, with the means to consume tokens and to build s-expressions that keep their places.

use saddle_input::Property;
use saddle_ir::{Map, Set};

use super::lexer::{KoatToken, tokens};
use crate::Error;
use crate::sexp::{Form, Sexp};

/// An empty list at the place of `sexp`. It keeps the position without copying the contents.
pub fn place_of(sexp: &Sexp) -> Sexp {
    sexp.with_form(Form::List(Vec::new()))
}

/// `(name arguments...)`, which reaches from `start` to its last argument.
pub fn application(start: &Sexp, name: &str, arguments: Vec<Sexp>) -> Sexp {
    let end = arguments.last().map_or(0, |last| last.span.end).max(start.span.end);
    let items = std::iter::once(start.with_form(Form::Word(name.into()))).chain(arguments).collect();
    Sexp { form: Form::List(items), span: start.span.start..end, line: start.line }
}

pub struct KoatParser<'a> {
    /// Whether the question is complexity, for which each rule must be one step.
    pub counts_steps: bool,
    pub tokens: Vec<KoatToken<'a>>,
    /// The position of the next token.
    pub position: usize,
    /// How deeply the current expression is nested.
    pub depth: usize,
    /// The names under `VAR`.
    pub variables: Set<&'a str>,
    /// The `fun` item of each location, from its first use.
    pub locations: Map<String, Sexp>,
    pub rules: Vec<Sexp>,
}

impl<'a> KoatParser<'a> {
    pub fn new(text: &'a str, property: Property) -> Self {
        KoatParser {
            counts_steps: property == Property::Complexity,
            tokens: tokens(text),
            position: 0,
            depth: 0,
            variables: Set::default(),
            locations: Map::default(),
            rules: Vec::new(),
        }
    }

    pub fn peek(&self) -> &KoatToken<'a> {
        &self.tokens[self.position]
    }

    /// The next token as an s-expression, without consuming it.
    pub fn word(&self) -> Sexp {
        let KoatToken { text, span, line } = self.peek().clone();
        Sexp { form: Form::Word(text.into()), span, line }
    }

    /// Consumes the next token. The end of the text is never passed.
    pub fn next(&mut self) -> Sexp {
        let word = self.word();
        self.position = (self.position + 1).min(self.tokens.len() - 1);
        word
    }

    /// Consumes the next token if it is one of `wanted`.
    pub fn take(&mut self, wanted: &[&str]) -> Option<Sexp> {
        if wanted.contains(&self.peek().text) { Some(self.next()) } else { None }
    }

    pub fn expected(&self, what: &str) -> Error {
        match self.peek().text {
            "" => self.word().malformed(format!("expected {what}, found the end of the file")),
            found => self.word().malformed(format!("expected {what}, found `{found}`")),
        }
    }

    pub fn expect(&mut self, sign: &str) -> Result<Sexp, Error> {
        self.take(&[sign]).ok_or_else(|| self.expected(&format!("`{sign}`")))
    }

    /// Consumes a name. `what` describes it for the error.
    pub fn name(&mut self, what: &str) -> Result<Sexp, Error> {
        if self.peek().is_name() { Ok(self.next()) } else { Err(self.expected(what)) }
    }
}
