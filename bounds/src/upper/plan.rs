//! The strategies of the search for upper bounds. Each says how the transition system is transformed before the search,
//! and how its locations are split when the search fails.

/// One way to prepare a system for the search.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub chaining: Chaining,
    /// How often invariants are inferred. A second pass guesses them from the results of the first.
    pub invariant_passes: usize,
    /// How often each loop is doubled.
    pub unrollings: usize,
    /// Whether a product is related to its factors, case by case. Otherwise it may have any value.
    pub follows_products: bool,
    /// Whether tests against constants in the millions are used. They cost a linear program its precision.
    pub uses_large_constants: bool,
    /// What the locations with the worst edges are split by, round after round.
    pub splits: &'static [SplitBy],
}

/// When locations without loops are removed, by joining the transitions into them with those out of them.
#[derive(Clone, Copy, Debug)]
pub enum Chaining {
    /// Chaining blurs which loop a step belongs to, so a small system does without.
    IfLarge,
    Always,
}

/// What a location is split by.
#[derive(Clone, Copy, Debug)]
pub enum SplitBy {
    /// The comparisons in the guards of its edges.
    Guards,
    /// Those, and the comparisons of all the locations that are split in the same round.
    Neighbours,
    /// Whether its edges raise or lower the terms in those comparisons.
    Drifts,
    /// Whether a variable has the constant that some edge gives it. That sets a first pass apart from the later ones.
    Resets,
}

const PLAIN: Plan = Plan {
    chaining: Chaining::IfLarge,
    invariant_passes: 1,
    unrollings: 0,
    follows_products: false,
    uses_large_constants: false,
    splits: &[],
};
const CHAINED: Plan = Plan { chaining: Chaining::Always, ..PLAIN };

/// The cheap plans come first.
pub const PLANS: [Plan; 7] = [
    Plan { splits: &[SplitBy::Guards, SplitBy::Drifts], ..PLAIN },
    Plan { uses_large_constants: true, splits: &[SplitBy::Drifts, SplitBy::Neighbours], ..CHAINED },
    Plan { unrollings: 1, splits: &[SplitBy::Guards], ..CHAINED },
    Plan { follows_products: true, splits: &[SplitBy::Guards], ..CHAINED },
    Plan { invariant_passes: 2, splits: &[SplitBy::Resets, SplitBy::Neighbours, SplitBy::Guards], ..PLAIN },
    Plan { unrollings: 2, ..CHAINED },
    Plan { unrollings: 3, ..CHAINED },
];
