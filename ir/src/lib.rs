//! The one intermediate representation: terms, fixpoint problems, their duals, and certificates as data.
//!
//! This crate is trusted. It links no solver.

mod arithmetic;
pub mod certificate;
mod display;
mod eliminate;
pub mod graph;
mod linear;
mod logic;
mod model;
pub mod moves;
mod open;
mod problem;
pub mod released;
mod skeleton;
pub mod smtlib;
mod sort;
pub mod stack;
pub mod synthesis;
mod term;
pub mod theory;
mod transform;
mod variable;

pub use dashu_int::IBig as Integer;
pub use dashu_ratio::RBig as Rational;
pub use linear::{Linear, gcd, lcm};
pub use model::{Evaluator, Model};
pub use open::open;
pub use problem::{Caller, Equation, Fixpoint, Goal, IllFormed, PredId, Problem, Side};
pub use skeleton::{Choice, Skeleton};
pub use sort::Sort;
pub use term::{Kind, Quantifier, Term};
pub use transform::Substitution;
pub use variable::{Time, Var};

/// A map that iterates in insertion order, which keeps runs reproducible.
pub type Map<K, V> = indexmap::IndexMap<K, V, rustc_hash::FxBuildHasher>;
/// A set that iterates in insertion order.
pub type Set<T> = indexmap::IndexSet<T, rustc_hash::FxBuildHasher>;

/// The stack of every thread that walks terms, unless the address space is limited. Pages are only committed when they
/// are touched.
pub const STACK_BYTES: usize = 1 << 30;
