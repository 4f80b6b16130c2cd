#![doc = include_str!("../docs/library.md")]
#![warn(missing_docs)]

mod oracle;
mod question;
mod released;
mod runtime;
mod search;
mod settings;

#[doc(hidden)]
pub use oracle::Solving;
#[doc(hidden)]
pub use question::translate;
pub use question::{Checked, Error, Question};
pub use released::{Format, Options, Property, ir};
pub use runtime::Runtime;
pub use saddle_bounds::{Bounds, Certificate as BoundsCertificate};
pub use saddle_input::complexity::{Complexity, LowerBound, UpperBound};
pub use saddle_input::{DataModel, Format as Language, Semantics, SignedOverflow, Source};
pub use saddle_ir::certificate::Certificate;
pub use saddle_ir::stack::on_deep_stack;
pub use saddle_portfolio::{Progress, Schedule};
pub use saddle_smt::Budget;
pub use saddle_translators::witness::Witness;
pub use search::{Answer, NoAnswer, Search};
pub use settings::Settings;
