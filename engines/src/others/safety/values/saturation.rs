//! Derives facts bottom-up, by semi-naive evaluation as in Datalog: each new fact is tried as a premise of each clause,
//! together with all earlier facts, until nothing new follows.

use saddle_ir::Set;
use saddle_smt::{Budget, Stop};

use super::facts::{Facts, Tuple};
use super::propagation::{Assignment, Propagator};
use super::rule::{CompiledClause, ExpressionId, Pattern};

/// The most values in all facts together.
const SIZE_LIMIT: usize = 1_500_000;
/// The most cases that may be explored for one new fact.
const SPLIT_LIMIT: usize = 30_000;

/// For each parameter of each relation, whether its values are kept.
pub type Precision = Vec<Vec<bool>>;

/// A fact, or false, with the rule and the earlier steps that gave it.
pub struct DerivedFact {
    pub rule: usize,
    pub values: Tuple,
    pub premises: Vec<usize>,
}

/// Why a saturation ends.
pub enum Ending {
    /// Nothing new follows, and false does not.
    Closed,
    /// The last step derives false.
    DerivedFalse,
    /// This parameter of this relation has too many values.
    TooManyValues { relation: usize, position: usize },
    /// A limit on time or size is reached.
    Stopped(Stop),
}

pub struct Saturation<'a> {
    /// All facts, in the order of their derivation. A position in it is the number of a fact.
    pub steps: Vec<DerivedFact>,
    /// The same facts, by relation.
    pub facts: Vec<Facts>,
    precision: &'a Precision,
    /// The values that each parameter has had, and how many it may have.
    seen: Vec<Vec<Set<i64>>>,
    value_limit: usize,
    /// The number of values in all facts together.
    size: usize,
    splits: usize,
    budget: &'a Budget,
}

/// A clause while it is being applied.
struct Firing<'a, 'b> {
    rule: usize,
    propagator: &'a mut Propagator<'b>,
    /// The fact that has been chosen for each atom of the body.
    premises: Vec<Option<usize>>,
    /// No later step may be a premise, since its own turn will come.
    newest: usize,
}

impl<'a> Saturation<'a> {
    pub fn new(precision: &'a Precision, value_limit: usize, budget: &'a Budget) -> Saturation<'a> {
        let facts = precision.iter().map(|_| Facts::default()).collect();
        let seen = precision.iter().map(|parameters| vec![Set::default(); parameters.len()]).collect();
        Saturation { steps: Vec::new(), facts, precision, seen, value_limit, size: 0, splits: 0, budget }
    }

    pub fn run(&mut self, rules: &[CompiledClause]) -> Ending {
        // An ending travels up the recursion as an error.
        self.saturate(rules).err().unwrap_or(Ending::Closed)
    }

    fn saturate(&mut self, rules: &[CompiledClause]) -> Result<(), Ending> {
        let mut propagators: Vec<Propagator> = rules.iter().map(Propagator::new).collect();
        // For each relation, the clauses and the positions in their bodies at which it stands.
        let mut uses = vec![Vec::new(); self.facts.len()];
        for (rule, CompiledClause { body, .. }) in rules.iter().enumerate() {
            for (position, (relation, _)) in body.iter().enumerate() {
                uses[*relation].push((rule, position));
            }
            if body.is_empty() {
                self.apply(rule, &mut propagators[rule], None)?;
            }
        }

        let mut next = 0;
        while let Some((relation, _)) = self.steps.get(next).and_then(|step| rules[step.rule].head.as_ref()) {
            self.budget.check().map_err(Ending::Stopped)?;
            self.splits = 0;
            for (rule, position) in &uses[*relation] {
                self.apply(*rule, &mut propagators[*rule], Some((*position, next)))?;
            }
            next += 1;
        }
        Ok(())
    }

    /// Applies a clause. `given` is a position of its body with the fact that must stand there.
    fn apply(&mut self, rule: usize, propagator: &mut Propagator, given: Option<(usize, usize)>) -> Result<(), Ending> {
        let CompiledClause { body, constraint, .. } = propagator.rule;
        let mut firing = Firing { rule, propagator, premises: vec![None; body.len()], newest: 0 };
        let mut assignments = vec![(*constraint, 1)];
        if let Some((position, step)) = given {
            firing.premises[position] = Some(step);
            firing.newest = step;
            assignments.extend(self.assignments(&body[position].1, step));
        }
        self.explore(&mut firing, assignments)
    }

    /// What it means for an atom's arguments to match a fact.
    fn assignments(&self, arguments: &[ExpressionId], step: usize) -> impl Iterator<Item = Assignment> {
        arguments.iter().zip(&self.steps[step].values).filter_map(|(argument, value)| Some((*argument, (*value)?)))
    }

    /// Derives the head in each case that the assignments allow.
    fn explore(&mut self, firing: &mut Firing, mut assignments: Vec<Assignment>) -> Result<(), Ending> {
        self.splits += 1;
        if self.splits > SPLIT_LIMIT {
            return Err(Ending::Stopped(Stop::gave_up("a clause has too many cases")));
        } else if self.splits.is_multiple_of(64) {
            self.budget.check().map_err(Ending::Stopped)?;
        }
        let mark = firing.propagator.mark();
        let result = if firing.propagator.propagate(&mut assignments).is_ok() {
            self.branch(firing, &assignments)
        } else {
            Ok(())
        };
        firing.propagator.undo(mark);
        result
    }

    /// Takes the next decision: it chooses a fact for a premise, or else splits into cases, or else derives the head.
    /// It stops as soon as a fact covers all that the head can still become.
    fn branch(&mut self, firing: &mut Firing, assignments: &[Assignment]) -> Result<(), Ending> {
        let CompiledClause { head, body, .. } = firing.propagator.rule;
        let values: Tuple = self.kept(head).map(|argument| firing.propagator.value(argument?)).collect();
        let is_known = |facts: &[Facts]| head.as_ref().is_some_and(|(relation, _)| facts[*relation].covers(&values));
        if is_known(&self.facts) {
            return Ok(());
        }
        if let Some(position) = firing.premises.iter().position(Option::is_none) {
            let (relation, arguments) = &body[position];
            let mut steps = Vec::new();
            self.facts[*relation].meeting(&firing.propagator.values(arguments), &mut steps);
            steps.retain(|step| *step <= firing.newest);
            while let Some(step) = steps.pop()
                && !is_known(&self.facts)
            {
                firing.premises[position] = Some(step);
                self.explore(firing, assignments.iter().copied().chain(self.assignments(arguments, step)).collect())?;
            }
            firing.premises[position] = None;
        } else if let Some(mut alternatives) = firing.propagator.alternatives(assignments, self.kept(head).flatten()) {
            while let Some(assignment) = alternatives.pop()
                && !is_known(&self.facts)
            {
                self.explore(firing, [assignments, &[assignment]].concat())?;
            }
        } else {
            self.derive(firing, values)?;
        }
        Ok(())
    }

    /// Each argument of a head, or `None` where its parameter is forgotten.
    fn kept(&self, head: &Option<Pattern>) -> impl Iterator<Item = Option<ExpressionId>> {
        let pairs = head.iter().flat_map(|(relation, arguments)| arguments.iter().zip(&self.precision[*relation]));
        pairs.map(|(argument, is_kept)| is_kept.then_some(*argument))
    }

    /// Records the head as a new fact.
    fn derive(&mut self, firing: &Firing, values: Tuple) -> Result<(), Ending> {
        let premises = firing.premises.iter().flatten().copied().collect();
        self.steps.push(DerivedFact { rule: firing.rule, values, premises });
        let (relation, _) = firing.propagator.rule.head.as_ref().ok_or(Ending::DerivedFalse)?;
        let values = &self.steps[self.steps.len() - 1].values;
        self.facts[*relation].insert(values, self.steps.len() - 1);
        for (position, (seen, value)) in self.seen[*relation].iter_mut().zip(values).enumerate() {
            if let Some(value) = value {
                seen.insert(*value);
            }
            if seen.len() > self.value_limit {
                return Err(Ending::TooManyValues { relation: *relation, position });
            }
        }
        self.size += values.len() + 1;
        if self.size > SIZE_LIMIT { Err(Ending::Stopped(Stop::gave_up("there are too many facts"))) } else { Ok(()) }
    }
}
