//! SMT-LIB scripts over integer and real arithmetic, and the terms that other formats borrow from them.
//!
//! A [`Script`] follows the commands and knows which of them are in force. At each `check-sat` those become one
//! problem: a sentence in which the declared constants are existential, or Horn clauses.

mod assertions;
mod command;
mod model;
mod operators;
mod script;
pub(crate) mod skolem;
mod terms;

pub(crate) use assertions::{Assertions, congruence};
pub use operators::{negate, relation_of};
pub use script::{Action, Question, Script, error_reply};
pub use terms::{Application, Mark, Terms};

use crate::{Error, Source, Translation, sexp};

/// The reason for no answer to a script that asks nothing.
pub const NO_QUESTION: &str = "the script has no `check-sat`";

/// The question of a script's last `check-sat`, or of its assertions if it has none.
pub(crate) fn translate(source: &Source) -> Result<Translation, Error> {
    let (mut script, mut last) = (Script::default(), None);
    for command in sexp::parse(&source.text)? {
        match script.execute(command)? {
            Action::Check(question) => last = Some(question),
            Action::Exit => break,
            _ => {}
        }
    }
    last.unwrap_or_else(|| script.question(None)).translate(true)
}
