//! What is known of an input before it is translated: its text, its format, and the question that is asked of it.

pub mod complexity;
mod format;
pub mod keywords;
mod options;
mod property_file;
mod source;
pub mod spelling;
pub mod yaml;

pub use format::Format;
pub use options::{DataModel, Options, Property, Semantics, SignedOverflow};
pub use property_file::PropertyFile;
pub use source::{ReadError, Source, decode};

/// The reason for no answer to a script that asks nothing.
pub const NO_QUESTION: &str = "the script has no `check-sat`";
