//! The cone of influence of a transition system's loops: the locations and variables that bear on how long it runs.
//!
//! A location matters if a cycle can be reached from it. A variable matters if its value flows into the guard of a
//! transition to such a location.

use index_vec::IndexVec;
use saddle_ir::{Set, Term, Var, graph};

use crate::check::system::{System, Transition};
use crate::indices::LocationId;

pub struct Relevance {
    /// For each location, the variables that some later guard depends on.
    pub variables: IndexVec<LocationId, Vec<Var>>,
    /// The locations from which a cycle can be reached.
    pub before_cycles: Set<LocationId>,
}

impl Relevance {
    pub fn of(system: &System) -> Relevance {
        let mut incoming: IndexVec<LocationId, Vec<&Transition>> =
            system.locations.iter().map(|_| Vec::new()).collect();
        for transition in &system.transitions {
            incoming[transition.to].push(transition);
        }
        let parts =
            graph::cyclic_parts(&system.transitions, |transition| (transition.from.index(), transition.to.index()));
        let on_cycles = parts.iter().flatten().map(|transition| transition.to).collect();
        let before_cycles = graph::closure(on_cycles, |location| incoming[location].iter().map(|into| into.from));

        let variables_read = |transition: &Transition, term: Term| {
            let from = transition.from;
            term.free_variables().into_iter().map(move |variable| (from, variable))
        };
        let mut tested = Set::default();
        for transition in &system.transitions {
            if before_cycles.contains(&transition.to) {
                tested.extend(variables_read(transition, transition.guard));
            }
        }
        let relevant = graph::closure(tested, |(location, variable): (LocationId, Var)| {
            let mut sources = Vec::new();
            // A choice of a transition is not among the location's variables, and depends on nothing.
            if let Some(position) = system.locations[location].variables.iter().position(|other| *other == variable) {
                for transition in &incoming[location] {
                    sources.extend(variables_read(transition, transition.arguments[position]));
                }
            }
            sources
        });

        let mut variables = IndexVec::new();
        for (id, location) in system.locations.iter_enumerated() {
            let is_relevant = |variable: &Var| relevant.contains(&(id, *variable));
            variables.push(location.variables.iter().copied().filter(is_relevant).collect());
        }
        Relevance { variables, before_cycles }
    }

    /// The relevant variables of a transition's target, each with its new value.
    pub fn assignments(&self, system: &System, transition: &Transition) -> Vec<(Var, Term)> {
        let all = system.locations[transition.to].variables.iter().copied().zip(transition.arguments.iter().copied());
        all.filter(|(variable, _)| self.variables[transition.to].contains(variable)).collect()
    }
}
