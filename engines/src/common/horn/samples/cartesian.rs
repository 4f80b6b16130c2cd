//! The two candidates of Cartesian abstraction (paper, 4.1): a set of sampled states and a set of predicates.
//!
//! The check of the predicates is Houdini. It either finds a conjunction of them that is a safe inductive invariant, or
//! returns the counterexamples that it met, which become new samples.

use saddle_ir::Set;
use saddle_smt::spacer::Answer;
use saddle_smt::{Budget, Stop};

use super::examples::{Example, Link, Samples, States};
use super::features::Features;
use super::separation::Predicate;
use super::table::TruthTable;
use crate::common::driver::Check;
use crate::common::horn::Clauses;
use crate::common::horn::teacher::{Conjuncts, Teacher, conjunctions};

pub struct Cartesian<'a> {
    pub teacher: Teacher<'a>,
    pub samples: Samples,
    /// The atoms from which new predicates are built.
    pub features: Features<'a>,
    predicates: TruthTable<'a>,
}

impl<'a> Cartesian<'a> {
    pub fn new(clauses: &'a Clauses<'a>, budget: &Budget) -> Cartesian<'a> {
        let (teacher, features) = (Teacher::new(clauses, budget), Features::new(clauses));
        Cartesian { teacher, samples: Samples::default(), features, predicates: TruthTable::new(clauses) }
    }

    pub fn add_examples(&mut self, examples: impl IntoIterator<Item = Example>) -> Vec<Link> {
        let links = examples.into_iter().map(|example| self.samples.add(example)).collect();
        self.features.update(&self.samples);
        self.predicates.update(&self.samples);
        links
    }

    pub fn add_predicates(&mut self, predicates: impl IntoIterator<Item = Predicate>) {
        for (relation, formula) in predicates {
            self.predicates.add(relation, formula);
        }
        self.predicates.update(&self.samples);
    }

    /// The sampled states that violate a predicate, which must have been added.
    pub fn violators(&self, (relation, formula): Predicate) -> &States {
        &self.predicates.violators[relation][&formula]
    }

    /// The predicates that hold of all these states, and the sampled states that violate one of them.
    pub fn true_of(&self, states: &States) -> (Conjuncts, States) {
        let mut outside = self.samples.set([]);
        let mut conjuncts = Conjuncts::new();
        for predicates in &self.predicates.violators {
            let mut holding = Set::default();
            for (formula, violators) in predicates {
                if violators.is_disjoint(states) {
                    holding.insert(*formula);
                    outside.union_with(violators);
                }
            }
            conjuncts.push(holding);
        }
        (conjuncts, outside)
    }

    /// A safe inductive conjunction of the predicates, or examples that show that there is none.
    pub fn check(&mut self) -> Result<Check<Answer, Vec<Example>>, Stop> {
        let (mut candidates, outside) = self.inductive_on_samples();
        // If the strongest candidate admits a negative sample, the known samples already refute the predicates.
        if self.samples.links.iter().any(|link| link.head.is_none() && link.body_avoids(&outside)) {
            return Ok(Check::Counter(Vec::new()));
        }
        let mut examples = Vec::new();
        self.teacher.keep_inductive(&mut candidates, |clause, model| examples.push(Example::new(clause, model)))?;
        let Some((query, model)) = self.teacher.open_query(&conjunctions(&candidates))? else {
            return Ok(Check::Witness(Answer::Model(conjunctions(&self.teacher.needed(&candidates)?))));
        };
        examples.push(Example::new(query, &model));
        Ok(Check::Counter(examples))
    }

    /// Runs Houdini on the samples alone, so that the solver need not find the known examples again. Returns the
    /// predicates that are left, and the states that violate one of them.
    fn inductive_on_samples(&self) -> (Conjuncts, States) {
        let mut admitted = self.samples.reachable();
        loop {
            let (candidates, outside) = self.true_of(&admitted);
            let enabled = self.samples.links.iter().filter(|link| link.body_avoids(&outside));
            let escapes: Vec<usize> = enabled.filter_map(|link| link.head).filter(|head| outside[*head]).collect();
            if escapes.is_empty() {
                return (candidates, outside);
            }
            admitted.extend(escapes);
        }
    }

    pub fn show_predicates(&self) -> String {
        self.teacher.clauses.show(self.predicates.violators.iter().map(|predicates| predicates.keys().copied()))
    }
}
