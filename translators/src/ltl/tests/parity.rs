//! Tests the deterministic parity automata of random formulas against direct evaluation on lassos, and against Spot.

use std::fmt::Write;

use fastrand::Rng;
use saddle_ir::{Model, Set, Sort, Substitution, Term, Var};

use super::{ATOMS, FORMULAS, LASSOS, Lasso, Tree, generated, judged_by_spot};
use crate::ltl::parity::ParityState;
use crate::ltl::{Arc, Deterministic, Reasoner, Specification, to_parity};

/// A few formulas have larger automata, which take long to build and to judge.
const FUEL: usize = 100_000;
const STATE_LIMIT: usize = 300;

/// Each state with its priority, and its successor for each letter.
struct ParityTable(Vec<(u64, Vec<usize>)>);

fn variable(number: usize) -> Var {
    Var::indexed("p", number as u32, Sort::Bool)
}

impl ParityTable {
    fn of(Specification { formulas, root, atoms, .. }: Specification) -> Option<ParityTable> {
        let atoms = atoms.iter().map(|atom| variable(atom.text[1..].parse().unwrap()).term()).collect();
        let (mut automaton, mut reasoner) = (Deterministic::of(formulas, root, atoms).ok()?, Reasoner::new(FUEL));
        let (mut states, mut arcs, mut taken) = (Set::from_iter([0]), Vec::new(), Vec::new());
        while let Some(state) = states.get_index(taken.len()).copied() {
            let edges = automaton.edges(state, &mut Substitution::new([]), Term::bool(true), &mut reasoner).ok()?;
            let arc = |letter: usize| {
                let model: Model =
                    (0..ATOMS).map(|atom| (variable(atom), Term::bool(letter >> atom & 1 == 1))).collect();
                let enabled: Vec<usize> = (0..edges.len()).filter(|edge| model.holds(edges[*edge])).collect();
                assert_eq!(enabled.len(), 1, "the automaton is deterministic and complete");
                arcs.len() + enabled[0]
            };
            let (from, arc_by_letter) = (taken.len(), Vec::from_iter((0..1 << ATOMS).map(arc)));
            arcs.extend(edges.keys().map(|&(to, colours)| Arc { from, to: states.insert_full(to).0, colours }));
            taken.push(arc_by_letter);
        }
        let parity = to_parity(&arcs, |node| automaton.acceptance(states[node]), STATE_LIMIT).ok()?;
        let row = |state: &ParityState| (state.priority, taken[state.node].iter().map(|arc| state.next[arc]).collect());
        Some(ParityTable(parity.iter().map(row).collect()))
    }

    fn accepts(&self, lasso: &Lasso) -> bool {
        // The run pairs a state with a position in the lasso. The highest priority on its loop decides.
        let (mut run, mut at) = (Set::default(), (0, 0));
        while run.insert(at) {
            at = (self.0[at.0].1[lasso.letters[at.1]], lasso.after(at.1));
        }
        run.iter().skip_while(|pair| **pair != at).map(|(state, _)| self.0[*state].0).max().unwrap() % 2 == 1
    }

    fn hoa(&self) -> String {
        let names: String = (0..ATOMS).map(|atom| format!(" \"p{atom}\"")).collect();
        let count = self.0.iter().map(|(priority, _)| priority + 1).max().unwrap();
        let mut acceptance = "f".to_owned();
        for priority in 0..count {
            acceptance = if priority % 2 == 1 {
                format!("Inf({priority}) | ({acceptance})")
            } else {
                format!("Fin({priority}) & ({acceptance})")
            };
        }
        let mut text = format!("HOA: v1 Start: 0 AP: {ATOMS}{names} Acceptance: {count} {acceptance} --BODY--");
        for (id, (priority, next)) in self.0.iter().enumerate() {
            write!(text, " State: {id} {{{priority}}}").unwrap();
            for (letter, target) in next.iter().enumerate() {
                let literal = |atom| format!("{}{atom}", if letter >> atom & 1 == 1 { "" } else { "!" });
                write!(text, " [{}] {target}", Vec::from_iter((0..ATOMS).map(literal)).join("&")).unwrap();
            }
        }
        text + " --END--"
    }
}

fn tables() -> impl ExactSizeIterator<Item = (Tree, ParityTable, Rng)> {
    let all = generated().filter_map(|(tree, case, random)| Some((tree, ParityTable::of(case.specification)?, random)));
    let all: Vec<_> = all.collect();
    assert!(all.len() as u64 >= FORMULAS * 98 / 100, "only {} have automata", all.len());
    all.into_iter()
}

#[test]
fn generated_automata_agree_with_evaluation_on_lassos() {
    for (tree, table, mut random) in tables() {
        for lasso in (0..LASSOS).map(|_| Lasso::random(&mut random)) {
            assert_eq!(table.accepts(&lasso), tree.values(&lasso)[0], "{} on {lasso:?}", tree.text(false));
        }
    }
}

#[test]
fn generated_automata_agree_with_spot() {
    let tables = tables();
    let count = tables.len() as u64;
    let ([agreeing, ..], faults) =
        judged_by_spot(tables.map(|(tree, table, _)| [tree.text(true), tree.text(true), table.hoa()]));
    println!("{agreeing} automata agree.");
    assert_eq!(agreeing, count, "{faults}");
}
