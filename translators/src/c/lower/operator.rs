//! The binary operators on values: arithmetic, comparisons, bits and pointers.

use lang_c::ast::BinaryOperator::{self, *};
use saddle_ir::{Integer, Kind, Term};

use super::place::{Value, is_zero};
use super::{Lowered, Lowering};
use crate::c::graph::Action;
use crate::c::types::{Class, Scalar, Type, as_i64};

/// Longer shifts are not followed.
const SHIFT_LIMIT: i64 = 1024;

/// The operator inside a compound assignment.
pub fn compounded(operator: &BinaryOperator) -> Option<BinaryOperator> {
    Some(match operator {
        AssignMultiply => Multiply,
        AssignDivide => Divide,
        AssignModulo => Modulo,
        AssignPlus => Plus,
        AssignMinus => Minus,
        AssignShiftLeft => ShiftLeft,
        AssignShiftRight => ShiftRight,
        AssignBitwiseAnd => BitwiseAnd,
        AssignBitwiseXor => BitwiseXor,
        AssignBitwiseOr => BitwiseOr,
        _ => return None,
    })
}

fn compare(operator: &BinaryOperator, a: Term, b: Term) -> Option<Term> {
    Some(match operator {
        Less => a.below(b),
        Greater => a.above(b),
        LessOrEqual => a.at_most(b),
        GreaterOrEqual => a.at_least(b),
        Equals => is_zero(a - b),
        NotEquals => !is_zero(a - b),
        _ => return None,
    })
}

fn power_of_two(exponent: usize) -> Term {
    Term::number(Integer::ONE << exponent)
}

/// `value & mask` in two's complement of unbounded width: a difference of remainders for each run of ones.
fn masked(value: Term, mask: &Integer) -> Term {
    if *mask < Integer::ZERO {
        return value - masked(value, &(-mask - Integer::ONE));
    }
    let (mut rest, mut position, mut previous, mut sum) = (mask.clone(), 0, false, Term::int(0));
    while previous || !rest.is_zero() {
        let bit = &rest & Integer::ONE == Integer::ONE;
        if bit != previous {
            let low = value.modulo(power_of_two(position));
            sum = if bit { sum - low } else { sum + low };
        }
        (rest, position, previous) = (rest >> 1, position + 1, bit);
    }
    sum
}

fn is_bit(term: Term) -> bool {
    matches!(term.kind(), Kind::Ite(_, a, b) if [a, b].iter().all(|arm| matches!(as_i64(**arm), Some(0 | 1))))
}

impl Lowering<'_> {
    pub(super) fn operate(&mut self, operator: &BinaryOperator, left: Value, right: Value) -> Lowered<Value> {
        let (&Type::Number(a), &Type::Number(b)) = (&left.of, &right.of) else {
            return self.on_pointers(operator, left, right);
        };
        let shifts = matches!(operator, ShiftLeft | ShiftRight);
        let scalar = a.common(if shifts { a } else { b });
        let of = Type::Number(scalar);
        let (left, right) = (self.convert(left, &of)?, if shifts { right } else { self.convert(right, &of)? });
        let (Some(a), Some(b)) = (left.as_integer(), right.as_integer()) else {
            return match operator {
                Plus | Minus | Multiply | Divide => Ok(Value::empty(of)),
                Less | Greater | LessOrEqual | GreaterOrEqual | Equals | NotEquals => {
                    self.is_true(&Value::empty(of)).map(Value::truth)
                }
                _ => self.malformed("this operator takes integers"),
            };
        };
        Ok(compare(operator, a, b).map_or_else(|| self.arithmetic(operator, scalar, a, b), Value::truth))
    }

    fn arithmetic(&mut self, operator: &BinaryOperator, scalar: Scalar, a: Term, b: Term) -> Value {
        if matches!(operator, Divide | Modulo) {
            self.emit(Action::Assume(!b.equals(0)));
        }
        let distance = as_i64(b).filter(|n| (0..=SHIFT_LIMIT).contains(n)).map(|n| n as usize);
        let result = match (operator, distance) {
            (Plus, _) => a + b,
            (Minus, _) => a - b,
            (Multiply, _) => a * b,
            (Divide, _) => a.truncated_quotient(b),
            (Modulo, _) => a.truncated_remainder(b),
            (ShiftLeft, Some(distance)) => a * power_of_two(distance),
            (ShiftRight, Some(distance)) => a.quotient(power_of_two(distance)),
            (ShiftLeft, None) => self.inexact(|r| {
                let grows = Term::ite(b.equals(0), r.equals(a), r.at_least(a + a));
                (a.at_least(0) & b.at_least(0)).implies(grows)
            }),
            (ShiftRight, None) => self.inexact(|r| {
                let shrinks = Term::ite(b.equals(0), r.equals(a), r.at_least(0) & (r + r).at_most(a));
                (a.at_least(0) & b.at_least(0)).implies(shrinks)
            }),
            (BitwiseOr, _) => a + b - self.conjunction(a, b),
            (BitwiseXor, _) => a + b - self.conjunction(a, b) * Term::int(2),
            _ => self.conjunction(a, b),
        };
        self.fitted(scalar, result)
    }

    /// `a & b`.
    fn conjunction(&mut self, a: Term, b: Term) -> Term {
        match (a.as_number(), b.as_number()) {
            (_, Some(mask)) => masked(a, mask.numerator()),
            (Some(mask), _) => masked(b, mask.numerator()),
            _ if is_bit(a) && is_bit(b) => Value::truth(a.equals(1) & b.equals(1)).parts[0],
            _ => self.inexact(|r| {
                let within = |x: Term| x.at_least(0).implies(r.at_least(0) & r.at_most(x));
                let negative = (a.below(0) & b.below(0)).implies(r.at_most(a) & r.at_most(b) & r.above(a + b));
                within(a) & within(b) & negative
            }),
        }
    }

    fn on_pointers(&mut self, operator: &BinaryOperator, left: Value, right: Value) -> Lowered<Value> {
        match (operator, left.as_pointer(), right.as_pointer(), right.as_integer()) {
            (Plus | Minus, Some((pointer, target)), _, Some(count)) => {
                let bytes = self.size_of(target)? * count;
                Ok(pointer.moved(if *operator == Plus { bytes } else { -bytes }).value(target.clone()))
            }
            (Minus, Some((p, target)), Some((q, _)), _) => {
                let distance = (p.offset - q.offset).quotient(self.size_of(target)?);
                Ok(Value::new(Type::number(Class::Signed, self.layout.word), distance))
            }
            (Equals | NotEquals, Some((p, _)), Some((q, _)), _) => {
                let is_null = if q.block.is_constant() { q.block.equals(0) } else { p.block.equals(0) };
                let same = p.block.equals(q.block) & (is_null | p.offset.equals(q.offset));
                Ok(Value::truth(if *operator == Equals { same } else { !same }))
            }
            (Less | Greater | LessOrEqual | GreaterOrEqual, Some((p, _)), Some((q, _)), _) => {
                Ok(Value::truth(compare(operator, p.offset, q.offset).unwrap_or(Term::bool(false))))
            }
            (Plus | Equals | NotEquals, None, Some(_), _) => self.on_pointers(operator, right, left),
            (Equals | NotEquals, Some(_), _, Some(_)) => {
                let right = self.convert(right, &left.of)?;
                self.on_pointers(operator, left, right)
            }
            _ => self.unsupported("this operator on operands that are not both numbers"),
        }
    }
}
