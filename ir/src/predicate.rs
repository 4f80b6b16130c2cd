//! The identifiers of predicates, by which a term calls an equation of its problem.

use serde::{Deserialize, Serialize};

/// The position of a predicate's equation. No certificate step renumbers predicates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct PredId(u32);

impl PredId {
    pub fn new(index: usize) -> PredId {
        PredId(u32::try_from(index).expect("fewer than 2^32 predicates"))
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The place of a call: `None` is the query.
pub type Caller = Option<PredId>;
