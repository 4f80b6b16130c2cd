//! Passes from the form to the form. Each says whether it is exact, an over-approximation or an under-approximation.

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
