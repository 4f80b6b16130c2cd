//! A certificate and its steps. Each step turns a problem into a simpler one whose validity implies that of the first.

use super::regions::Regions;
use crate::{Caller, Map, PredId, Side, Skeleton};

/// A proof that a problem, or its dual, is valid. After the last step, the query must hold with every remaining call
/// read as false.
#[derive(Clone, Debug, PartialEq)]
pub struct Certificate {
    /// Which of the translation's problems is meant. It is 0 unless the translation is not exact.
    pub goal: usize,
    /// The side that is valid.
    pub side: Side,
    pub steps: Vec<Step>,
    /// A skeleton for each obligation that holds an `exists`, by the obligation's key. An obligation without one
    /// stays quantified.
    pub skeletons: Map<String, Skeleton>,
}

/// The key of the last obligation: that the query holds.
pub const QUERY_KEY: &str = "query";

impl Certificate {
    pub fn new(side: Side, steps: Vec<Step>) -> Certificate {
        Certificate { goal: 0, side, steps, skeletons: Map::default() }
    }

    /// The certificate of a single [`Regions`] step.
    pub fn of_regions(side: Side, regions: Regions) -> Certificate {
        Certificate::new(side, vec![Step::Regions(regions)])
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// In order, replaces each caller's calls of the callee by the callee's body.
    Unfold(Vec<(Caller, PredId)>),
    /// Keeps only the parameters at these positions. The others become Refuter's choice in the body.
    Slice(Map<PredId, Vec<usize>>),
    /// Removes the bound variables that [`crate::Term::eliminate_fixed`] removes, and empties the equations that
    /// the query cannot reach.
    Simplify,
    /// Proves that regions lie within their predicates, and puts them in place of the calls.
    Regions(Regions),
}
