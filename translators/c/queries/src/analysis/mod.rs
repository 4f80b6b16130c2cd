//! The static analyses, which need no solver. Those of the first group read the control-flow form, and the others read
//! the graph that it is lowered to.

pub mod effects;
pub mod links;
mod overlap;
pub mod passed_on;
pub mod points_to;
pub mod targets;

pub mod facts;
pub mod flow;
pub mod liveness;
pub mod values;
