//! The commands of an SMT-LIB script that are in force at a `check-sat`. They are translated as Horn clauses if they
//! declare unknown relations, and otherwise as one first-order sentence.

use std::sync::Arc;

use saddle_ir::Set;

use crate::sexp::Sexp;
use crate::smtlib::assertions::{self, Assertions, RETRACTED, given_names};
use crate::{Error, Translation};

pub struct Question {
    pub(super) commands: Vec<Arc<Sexp>>,
    /// The `check-sat-assuming` or `query` that asks.
    pub(super) asked_by: Option<Sexp>,
    pub(super) printing: Printing,
}

/// What Z3's `query` is asked to print after its verdict.
#[derive(Clone, Copy, Default)]
pub(super) struct Printing {
    /// Whether to print the derivation after `sat`.
    pub answer: bool,
    /// Whether to print the derivation or the invariants after either verdict.
    pub certificate: bool,
}

impl Printing {
    /// The switch of this name, in any of Z3's spellings.
    pub fn switch(&mut self, name: &str) -> Option<&mut bool> {
        let unqualified = ["fp.", "fixedpoint."].iter().find_map(|module| name.strip_prefix(module)).unwrap_or(name);
        match unqualified.replace('_', "-").as_str() {
            "print-answer" => Some(&mut self.answer),
            "print-certificate" => Some(&mut self.certificate),
            _ => None,
        }
    }
}

impl Question {
    /// Whether the script asks for the witness to follow this verdict.
    pub fn prints_witness(&self, verdict: &str) -> bool {
        self.printing.certificate || (self.printing.answer && verdict == "sat")
    }

    /// Skolem functions take time to write, so the witness only has them on request.
    pub fn translate(&self, with_skolem_functions: bool) -> Result<Translation, Error> {
        let commands = self.relevant();
        if commands.iter().any(|command| is_horn(command)) {
            if let Some(command) = self.asked_by.as_ref().filter(|command| command.head() != "query") {
                return Err(command.unsupported("assumptions on Horn clauses"));
            }
            let commands: Vec<Sexp> = commands.into_iter().chain(&self.asked_by).cloned().collect();
            return crate::horn::translate(&commands);
        }
        assertions::translate(|assertions| self.read(&commands, assertions), with_skolem_functions)
    }

    fn read(&self, commands: &[&Sexp], assertions: &mut Assertions) -> Result<(), Error> {
        for command in commands {
            assertions.add(command)?;
        }
        let Some(command) = &self.asked_by else { return Ok(()) };
        if command.head() == "query" {
            return Err(command.malformed("`query` needs a relation from `declare-rel`"));
        }
        let [_, literals] = command.expect_tuple("a command with one argument")?;
        for literal in literals.expect_list("a list of literals")? {
            assertions.assume(literal)?;
        }
        Ok(())
    }

    /// The commands, without the [`RETRACTED`] assertions whose names nothing uses, so that those leave no trace in the
    /// problem.
    fn relevant(&self) -> Vec<&Sexp> {
        let commands = self.commands.iter().map(|command| &**command);
        if !self.commands.iter().any(|command| command.head() == RETRACTED) {
            return commands.collect();
        }

        let mut used: Set<&str> = self.asked_by.iter().flat_map(Sexp::parts).filter_map(Sexp::symbol).collect();
        let mut kept = Vec::new();
        for command in commands.rev() {
            let is_used = |name: &&Sexp| name.symbol().is_some_and(|name| used.contains(name));
            if command.head() != RETRACTED || given_names(command).iter().any(is_used) {
                used.extend(command.parts().filter_map(Sexp::symbol));
                kept.push(command);
            }
        }
        kept.reverse();
        kept
    }
}

/// Whether a command shows that the script is about unknown relations.
fn is_horn(command: &Sexp) -> bool {
    match command.application() {
        Some(("set-logic", [logic])) => logic.symbol() == Some("HORN"),
        Some(("declare-fun", [_, parameters, sort])) => {
            sort.symbol() == Some("Bool") && parameters.list().is_some_and(|sorts| !sorts.is_empty())
        }
        Some((name, _)) => name == "declare-rel",
        None => false,
    }
}
