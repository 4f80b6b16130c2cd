//! What can be known of a program without a solver. The first four read the form, and the others the graph.

pub mod effects;
pub mod links;
pub mod passed_on;
pub mod points_to;
pub mod targets;

pub mod facts;
pub mod flow;
pub mod liveness;
pub mod values;
