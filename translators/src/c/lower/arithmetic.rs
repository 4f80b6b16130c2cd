//! The binary operators on numbers and pointers.

use saddle_ir::Term;

use super::conversion::is_zero;
use super::place::{Pointer, Value};
use super::{Lowered, Lowering};
use crate::c::action::Action;
use crate::c::hazard::Hazard;
use crate::c::rules::Excess;
use crate::c::tree::Operator::{self, *};
use crate::c::types::{Class, Scalar, Type};

fn compare(operator: Operator, a: Term, b: Term) -> Option<Term> {
    Some(match operator {
        Less => a.below(b),
        Greater => a.above(b),
        AtMost => a.at_most(b),
        AtLeast => a.at_least(b),
        Equal => is_zero(a - b),
        Unequal => !is_zero(a - b),
        _ => return None,
    })
}

impl Lowering<'_> {
    /// Numbers are in one type already, but for the distance of a shift.
    pub(super) fn operate(&mut self, operator: Operator, left: Value, right: Value) -> Lowered<Value> {
        let (&Type::Number(scalar), Type::Number(_)) = (&left.of, &right.of) else {
            return self.on_pointers(operator, left, right);
        };
        let (Some(a), Some(b)) = (left.as_integer(), right.as_integer()) else {
            return match operator {
                Plus | Minus | Multiply | Divide => Ok(Value::empty(left.of)),
                _ => self.is_true(&Value::empty(Type::number(Class::Float, 8))).map(Value::truth),
            };
        };
        if let Some(truth) = compare(operator, a, b) {
            return Ok(Value::truth(truth));
        }
        let result = match operator {
            Plus => a + b,
            Minus => a - b,
            Multiply => a * b,
            Divide | Remainder => return Ok(self.division(operator, scalar, a, b)),
            ShiftLeft | ShiftRight => return Ok(self.shift(operator, scalar, a, b)),
            _ => return Ok(self.bitwise(operator, scalar, a, b)),
        };
        Ok(self.computed(scalar, result))
    }

    /// The result of arithmetic in a type.
    pub(super) fn computed(&mut self, scalar: Scalar, result: Term) -> Value {
        self.fitted(scalar, result, self.rules.arithmetic(scalar))
    }

    /// The result of an operation that never leaves the type of its operands.
    pub(super) fn closed(&mut self, scalar: Scalar, result: Term) -> Value {
        match self.rules.other {
            Excess::Checked => self.computed(scalar, result),
            _ if self.rules.bounds(scalar) => self.snapshot(Value::new(Type::Number(scalar), result)),
            _ => Value::new(Type::Number(scalar), result),
        }
    }

    fn division(&mut self, operator: Operator, scalar: Scalar, a: Term, b: Term) -> Value {
        self.rely(Hazard::Division, !b.equals(0));
        self.emit(Action::Assume(!b.equals(0)));
        // The one quotient that overflows traps, with `-fwrapv` too, and so does its remainder.
        let least = scalar.interval().low.filter(|_| scalar.can_overflow()).map(Term::number);
        let is_defined = Term::all(least.map(|least| !a.equals(least) | !b.equals(-1)));
        match self.rules.arithmetic(scalar) {
            Excess::Checked if operator == Divide || self.rules.is_exact() => {
                let claim = Term::bool(!self.rules.is_exact()) | is_defined;
                self.emit(Action::Fits(claim, self.obstacle("an overflow that could not be ruled out")));
            }
            _ => self.rely(Hazard::Overflow, is_defined),
        }
        let result = match (operator, self.rules.is_exact() && self.interval(a).is_natural()) {
            (Divide, true) => a.quotient(b),
            (Divide, false) => a.truncated_quotient(b),
            (_, true) => a.modulo(b),
            (_, false) => a.truncated_remainder(b),
        };
        match self.rules.arithmetic(scalar) {
            Excess::Wrapped if !is_defined.is_true() => self.computed(scalar, result),
            _ if self.rules.is_exact() => Value::new(Type::Number(scalar), result),
            _ => self.closed(scalar, result),
        }
    }

    fn on_pointers(&mut self, operator: Operator, left: Value, right: Value) -> Lowered<Value> {
        match (operator, left.as_pointer(), right.as_pointer(), right.as_integer()) {
            (Plus | Minus, Some((pointer, target)), _, Some(count)) => {
                let bytes = self.size_of(target)? * count;
                Ok(pointer.moved(if operator == Plus { bytes } else { -bytes }).value(target.clone()))
            }
            (Minus, Some((p, target)), Some((q, _)), _) => {
                let distance = (p.offset - q.offset).quotient(self.size_of(target)?);
                let distance = self.resting_on(Hazard::Comparison, p.block.equals(q.block), distance);
                Ok(Value::new(Type::number(Class::Signed, self.program.layout.word), distance))
            }
            (Equal | Unequal, Some((p, _)), Some((q, _)), _) => {
                let same = self.is_same(p, q);
                Ok(Value::truth(if operator == Equal { same } else { !same }))
            }
            (Less | Greater | AtMost | AtLeast, Some((p, _)), Some((q, _)), _) => {
                self.rely(Hazard::Comparison, p.block.equals(q.block));
                Ok(Value::truth(compare(operator, p.offset, q.offset).unwrap_or(Term::bool(false))))
            }
            (Plus, None, Some(_), _) => self.on_pointers(operator, right, left),
            _ => self.unsupported("this operator on operands that are not both numbers"),
        }
    }

    fn is_same(&mut self, p: Pointer, q: Pointer) -> Term {
        if p.block != Term::int(0) && q.block != Term::int(0) {
            [p, q].into_iter().for_each(|pointer| self.note(Action::Use(pointer.block)));
            // One block may start where another ends.
            let is_last = |own: Pointer, other: Pointer| own.offset.equals(own.size) & other.offset.equals(0);
            let is_block = p.block.at_least(1) & q.block.at_least(1) & p.size.at_least(1) & q.size.at_least(1);
            self.rely(Hazard::Comparison, p.block.equals(q.block) | !(is_block & (is_last(p, q) | is_last(q, p))));
        }
        let is_null = if q.block.is_constant() { q.block.equals(0) } else { p.block.equals(0) };
        p.block.equals(q.block) & (is_null | p.offset.equals(q.offset))
    }
}
