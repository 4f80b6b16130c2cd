//! The one intermediate representation: terms, fixpoint problems, their duals, and certificates as data.
//!
//! This crate is trusted. It links no solver.

mod arithmetic;
pub mod certificate;
mod collections;
mod display;
mod eliminate;
pub mod graph;
mod linear;
mod logic;
mod model;
pub mod moves;
mod open;
mod predicate;
mod problem;
pub mod released;
mod skeleton;
pub mod smtlib;
mod sort;
pub mod stack;
mod symbol;
pub mod synthesis;
mod term;
pub mod theory;
mod transform;
mod variable;

pub use collections::{Map, Set};
pub use dashu_int::IBig as Integer;
pub use dashu_ratio::RBig as Rational;
pub use linear::{gcd, lcm};
pub use model::{Evaluator, Model};
pub use open::open;
pub use predicate::{Caller, PredId};
pub use problem::{Equation, Fixpoint, Goal, IllFormed, Problem, Side};
pub use skeleton::{Choice, Skeleton};
pub use sort::Sort;
pub use stack::STACK_BYTES;
pub use term::{Kind, Linear, Quantifier, Term, Time, Var};
pub use transform::Substitution;
