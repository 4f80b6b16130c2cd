//! An interpreter for the control-flow form of C. It is exact to the byte, and tells an [`Observer`] what happens.
//!
//! A run makes each input when it first reads it, as its [`Choices`] say. It stops at undefined behaviour, and at
//! anything that it does not *follow*: a construct or a function that is not implemented, or a test of a value that is
//! not known. A run that comes into a [`Cycle`] becomes a problem with a certificate of non-termination. This crate is
//! that problem's translator, and is trusted.
//!
//! The operations of the machine are in layers, each of which calls only those before it: `machine`, `arithmetic`,
//! `supply`, `access`, `expression`, `strings`, `outside`, `library`, `periods`, `recursion`, `sorting` and `execute`.

mod access;
mod arithmetic;
mod cycle;
mod execute;
mod expression;
mod inputs;
mod library;
mod machine;
mod memory;
mod observer;
mod outside;
mod periods;
mod recursion;
mod run;
mod sorting;
mod stop;
mod strings;
mod subject;
mod supply;
mod value;
mod watch;

pub use cycle::{Cycle, UniformArray};
pub use execute::run;
pub use inputs::{ARGUMENT_LIMIT, Choice, Choices, Input, OutsideCall, Provenance, Source};
pub use machine::Limits;
pub use memory::{Content, Memory, Object, Rest, Role};
pub use observer::{Dependency, Derivation, Event, Mapping, Observer, Position, site};
pub use run::Run;
pub use stop::{Stop, Undefined};
pub use subject::{Dialect, Subject};
pub use value::{ADDRESS, Kind, ObjectId, TRUTH, Tag, Value, address, mix, range, split, wrapped};
pub use watch::STREAK;
