//! What the engines that learn invariants from samples share: the sampled states and the implications between them, the
//! features that tell states apart, and Cartesian abstraction on top of the two.

mod cartesian;
mod examples;
mod features;
mod separation;
mod table;

pub use cartesian::Cartesian;
pub use examples::{Example, Link, Samples, States};
pub use features::Features;
pub use separation::{Predicate, Size};
