//! Encodes a graph without memory as fixpoint equations: `segment` runs it symbolically between cut points, `nest`
//! schedules the unrolling of loops, and `equations` makes a predicate of each cut point.

pub mod equations;
pub mod nest;
pub mod segment;
