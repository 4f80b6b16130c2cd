//! The source's side: places, names and expressions.

pub mod expression;
pub mod names;
pub mod sites;
