//! The moves from one box: its predicate's body, evaluated on intervals and split where that decides a test.

use saddle_ir::{Caller, PredId, Quantifier, Set};

use super::classes::Cuts;
use super::code::{Code, Entry, Id, Operation, crossing};
use super::range::Range;

/// The most splits for one box. After them, what is undecided stays so.
const SPLIT_LIMIT: usize = 1500;
/// The most cases of one call.
const CASE_LIMIT: usize = 64;
/// A variable with no more values is halved when nothing better decides a test.
const FEW_VALUES: i128 = 256;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Moves<Call> {
    /// `None` is lost by both sides.
    Outcome(Option<bool>),
    /// Refuter chooses if the flag is set, and otherwise Prover.
    Junction(bool, Vec<Moves<Call>>),
    /// The state decides, so a side must win all of them.
    Cases(Vec<Moves<Call>>),
    Call(Call),
}

/// A call whose arguments each lie in one class.
pub type Target = (PredId, Vec<Range>);

/// Asks the binder of a variable to try the values up to this one apart from those above it.
struct Split(Id, i128);

pub struct Expansion<'a> {
    code: &'a Code,
    cuts: &'a Cuts,
    /// The value of each variable, and of each other operation as of the time beside it.
    values: Vec<(Range, u64)>,
    /// It advances whenever a variable changes.
    time: u64,
    /// The variables that the quantifiers around the place at hand bind.
    bound: Vec<Id>,
    splits: usize,
}

impl<Call: PartialEq> Moves<Call> {
    fn junction(is_and: bool, all: Vec<Moves<Call>>) -> Moves<Call> {
        let mut kept = Vec::new();
        for own in all {
            match own {
                Moves::Outcome(Some(value)) if value != is_and => return own,
                Moves::Outcome(Some(_)) => {}
                Moves::Junction(kind, inner) if kind == is_and => kept.extend(inner),
                _ => kept.extend((!kept.contains(&own)).then_some(own)),
            }
        }
        if kept.len() > 1 { Moves::Junction(is_and, kept) } else { kept.pop().unwrap_or(Moves::Outcome(Some(is_and))) }
    }

    fn cases(mut all: Vec<Moves<Call>>) -> Moves<Call> {
        all.dedup();
        if all.len() == 1 { all.remove(0) } else { Moves::Cases(all) }
    }
}

impl<Call> Moves<Call> {
    pub fn map<New>(self, image: &mut impl FnMut(Call) -> New) -> Moves<New> {
        match self {
            Moves::Outcome(value) => Moves::Outcome(value),
            Moves::Junction(is_and, all) => {
                Moves::Junction(is_and, all.into_iter().map(|own| own.map(image)).collect())
            }
            Moves::Cases(all) => Moves::Cases(all.into_iter().map(|own| own.map(image)).collect()),
            Moves::Call(call) => Moves::Call(image(call)),
        }
    }
}

impl<'a> Expansion<'a> {
    pub fn new(code: &'a Code, cuts: &'a Cuts) -> Expansion<'a> {
        let values = vec![(Range::ALL, 0); code.operations.len()];
        Expansion { code, cuts, values, time: 1, bound: Vec::new(), splits: 0 }
    }

    pub fn of(&mut self, caller: Caller, ranges: &[Range]) -> Moves<Target> {
        let body = &self.code.bodies[&caller];
        body.parameters.iter().zip(ranges).for_each(|(parameter, range)| self.set(*parameter, *range));
        self.splits = 0;
        let cases = self.pieces(&body.parameters, body.root);
        cases.map_or(Moves::Outcome(None), Moves::cases)
    }

    fn set(&mut self, variable: Id, range: Range) {
        self.values[variable].0 = range;
        self.time += 1;
    }

    /// The moves of a formula for each piece into which it has these variables split.
    fn pieces(&mut self, variables: &[Id], formula: Id) -> Result<Vec<Moves<Target>>, Split> {
        match self.moves(formula) {
            Err(Split(variable, last)) if variables.contains(&variable) => {
                let whole = self.values[variable].0;
                self.splits += 1;
                let all = whole.split(last).into_iter().try_fold(Vec::new(), |mut all, part| {
                    self.set(variable, part);
                    all.extend(self.pieces(variables, formula)?);
                    Ok(all)
                });
                self.set(variable, whole);
                all
            }
            result => result.map(|moves| vec![moves]),
        }
    }

    fn moves(&mut self, id: Id) -> Result<Moves<Target>, Split> {
        let Entry { operation, operands, has_moves } = &self.code.operations[id];
        match operation {
            _ if !has_moves => match self.value(id).as_truth() {
                None => self.culprit(id, false).map_or(Ok(Moves::Outcome(None)), Err),
                truth => Ok(Moves::Outcome(truth)),
            },
            Operation::Junction(is_and) => {
                let (mut all, tests) =
                    (Vec::new(), operands.iter().take_while(|own| !self.code.operations[**own].has_moves));
                if tests.into_iter().any(|test| self.value(*test).as_truth() == Some(!is_and)) {
                    return Ok(Moves::Outcome(Some(!is_and)));
                }
                for operand in operands {
                    match self.moves(*operand)? {
                        decisive @ Moves::Outcome(Some(value)) if value != *is_and => return Ok(decisive),
                        moves => all.push(moves),
                    }
                }
                Ok(Moves::junction(*is_and, all))
            }
            Operation::Quantified(quantifier, variables) => {
                let outer: Vec<Range> = variables.iter().map(|variable| self.values[*variable].0).collect();
                for variable in variables {
                    let Operation::Variable(sort) = self.code.operations[*variable].operation else { continue };
                    self.set(*variable, Range::of_sort(sort));
                }
                self.bound.extend(variables);
                let pieces = self.pieces(variables, operands[0]);
                self.bound.truncate(self.bound.len() - variables.len());
                variables.iter().zip(outer).for_each(|(variable, range)| self.set(*variable, range));
                Ok(Moves::junction(*quantifier == Quantifier::Forall, pieces?))
            }
            Operation::Call(callee) => self.call(*callee, operands),
            _ => Ok(Moves::Outcome(None)),
        }
    }

    /// A player who chooses an argument chooses its class too. Where the state decides it, each class is a case.
    fn call(&mut self, callee: PredId, arguments: &[Id]) -> Result<Moves<Target>, Split> {
        let mut cases = vec![Vec::new()];
        for (argument, cuts) in arguments.iter().zip(&self.cuts[&callee]) {
            let argument = self.taken(*argument);
            let range = self.value(argument);
            let inside =
                &cuts[cuts.partition_point(|cut| *cut < range.low)..cuts.partition_point(|cut| *cut < range.high)];
            let line = self.code.as_line(argument).zip(inside.first());
            let cut = line
                .and_then(|((variable, factor, constant), cut)| self.split(variable, crossing(factor, constant, *cut)));
            if let Some(split) = cut.or_else(|| self.culprit(argument, true)) {
                return Err(split);
            }
            let lows = [range.low].into_iter().chain(inside.iter().map(|cut| cut + 1));
            let parts: Vec<Range> =
                lows.zip(inside.iter().chain([&range.high])).map(|(low, high)| Range { low, high: *high }).collect();
            if cases.len() * parts.len() > CASE_LIMIT {
                return Ok(Moves::Outcome(None));
            }
            cases = cases
                .iter()
                .flat_map(|case: &Vec<Range>| parts.iter().map(move |part| [case, &[*part][..]].concat()))
                .collect();
        }
        Ok(Moves::cases(cases.into_iter().map(|ranges| Moves::Call((callee, ranges))).collect()))
    }

    /// The branch of a term that its decided tests lead to.
    fn taken(&mut self, mut id: Id) -> Id {
        while let Entry { operation: Operation::Choice, operands, .. } = &self.code.operations[id]
            && let Some(truth) = self.value(operands[0]).as_truth()
        {
            id = operands[if truth { 1 } else { 2 }];
        }
        id
    }

    fn split(&self, variable: Id, last: i128) -> Option<Split> {
        let Range { low, high } = self.values[variable].0;
        (self.splits < SPLIT_LIMIT && low <= last && last < high).then_some(Split(variable, last))
    }

    /// A split that may narrow a term's value. In an argument, only a player's own few values are worth trying singly.
    fn culprit(&mut self, root: Id, is_argument: bool) -> Option<Split> {
        let (mut open, mut seen, mut halving) = (vec![root], Set::default(), None);
        while let Some(id) = open.pop() {
            let (id, range) = (self.taken(id), self.value(id));
            if range.as_point().is_some() || !seen.insert(id) {
                continue;
            }
            if let Some((variable, cuts)) = self.code.as_cut(id)
                && let Some(split) = cuts.into_iter().find_map(|cut| self.split(variable, cut))
            {
                return Some(split);
            }
            match &self.code.operations[id] {
                Entry { operation: Operation::Variable(_), .. } => {
                    let is_worth = range.width() < FEW_VALUES && (!is_argument || self.bound.contains(&id));
                    halving = halving.or(self.split(id, range.low + range.width() / 2).filter(|_| is_worth));
                }
                Entry { operands, .. } => open.extend(operands.iter().rev()),
            }
        }
        halving
    }

    fn value(&mut self, id: Id) -> Range {
        let Entry { operation, operands, has_moves } = &self.code.operations[id];
        if self.values[id].1 == self.time || matches!(operation, Operation::Variable(_)) {
            return self.values[id].0;
        }
        let range = match operation {
            _ if *has_moves => Range::EITHER,
            Operation::Constant(range) => *range,
            Operation::Sum(factors, constant) => {
                operands.iter().zip(factors).fold(Range::point(*constant), |sum, (own, factor)| {
                    let value = self.value(*own);
                    sum.plus(if *factor == 1 { value } else { value.times(Range::point(*factor)) })
                })
            }
            Operation::Product => operands.iter().fold(Range::point(1), |product, own| product.times(self.value(*own))),
            Operation::Quotient(divisor, truncates) => self.value(operands[0]).quotient(*divisor, *truncates),
            Operation::Remainder(divisor, truncates) => self.value(operands[0]).remainder(*divisor, *truncates),
            Operation::Choice => match self.value(operands[0]).as_truth() {
                Some(truth) => self.value(operands[if truth { 1 } else { 2 }]),
                None => self.value(operands[1]).join(self.value(operands[2])),
            },
            Operation::AtMost => {
                let Range { low, high } = self.value(operands[0]);
                Range { low: (high <= 0).into(), high: (low <= 0).into() }
            }
            Operation::Equal => {
                let Range { low, high } = self.value(operands[0]);
                Range { low: (low == 0 && high == 0).into(), high: (low <= 0 && 0 <= high).into() }
            }
            Operation::Iff => {
                let sides = self.value(operands[0]).as_truth().zip(self.value(operands[1]).as_truth());
                Range::truth(sides.map(|(first, second)| first == second))
            }
            Operation::Not => Range::truth(self.value(operands[0]).as_truth().map(|truth| !truth)),
            Operation::Junction(is_and) => {
                let mut truth = Some(*is_and);
                for operand in operands {
                    match self.value(*operand).as_truth() {
                        Some(value) if value == *is_and => {}
                        None => truth = None,
                        decisive => {
                            truth = decisive;
                            break;
                        }
                    }
                }
                Range::truth(truth)
            }
            Operation::Variable(_) | Operation::Quantified(..) | Operation::Call(_) => Range::ALL,
        };
        self.values[id] = (range, self.time);
        range
    }
}
