//! Nondeterministic Büchi automata, which accept a word if some run on it visits accepting states infinitely often.

use saddle_ir::Map;

use super::Formula;
use super::guard::Guard;

#[derive(Clone)]
pub struct BuchiState {
    /// The formula that holds of exactly the words that are accepted from this state.
    pub formula: Formula,
    pub is_accepting: bool,
    /// The letters that lead to each successor.
    pub edges: Map<usize, Guard>,
}

/// The first state is the initial one. Every other one accepts some word.
#[derive(Clone)]
pub struct Buchi {
    pub states: Vec<BuchiState>,
}

impl Buchi {
    /// The source and the target of each edge.
    pub(super) fn arcs(&self) -> impl Iterator<Item = (usize, usize)> {
        self.states.iter().enumerate().flat_map(|(from, state)| state.edges.keys().map(move |to| (from, *to)))
    }

    /// Whether a state is accepting and loops on every letter, so that it accepts every word.
    pub fn accepts_all(&self, state: usize) -> bool {
        self.states[state].is_accepting && self.states[state].edges.get(&state).is_some_and(Guard::is_full)
    }
}
