//! Transition systems, and the analyses on them that engines share: paths, cheap invariants, reachability and
//! control-flow refinement.

mod guesses;
mod invariants;
mod path;
mod polyhedron;
mod reachability;
mod sequence;
mod split;
mod system;

pub use guesses::Guesses;
pub use invariants::{image, irredundant};
pub use path::{Path, atoms, form_and_bound};
pub use polyhedron::Polyhedron;
pub use reachability::{Reach, State, states_of};
pub use sequence::Sequence;
pub use system::{Edge, Location, LocationId, System, next, opened};
