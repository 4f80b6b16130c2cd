#![doc = include_str!("../docs/library.md")]
#![warn(missing_docs)]

mod oracle;
mod question;
mod search;
mod stack;

pub use question::{Checked, Error, Question};
pub use saddle_ir as ir;
pub use saddle_ir::certificate::Certificate;
pub use saddle_portfolio::{Progress, Schedule};
pub use saddle_smt::Budget;
pub use saddle_translators::witness::Witness;
pub use saddle_translators::{DataModel, Format, Options, Property, Source};
pub use search::{Answer, NoAnswer, Search};
pub use stack::on_deep_stack;
