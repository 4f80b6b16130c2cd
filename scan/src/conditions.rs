//! Finds a short condition on the arguments under which a function ends, guided by counterexamples.
//!
//! A candidate is a conjunction of one or two comparisons. The search tries the candidate that admits the most sample
//! arguments and no argument that is known to fail. A refuted candidate gives one more failing argument, and a proved one
//! joins the condition as a further disjunct.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use saddle_c_program::Assumptions;
use saddle_c_queries::termination::{Atom, Condition, Quantity, Query, Subject};

use crate::search::Input;
use crate::solver::{Reply, Solver, Wanted};
use crate::strategy::{ALL_CONDITIONS_SHARE, CONDITION_SHARE};

const QUANTITY_LIMIT: usize = 5;
const CASE_LIMIT: usize = 3;
const ATTEMPTS: usize = 40;
/// An abstraction of which so many questions get no answer is too hard for the others too.
const UNDECIDED_LIMIT: usize = 2;
const SAMPLES: usize = 1024;

/// Values by the names of the quantities.
type Point = BTreeMap<String, i128>;

#[derive(Clone, Default)]
pub struct Found {
    pub condition: Condition,
    /// Whether no run ends where it fails.
    pub is_weakest: bool,
    pub assumptions: Assumptions,
}

struct Candidates {
    /// Each with the samples that it admits.
    atoms: Vec<(Atom, FixedBitSet)>,
    /// The samples that the condition admits so far.
    covered: FixedBitSet,
    /// For each point that fails, the atoms that hold there.
    failures: Vec<FixedBitSet>,
    /// The samples of the candidates that have been tried.
    tried: Vec<FixedBitSet>,
}

/// The first value of each name.
fn point<'a>(inputs: impl DoubleEndedIterator<Item = (&'a String, &'a String)>) -> Point {
    inputs.rev().filter_map(|(name, value)| Some((name.clone(), value.parse().ok()?))).collect()
}

fn holds(atom: &Atom, point: &Point) -> bool {
    atom.holds(|name| point.get(name).copied().unwrap_or(0))
}

fn bits(count: usize, test: impl Fn(usize) -> bool) -> FixedBitSet {
    let mut set = FixedBitSet::with_capacity(count);
    set.extend((0..count).filter(|position| test(*position)));
    set
}

impl Candidates {
    fn new(quantities: &[Quantity], constants: &[i128]) -> Candidates {
        let mut random = fastrand::Rng::with_seed(0);
        let values: Vec<Vec<i128>> = quantities.iter().map(|quantity| quantity.samples(constants)).collect();
        let mut sample = || -> Point {
            quantities
                .iter()
                .zip(&values)
                .map(|(quantity, all)| (quantity.name.clone(), all[random.usize(..all.len())]))
                .collect()
        };
        let samples: Vec<Point> = (0..SAMPLES).map(|_| sample()).collect();
        let mut atoms: Vec<(Atom, FixedBitSet)> = Vec::new();
        for atom in Atom::all(quantities, constants) {
            let admitted = bits(SAMPLES, |position| holds(&atom, &samples[position]));
            if !admitted.is_clear() && !admitted.is_full() && atoms.iter().all(|(_, known)| *known != admitted) {
                atoms.push((atom, admitted));
            }
        }
        Candidates { atoms, covered: FixedBitSet::with_capacity(SAMPLES), failures: Vec::new(), tried: Vec::new() }
    }

    fn exclude(&mut self, point: &Point) {
        self.failures.push(bits(self.atoms.len(), |position| holds(&self.atoms[position].0, point)));
    }

    /// The best candidate, with its samples. A second comparison has to be worth its length.
    fn next(&mut self, may_join: bool) -> Option<(Vec<Atom>, FixedBitSet)> {
        let mut best_gain = 0;
        let mut best_pair = [0, 0];
        for (first, (_, samples)) in self.atoms.iter().enumerate() {
            let fresh = samples.difference(&self.covered).collect::<FixedBitSet>();
            for (second, (_, other)) in
                self.atoms.iter().enumerate().skip(first).take(if may_join { usize::MAX } else { 1 })
            {
                let gain = fresh.intersection_count(other) * if first == second { 3 } else { 2 };
                if gain > best_gain
                    && !self.failures.iter().any(|failure| failure[first] && failure[second])
                    && !self.tried.iter().any(|known| known.ones().eq(samples.intersection(other)))
                {
                    best_gain = gain;
                    best_pair = [first, second];
                }
            }
        }
        if best_gain == 0 {
            return None;
        }

        let [(first, samples), (second, other)] = best_pair.map(|position| &self.atoms[position]);
        let mut atoms = vec![first.clone(), second.clone()];
        atoms.dedup();
        let admitted = samples & other;
        self.tried.push(admitted.clone());
        Some((atoms, admitted))
    }
}

/// `improve` hears of each condition that admits more. The function is known to hang with `hanging`.
pub fn find_condition(
    solver: &Solver,
    subject: &Subject,
    constants: &[i128],
    hanging: &[Input],
    improve: &mut dyn FnMut(Found),
) {
    let quantities = subject.quantities();
    let mut candidates = Candidates::new(&quantities[..quantities.len().min(QUANTITY_LIMIT)], constants);
    candidates.exclude(&point(hanging.iter().map(|input| (&input.name, &input.value))));
    let reserve = solver.budget.remaining() * (100 - ALL_CONDITIONS_SHARE) / 100;

    let mut found = Found::default();
    let mut cases: Vec<(Vec<Atom>, FixedBitSet)> = Vec::new();
    let mut undecided = 0;
    for attempt in 0..ATTEMPTS {
        if solver.budget.remaining() <= reserve || undecided == UNDECIDED_LIMIT || cases.len() == CASE_LIMIT {
            return;
        }
        // Single comparisons are few, so taking turns with them soon finds some condition.
        let Some((atoms, admitted)) = candidates.next(attempt % 2 == 1).or_else(|| candidates.next(true)) else {
            return;
        };
        let case = Condition(vec![atoms.clone()]);
        let query = Query { has_finite_data: true, given: Some(&case), ..Query::WHOLE };
        match solver.ask(&format!("it ends if {case}"), Wanted::Either, CONDITION_SHARE, || subject.ends(&query)) {
            Reply::Holds(answer) => {
                candidates.covered.union_with(&admitted);
                cases.retain(|(_, known)| !known.is_subset(&admitted));
                cases.push((atoms, admitted));
                found.assumptions.extend(&answer.assumptions());
                found.condition = Condition(cases.iter().map(|(atoms, _)| atoms.clone()).collect());
                improve(found.clone());
                let query = || subject.never_ends(&found.condition);
                if let Reply::Holds(answer) = solver.ask("no other run ends", Wanted::Either, CONDITION_SHARE, query) {
                    found.assumptions.extend(&answer.assumptions());
                    return improve(Found { is_weakest: true, ..found });
                }
            }
            Reply::Fails(answer) => {
                let inputs = solver.counterexample(&answer).inputs;
                candidates.exclude(&point(inputs.iter().map(|(name, value)| (name, value))));
            }
            Reply::Open(_) => undecided += 1,
        }
    }
}
