//! Lowers the binary operators on numbers and pointers, and notes the assumptions under which each is defined.

use saddle_ir::{Integer, Term};

use super::conversion::is_zero;
use super::state::{Lowered, Lowering};
use super::value::{Pointer, Value};
use crate::graph::action::Action;
use crate::graph::floats::Operation;
use crate::graph::{Exit, Fault};
use crate::rules::Excess;
use saddle_c_program::Operator::{self, *};
use saddle_c_program::{Assumption, Class, Scalar, Type};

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
        let (&Type::Number(scalar), Type::Number(_)) = (&left.ty, &right.ty) else {
            return self.on_pointers(operator, left, right);
        };
        let (Some(a), Some(b)) = (left.as_integer(), right.as_integer()) else {
            let operation = Operation::Binary(operator);
            let operands = [&left, &right];
            return Ok(match operator {
                Plus | Minus | Multiply | Divide => {
                    Value::new(left.ty.clone(), self.compute(operation, &operands, scalar))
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
        if !(self.rules.forbids_overflow && scalar.can_overflow(self.rules.int_size)) {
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
        self.assume(Assumption::NoDivisionByZero, !b.equals(0));
        self.emit(Action::Assume(!b.equals(0)));
        // The one quotient that overflows traps, with `-fwrapv` too, and so does its remainder.
        let is_defined = match scalar.interval().low {
            Some(least) if scalar.can_overflow(self.rules.int_size) => !a.equals(Term::number(least)) | !b.equals(-1),
            _ => Term::bool(true),
        };
        match self.rules.arithmetic(scalar) {
            _ if self.rules.forbids_overflow => self.forbid_overflow(is_defined, "division", scalar),
            Excess::Checked if self.rules.is_exact() => self.claim(is_defined),
            // The claim that the quotient fits covers it.
            Excess::Checked if operator == Divide => {}
            _ => self.assume(self.rules.no_overflow(), is_defined),
        }

        let result = match (operator, self.rules.is_exact() && self.interval(a).is_natural()) {
            (Divide, true) => a.quotient(b),
            (Divide, false) => a.truncated_quotient(b),
            (_, true) => a.modulo(b),
            (_, false) => a.truncated_remainder(b),
        };

        // An undefined quotient of constants must not decide a test before its mark is seen to matter.
        let assumption = if b == Term::int(0) { Assumption::NoDivisionByZero } else { self.rules.no_overflow() };
        let may_be_defined = !(!b.equals(0) & is_defined).is_false();
        let result = self.resting_on(assumption, Term::bool(may_be_defined), result);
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
                let distance = self.resting_on(Assumption::SameBlock, p.block.equals(q.block), distance);
                Ok(Value::new(Type::number(Class::Signed, self.program.layout.word), distance))
            }
            (Equal | Unequal, Some((p, _)), Some((q, _)), _) => {
                let same = self.is_same(p, q);
                Ok(Value::truth(if operator == Equal { same } else { !same }))
            }
            (Less | Greater | AtMost | AtLeast, Some((p, _)), Some((q, _)), _) => {
                let is_so = compare(operator, p.offset, q.offset).unwrap_or(Term::bool(false));
                Ok(Value::truth(self.tested(Assumption::SameBlock, p.block.equals(q.block), is_so)))
            }
            _ => self.unsupported("this operator on operands that are not both numbers"),
        }
    }

    /// Notes that a pointer, which is not used for an access at once, has not moved so far that its address wraps.
    pub(super) fn without_wrap(&mut self, start: &Value, mut moved: Value) -> Value {
        let (Some((from, _)), Some((to, _))) = (start.as_pointer(), moved.as_pointer()) else { return moved };
        let is_inside = to.offset.at_least(0) & to.offset.at_most(to.size);
        let bytes = to.offset - from.offset;
        let far = Term::number(Integer::ONE << (8 * self.program.layout.word - 2) as usize);
        moved.parts[1] =
            self.resting_on(Assumption::NoPointerWrap, is_inside | (bytes.below(far) & bytes.above(-far)), to.offset);
        moved
    }

    /// Notes that a pointer which is not used for an access at once has not been moved from null. Tests ignore its
    /// offset.
    pub(super) fn not_from_null(&mut self, mut moved: Value) -> Value {
        if let Some((to, _)) = moved.as_pointer()
            && self.rules.has_other_files()
        {
            let holds = !to.block.equals(0) | to.offset.equals(0);
            moved.parts[0] = self.resting_on(Assumption::NullStays, holds, to.block);
        }
        moved
    }

    /// A test whose outcome rests on a condition.
    fn tested(&mut self, assumption: Assumption, holds: Term, test: Term) -> Term {
        let plain = Value::truth(test).parts[0];
        let marked = self.resting_on(assumption, holds, plain);
        if marked == plain { test } else { marked.equals(1) }
    }

    fn is_same(&mut self, p: Pointer, q: Pointer) -> Term {
        if p.block == q.block {
            return p.offset.equals(q.offset);
        }
        let is_null = if q.block.is_constant() { q.block.equals(0) } else { p.block.equals(0) };
        let same = p.block.equals(q.block) & (is_null | p.offset.equals(q.offset));
        if p.block == Term::int(0) || q.block == Term::int(0) {
            return same;
        }

        self.audit(Action::Use(p.block));
        self.audit(Action::Use(q.block));
        // One block may start where another ends.
        let meets = |before: Pointer, after: Pointer| {
            before.offset.equals(before.size) & before.offset.at_least(1) & after.offset.equals(0)
        };
        let are_two = !p.block.equals(q.block) & p.block.at_least(1) & q.block.at_least(1);
        self.tested(Assumption::NotAdjacent, !(are_two & (meets(p, q) | meets(q, p))), same)
    }
}
