//! Finds hangs by running the function.
//!
//! An interpreter of the typed tree makes each input when the run first reads it. A search keeps the inputs that take a
//! test a new way, and steers them to the other outcomes of the run's tests. A run that comes into a cycle becomes a
//! problem, with a certificate for the checker. The interpreter is that problem's translator, and is trusted as one.

mod code;
mod cycle;
mod example;
mod expression;
mod format;
mod inputs;
mod library;
mod machine;
mod memory;
mod mutation;
mod pool;
mod replay;
mod rows;
mod search;
mod shrink;
mod steering;
mod trace;
mod trail;
mod value;

pub use search::{Hang, Hunt};
