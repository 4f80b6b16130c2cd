//! Runs SMT-LIB scripts, from a file or in a dialogue.
//!
//! A [`Script`] follows the commands and knows which of them are in force. At each `check-sat` those become one
//! problem: a sentence in which the declared constants are existential, or Horn clauses.

mod command;
mod file;
mod interpreter;
mod proofreader;
mod question;
mod stack;

pub use file::File;
pub(crate) use file::translate;
pub use interpreter::{Action, Reading, Script, error_reply};
pub use question::Question;
