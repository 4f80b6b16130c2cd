//! The binary operators on numbers and pointers.

use saddle_ir::Term;

use super::conversion::is_zero;
use super::place::{Pointer, Value};
use super::{Lowered, Lowering};
use crate::c::action::Action;
use crate::c::floats::Operation;
use crate::c::graph::{Exit, Fault};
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
            let (operation, operands) = (Operation::Binary(operator), [&left, &right]);
            return Ok(match operator {
                Plus | Minus | Multiply | Divide => {
                    Value::new(left.of.clone(), self.compute(operation, &operands, scalar))
                }
                _ => Value::truth(!self.compute(operation, &operands, Scalar::INT).equals(0)),
            });
        };
        if let Some(truth) = compare(operator, a, b) {
            return Ok(Value::truth(truth));
        }
        let (result, operation) = match operator {
            Plus => (a + b, "addition"),
            Minus => (a - b, "subtraction"),
            Multiply => (a * b, "multiplication"),
            Divide | Remainder => return Ok(self.division(operator, scalar, a, b)),
            ShiftLeft | ShiftRight => return Ok(self.shift(operator, scalar, a, b)),
            _ => return Ok(self.bitwise(operator, scalar, a, b)),
        };
        Ok(self.computed(scalar, result, operation))
    }

    /// The result of arithmetic in a type.
    pub(super) fn computed(&mut self, scalar: Scalar, result: Term, operation: &'static str) -> Value {
        if !(self.rules.forbids_overflow && scalar.can_overflow()) {
            return self.fitted(scalar, result, self.rules.arithmetic(scalar));
        }
        if !scalar.interval().includes(&self.interval(result)) {
            self.forbid_overflow(scalar.holds(result), operation, scalar);
        }
        self.snapshot(Value::new(Type::Number(scalar), result))
    }

    fn forbid_overflow(&mut self, fits: Term, operation: &'static str, scalar: Scalar) {
        if !fits.is_true() {
            let overflows = self.split(fits);
            self.graph.blocks[overflows].exit =
                Exit::Fail(Fault { line: self.line, overflow: Some((operation, scalar)) });
        }
    }

    /// The result of an operation that never leaves the type of its operands.
    pub(super) fn closed(&mut self, scalar: Scalar, result: Term) -> Value {
        match self.rules.other {
            Excess::Checked => self.computed(scalar, result, "operation"),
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
            _ if self.rules.forbids_overflow => self.forbid_overflow(is_defined, "division", scalar),
            Excess::Checked if self.rules.is_exact() => self.claim(is_defined),
            // The claim that the quotient fits covers it.
            Excess::Checked if operator == Divide => {}
            _ => self.rely(Hazard::Overflow, is_defined),
        }
        let result = match (operator, self.rules.is_exact() && self.interval(a).is_natural()) {
            (Divide, true) => a.quotient(b),
            (Divide, false) => a.truncated_quotient(b),
            (_, true) => a.modulo(b),
            (_, false) => a.truncated_remainder(b),
        };
        // An undefined quotient of constants must not decide a test before its mark is seen to matter.
        let hazard = if b == Term::int(0) { Hazard::Division } else { Hazard::Overflow };
        let result = self.resting_on(hazard, Term::bool(!(!b.equals(0) & is_defined).is_false()), result);
        match self.rules.arithmetic(scalar) {
            Excess::Wrapped if !is_defined.is_true() => self.computed(scalar, result, "division"),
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
                let is_so = compare(operator, p.offset, q.offset).unwrap_or(Term::bool(false));
                Ok(Value::truth(self.tested(Hazard::Comparison, p.block.equals(q.block), is_so)))
            }
            (Plus, None, Some(_), _) => self.on_pointers(operator, right, left),
            _ => self.unsupported("this operator on operands that are not both numbers"),
        }
    }

    /// A test whose outcome rests on a condition.
    fn tested(&mut self, hazard: Hazard, holds: Term, test: Term) -> Term {
        let plain = Value::truth(test).parts[0];
        let marked = self.resting_on(hazard, holds, plain);
        if marked == plain { test } else { marked.equals(1) }
    }

    fn is_same(&mut self, p: Pointer, q: Pointer) -> Term {
        let is_null = if q.block.is_constant() { q.block.equals(0) } else { p.block.equals(0) };
        let same = p.block.equals(q.block) & (is_null | p.offset.equals(q.offset));
        if p.block == Term::int(0) || q.block == Term::int(0) {
            return same;
        }
        [p, q].into_iter().for_each(|pointer| self.note(Action::Use(pointer.block)));
        // One block may start where another ends.
        let meets = |own: Pointer, other: Pointer| {
            own.offset.equals(own.size) & own.offset.at_least(1) & other.offset.equals(0)
        };
        let are_two = !p.block.equals(q.block) & p.block.at_least(1) & q.block.at_least(1);
        self.tested(Hazard::Adjacency, !(are_two & (meets(p, q) | meets(q, p))), same)
    }
}
