//! Finds a short condition under which a function ends.
//!
//! Candidates are conjunctions of a few comparisons. The one is tried that admits the most sample arguments and none
//! that is known to fail. A failed candidate gives one more of those, and a proved one joins the condition.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use saddle_translators::scan::{Atom, Condition, Detail, Input, Model, Quantity, View};

use super::finding::Finding;
use super::inquiry::{Inquiry, Reply, assume};

const QUANTITY_LIMIT: usize = 5;
const CASE_LIMIT: usize = 3;
const ATTEMPTS: usize = 40;
/// A model of which so many questions get no answer is too hard for the others too.
const UNDECIDED_LIMIT: usize = 2;
const SAMPLES: usize = 1024;

/// Values by the names of the quantities.
type Point = BTreeMap<String, i128>;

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

fn point(inputs: &[Input]) -> Point {
    inputs.iter().rev().filter_map(|own| Some((own.name.clone(), own.value.parse().ok()?))).collect()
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
        let values: Vec<Vec<i128>> = quantities.iter().map(|own| own.samples(constants)).collect();
        let mut sample = || -> Point {
            quantities
                .iter()
                .zip(&values)
                .map(|(own, all)| (own.name.clone(), all[random.usize(..all.len())]))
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
        let mut best = (0, 0, 0);
        for (first, (_, own)) in self.atoms.iter().enumerate() {
            let fresh = own.difference(&self.covered).collect::<FixedBitSet>();
            for (second, (_, other)) in
                self.atoms.iter().enumerate().skip(first).take(if may_join { usize::MAX } else { 1 })
            {
                let gain = fresh.intersection_count(other) * if first == second { 3 } else { 2 };
                if gain > best.0
                    && !self.failures.iter().any(|failure| failure[first] && failure[second])
                    && !self.tried.iter().any(|known| known.ones().eq(own.intersection(other)))
                {
                    best = (gain, first, second);
                }
            }
        }
        let [(first, own), (second, other)] = [self.atoms.get(best.1)?, self.atoms.get(best.2)?];
        let (mut atoms, admitted) = (vec![first.clone(), second.clone()], own & other);
        atoms.dedup();
        self.tried.extend((best.0 > 0).then(|| admitted.clone()));
        (best.0 > 0).then_some((atoms, admitted))
    }
}

impl Inquiry<'_> {
    pub fn find_condition(&self, finding: &mut Finding, is_trusting: bool) {
        let (quantities, mut undecided) = (self.unit.quantities(self.subject, self.excused), 0);
        let quantities = &quantities[..quantities.len().min(QUANTITY_LIMIT)];
        let mut candidates = Candidates::new(quantities, &self.unit.constants(self.subject));
        candidates.exclude(&point(finding.example.as_deref().unwrap_or_default()));
        // A condition is worth less than the time of the functions that wait.
        let reserve = self.budget.remaining() * 4 / 5;
        let mut cases: Vec<(Vec<Atom>, FixedBitSet)> = Vec::new();
        for attempt in 0..ATTEMPTS {
            // Single comparisons are few, so taking turns with them soon finds some condition.
            let next = candidates.next(attempt % 2 == 1).or_else(|| candidates.next(true));
            let Some((atoms, admitted)) =
                next.filter(|_| self.budget.remaining() > reserve && undecided < UNDECIDED_LIMIT)
            else {
                return;
            };
            let case = Condition(vec![atoms.clone()]);
            match self.ask(View::Ends(Model { is_trusting, given: Some(&case), ..Model::new(Detail::Fine) }), 12).0 {
                Reply::Holds(proof) => {
                    assume(&mut finding.assumptions, proof.assumptions());
                    candidates.covered.union_with(&admitted);
                    cases.retain(|(_, known)| !known.is_subset(&admitted));
                    cases.push((atoms, admitted));
                    let condition = Condition(cases.iter().map(|(atoms, _)| atoms.clone()).collect());
                    finding.condition = Some(condition.to_string());
                    self.publish(finding);
                    if let Reply::Holds(proof) = self.ask(View::NeverEnds { unless: &condition }, 12).0 {
                        assume(&mut finding.assumptions, proof.assumptions());
                        finding.weakest = Some(true);
                    }
                    if finding.weakest == Some(true) || cases.len() == CASE_LIMIT {
                        return;
                    }
                }
                Reply::Fails(proof) => candidates.exclude(&point(&proof.evidence(&self.budget).inputs)),
                Reply::Open(_) => undecided += 1,
            }
        }
    }
}
