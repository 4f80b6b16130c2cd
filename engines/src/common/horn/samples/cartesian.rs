//! A set of states against a set of predicates, with Houdini as the check of the predicates (paper, 4.1).

use saddle_ir::Term;
use saddle_smt::spacer::Answer;
use saddle_smt::{Budget, Stop};

use super::table::Table;
use super::{Example, Features, Link, Predicate, Samples, States};
use crate::common::driver::Check;
use crate::common::horn::Clauses;
use crate::common::horn::teacher::{Conjuncts, Teacher, conjunctions};

pub struct Cartesian<'a> {
    pub teacher: Teacher<'a>,
    pub samples: Samples,
    pub features: Features<'a>,
    predicates: Table<'a>,
}

impl<'a> Cartesian<'a> {
    pub fn new(clauses: &'a Clauses<'a>, budget: &Budget) -> Cartesian<'a> {
        let (teacher, features) = (Teacher::new(clauses, budget), Features::new(clauses));
        Cartesian { teacher, samples: Samples::default(), features, predicates: Table::new(clauses) }
    }

    pub fn add_examples(&mut self, examples: impl IntoIterator<Item = Example>) -> Vec<Link> {
        let links = examples.into_iter().map(|example| self.samples.add(example)).collect();
        self.features.update(&self.samples);
        self.predicates.update(&self.samples);
        links
    }

    pub fn add_predicates(&mut self, predicates: impl IntoIterator<Item = Predicate>) {
        predicates.into_iter().for_each(|(relation, formula)| self.predicates.add(relation, formula));
        self.predicates.update(&self.samples);
    }

    /// The sampled states that violate one of the predicates that have been added.
    pub fn violators(&self, (relation, formula): Predicate) -> &States {
        &self.predicates.violators[relation][&formula]
    }

    /// The predicates that hold of all these states, and the sampled states that violate one of them.
    pub fn true_of(&self, states: &States) -> (Conjuncts, States) {
        let mut outside = self.samples.set([]);
        let mut holds = |(formula, violators): (&Term, &States)| {
            violators.is_disjoint(states).then(|| outside.union_with(violators)).map(|()| *formula)
        };
        let conjuncts =
            self.predicates.violators.iter().map(|own| own.iter().filter_map(&mut holds).collect()).collect();
        (conjuncts, outside)
    }

    /// A safe inductive conjunction of the predicates, or examples that show that there is none.
    pub fn check(&mut self) -> Result<Check<Answer, Vec<Example>>, Stop> {
        let (mut candidates, outside) = self.inductive_on_samples();
        if self.samples.links.iter().any(|link| link.head.is_none() && link.states().all(|state| !outside[state])) {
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

    /// Houdini on the samples alone, which spares the solver the examples that are known.
    fn inductive_on_samples(&self) -> (Conjuncts, States) {
        let mut admitted = self.samples.reachable();
        loop {
            let (candidates, outside) = self.true_of(&admitted);
            let entered = self.samples.links.iter().filter(|link| link.body.iter().all(|state| !outside[*state]));
            let escapes: Vec<usize> = entered.filter_map(|link| link.head).filter(|head| outside[*head]).collect();
            if escapes.is_empty() {
                return (candidates, outside);
            }
            admitted.extend(escapes);
        }
    }

    pub fn show_predicates(&self) -> String {
        self.teacher.clauses.show(self.predicates.violators.iter().map(|own| own.keys().copied()))
    }
}
