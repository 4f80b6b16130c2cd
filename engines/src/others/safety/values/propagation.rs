//! Evaluates a clause of which only some values are known, and propagates what its constraint says about the others.
//!
//! This is unit propagation with a trail, as in a SAT solver, on machine integers. From "`x + 1 = y` is true" and
//! `x = 3` it concludes `y = 4`. When nothing more follows, [`Propagator::alternatives`] offers a case split. A
//! condition that stays undecided is dropped, so no real case is missed.

use super::facts::Tuple;
use super::rule::{CompiledClause, Expression, ExpressionId};

/// The assumption that an expression has a value.
pub type Assignment = (ExpressionId, i64);

/// The assignments contradict each other.
pub struct Conflict;

pub struct Propagator<'a> {
    pub rule: &'a CompiledClause,
    values: Vec<Option<i64>>,
    /// The expressions that have a value, in the order in which they got it.
    trail: Vec<ExpressionId>,
    /// For each expression, the last `time` at which it was found to have no value.
    unknown_at: Vec<u64>,
    /// Advances whenever an assumption is made.
    time: u64,
    /// For each expression, whether assuming its truth can give a variable its value.
    assigns: Vec<bool>,
}

impl<'a> Propagator<'a> {
    pub fn new(rule: &'a CompiledClause) -> Propagator<'a> {
        let count = rule.expressions.len();
        let mut assigns: Vec<bool> = Vec::new();
        for expression in &rule.expressions {
            assigns.push(match expression {
                Expression::Junction { operands, .. } => operands.iter().any(|operand| assigns[*operand]),
                Expression::Not(operand) => {
                    matches!(rule.expressions[*operand], Expression::Variable | Expression::Iff(..))
                }
                Expression::Variable | Expression::IsZero(_) | Expression::Iff(..) => true,
                _ => false,
            });
        }
        Propagator { rule, values: vec![None; count], trail: Vec::new(), unknown_at: vec![0; count], time: 1, assigns }
    }

    /// A point to which [`Self::undo`] can go back.
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    /// Takes back all that was assumed since a mark.
    pub fn undo(&mut self, mark: usize) {
        for id in self.trail.drain(mark..) {
            self.values[id] = None;
        }
    }

    pub fn values(&mut self, operands: &[ExpressionId]) -> Tuple {
        operands.iter().map(|id| self.value(*id)).collect()
    }

    pub fn value(&mut self, id: ExpressionId) -> Option<i64> {
        if self.values[id].is_none() && self.unknown_at[id] != self.time {
            match self.computed(id) {
                Some(value) => self.record(id, value),
                None => self.unknown_at[id] = self.time,
            }
        }
        self.values[id]
    }

    fn record(&mut self, id: ExpressionId, value: i64) {
        self.values[id] = Some(value);
        self.trail.push(id);
    }

    /// The value that follows from those of the operands.
    fn computed(&mut self, id: ExpressionId) -> Option<i64> {
        match &self.rule.expressions[id] {
            Expression::Constant(value) => Some(*value),
            Expression::Variable | Expression::Opaque => None,
            Expression::Sum { summands, constant } => {
                let mut sum = *constant;
                for (summand, factor) in summands {
                    sum = sum.checked_add(self.value(*summand)?.checked_mul(*factor)?)?;
                }
                Some(sum)
            }
            Expression::Binary(apply, a, b) => apply(self.value(*a)?, self.value(*b)?),
            Expression::IfThenElse(test, a, b) => {
                let branch = if self.value(*test)? != 0 { a } else { b };
                self.value(*branch)
            }
            Expression::AtMost(side, bound) => Some((self.value(*side)? <= *bound).into()),
            Expression::IsZero(side) | Expression::Not(side) => Some((self.value(*side)? == 0).into()),
            Expression::Iff(a, b) => Some((self.value(*a)? == self.value(*b)?).into()),
            Expression::Junction { is_and, operands } => {
                let neutral = Some(i64::from(*is_and));
                let mut result = neutral;
                for operand in operands {
                    match self.value(*operand) {
                        None => result = None,
                        decisive if decisive != neutral => return decisive,
                        _ => {}
                    }
                }
                result
            }
        }
    }

    /// Assumes the assignments and all that follows from them. Those that may still say more are left in the list.
    pub fn propagate(&mut self, assignments: &mut Vec<Assignment>) -> Result<(), Conflict> {
        loop {
            let started = self.time;
            let mut open = std::mem::take(assignments);
            while let Some((id, value)) = open.pop() {
                match self.values[id] {
                    None => {
                        self.record(id, value);
                        self.time += 1;
                    }
                    Some(known) if known != value => return Err(Conflict),
                    Some(_) => {}
                }
                match self.computed(id) {
                    Some(known) if known != value => return Err(Conflict),
                    None if !self.reduce(id, value, &mut open) => assignments.push((id, value)),
                    _ => {}
                }
            }
            if self.time == started {
                return Ok(());
            }
        }
    }

    /// Replaces an assignment by assignments to operands, which it adds to `open`, if they say all that it does.
    /// Returns whether it did.
    fn reduce(&mut self, id: ExpressionId, value: i64, open: &mut Vec<Assignment>) -> bool {
        let implied = match &self.rule.expressions[id] {
            Expression::Variable | Expression::Opaque => return true,
            // A true conjunction or a false disjunction fixes all its operands.
            Expression::Junction { is_and, operands } if *is_and == (value != 0) => {
                open.extend(operands.iter().rev().map(|operand| (*operand, value)));
                return true;
            }
            Expression::Junction { operands, .. } => {
                self.only_unknown(operands.iter().copied()).map(|operand| (operand, value))
            }
            Expression::Not(operand) => Some((*operand, 1 - value)),
            Expression::IsZero(side) if value != 0 => Some((*side, 0)),
            Expression::Iff(a, b) => match self.value(*a) {
                Some(known) => Some((*b, (known == value).into())),
                None => self.value(*b).map(|known| (*a, (known == value).into())),
            },
            Expression::IfThenElse(test, a, b) => {
                self.value(*test).map(|truth| (if truth != 0 { *a } else { *b }, value))
            }
            Expression::Sum { summands, constant } => self.solved(summands, *constant, value),
            _ => None,
        };
        let Some(implied) = implied else { return false };
        open.push(implied);
        true
    }

    /// The operand without a value, if there is exactly one.
    fn only_unknown(&mut self, operands: impl Iterator<Item = ExpressionId>) -> Option<ExpressionId> {
        let mut unknown = operands.filter(|operand| self.value(*operand).is_none());
        let first = unknown.next()?;
        if unknown.next().is_some() { None } else { Some(first) }
    }

    /// Solves a linear equation for its one unknown summand, if the solution is an integer.
    fn solved(&mut self, summands: &[(ExpressionId, i64)], constant: i64, sum: i64) -> Option<Assignment> {
        let unknown = self.only_unknown(summands.iter().map(|(operand, _)| *operand))?;
        let (mut rest, mut divisor) = (sum.checked_sub(constant)?, 1);
        for (operand, factor) in summands {
            match self.value(*operand) {
                Some(value) => rest = rest.checked_sub(value.checked_mul(*factor)?)?,
                None => divisor = *factor,
            }
        }
        if rest.checked_rem(divisor)? == 0 { Some((unknown, rest / divisor)) } else { None }
    }

    /// A case split: assignments of which one must hold, and which may give more variables their values. It is the
    /// smallest split of an `open` assignment, or else one that a `wanted` expression depends on.
    pub fn alternatives(
        &mut self,
        open: &[Assignment],
        wanted: impl Iterator<Item = ExpressionId>,
    ) -> Option<Vec<Assignment>> {
        let smallest = open.iter().filter_map(|assignment| self.split_of(*assignment)).min_by_key(Vec::len);
        if smallest.is_some() {
            return smallest;
        }
        for id in wanted {
            if self.value(id).is_some() {
                continue;
            }
            if matches!(self.rule.expressions[id], Expression::Junction { .. } | Expression::Iff(..)) {
                return Some(true_or_false(id));
            }
            if let Some(test) = self.open_test(id) {
                return Some(true_or_false(test));
            }
        }
        None
    }

    /// The cases of an assignment that propagation could not take apart, if they are worth trying.
    fn split_of(&mut self, (id, value): Assignment) -> Option<Vec<Assignment>> {
        match &self.rule.expressions[id] {
            Expression::Junction { operands, .. } => {
                let undecided = operands.iter().filter(|operand| self.value(**operand).is_none());
                let cases: Vec<Assignment> = undecided.map(|operand| (*operand, value)).collect();
                let is_useful = value == 0 || cases.iter().any(|(operand, _)| self.assigns[*operand]);
                is_useful.then_some(cases)
            }
            Expression::Iff(first, _) => Some(true_or_false(*first)),
            _ => self.open_test(id).map(true_or_false),
        }
    }

    /// An undecided test that keeps a term from having a value.
    fn open_test(&mut self, id: ExpressionId) -> Option<ExpressionId> {
        match &self.rule.expressions[id] {
            Expression::IfThenElse(test, a, b) => match self.value(*test) {
                Some(truth) => self.open_test(if truth != 0 { *a } else { *b }),
                None => Some(*test),
            },
            Expression::Sum { summands, .. } => {
                let unknown =
                    summands.iter().map(|(operand, _)| *operand).filter(|operand| self.value(*operand).is_none());
                Vec::from_iter(unknown).into_iter().find_map(|operand| self.open_test(operand))
            }
            Expression::AtMost(side, _) | Expression::IsZero(side) => self.open_test(*side),
            _ => None,
        }
    }
}

fn true_or_false(test: ExpressionId) -> Vec<Assignment> {
    vec![(test, 1), (test, 0)]
}
