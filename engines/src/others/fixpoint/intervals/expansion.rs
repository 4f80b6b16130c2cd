//! Finds the moves of the game from one box of states, by evaluating the predicate's body on the box's intervals.
//!
//! When a test is undecided, evaluation returns a [`Split`] as its error. That travels up to the variable's binder (a
//! quantifier, or the body for a parameter), which halves the variable's interval there and evaluates each part anew.
//! For example, on `x` in `0..=9` the body `x <= 3 \/ P(x)` gives two cases: a win, and the call `P(4..=9)`.

use saddle_ir::{Caller, PredId, Quantifier, Set};

use super::classes::Cuts;
use super::code::{CompiledProblem, Entry, Operation, OperationId};
use super::interval::Interval;

/// The most splits for one box. After them, what is undecided stays so.
const SPLIT_LIMIT: usize = 1500;
/// The most cases of one call.
const CASE_LIMIT: usize = 64;
/// A variable with no more values is halved when nothing better decides a test.
const FEW_VALUES: i128 = 256;

/// The game tree of a body on one box. Its leaves are outcomes and calls.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Moves<Call> {
    /// The body is true or false. `None` means that intervals cannot tell, which counts as a loss for both sides.
    Outcome(Option<bool>),
    /// Refuter chooses among the operands of a conjunction, and Prover among those of a disjunction.
    Junction {
        is_and: bool,
        operands: Vec<Moves<Call>>,
    },
    /// The state decides, so a side must win all of them.
    Cases(Vec<Moves<Call>>),
    Call(Call),
}

/// A call whose arguments each lie in one class.
pub type BoxCall = (PredId, Vec<Interval>);

/// Asks the binder of a variable to try its values up to `last` apart from those above.
struct Split {
    variable: OperationId,
    last: i128,
}

/// Where an undecided term stands.
#[derive(Clone, Copy, PartialEq)]
enum Usage {
    Test,
    Argument,
}

/// The interval of an operation, and the time at which it was computed. That of a variable is always current.
#[derive(Clone, Copy)]
struct Cached {
    interval: Interval,
    time: u64,
}

pub struct Expansion<'a> {
    code: &'a CompiledProblem,
    cuts: &'a Cuts,
    /// One for each operation.
    values: Vec<Cached>,
    /// Advances whenever a variable changes, which outdates the cached intervals.
    time: u64,
    /// The variables of the quantifiers around the subformula that is being evaluated.
    bound: Vec<OperationId>,
    /// How many splits this box has had.
    splits: usize,
}

impl<Call: PartialEq> Moves<Call> {
    /// A junction without nested junctions of its kind, and without operands that are decided or repeated.
    fn junction(is_and: bool, operands: Vec<Moves<Call>>) -> Moves<Call> {
        let mut kept = Vec::new();
        for operand in operands {
            match operand {
                Moves::Outcome(Some(value)) if value != is_and => return operand,
                Moves::Outcome(Some(_)) => {}
                Moves::Junction { is_and: inner_is_and, operands } if inner_is_and == is_and => kept.extend(operands),
                _ if kept.contains(&operand) => {}
                _ => kept.push(operand),
            }
        }
        match kept.len() {
            0 => Moves::Outcome(Some(is_and)),
            1 => kept.remove(0),
            _ => Moves::Junction { is_and, operands: kept },
        }
    }

    fn cases(mut cases: Vec<Moves<Call>>) -> Moves<Call> {
        cases.dedup();
        if cases.len() == 1 { cases.remove(0) } else { Moves::Cases(cases) }
    }
}

impl<Call> Moves<Call> {
    pub fn map<New>(self, image: &mut impl FnMut(Call) -> New) -> Moves<New> {
        match self {
            Moves::Outcome(value) => Moves::Outcome(value),
            Moves::Junction { is_and, operands } => {
                Moves::Junction { is_and, operands: operands.into_iter().map(|operand| operand.map(image)).collect() }
            }
            Moves::Cases(cases) => Moves::Cases(cases.into_iter().map(|case| case.map(image)).collect()),
            Moves::Call(call) => Moves::Call(image(call)),
        }
    }
}

impl<'a> Expansion<'a> {
    pub fn new(code: &'a CompiledProblem, cuts: &'a Cuts) -> Expansion<'a> {
        let values = vec![Cached { interval: Interval::ALL, time: 0 }; code.operation_count()];
        Expansion { code, cuts, values, time: 1, bound: Vec::new(), splits: 0 }
    }

    /// The moves of `caller` when its parameters lie in these intervals.
    pub fn of(&mut self, caller: Caller, intervals: &[Interval]) -> Moves<BoxCall> {
        let body = &self.code.bodies[&caller];
        for (parameter, interval) in body.parameters.iter().zip(intervals) {
            self.set(*parameter, *interval);
        }
        self.splits = 0;
        let cases = self.pieces(&body.parameters, body.root);
        cases.map_or(Moves::Outcome(None), Moves::cases)
    }

    fn set(&mut self, variable: OperationId, interval: Interval) {
        self.values[variable.index()].interval = interval;
        self.time += 1;
    }

    fn get(&self, variable: OperationId) -> Interval {
        self.values[variable.index()].interval
    }

    /// Carries out the splits of `variables` that a formula asks for, and returns its moves on each resulting piece.
    /// A split of any other variable is passed on.
    fn pieces(&mut self, variables: &[OperationId], formula: OperationId) -> Result<Vec<Moves<BoxCall>>, Split> {
        let (variable, last) = match self.moves(formula) {
            Ok(moves) => return Ok(vec![moves]),
            Err(Split { variable, last }) if variables.contains(&variable) => (variable, last),
            Err(split) => return Err(split),
        };
        self.splits += 1;

        let whole = self.get(variable);
        let mut pieces = Vec::new();
        for part in whole.split(last) {
            self.set(variable, part);
            let result = self.pieces(variables, formula);
            self.set(variable, whole);
            pieces.extend(result?);
        }
        Ok(pieces)
    }

    fn moves(&mut self, id: OperationId) -> Result<Moves<BoxCall>, Split> {
        let Entry { operation, operands, has_moves } = &self.code[id];
        if !has_moves {
            let truth = self.value(id).as_truth();
            if truth.is_none()
                && let Some(split) = self.narrowing_split(id, Usage::Test)
            {
                return Err(split);
            }
            return Ok(Moves::Outcome(truth));
        }
        match operation {
            Operation::Junction { is_and } => self.junction(*is_and, operands),
            Operation::Quantified(quantifier, variables) => self.quantified(*quantifier, variables, operands[0]),
            Operation::Call(callee) => self.call(*callee, operands),
            _ => Ok(Moves::Outcome(None)),
        }
    }

    fn junction(&mut self, is_and: bool, operands: &[OperationId]) -> Result<Moves<BoxCall>, Split> {
        // A test that decides the junction is looked for first, so that no other operand asks for a needless split.
        let mut tests = operands.iter().take_while(|operand| !self.code[**operand].has_moves);
        if tests.any(|test| self.value(*test).as_truth() == Some(!is_and)) {
            return Ok(Moves::Outcome(Some(!is_and)));
        }

        let mut undecided = Vec::new();
        for operand in operands {
            match self.moves(*operand)? {
                decisive @ Moves::Outcome(Some(value)) if value != is_and => return Ok(decisive),
                moves => undecided.push(moves),
            }
        }
        Ok(Moves::junction(is_and, undecided))
    }

    /// The quantifier's player chooses among the pieces into which the body splits the variables.
    fn quantified(
        &mut self,
        quantifier: Quantifier,
        variables: &[OperationId],
        body: OperationId,
    ) -> Result<Moves<BoxCall>, Split> {
        let shadowed: Vec<Interval> = variables.iter().map(|variable| self.get(*variable)).collect();
        for variable in variables {
            let Operation::Variable(sort) = self.code[*variable].operation else { continue };
            self.set(*variable, Interval::of_sort(sort));
        }
        self.bound.extend(variables);
        let pieces = self.pieces(variables, body);
        self.bound.truncate(self.bound.len() - variables.len());
        for (variable, interval) in variables.iter().zip(shadowed) {
            self.set(*variable, interval);
        }
        Ok(Moves::junction(quantifier == Quantifier::Forall, pieces?))
    }

    /// The calls whose arguments each lie in one class of the callee. Where an argument spans several classes, a split
    /// is asked for if one helps, so that a player who chooses the argument chooses its class too. Otherwise each class
    /// is a case.
    fn call(&mut self, callee: PredId, arguments: &[OperationId]) -> Result<Moves<BoxCall>, Split> {
        let mut cases = vec![Vec::new()];
        for (argument, cuts) in arguments.iter().zip(&self.cuts[&callee]) {
            let argument = self.taken_branch(*argument);
            let interval = self.value(argument);
            let first_cut = cuts.partition_point(|cut| *cut < interval.low);
            let inside = &cuts[first_cut..cuts.partition_point(|cut| *cut < interval.high)];

            if let Some(cut) = inside.first()
                && let Some(affine) = self.code.as_affine(argument)
                && let Some(split) = self.split(affine.variable, affine.crossing(*cut))
            {
                return Err(split);
            }
            if let Some(split) = self.narrowing_split(argument, Usage::Argument) {
                return Err(split);
            }

            let lows = [interval.low].into_iter().chain(inside.iter().map(|cut| cut + 1));
            let highs = inside.iter().copied().chain([interval.high]);
            let parts: Vec<Interval> = lows.zip(highs).map(|(low, high)| Interval { low, high }).collect();
            if cases.len() * parts.len() > CASE_LIMIT {
                return Ok(Moves::Outcome(None));
            }
            cases = cases
                .iter()
                .flat_map(|case: &Vec<Interval>| parts.iter().map(move |part| [case, &[*part][..]].concat()))
                .collect();
        }
        Ok(Moves::cases(cases.into_iter().map(|intervals| Moves::Call((callee, intervals))).collect()))
    }

    /// The branch of a term that its decided tests lead to.
    fn taken_branch(&mut self, mut id: OperationId) -> OperationId {
        while let Entry { operation: Operation::IfThenElse, operands, .. } = &self.code[id]
            && let Some(truth) = self.value(operands[0]).as_truth()
        {
            id = operands[if truth { 1 } else { 2 }];
        }
        id
    }

    /// The split of a variable after `last`, if both parts have values and the box may still be split.
    fn split(&self, variable: OperationId, last: i128) -> Option<Split> {
        let Interval { low, high } = self.get(variable);
        (self.splits < SPLIT_LIMIT && low <= last && last < high).then_some(Split { variable, last })
    }

    /// A split that may narrow the interval of a term: one that decides a test inside it, or else one that halves a
    /// variable with few values. In an argument, only a variable that a player chooses is worth halving.
    fn narrowing_split(&mut self, root: OperationId, usage: Usage) -> Option<Split> {
        let mut pending = vec![root];
        let mut seen = Set::default();
        let mut halving = None;
        while let Some(id) = pending.pop() {
            let (id, interval) = (self.taken_branch(id), self.value(id));
            if interval.as_point().is_some() || !seen.insert(id) {
                continue;
            }
            if let Some((variable, cuts)) = self.code.as_cut(id)
                && let Some(split) = cuts.into_iter().find_map(|cut| self.split(variable, cut))
            {
                return Some(split);
            }
            match &self.code[id] {
                Entry { operation: Operation::Variable(_), .. } => {
                    let may_halve = usage == Usage::Test || self.bound.contains(&id);
                    if halving.is_none() && may_halve && interval.width() < FEW_VALUES {
                        halving = self.split(id, interval.low + interval.width() / 2);
                    }
                }
                Entry { operands, .. } => pending.extend(operands.iter().rev()),
            }
        }
        halving
    }

    /// The interval of a term under the present intervals of the variables.
    fn value(&mut self, id: OperationId) -> Interval {
        let Entry { operation, operands, has_moves } = &self.code[id];
        let cached = self.values[id.index()];
        if cached.time == self.time || matches!(operation, Operation::Variable(_)) {
            return cached.interval;
        }
        let interval = match operation {
            _ if *has_moves => Interval::EITHER,
            Operation::Constant(interval) => *interval,
            Operation::Sum { factors, constant } => {
                let mut sum = Interval::point(*constant);
                for (summand, factor) in operands.iter().zip(factors) {
                    let value = self.value(*summand);
                    sum = sum.plus(if *factor == 1 { value } else { value.times(Interval::point(*factor)) });
                }
                sum
            }
            Operation::Product => {
                operands.iter().fold(Interval::point(1), |product, factor| product.times(self.value(*factor)))
            }
            Operation::Quotient { divisor, rounding } => self.value(operands[0]).quotient(*divisor, *rounding),
            Operation::Remainder { divisor, rounding } => self.value(operands[0]).remainder(*divisor, *rounding),
            Operation::IfThenElse => match self.value(operands[0]).as_truth() {
                Some(truth) => self.value(operands[if truth { 1 } else { 2 }]),
                None => self.value(operands[1]).join(self.value(operands[2])),
            },
            Operation::AtMostZero => {
                let Interval { low, high } = self.value(operands[0]);
                Interval { low: (high <= 0).into(), high: (low <= 0).into() }
            }
            Operation::IsZero => {
                let Interval { low, high } = self.value(operands[0]);
                Interval { low: (low == 0 && high == 0).into(), high: (low <= 0 && 0 <= high).into() }
            }
            Operation::Iff => {
                let sides = self.value(operands[0]).as_truth().zip(self.value(operands[1]).as_truth());
                Interval::truth(sides.map(|(first, second)| first == second))
            }
            Operation::Not => Interval::truth(self.value(operands[0]).as_truth().map(|truth| !truth)),
            Operation::Junction { is_and } => {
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
                Interval::truth(truth)
            }
            Operation::Variable(_) | Operation::Quantified(..) | Operation::Call(_) => Interval::ALL,
        };
        self.values[id.index()] = Cached { interval, time: self.time };
        interval
    }
}
