//! A table of which sampled states violate which predicates. An update evaluates only the pairs that are new.

use saddle_ir::{Map, Term};

use super::examples::{Samples, States};
use crate::common::horn::Clauses;

pub struct TruthTable<'a> {
    pub clauses: &'a Clauses<'a>,
    /// For each relation and each of its predicates, the states of that relation which violate it.
    pub violators: Vec<Map<Term, States>>,
    /// How many states there were at the last update.
    evaluated_states: usize,
    /// How many predicates each relation had at the last update.
    evaluated_predicates: Vec<usize>,
}

impl<'a> TruthTable<'a> {
    pub fn new(clauses: &'a Clauses<'a>) -> TruthTable<'a> {
        let relations = clauses.system.relations.len();
        let violators = vec![Map::default(); relations];
        TruthTable { clauses, violators, evaluated_states: 0, evaluated_predicates: vec![0; relations] }
    }

    /// Adds a predicate. Its set of violators stays empty until the next update.
    pub fn add(&mut self, relation: usize, predicate: Term) {
        self.violators[relation].entry(predicate).or_default();
    }

    pub fn update(&mut self, samples: &Samples) {
        for violators in self.violators.iter_mut().flat_map(Map::values_mut) {
            violators.grow(samples.states.len());
        }
        for (i, state) in samples.states.iter().enumerate() {
            let predicates = &mut self.violators[state.relation];
            let first_new = if i < self.evaluated_states { self.evaluated_predicates[state.relation] } else { 0 };
            if first_new < predicates.len() {
                let values = self.clauses.state(state);
                let mut values = values.evaluator();
                for (predicate, violators) in &mut predicates[first_new..] {
                    violators.set(i, !values.holds(*predicate));
                }
            }
        }
        self.evaluated_states = samples.states.len();
        self.evaluated_predicates = self.violators.iter().map(Map::len).collect();
    }
}
