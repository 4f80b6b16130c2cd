//! SMT-LIB's assertion stack: which declarations and assertions are in force under `push` and `pop`.

use std::sync::Arc;

use super::proofreader::{Bookmark, Proofreader};
use crate::Error;
use crate::sexp::{Form, Sexp};
use crate::smtlib::assertions::{RETRACTED, given_names};

#[derive(Default)]
pub struct Stack {
    pub commands: Vec<Arc<Sexp>>,
    /// Whether names outlive the level in which they are given.
    pub global_declarations: bool,
    frames: Vec<Frame>,
    proofreader: Option<Proofreader>,
}

/// One `push`.
#[derive(Clone, Copy, Default)]
struct Frame {
    /// How many commands came before it.
    size: usize,
    /// How many of its levels are left.
    levels: usize,
    /// What the proofreader knew before it.
    known: Bookmark,
}

impl Stack {
    /// Without a proofreader, commands are taken unread.
    pub fn new(proofreader: Option<Proofreader>) -> Stack {
        Stack { proofreader, ..Stack::default() }
    }

    pub fn add(&mut self, command: Sexp) -> Result<(), Error> {
        self.proofread(&command)?;
        self.commands.push(Arc::new(command));
        Ok(())
    }

    pub fn proofread(&mut self, command: &Sexp) -> Result<(), Error> {
        match &mut self.proofreader {
            Some(proofreader) => proofreader.read(command),
            None => Ok(()),
        }
    }

    pub fn depth(&self) -> usize {
        self.frames.iter().map(|frame| frame.levels).sum()
    }

    pub fn push(&mut self, levels: usize) {
        let known = self.proofreader.as_ref().map(Proofreader::bookmark).unwrap_or_default();
        self.frames.push(Frame { size: self.commands.len(), levels, known });
    }

    /// Pops so many levels, which must be at most the depth.
    pub fn pop(&mut self, mut count: usize) {
        while count > 0
            && let Some(frame) = self.frames.pop()
        {
            self.return_to(frame);
            if frame.levels > count {
                self.push(frame.levels - count);
            }
            count = count.saturating_sub(frame.levels);
        }
    }

    pub fn clear(&mut self) {
        self.frames.clear();
        self.return_to(Frame::default());
    }

    fn return_to(&mut self, frame: Frame) {
        let dropped = self.commands.split_off(frame.size);
        if self.global_declarations {
            self.commands.extend(dropped.into_iter().filter_map(declaring_part));
        } else if let Some(proofreader) = &mut self.proofreader {
            proofreader.return_to(frame.known);
        }
    }
}

/// What `:global-declarations` keeps of a popped command: a declaration, or the names that an assertion gives to terms.
fn declaring_part(command: Arc<Sexp>) -> Option<Arc<Sexp>> {
    match command.application()? {
        ("assert" | "rule", [formula, ..]) if !given_names(formula).is_empty() => {
            let head = command.with_form(Form::Word(RETRACTED.into()));
            Some(Arc::new(command.with_form(Form::List(vec![head, formula.clone()]))))
        }
        ("assert" | "assert-not" | "rule", _) => None,
        _ => Some(command),
    }
}
