//! Chooses which locations of a transition system are chained away, and which loops are unrolled, before the search for
//! an upper bound.
//!
//! Chaining joins each transition into a location with each one out of it. Unrolling makes one loop of each two passes.

use index_vec::IndexVec;
use saddle_smt::{Budget, Stop};

use super::plan::{Chaining, Plan};
use crate::check::reduction::Reduced;
use crate::check::system::{START, System};
use crate::indices::LocationId;
use crate::proof::Reduction;

/// A system with more locations is large.
const FEW_LOCATIONS: usize = 10;
/// How many transitions chaining one location may add.
const CHAINING_GROWTH: usize = 2;
/// The most loops that unrolling may leave at one location.
const UNROLLED_LOOPS: usize = 16;

/// How many transitions a location has of each kind.
#[derive(Clone, Copy, Default)]
struct TransitionCounts {
    incoming: usize,
    outgoing: usize,
    loops: usize,
}

/// The reduced system, and the reductions that a proof must list to get it.
pub fn reduce(system: &System, plan: Plan, budget: &Budget) -> Result<(Reduced, Vec<Reduction>), Stop> {
    let (mut reduced, mut reductions) = (Reduced::new(system), Vec::new());
    let mut apply = |reduced: &mut Reduced, reduction: Reduction| {
        reductions.push(reduction);
        reduced.apply(reduction).map_err(|fault| Stop::gave_up(fault.0))?;
        budget.check()
    };
    if matches!(plan.chaining, Chaining::Always) || system.locations.len() > FEW_LOCATIONS {
        while let Some(location) = cheapest_to_chain(&reduced.system) {
            apply(&mut reduced, Reduction::Chain(location))?;
        }
    }
    for _ in 0..plan.unrollings {
        let mut has_unrolled = false;
        for (location, TransitionCounts { loops, .. }) in transition_counts(&reduced.system).into_iter_enumerated() {
            if (1..=UNROLLED_LOOPS).contains(&(loops * loops)) {
                apply(&mut reduced, Reduction::Unroll(location))?;
                has_unrolled = true;
            }
        }
        if !has_unrolled {
            return Err(Stop::gave_up("there is no loop to unroll"));
        }
    }
    Ok((reduced, reductions))
}

fn transition_counts(system: &System) -> IndexVec<LocationId, TransitionCounts> {
    let mut transition_counts: IndexVec<LocationId, TransitionCounts> =
        system.locations.iter().map(|_| TransitionCounts::default()).collect();
    for transition in &system.transitions {
        if transition.from == transition.to {
            transition_counts[transition.from].loops += 1;
        } else {
            transition_counts[transition.from].outgoing += 1;
            transition_counts[transition.to].incoming += 1;
        }
    }
    transition_counts
}

/// The location without loops whose chaining adds the fewest transitions, if that is within the limit.
fn cheapest_to_chain(system: &System) -> Option<LocationId> {
    let mut candidates = Vec::new();
    for (location, TransitionCounts { incoming, outgoing, loops }) in transition_counts(system).into_iter_enumerated() {
        let (before, after) = (incoming + outgoing, incoming * outgoing);
        if location != START && loops == 0 && before > 0 && after <= before + CHAINING_GROWTH {
            candidates.push((after as isize - before as isize, location));
        }
    }
    candidates.into_iter().min().map(|(_, location)| location)
}
