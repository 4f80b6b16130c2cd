//! Finds the mistakes in declarations and assertions as they come, whether or not a question will rest on them.

use saddle_ir::{Set, Sort};

use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::Mark;
use crate::smtlib::assertions::{Assertions, given_names};

pub struct Proofreader {
    assertions: Assertions,
    /// An unsupported command may have declared names, so an unknown name is no longer a mistake.
    is_blind: bool,
    /// Whether to refuse what the standard forbids and files get away with, such as a name that is given twice.
    is_strict: bool,
}

/// What was known at some point. The default is the start.
#[derive(Clone, Copy, Default)]
pub struct Bookmark(Mark, bool);

impl Proofreader {
    pub fn new(is_strict: bool) -> Proofreader {
        Proofreader { assertions: Assertions::default(), is_blind: false, is_strict }
    }

    pub fn bookmark(&self) -> Bookmark {
        Bookmark(self.assertions.terms.mark(), self.is_blind)
    }

    pub fn return_to(&mut self, Bookmark(mark, is_blind): Bookmark) {
        self.assertions.terms.restore(mark);
        self.is_blind = is_blind;
    }

    /// A command with a mistake declares nothing.
    pub fn read(&mut self, command: &Sexp) -> Result<(), Error> {
        if self.is_blind {
            return Ok(());
        }
        let before = self.bookmark();
        match self.check_novelty(command).and_then(|()| self.add(command)) {
            Err(Error::Unsupported { .. }) => self.is_blind = true,
            Err(malformed) => {
                self.return_to(before);
                return Err(malformed);
            }
            Ok(()) => {}
        }
        Ok(())
    }

    fn add(&mut self, command: &Sexp) -> Result<(), Error> {
        match command.application() {
            Some(("assert", [formula]) | ("rule", [formula, ..])) => {
                self.assertions.name_terms(formula)?;
                let is_open = |name: &&Sexp| name.symbol().is_some_and(|name| !self.assertions.terms.is_declared(name));
                match given_names(formula).into_iter().find(is_open).filter(|_| self.is_strict) {
                    Some(name) => Err(name.malformed("a named term cannot hold a quantified variable")),
                    None => Ok(()),
                }
            }
            Some(("declare-rel", [symbol, sorts, ..])) => self.assertions.relation(symbol, sorts),
            Some(("declare-fun", [symbol, sorts, sort])) if self.assertions.terms.sort(sort) == Ok(Sort::Bool) => {
                self.assertions.relation(symbol, sorts)
            }
            Some(("declare-var", [symbol, sort])) => self.assertions.constant(symbol, sort),
            Some((name @ ("declare-rel" | "declare-var" | "rule"), _)) => {
                Err(command.malformed(format!("`{name}` does not take these arguments")))
            }
            _ => self.assertions.add(command),
        }
    }

    fn check_novelty(&self, command: &Sexp) -> Result<(), Error> {
        let (terms, mut seen) = (&self.assertions.terms, Set::default());
        let repeated = match command.application() {
            _ if !self.is_strict => None,
            Some(("declare-sort" | "define-sort", [name, ..])) => {
                Some(name).filter(|name| name.symbol().is_some_and(|name| terms.is_sort(name)))
            }
            _ => given_names(command)
                .into_iter()
                .find(|name| name.symbol().is_some_and(|name| terms.is_declared(name) || !seen.insert(name))),
        };
        repeated.map_or(Ok(()), |name| Err(name.malformed(format!("`{name}` is already declared"))))
    }
}
