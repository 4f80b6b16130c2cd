//! Checks the declarations and assertions of an SMT-LIB script as they come, so that a mistake is reported at its
//! command even if no `check-sat` follows.

use saddle_ir::{Set, Sort};

use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::Mark;
use crate::smtlib::assertions::{Assertions, given_names};

pub struct Proofreader {
    assertions: Assertions,
    /// Whether an unsupported command was met. It may have declared names, so nothing after it is checked.
    has_given_up: bool,
    /// Whether to refuse what the standard forbids and files get away with, such as a name that is given twice.
    is_strict: bool,
}

/// What was known at some point. The default is the start.
#[derive(Clone, Copy, Default)]
pub struct Bookmark {
    mark: Mark,
    has_given_up: bool,
}

impl Proofreader {
    pub fn new(is_strict: bool) -> Proofreader {
        Proofreader { assertions: Assertions::default(), has_given_up: false, is_strict }
    }

    pub fn bookmark(&self) -> Bookmark {
        Bookmark { mark: self.assertions.terms.mark(), has_given_up: self.has_given_up }
    }

    pub fn return_to(&mut self, Bookmark { mark, has_given_up }: Bookmark) {
        self.assertions.terms.restore(mark);
        self.has_given_up = has_given_up;
    }

    /// Checks a command, and takes in what it declares. A command with a mistake declares nothing.
    pub fn read(&mut self, command: &Sexp) -> Result<(), Error> {
        if self.has_given_up {
            return Ok(());
        }
        let before = self.bookmark();
        match self.check_names_are_new(command).and_then(|()| self.add(command)) {
            Err(Error::Unsupported { .. }) => self.has_given_up = true,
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
                // A name that is still not declared belongs to a term that holds a quantified variable.
                let is_open = |name: &&Sexp| name.symbol().is_some_and(|name| !self.assertions.terms.is_declared(name));
                if self.is_strict
                    && let Some(name) = given_names(formula).into_iter().find(is_open)
                {
                    return Err(name.malformed("a named term cannot hold a quantified variable"));
                }
                Ok(())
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

    /// Refuses a sort or a `:named` term whose name is taken, if the standard is followed strictly.
    fn check_names_are_new(&self, command: &Sexp) -> Result<(), Error> {
        if !self.is_strict {
            return Ok(());
        }
        let (terms, mut seen) = (&self.assertions.terms, Set::default());
        let repeated = match command.application() {
            Some(("declare-sort" | "define-sort", [name, ..])) => {
                Some(name).filter(|name| name.symbol().is_some_and(|name| terms.is_sort(name)))
            }
            _ => given_names(command)
                .into_iter()
                .find(|name| name.symbol().is_some_and(|name| terms.is_declared(name) || !seen.insert(name))),
        };
        match repeated {
            Some(name) => Err(name.malformed(format!("`{name}` is already declared"))),
            None => Ok(()),
        }
    }
}
