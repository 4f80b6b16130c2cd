//! Passes that turn one program in the control-flow form into another. Each says whether it is exact, an
//! over-approximation or an under-approximation.

pub mod cells;
pub mod close;
pub mod depths;
pub mod hints;
pub mod inline;
pub mod order;
pub mod promote;
pub mod relevance;
pub mod require;
pub mod writer;
