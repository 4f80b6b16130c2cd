//! The samples of a system of Horn clauses: ground states, and the ground instances of clauses that link them.
//!
//! Forward chaining over the links tells which states are known to be reachable, and whether false is derivable.

use fixedbitset::FixedBitSet;
use saddle_ir::{Map, Model, Set};
use saddle_smt::spacer::{Atom, Clause, Fact};

use crate::common::horn::Clauses;
use crate::common::horn::teacher::ground;

/// How many of the newest links a log line shows.
const SHOWN: usize = 4;

/// A set of states, by their positions in [`Samples::states`].
pub type States = FixedBitSet;

/// A ground instance of a clause: a positive sample without a body, a negative one without a head, or an implication.
pub struct Example {
    head: Option<Atom>,
    body: Vec<Atom>,
}

impl Example {
    pub fn new(clause: &Clause, model: &Model) -> Example {
        let head = clause.head.as_ref().map(|head| ground(head, model));
        Example { head, body: clause.body.iter().map(|atom| ground(atom, model)).collect() }
    }
}

/// An [`Example`] whose atoms are given by their positions in [`Samples::states`].
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Link {
    pub head: Option<usize>,
    pub body: Vec<usize>,
}

impl Link {
    pub fn states(&self) -> impl Iterator<Item = usize> {
        self.body.iter().copied().chain(self.head)
    }

    /// Whether no state of the body is in the set.
    pub fn body_avoids(&self, excluded: &States) -> bool {
        self.body.iter().all(|state| !excluded[*state])
    }
}

#[derive(Default)]
pub struct Samples {
    pub states: Set<Atom>,
    pub links: Set<Link>,
    /// The states that the links derive, with `None` for false, in order and each with its premises.
    derived: Map<Option<usize>, Vec<usize>>,
}

impl Samples {
    /// Adds an example, and derives all that now follows.
    pub fn add(&mut self, example: Example) -> Link {
        let mut number = |state: Atom| self.states.insert_full(state).0;
        let link = Link { body: example.body.into_iter().map(&mut number).collect(), head: example.head.map(number) };
        self.links.insert(link.clone());
        let is_new = |derived: &Map<_, _>, link: &Link| {
            !derived.contains_key(&link.head) && link.body.iter().all(|state| derived.contains_key(&Some(*state)))
        };
        while let Some(next) = self.links.iter().rfind(|link| is_new(&self.derived, link)) {
            self.derived.insert(next.head, next.body.clone());
        }
        link
    }

    /// A set of these states, with room for every sampled state.
    pub fn set(&self, states: impl IntoIterator<Item = usize>) -> States {
        let mut set = States::with_capacity(self.states.len());
        set.extend(states);
        set
    }

    /// The states that are known to be reachable.
    pub fn reachable(&self) -> States {
        self.set(self.derived.keys().flatten().copied())
    }

    /// A derivation of false, if the links hold one.
    pub fn derivation(&self) -> Option<Vec<Fact>> {
        if !self.derived.contains_key(&None) {
            return None;
        }
        let mut needed = Set::from_iter([None]);
        for (state, premises) in self.derived.iter().rev() {
            if needed.contains(state) {
                needed.extend(premises.iter().copied().map(Some));
            }
        }
        needed.sort_by_cached_key(|state| self.derived.get_index_of(state));
        let fact = |state: &Option<usize>| Fact {
            atom: state.map(|state| self.states[state].clone()),
            premises: self.derived[state].iter().filter_map(|premise| needed.get_index_of(&Some(*premise))).collect(),
        };
        Some(needed.iter().map(fact).collect())
    }

    /// Formats the newest links, for a log line.
    pub fn show(&self, clauses: &Clauses) -> String {
        let show_state = |state: usize| {
            let values: Vec<String> = self.states[state].arguments.iter().map(ToString::to_string).collect();
            format!("{}({})", clauses.name(self.states[state].relation), values.join(", "))
        };
        let mut entries = Vec::new();
        let hidden = self.links.len().saturating_sub(SHOWN);
        if hidden > 0 {
            entries.push(format!("{hidden} earlier"));
        }
        for link in self.links.iter().skip(hidden) {
            let body: String = link.body.iter().map(|premise| show_state(*premise) + " ").collect();
            entries.push(format!("{body}=> {}", link.head.map_or("false".into(), show_state)));
        }
        format!("{{{}}}", entries.join("; "))
    }
}
