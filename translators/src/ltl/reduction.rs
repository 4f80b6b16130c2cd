//! Makes a Büchi automaton smaller. No step changes the words that any state accepts.

use saddle_ir::{Map, Set, graph};

use super::buchi::{Buchi, State};
use super::guard::{Alphabet, TooLarge};

/// As far as the alphabet's fuel goes.
pub fn reduced(automaton: Buchi, alphabet: &mut Alphabet) -> Buchi {
    let size = |automaton: &Buchi| (automaton.states.len(), automaton.arcs().count());
    let mut automaton = trimmed(automaton);
    loop {
        match by_simulation(&automaton, alphabet).and_then(|own| without_twins(&own, alphabet)).map(trimmed) {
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
    let mut sources: Map<usize, Vec<usize>> = Map::default();
    automaton.arcs().for_each(|(from, to)| sources.entry(to).or_default().push(from));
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
        states.push(State { formula: state.formula, is_accepting: accepting.contains(&old), edges });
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

/// For each pair of states, whether the second can answer every move of the first, and accepts whenever that does.
fn simulation(Buchi { states }: &Buchi, alphabet: &mut Alphabet) -> Result<Vec<Vec<bool>>, TooLarge> {
    let row = |weak: &State| states.iter().map(|strong| !weak.is_accepting || strong.is_accepting).collect();
    let mut below: Vec<Vec<bool>> = states.iter().map(row).collect();
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        alphabet.spend(states.len() * states.len())?;
        for (weak, strong) in (0..states.len()).rev().flat_map(|weak| (0..states.len()).map(move |own| (weak, own))) {
            for (target, guard) in &states[weak].edges {
                if weak == strong || !below[weak][strong] {
                    break;
                }
                alphabet.spend(states[strong].edges.len())?;
                let mut answers = states[strong].edges.iter().filter(|(answer, _)| below[*target][**answer]);
                let open = answers.try_fold(guard.clone(), |open, (_, answer)| alphabet.without(&open, answer))?;
                below[weak][strong] = open.is_empty();
                has_changed |= !open.is_empty();
            }
        }
    }
    Ok(below)
}

/// Merges the states that simulate each other, and takes from an edge the letters that also lead to a stronger state
/// (Somenzi and Bloem, CAV 2000).
fn by_simulation(automaton: &Buchi, alphabet: &mut Alphabet) -> Result<Buchi, TooLarge> {
    let below = simulation(automaton, alphabet)?;
    let first = |state: usize| (0..state).find(|other| below[state][*other] && below[*other][state]).unwrap_or(state);
    let mut result = redirected(automaton, &Vec::from_iter((0..below.len()).map(first)), alphabet)?;
    for state in &mut result.states {
        let edges = std::mem::take(&mut state.edges);
        for (target, guard) in &edges {
            let mut stronger = edges.iter().filter(|(other, _)| *other != target && below[*target][**other]);
            let guard = stronger.try_fold(guard.clone(), |guard, (_, other)| alphabet.without(&guard, other))?;
            alphabet.join(&mut state.edges, *target, guard)?;
        }
    }
    Ok(result)
}

/// A run passes a state on no cycle at most once, so one on a cycle with the same edges can stand for it, whether that
/// is accepting or not.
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
    stand_ins.iter_mut().filter(|own| **own == initial).for_each(|own| *own = 0);
    redirected(&automaton, &stand_ins, alphabet)
}
