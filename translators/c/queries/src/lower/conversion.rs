//! Lowers conversions between types. The rules say what becomes of a value outside its type: it is kept as a
//! mathematical integer, it wraps around, or the goal claims that it fits.

use saddle_ir::{Integer, Kind, Term};

use super::state::{Lowered, Lowering};
use super::value::Value;
use crate::graph::action::{Action, OVERFLOW};
use crate::graph::floats::{Computation, FLOATING_POINT, Operation};
use crate::rules::Excess;
use saddle_c_program::{Class, FunctionId, Interval, Operator, Scalar, Type};

/// A value that spans no more copies of its type's range than this wraps by cases, without a remainder.
const CASE_LIMIT: i32 = 3;
const ADDRESS: &str = "a cast between a pointer and an integer";

/// That a term is 0. Whether a remainder is 0 does not depend on the direction of rounding.
pub fn is_zero(term: Term) -> Term {
    if let Kind::Ite(_, up, down) = term.top()
        && let Kind::Mod(dividend, divisor) = up.top()
        && *down == -(-*dividend).modulo(*divisor)
    {
        return up.equals(0);
    }
    term.equals(0)
}

/// The value in `range` that differs from a term by a multiple of the range's size. The cases next to the range are
/// linear and come apart, so that bounds on the term can rule out the remainder.
fn wrapped(term: Term, known: &Interval, range: &Interval) -> Term {
    let Some((low, count)) = range.span() else { return term };
    let start = |copy: &Integer| Term::number(&low + copy * &count);
    let moved = |copy: &Integer| term - Term::number(copy * &count);
    match known.periods(range) {
        Some((first, last)) if &last - &first < CASE_LIMIT.into() => {
            let copies = (1..CASE_LIMIT).map(|more| &first + more).filter(|copy| *copy <= last);
            let mut by_cases = moved(&first);
            for copy in copies {
                by_cases = Term::ite(term.at_least(start(&copy)), moved(&copy), by_cases);
            }
            by_cases
        }
        _ => {
            let (before, middle, after) = (Integer::NEG_ONE, Integer::ZERO, Integer::ONE);
            let far = start(&middle) + (term - start(&middle)).modulo(Term::number(count.clone()));
            let above = Term::ite(term.below(start(&after)), term, far);
            let below = Term::ite(term.at_least(start(&before)), moved(&before), far);
            if known.low.as_ref() >= Some(&low) {
                above
            } else {
                Term::ite(term.at_least(start(&middle)), above, below)
            }
        }
    }
}

impl Lowering<'_> {
    /// The values that a term can have, by the types of its variables alone.
    pub(super) fn interval(&mut self, term: Term) -> Interval {
        if let Some(variable) = term.as_var() {
            return self.graph.ranges.get(&variable).cloned().unwrap_or(Interval::ALL);
        }
        if let Some(known) = self.intervals.get(&term) {
            return known.clone();
        }
        let interval = Interval::of_term(term, |part| self.interval(part));
        self.intervals.insert(term, interval.clone());
        interval
    }

    /// Makes it part of the goal that there is no overflow.
    pub(super) fn claim(&mut self, fits: Term) {
        self.emit(Action::Fits(fits, self.obstacle(OVERFLOW)));
    }

    /// A mathematical result as a value of its type.
    pub(super) fn fitted(&mut self, scalar: Scalar, term: Term, excess: Excess) -> Value {
        let range = scalar.interval();
        let result = match excess {
            Excess::Kept if !self.rules.is_audit => term,
            _ if range.includes(&self.interval(term)) => term,
            Excess::Kept => {
                let result = self.resting_on(self.rules.no_overflow(), range.holds(term), term);
                self.bound(result, scalar);
                result
            }
            Excess::Checked => {
                self.claim(self.rules.claimed_range(scalar).holds(term));
                term
            }
            Excess::Wrapped => {
                let known = self.interval(term);
                let result = self.saved(wrapped(term, &known, &range));
                self.bound(result, scalar);
                result
            }
        };
        Value::new(Type::Number(scalar), result)
    }

    pub(super) fn any_float(&mut self) -> Term {
        self.inexact(FLOATING_POINT, |_| Term::bool(true))
    }

    /// The result, of the type `ty`, of an operation that has to do with floating point.
    pub(super) fn compute(&mut self, operation: Operation, operands: &[&Value], ty: Scalar) -> Term {
        let is_plain =
            |ty: &Type| !matches!(ty, Type::Number(scalar) if ty.is_float() && !matches!(scalar.size, 4 | 8));
        let sets_rounding = |id: &FunctionId| {
            ["feset", "feupdate"].iter().any(|start| self.program.functions[*id].name.starts_with(start))
        };
        let are_plain = is_plain(&Type::Number(ty)) && operands.iter().all(|operand| is_plain(&operand.ty));
        if !self.rules.has_plain_floats || !are_plain || self.reach.functions.iter().any(sets_rounding) {
            let rules = self.rules;
            let is_integer = matches!(operation, Operation::ToInteger);
            return self.inexact(FLOATING_POINT, |result| Term::bool(!is_integer) | rules.unknown(ty, result));
        }

        let target = self.variable("unknown");
        let operands = operands.iter().map(|operand| operand.parts[0]).collect();
        self.emit(Action::Compute(target, Computation { operation, operands, ty }, self.line));
        target.term()
    }

    /// That a value is not 0.
    pub(super) fn is_true(&mut self, value: &Value) -> Lowered<Term> {
        match (&value.ty, value.parts.first()) {
            (ty, _) if ty.is_float() => {
                let operands = [value, &Value::new(ty.clone(), Term::int(0))];
                Ok(!self.compute(Operation::Binary(Operator::Unequal), &operands, Scalar::INT).equals(0))
            }
            (Type::Number(_) | Type::Pointer(_), Some(first)) => Ok(!is_zero(*first)),
            _ => self.unsupported("a test of a value that is neither a number nor a pointer"),
        }
    }

    pub(super) fn convert(&mut self, value: Value, to: &Type) -> Lowered<Value> {
        let ty = to.clone();
        let rules = self.rules;
        Ok(match (&value.ty, to, value.parts.first().copied()) {
            (from, ..) if from == to => value,
            (_, Type::Void, _) => Value::empty(ty),
            (Type::Number(_), Type::Number(scalar), _) if to.is_float() => {
                let operation = if value.ty.is_float() { Operation::Round } else { Operation::FromInteger };
                Value::new(ty, self.compute(operation, &[&value], *scalar))
            }
            (_, Type::Number(Scalar { class: Class::Boolean, .. }), _) => {
                Value { ty, ..Value::truth(self.is_true(&value)?) }
            }
            (from, Type::Number(to), _) if from.is_float() => {
                let result = self.compute(Operation::ToInteger, &[&value], *to);
                self.bound(result, *to);
                Value::new(ty, result)
            }
            (Type::Number(from), Type::Number(to), Some(term)) => {
                // A signed number that has overflowed is still the mathematical one in a wider signed type.
                if to.interval().includes(&from.interval()) {
                    Value::new(ty, term)
                } else {
                    self.fitted(*to, term, rules.other)
                }
            }
            (Type::Pointer(_), Type::Pointer(_), _) => Value { ty, ..value },
            // This is how `offsetof` is written by hand.
            (Type::Pointer(_), Type::Number(to), Some(block)) if block == Term::int(0) => {
                self.fitted(*to, value.parts[1], rules.other)
            }
            // All that a cast between a pointer and an integer keeps is whether the value is 0.
            (Type::Pointer(_), Type::Number(to), Some(block)) => {
                self.emit(Action::Escape(block));
                let is_cut = rules.is_exact() && to.size < self.program.layout.word;
                let is_null = |result: Term| Term::bool(is_cut) | result.equals(0).iff(block.equals(0));
                let result = self.inexact(ADDRESS, |result| is_null(result) & rules.unknown(*to, result));
                self.bound(result, *to);
                Value::new(ty, result)
            }
            (Type::Number(_), Type::Pointer(_), Some(term)) if term == Term::int(0) => {
                Value { ty, parts: vec![term; 3] }
            }
            (Type::Number(from), Type::Pointer(_), Some(term)) => {
                let is_cut = rules.is_exact() && from.size > self.program.layout.word;
                let block = self.inexact(ADDRESS, |block| Term::bool(is_cut) | block.equals(0).iff(term.equals(0)));
                let mut part = || self.inexact(ADDRESS, |_| Term::bool(true));
                Value { ty, parts: vec![block, part(), part()] }
            }
            _ => return self.unsupported("a conversion between these types"),
        })
    }
}
