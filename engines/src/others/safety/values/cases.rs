//! The cases in which a rule may apply, when some of its values are known.
//!
//! Known values spread through equations, and disjunctions are split. A condition that stays undecided is dropped, so
//! no real case is missed.

use super::facts::Values;
use super::rule::{Id, Operation, Rule};

/// That an operation has a value.
pub type Claim = (Id, i64);

/// The claims contradict each other.
pub struct Conflict;

pub struct Cases<'a> {
    pub rule: &'a Rule,
    values: Vec<Option<i64>>,
    /// The operations that have a value, in the order in which they got it.
    trail: Vec<Id>,
    /// The last `time` at which each operation was found to have no value.
    unknown_at: Vec<u64>,
    /// It advances whenever an assumption is made.
    time: u64,
    /// Whether a claim about it can give a variable its value.
    assigns: Vec<bool>,
}

impl<'a> Cases<'a> {
    pub fn new(rule: &'a Rule) -> Cases<'a> {
        let (count, mut assigns) = (rule.operations.len(), Vec::<bool>::new());
        for operation in &rule.operations {
            assigns.push(match operation {
                Operation::Junction(_, all) => all.iter().any(|own| assigns[*own]),
                Operation::Not(own) => matches!(rule.operations[*own], Operation::Variable | Operation::Iff(..)),
                Operation::Variable | Operation::IsZero(_) | Operation::Iff(..) => true,
                _ => false,
            });
        }
        Cases { rule, values: vec![None; count], trail: Vec::new(), unknown_at: vec![0; count], time: 1, assigns }
    }

    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    /// Takes back all that was assumed since a mark.
    pub fn undo(&mut self, mark: usize) {
        self.trail.drain(mark..).for_each(|id| self.values[id] = None);
    }

    pub fn values(&mut self, all: &[Id]) -> Values {
        all.iter().map(|id| self.value(*id)).collect()
    }

    pub fn value(&mut self, id: Id) -> Option<i64> {
        if self.values[id].is_none() && self.unknown_at[id] != self.time {
            match self.computed(id) {
                Some(value) => self.record(id, value),
                None => self.unknown_at[id] = self.time,
            }
        }
        self.values[id]
    }

    fn record(&mut self, id: Id, value: i64) {
        self.values[id] = Some(value);
        self.trail.push(id);
    }

    /// The value that follows from those of the operands.
    fn computed(&mut self, id: Id) -> Option<i64> {
        match &self.rule.operations[id] {
            Operation::Constant(value) => Some(*value),
            Operation::Variable | Operation::Opaque => None,
            Operation::Sum(summands, constant) => summands
                .iter()
                .try_fold(*constant, |sum, (own, factor)| sum.checked_add(self.value(*own)?.checked_mul(*factor)?)),
            Operation::Binary(apply, a, b) => apply(self.value(*a)?, self.value(*b)?),
            Operation::Choice(test, a, b) => {
                let branch = if self.value(*test)? != 0 { a } else { b };
                self.value(*branch)
            }
            Operation::AtMost(side, bound) => Some((self.value(*side)? <= *bound).into()),
            Operation::IsZero(side) | Operation::Not(side) => Some((self.value(*side)? == 0).into()),
            Operation::Iff(a, b) => Some((self.value(*a)? == self.value(*b)?).into()),
            Operation::Junction(is_and, all) => {
                let neutral = Some(i64::from(*is_and));
                let mut result = neutral;
                for own in all {
                    match self.value(*own) {
                        None => result = None,
                        decisive if decisive != neutral => return decisive,
                        _ => {}
                    }
                }
                result
            }
        }
    }

    /// Assumes the claims and all that follows from them. Those that may still say more are left.
    pub fn spread(&mut self, claims: &mut Vec<Claim>) -> Result<(), Conflict> {
        loop {
            let (started, mut open) = (self.time, std::mem::take(claims));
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
                    None if !self.reduce(id, value, &mut open) => claims.push((id, value)),
                    _ => {}
                }
            }
            if self.time == started {
                return Ok(());
            }
        }
    }

    /// Replaces a claim by claims about operands, if they say all that it does.
    fn reduce(&mut self, id: Id, value: i64, open: &mut Vec<Claim>) -> bool {
        let only = match &self.rule.operations[id] {
            Operation::Variable | Operation::Opaque => return true,
            Operation::Junction(is_and, all) if *is_and == (value != 0) => {
                open.extend(all.iter().rev().map(|own| (*own, value)));
                return true;
            }
            Operation::Junction(_, all) => self.only_unknown(all.iter().copied()).map(|own| (own, value)),
            Operation::Not(own) => Some((*own, 1 - value)),
            Operation::IsZero(side) => (value != 0).then_some((*side, 0)),
            Operation::Iff(a, b) => [(*a, *b), (*b, *a)]
                .into_iter()
                .find_map(|(known, other)| Some((other, (self.value(known)? == value).into()))),
            Operation::Choice(test, a, b) => self.value(*test).map(|truth| (if truth != 0 { *a } else { *b }, value)),
            Operation::Sum(summands, constant) => self.solved(summands, *constant, value),
            _ => None,
        };
        open.extend(only);
        only.is_some()
    }

    fn only_unknown(&mut self, all: impl Iterator<Item = Id>) -> Option<Id> {
        let mut unknown = all.filter(|own| self.value(*own).is_none());
        unknown.next().filter(|_| unknown.next().is_none())
    }

    /// The value of the one unknown summand.
    fn solved(&mut self, summands: &[(Id, i64)], constant: i64, sum: i64) -> Option<Claim> {
        let unknown = self.only_unknown(summands.iter().map(|(own, _)| *own))?;
        let (mut rest, mut divisor) = (sum.checked_sub(constant)?, 1);
        for (own, factor) in summands {
            match self.value(*own) {
                Some(value) => rest = rest.checked_sub(value.checked_mul(*factor)?)?,
                None => divisor = *factor,
            }
        }
        (rest.checked_rem(divisor)? == 0).then(|| (unknown, rest / divisor))
    }

    /// Claims of which one must hold, and which may give more variables their values: the fewest that an open claim
    /// has, or else those that a wanted term depends on.
    pub fn alternatives(&mut self, claims: &[Claim], mut wanted: impl Iterator<Item = Id>) -> Option<Vec<Claim>> {
        let either = |test| vec![(test, 1), (test, 0)];
        let mut best: Option<Vec<Claim>> = None;
        for (id, value) in claims {
            let own = match &self.rule.operations[*id] {
                Operation::Junction(_, all) => {
                    let open = all.iter().filter(|own| self.value(**own).is_none());
                    let open: Vec<Claim> = open.map(|own| (*own, *value)).collect();
                    (*value == 0 || open.iter().any(|(own, _)| self.assigns[*own])).then_some(open)
                }
                Operation::Iff(first, _) => Some(either(*first)),
                _ => self.open_test(*id).map(either),
            };
            best = best.into_iter().chain(own).min_by_key(Vec::len);
        }
        best.or_else(|| {
            wanted.find_map(|id| match self.rule.operations[id] {
                _ if self.value(id).is_some() => None,
                Operation::Junction(..) | Operation::Iff(..) => Some(either(id)),
                _ => self.open_test(id).map(either),
            })
        })
    }

    /// An undecided test that keeps a term from having a value.
    fn open_test(&mut self, id: Id) -> Option<Id> {
        match &self.rule.operations[id] {
            Operation::Choice(test, a, b) => match self.value(*test) {
                Some(truth) => self.open_test(if truth != 0 { *a } else { *b }),
                None => Some(*test),
            },
            Operation::Sum(summands, _) => {
                let unknown = summands.iter().map(|(own, _)| *own).filter(|own| self.value(*own).is_none());
                Vec::from_iter(unknown).into_iter().find_map(|own| self.open_test(own))
            }
            Operation::AtMost(side, _) | Operation::IsZero(side) => self.open_test(*side),
            _ => None,
        }
    }
}
