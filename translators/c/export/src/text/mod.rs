//! Relates a proof to the source text: `sites` finds places in it, `names` finds what variables are called there, and
//! `expression` writes terms in its syntax.

pub mod expression;
pub mod names;
pub mod sites;
