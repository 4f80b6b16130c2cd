//! Which locations a plan chains, and which loops it unrolls.

use index_vec::IndexVec;
use saddle_smt::{Budget, Stop};

use super::{Chaining, Plan};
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
struct Valence {
    incoming: usize,
    outgoing: usize,
    loops: usize,
}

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
        for (location, Valence { loops, .. }) in valences(&reduced.system).into_iter_enumerated() {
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

fn valences(system: &System) -> IndexVec<LocationId, Valence> {
    let mut valences: IndexVec<LocationId, Valence> = system.locations.iter().map(|_| Valence::default()).collect();
    for transition in &system.transitions {
        if transition.from == transition.to {
            valences[transition.from].loops += 1;
        } else {
            valences[transition.from].outgoing += 1;
            valences[transition.to].incoming += 1;
        }
    }
    valences
}

fn cheapest_to_chain(system: &System) -> Option<LocationId> {
    let mut candidates = Vec::new();
    for (location, Valence { incoming, outgoing, loops }) in valences(system).into_iter_enumerated() {
        let (before, after) = (incoming + outgoing, incoming * outgoing);
        if location != START && loops == 0 && before > 0 && after <= before + CHAINING_GROWTH {
            candidates.push((after as isize - before as isize, location));
        }
    }
    candidates.into_iter().min().map(|(_, location)| location)
}
