//! Predicates with their truth on the sampled states.

use saddle_ir::{Map, Term};

use super::{Samples, States};
use crate::common::horn::Clauses;

pub struct Table<'a> {
    pub clauses: &'a Clauses<'a>,
    /// For each relation and each of its predicates, the states of that relation which violate it.
    pub violators: Vec<Map<Term, States>>,
    /// How many states, and how many predicates of each relation, the sets are complete for.
    evaluated: (usize, Vec<usize>),
}

impl<'a> Table<'a> {
    pub fn new(clauses: &'a Clauses<'a>) -> Table<'a> {
        let relations = clauses.system.relations.len();
        Table { clauses, violators: vec![Map::default(); relations], evaluated: (0, vec![0; relations]) }
    }

    /// The predicate's set stays empty until the next update.
    pub fn add(&mut self, relation: usize, predicate: Term) {
        self.violators[relation].entry(predicate).or_default();
    }

    pub fn update(&mut self, samples: &Samples) {
        self.violators.iter_mut().flat_map(Map::values_mut).for_each(|set| set.grow(samples.states.len()));
        for (i, state) in samples.states.iter().enumerate() {
            let own = &mut self.violators[state.relation];
            let done = if i < self.evaluated.0 { self.evaluated.1[state.relation] } else { 0 };
            if done < own.len() {
                let values = self.clauses.state(state);
                let mut values = values.evaluator();
                own[done..].iter_mut().for_each(|(predicate, set)| set.set(i, !values.holds(*predicate)));
            }
        }
        self.evaluated = (samples.states.len(), self.violators.iter().map(Map::len).collect());
    }
}
