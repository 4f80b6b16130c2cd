//! Makes a Büchi automaton smaller, by dropping useless states and by direct simulation (Somenzi and Bloem, CAV 2000).
//! No step changes the words that any state accepts.

use saddle_ir::{Map, Set, graph};

use super::buchi::{Buchi, BuchiState};
use super::guard::{Alphabet, TooLarge};

/// Reduces the automaton until no step makes it smaller, or until the alphabet's fuel is used up.
pub fn reduced(automaton: Buchi, alphabet: &mut Alphabet) -> Buchi {
    let size = |automaton: &Buchi| (automaton.states.len(), automaton.arcs().count());
    let mut automaton = trimmed(automaton);
    loop {
        let merged = by_simulation(&automaton, alphabet).and_then(|merged| without_twins(&merged, alphabet));
        match merged.map(trimmed) {
            Ok(smaller) if size(&smaller) < size(&automaton) => automaton = smaller,
            _ => return automaton,
        }
    }
}

/// The states that lie on a cycle of these arcs, by strongly connected part.
fn cycles(arcs: impl Iterator<Item = (usize, usize)>) -> Vec<Set<usize>> {
    let parts = graph::cyclic_parts(arcs, |arc| *arc);
    parts.into_iter().map(|part| part.into_iter().map(|(from, _)| from).collect()).collect()
}

/// Drops the states that no accepted run passes. Where all cycles of a part are accepting, so are all its states, and
/// a state on no cycle is not.
fn trimmed(mut automaton: Buchi) -> Buchi {
    let accepts = |state: &usize| automaton.states[*state].is_accepting;
    let rejecting: Set<usize> =
        cycles(automaton.arcs().filter(|(from, _)| !accepts(from))).into_iter().flatten().collect();
    let mut accepting = Set::default();
    for part in cycles(automaton.arcs()) {
        let is_weak = part.is_disjoint(&rejecting);
        accepting.extend(part.into_iter().filter(|state| is_weak || accepts(state)));
    }

    // A state is useful if it reaches an accepting cycle.
    let mut sources: Map<usize, Vec<usize>> = Map::default();
    for (from, to) in automaton.arcs() {
        sources.entry(to).or_default().push(from);
    }
    let (mut useful, mut visited) = (accepting.clone(), 0);
    while let Some(state) = useful.get_index(visited) {
        useful.extend(sources.get(state).into_iter().flatten());
        visited += 1;
    }

    let (mut found, mut states) = (Set::from_iter([0]), Vec::new());
    while let Some(old) = found.get_index(states.len()).copied() {
        let state = &mut automaton.states[old];
        let edges = state.edges.drain(..).filter(|(target, _)| useful.contains(target));
        let edges = edges.map(|(target, guard)| (found.insert_full(target).0, guard)).collect();
        states.push(BuchiState { formula: state.formula, is_accepting: accepting.contains(&old), edges });
    }
    Buchi { states }
}

/// Has each edge lead to the state that stands for its target.
fn redirected(automaton: &Buchi, stand_ins: &[usize], alphabet: &mut Alphabet) -> Result<Buchi, TooLarge> {
    let mut result = automaton.clone();
    for state in &mut result.states {
        for (target, guard) in std::mem::take(&mut state.edges) {
            alphabet.join(&mut state.edges, stand_ins[target], guard)?;
        }
    }
    Ok(result)
}

/// The direct simulation preorder, as a greatest fixpoint. `below[weak][strong]` says that `strong` is accepting if
/// `weak` is, and can answer each move of `weak` by one to a state that simulates its target.
fn simulation(Buchi { states }: &Buchi, alphabet: &mut Alphabet) -> Result<Vec<Vec<bool>>, TooLarge> {
    let row = |weak: &BuchiState| states.iter().map(|strong| !weak.is_accepting || strong.is_accepting).collect();
    let mut below: Vec<Vec<bool>> = states.iter().map(row).collect();

    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        alphabet.spend(states.len() * states.len())?;
        for weak in (0..states.len()).rev() {
            for strong in 0..states.len() {
                if weak != strong && below[weak][strong] && !answers(&states[strong], &states[weak], &below, alphabet)?
                {
                    below[weak][strong] = false;
                    has_changed = true;
                }
            }
        }
    }
    Ok(below)
}

/// Whether `strong` has, for each letter on each edge of `weak`, an edge to a state that simulates that edge's target.
fn answers(
    strong: &BuchiState,
    weak: &BuchiState,
    below: &[Vec<bool>],
    alphabet: &mut Alphabet,
) -> Result<bool, TooLarge> {
    for (target, guard) in &weak.edges {
        alphabet.spend(strong.edges.len())?;
        let mut unanswered = guard.clone();
        for (answer, letters) in &strong.edges {
            if below[*target][*answer] {
                unanswered = alphabet.without(&unanswered, letters)?;
            }
        }
        if !unanswered.is_empty() {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Merges the states that simulate each other, and takes from an edge the letters that also lead to a stronger state.
fn by_simulation(automaton: &Buchi, alphabet: &mut Alphabet) -> Result<Buchi, TooLarge> {
    let below = simulation(automaton, alphabet)?;
    let first = |state: usize| (0..state).find(|other| below[state][*other] && below[*other][state]).unwrap_or(state);
    let mut result = redirected(automaton, &Vec::from_iter((0..below.len()).map(first)), alphabet)?;
    for state in &mut result.states {
        let edges = std::mem::take(&mut state.edges);
        for (target, guard) in &edges {
            let mut guard = guard.clone();
            for (other, letters) in &edges {
                if other != target && below[*target][*other] {
                    guard = alphabet.without(&guard, letters)?;
                }
            }
            alphabet.join(&mut state.edges, *target, guard)?;
        }
    }
    Ok(result)
}

/// Replaces each state on no cycle by a *twin*: a state on a cycle that has the same edges. A run passes the first at
/// most once, so it does not matter which of the two is accepting.
fn without_twins(automaton: &Buchi, alphabet: &mut Alphabet) -> Result<Buchi, TooLarge> {
    let (states, cyclic) = (&automaton.states, Set::from_iter(cycles(automaton.arcs()).into_iter().flatten()));
    let twin = |state: usize| {
        let is_twin = |other: &usize| !cyclic.contains(&state) && states[*other].edges == states[state].edges;
        cyclic.iter().copied().find(is_twin).unwrap_or(state)
    };
    let mut stand_ins: Vec<usize> = (0..states.len()).map(twin).collect();
    // The initial state must stay the first, so it takes its twin's place.
    let (mut automaton, initial) = (automaton.clone(), stand_ins[0]);
    automaton.states[0].is_accepting = states[initial].is_accepting;
    for stand_in in &mut stand_ins {
        if *stand_in == initial {
            *stand_in = 0;
        }
    }
    redirected(&automaton, &stand_ins, alphabet)
}
