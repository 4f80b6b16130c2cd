//! The arena of a specification: the synchronous product of the graphs of its `game` blocks.
//!
//! The arena says which steps there are, and not who wins. It does not depend on the formulas, so it is built once for
//! a specification and all its variants. Without a `game` block it has one location, at which every step is allowed.

use saddle_ir::{Set, Substitution, Term, Var};

use super::{GameSpecification, moves};
use crate::Error;
use crate::ltl::{Reasoner, TooLarge};
use crate::witness::Oracle;

/// The most locations of a game.
pub const LOCATION_LIMIT: usize = 20_000;
/// The steps that reasoning about the moves of a game may take.
pub const FUEL: usize = 30_000_000;

/// The reachable locations of the product. The first is the initial one.
pub struct Arena {
    pub(super) locations: Vec<ArenaLocation>,
}

pub struct ArenaLocation {
    /// The position of a location in each graph.
    pub positions: Vec<usize>,
    /// What holds of the state here.
    pub domain: Term,
    /// Each step's relation between this state and the next, with the position of its target. The relation implies the
    /// target's domain.
    pub steps: Vec<(Term, usize)>,
    /// The inputs for which there is a step.
    pub permitted: Term,
    /// The variables that the steps from here on mention.
    pub reads: Set<Var>,
}

pub fn too_large(_: TooLarge) -> Error {
    Error::unsupported("a specification whose automaton is too large", None)
}

impl GameSpecification {
    pub(super) fn arena(&self) -> Result<Arena, TooLarge> {
        let reasoner = &mut Reasoner::new(FUEL);
        let mut primed = Substitution::new(self.states.iter().map(|state| (state.variable, state.next())));
        let mut found = Set::from_iter([Vec::from_iter(self.graphs.iter().map(|graph| graph.initial))]);
        let mut locations = Vec::new();
        while let Some(positions) = found.get_index(locations.len()).cloned() {
            // A joint step takes one transition of each graph so far. It is kept as its relation and its targets.
            let (mut joint, mut domain) = (vec![(Term::bool(true), Vec::new())], Term::bool(true));
            for (graph, position) in self.graphs.iter().zip(&positions) {
                domain = domain & graph.locations[*position].domain;
                for (earlier, targets) in std::mem::take(&mut joint) {
                    for (term, target) in &graph.locations[*position].transitions {
                        reasoner.spend(positions.len())?;
                        let both = Term::all([earlier, *term, primed.apply(graph.locations[*target].domain)]);
                        if reasoner.admits(both) {
                            joint.push((both, [&targets[..], &[*target]].concat()));
                        }
                    }
                }
            }

            let steps: Vec<_> = joint.into_iter().map(|(term, targets)| (term, found.insert_full(targets).0)).collect();
            let permitted = moves::possible(self, steps.iter().map(|(term, _)| *term), reasoner)?;
            let reads = steps.iter().flat_map(|(term, _)| term.free_variables()).collect();
            locations.push(ArenaLocation { positions, domain, steps, permitted, reads });
            if found.len() > LOCATION_LIMIT {
                return Err(TooLarge);
            }
        }
        propagate_reads(&mut locations);
        Ok(Arena { locations })
    }

    /// The name of each graph's location.
    pub(super) fn names(&self, location: &ArenaLocation) -> Vec<&str> {
        self.graphs
            .iter()
            .zip(&location.positions)
            .map(|(graph, position)| graph.locations[*position].name.as_str())
            .collect()
    }

    /// Fails if there is a state in which the environment may pick no input at all, or if that cannot be decided.
    pub fn check_never_blocks(&self, arena: &Arena, oracle: &dyn Oracle) -> Result<(), Error> {
        let undecided = || Error::unsupported("a game of which it is not known whether it blocks", None);
        for location in &arena.locations {
            let has_input = Term::exists(self.inputs.iter().copied(), location.permitted);
            if has_input.is_true() {
                continue;
            }
            let blocked = oracle.eliminate(location.domain & !has_input).ok_or_else(undecided)?;
            let Some(model) = oracle.search(blocked).map_err(|_| undecided())? else { continue };

            let variables = blocked.free_variables().into_iter();
            let values: Vec<String> =
                variables.map(|variable| format!("{variable} = {}", model.get(variable))).collect();
            let state = if values.is_empty() { "in any state".into() } else { format!("where {}", values.join(", ")) };
            let names = self.names(location).join(" and ");
            let message = format!("the game blocks at {names} {state}: no input enables a transition");
            return Err(Error::malformed(message, self.graphs[0].locations[location.positions[0]].span.clone()));
        }
        Ok(())
    }
}

/// Adds to the variables that each location reads those of all locations that it can reach.
fn propagate_reads(locations: &mut [ArenaLocation]) {
    let mut sources = vec![Vec::new(); locations.len()];
    let mut pending: Vec<(usize, Var)> = Vec::new();
    for (from, location) in locations.iter().enumerate() {
        for (_, to) in &location.steps {
            sources[*to].push(from);
        }
        pending.extend(location.reads.iter().map(|variable| (from, *variable)));
    }

    while let Some((to, variable)) = pending.pop() {
        for &from in &sources[to] {
            if locations[from].reads.insert(variable) {
                pending.push((from, variable));
            }
        }
    }
}
