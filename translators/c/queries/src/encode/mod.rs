//! From a graph over variables to equations.

pub mod equations;
pub mod nest;
pub mod segment;
