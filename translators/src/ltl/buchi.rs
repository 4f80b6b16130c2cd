//! Nondeterministic Büchi automata, with their acceptance on the states.

use std::collections::BTreeSet;

use saddle_ir::{Map, Set, graph};

use super::guard::{ATOM_LIMIT, Alphabet, Guard, TooLarge};
use super::tableau::{STATE_LIMIT, Tableau};
use super::{Formula, Formulas, reduction};
use crate::Error;

/// The steps that making an automaton may take, and again those that reducing it may.
const FUEL: usize = 10_000_000;

#[derive(Clone)]
pub struct State {
    /// It holds of exactly the words that are accepted from here.
    pub formula: Formula,
    pub is_accepting: bool,
    /// The letters that lead to each successor.
    pub edges: Map<usize, Guard>,
}

/// The first state is the initial one. Every other one accepts some word.
#[derive(Clone)]
pub struct Buchi {
    pub states: Vec<State>,
}

impl Buchi {
    /// A small automaton for a formula of LTL over so many atoms.
    pub fn of(formulas: &mut Formulas, root: Formula, atoms: usize) -> Result<Buchi, Error> {
        let mut build = || {
            let mut alphabet = Alphabet::new(atoms, FUEL)?;
            let tableau = Tableau::of(formulas, root, &mut alphabet)?;
            let automaton = degeneralised(&tableau, formulas, &mut alphabet)?;
            Ok(reduction::reduced(automaton, &mut Alphabet::new(atoms, FUEL)?))
        };
        build().map_err(|TooLarge| {
            let limits = format!("{STATE_LIMIT} states, {ATOM_LIMIT} atoms and {} million steps", FUEL / 1_000_000);
            Error::unsupported(format!("a formula whose automaton is too large (the limits are {limits})"), None)
        })
    }

    pub(super) fn arcs(&self) -> impl Iterator<Item = (usize, usize)> {
        self.states.iter().enumerate().flat_map(|(from, state)| state.edges.keys().map(move |to| (from, *to)))
    }

    /// Whether a state plainly accepts every word.
    pub fn accepts_all(&self, state: usize) -> bool {
        self.states[state].is_accepting && self.states[state].edges.get(&state).is_some_and(Guard::is_full)
    }
}

/// For each strongly connected part in which a run can be accepted, the formulas that its edges put off.
fn debts(tableau: &Tableau, parts: &[usize]) -> Map<usize, Vec<Formula>> {
    let mut postponed: Map<usize, Vec<&BTreeSet<Formula>>> = Map::default();
    for (part, edges) in parts.iter().zip(&tableau.edges) {
        for edge in edges.iter().filter(|edge| parts[edge.target] == *part) {
            postponed.entry(*part).or_default().push(&edge.postponed);
        }
    }
    let debts = |(part, sets): (usize, Vec<&BTreeSet<Formula>>)| {
        let all: BTreeSet<Formula> = sets.iter().copied().flatten().copied().collect();
        all.iter().all(|own| sets.iter().any(|set| !set.contains(own))).then(|| (part, Vec::from_iter(all)))
    };
    postponed.into_iter().filter_map(debts).collect()
}

/// Pairs each state with a count of the debts of its part that have been paid in turn (Babiak and others, SPIN 2013).
fn degeneralised(tableau: &Tableau, formulas: &mut Formulas, alphabet: &mut Alphabet) -> Result<Buchi, TooLarge> {
    let arcs = tableau.edges.iter().enumerate().flat_map(|(from, all)| all.iter().map(move |edge| (from, edge.target)));
    let parts = graph::component_numbers(tableau.states.len(), arcs);
    let debts = debts(tableau, &parts);
    let (mut found, mut states) = (Set::from_iter([(0, 0)]), Vec::new());
    while let Some((state, paid)) = found.get_index(states.len()).copied() {
        let is_accepting = debts.get(&parts[state]).is_some_and(|all| all.len() == paid);
        let mut edges = Map::default();
        for edge in &tableau.edges[state] {
            let start = if is_accepting || parts[edge.target] != parts[state] { 0 } else { paid };
            let open = debts.get(&parts[edge.target]).into_iter().flatten().skip(start);
            let paid = start + open.take_while(|own| !edge.postponed.contains(own)).count();
            alphabet.join(&mut edges, found.insert_full((edge.target, paid)).0, edge.guard.clone())?;
        }
        if found.len() > STATE_LIMIT {
            return Err(TooLarge);
        }
        states.push(State { formula: formulas.and(tableau.states[state].iter().copied()), is_accepting, edges });
    }
    Ok(Buchi { states })
}
