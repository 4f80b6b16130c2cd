//! Builds a small Büchi automaton for a formula of LTL, by degeneralising its tableau (Babiak and others, SPIN 2013).
//!
//! An edge of the tableau may postpone *eventualities*, which are formulas `a U b`, and a run must postpone none of
//! them for ever. The Büchi automaton waits for the eventualities of a strongly connected part in turn. Its state
//! counts those that were fulfilled, and is accepting when the count is full.

use std::collections::BTreeSet;

use saddle_ir::{Map, Set, graph};

use super::buchi::{Buchi, BuchiState};
use super::guard::{ATOM_LIMIT, Alphabet, TooLarge};
use super::tableau::{STATE_LIMIT, Tableau};
use super::{Formula, Formulas, reduction};
use crate::Error;

/// The steps that making an automaton may take, and again those that reducing it may.
const FUEL: usize = 10_000_000;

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
}

/// For each strongly connected part in which a run can be accepted, the eventualities that its edges postpone.
fn eventualities(tableau: &Tableau, parts: &[usize]) -> Map<usize, Vec<Formula>> {
    let mut postponed: Map<usize, Vec<&BTreeSet<Formula>>> = Map::default();
    for (part, edges) in parts.iter().zip(&tableau.edges) {
        for edge in edges.iter().filter(|edge| parts[edge.target] == *part) {
            postponed.entry(*part).or_default().push(&edge.postponed);
        }
    }

    let mut eventualities = Map::default();
    for (part, sets) in postponed {
        let all: BTreeSet<Formula> = sets.iter().copied().flatten().copied().collect();
        let can_be_fulfilled = |eventuality: &Formula| sets.iter().any(|set| !set.contains(eventuality));
        if all.iter().all(can_be_fulfilled) {
            eventualities.insert(part, Vec::from_iter(all));
        }
    }
    eventualities
}

/// Pairs each state with the number of eventualities of its part that have been fulfilled in turn.
fn degeneralised(tableau: &Tableau, formulas: &mut Formulas, alphabet: &mut Alphabet) -> Result<Buchi, TooLarge> {
    let arcs = tableau.edges.iter().enumerate().flat_map(|(from, all)| all.iter().map(move |edge| (from, edge.target)));
    let parts = graph::component_numbers(tableau.states.len(), arcs);
    let eventualities = eventualities(tableau, &parts);

    let (mut found, mut states) = (Set::from_iter([(0, 0)]), Vec::new());
    while let Some((state, fulfilled)) = found.get_index(states.len()).copied() {
        let is_accepting = eventualities.get(&parts[state]).is_some_and(|all| all.len() == fulfilled);
        let mut edges = Map::default();
        for edge in &tableau.edges[state] {
            let start = if is_accepting || parts[edge.target] != parts[state] { 0 } else { fulfilled };
            let waiting = eventualities.get(&parts[edge.target]).into_iter().flatten().skip(start);
            let fulfilled = start + waiting.take_while(|eventuality| !edge.postponed.contains(eventuality)).count();
            let (target, _) = found.insert_full((edge.target, fulfilled));
            alphabet.join(&mut edges, target, edge.guard.clone())?;
        }
        if found.len() > STATE_LIMIT {
            return Err(TooLarge);
        }
        states.push(BuchiState { formula: formulas.and(tableau.states[state].iter().copied()), is_accepting, edges });
    }
    Ok(Buchi { states })
}
