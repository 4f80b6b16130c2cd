//! SMT-LIB scripts, and the terms that other formats borrow from them.
//!
//! A [`Script`] follows the commands and knows which of them are in force. At each `check-sat` those become one
//! problem: a sentence in which the declared constants are existential, or Horn clauses.

mod assertions;
mod command;
mod file;
mod foreign;
mod model;
mod operators;
mod proofreader;
mod question;
mod script;
pub(crate) mod skolem;
mod stack;
mod terms;

pub(crate) use assertions::{Assertions, congruence};
pub use command::is_command;
pub use file::File;
pub(crate) use file::translate;
pub use operators::{negate, relation_of};
pub use question::Question;
pub use script::{Action, Reading, Script, error_reply};
pub use terms::{Application, Mark, Terms, bit_vector_literal};

/// The reason for no answer to a script that asks nothing.
pub const NO_QUESTION: &str = "the script has no `check-sat`";
