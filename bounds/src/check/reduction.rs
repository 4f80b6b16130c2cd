//! Chaining and unrolling, which a proof of an upper bound may apply to the transition system first.
//!
//! Chaining removes a location: `a -> b` and `b -> c` become one transition `a -> c` that stands for two steps. A run
//! that ends at `b` then has a last step that is part of no transition, so such steps are counted separately.

use saddle_ir::certificate::Illegal;
use saddle_ir::{Map, Substitution};

use super::require;
use super::system::{START, System, Transition};
use crate::indices::LocationId;
use crate::proof::Reduction;

/// A system after some reductions. Each run of the original is a run of it, followed by some uncounted steps.
#[derive(Clone)]
pub struct Reduced {
    pub system: System,
    /// The most uncounted steps that arrive at each location.
    pub uncounted: Map<LocationId, usize>,
}

impl Reduced {
    pub fn new(system: &System) -> Reduced {
        Reduced { system: system.clone(), uncounted: Map::default() }
    }

    pub fn apply(&mut self, reduction: Reduction) -> Result<(), Illegal> {
        let (Reduction::Chain(location) | Reduction::Unroll(location)) = reduction;
        require(location != START && location < self.system.locations.len(), "a reduction names no inner location")?;
        match reduction {
            Reduction::Chain(_) => self.chain(location),
            Reduction::Unroll(_) => self.unroll(location),
        }
    }

    fn chain(&mut self, location: LocationId) -> Result<(), Illegal> {
        let transitions = &mut self.system.transitions.raw;
        let has_loop = transitions.iter().any(|transition| transition.from == location && transition.to == location);
        require(!has_loop, "a location with a loop is chained")?;
        let incoming: Vec<Transition> = transitions.extract_if(.., |transition| transition.to == location).collect();
        let outgoing: Vec<Transition> = transitions.extract_if(.., |transition| transition.from == location).collect();
        // A run may end at the location, and then its last transition is part of no chain.
        let mut most_arrivals: Map<LocationId, usize> = Map::default();
        for first in &incoming {
            for arrival in &first.arrivals {
                let most = most_arrivals.entry(*arrival).or_default();
                *most = first.arrivals.iter().filter(|other| *other == arrival).count().max(*most);
            }
            for second in &outgoing {
                let chained = self.chained(first, second);
                if !chained.guard.is_false() {
                    self.system.transitions.push(chained);
                }
            }
        }
        for (arrival, most) in most_arrivals {
            *self.uncounted.entry(arrival).or_default() += most;
        }
        Ok(())
    }

    /// The transition that takes `first` and then `second`. The choices of the second are renamed apart.
    fn chained(&mut self, first: &Transition, second: &Transition) -> Transition {
        let renamed: Vec<_> = second.choices.iter().map(|choice| self.system.new_choice(*choice)).collect();
        let state = self.system.locations[first.to].variables.iter().copied().zip(first.arguments.iter().copied());
        let choices = second.choices.iter().zip(&renamed).map(|(old, new)| (*old, new.term()));
        let mut substitution = Substitution::new(state.chain(choices));
        Transition {
            from: first.from,
            to: second.to,
            choices: [first.choices.as_slice(), &renamed].concat(),
            guard: first.guard & substitution.apply(second.guard),
            arguments: second.arguments.iter().map(|argument| substitution.apply(*argument)).collect(),
            arrivals: [first.arrivals.as_slice(), &second.arrivals].concat(),
        }
    }

    /// Redirects the location's loops to a copy of it, and then chains the copy away. So each new loop is two old ones.
    fn unroll(&mut self, location: LocationId) -> Result<(), Illegal> {
        let System { locations, transitions, .. } = &mut self.system;
        let copy = locations.push(locations[location].clone());
        let mut copies = Vec::new();
        for transition in transitions.iter_mut().filter(|transition| transition.from == location) {
            copies.push(Transition { from: copy, ..transition.clone() });
            if transition.to == location {
                transition.to = copy;
            }
        }
        transitions.extend(copies);
        self.chain(copy)
    }
}
