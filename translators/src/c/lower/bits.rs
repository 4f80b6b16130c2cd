//! Shifts and bit operations. With a constant they are linear. Otherwise the result is any value within simple
//! bounds, and a second goal has it bit by bit.

use dashu_base::BitTest;
use saddle_ir::{Integer, Kind, Term};

use super::Lowering;
use super::place::Value;
use crate::Semantics;
use crate::c::action::{Action, Origin, Precise};
use crate::c::hazard::Hazard;
use crate::c::rules::Excess;
use crate::c::tree::Operator;
use crate::c::types::{Class, Scalar, as_i64};

/// Longer shifts of unbounded integers are not followed.
const SHIFT_LIMIT: i64 = 1024;

pub fn power_of_two(exponent: i64) -> Term {
    Term::number(Integer::ONE << exponent as usize)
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
    matches!(term.top(), Kind::Ite(_, a, b) if [a, b].iter().all(|arm| matches!(as_i64(**arm), Some(0 | 1))))
}

fn weight(test: Term, weight: Term) -> Term {
    Term::ite(test, Term::int(1), Term::int(0)) * weight
}

impl Lowering<'_> {
    /// Any value within bounds, with the exact one beside it where integers have a width.
    fn roughly(&mut self, cause: &'static str, precise: Precise, such_that: impl FnOnce(Term) -> Term) -> Term {
        let precise = Some(precise).filter(|own| self.rules.semantics != Semantics::Termcomp && !own.given.is_false());
        let (target, origin) = (self.variable("unknown"), Origin::Inexact(cause.into()));
        self.emit(Action::Choose { target, such_that: such_that(target.term()), origin, precise, line: self.line });
        target.term()
    }

    pub(super) fn shift(&mut self, operator: Operator, scalar: Scalar, a: Term, b: Term) -> Value {
        let is_left = operator == Operator::ShiftLeft;
        let by = |distance| if is_left { a * power_of_two(distance) } else { a.quotient(power_of_two(distance)) };
        let longest = if self.rules.is_exact() { scalar.width - 1 } else { SHIFT_LIMIT };
        let given = b.at_least(0) & b.below(scalar.width);
        let result = as_i64(b).filter(|distance| (0..=longest).contains(distance)).map(by).unwrap_or_else(|| {
            let value = (1..scalar.width).fold(a, |rest, distance| Term::ite(b.equals(distance), by(distance), rest));
            let stays_in_type = self.rules.is_exact() && !is_left;
            self.roughly("a shift by a variable", Precise { given, value }, |r| {
                let moves = if is_left { r.at_least(a + a) } else { r.at_least(0) & (r + r).at_most(a) };
                let bounds = (a.at_least(0) & b.at_least(0)).implies(Term::ite(b.equals(0), r.equals(a), moves));
                bounds & (Term::bool(stays_in_type) & scalar.holds(a)).implies(scalar.holds(r))
            })
        });
        let result = self.resting_on(Hazard::Shift, given, result);
        match is_left {
            // Compilers let a constant be shifted into the sign, and flags are written so.
            true if result.is_constant()
                && !self.rules.forbids_overflow
                && self.rules.semantics != Semantics::Termcomp =>
            {
                let is_flag = a.at_least(0) & result.below(power_of_two(scalar.width));
                let excess = if is_flag.is_true() { Excess::Wrapped } else { self.rules.arithmetic(scalar) };
                self.fitted(scalar, result, excess)
            }
            true => self.computed(scalar, result, "shift"),
            false => self.closed(scalar, result),
        }
    }

    pub(super) fn bitwise(&mut self, operator: Operator, scalar: Scalar, a: Term, b: Term) -> Value {
        let both = self.conjunction(scalar, a, b);
        let result = match operator {
            Operator::Or => a + b - both,
            Operator::Xor => a + b - both * Term::int(2),
            _ => both,
        };
        self.closed(scalar, result)
    }

    /// `a & b`.
    fn conjunction(&mut self, scalar: Scalar, a: Term, b: Term) -> Term {
        match (a.as_number(), b.as_number()) {
            (_, Some(mask)) => masked(a, mask.numerator()),
            (Some(mask), _) => masked(b, mask.numerator()),
            _ if is_bit(a) && is_bit(b) => Value::truth(a.equals(1) & b.equals(1)).parts[0],
            _ => {
                let (precise, is_exact) = (self.bit_by_bit(scalar, a, b), self.rules.is_exact());
                self.roughly("a bit operation", precise, |r| {
                    let within = |x: Term| x.at_least(0).implies(r.at_least(0) & r.at_most(x));
                    let negative = (a.below(0) & b.below(0)).implies(r.at_most(a) & r.at_most(b) & r.above(a + b));
                    let in_type = scalar.holds(r) & scalar.holds(a + b - r);
                    within(a) & within(b) & negative & (Term::bool(!is_exact) | !precise.given | in_type)
                })
            }
        }
    }

    /// `a & b` for operands in their type. An operand that is not negative bounds the bits that count.
    fn bit_by_bit(&mut self, scalar: Scalar, a: Term, b: Term) -> Precise {
        let is_signed = scalar.class == Class::Signed;
        let known = [a, b].map(|operand| self.interval(operand));
        let lengths =
            known.iter().filter(|own| own.is_natural()).filter_map(|own| Some(own.high.as_ref()?.bit_len() as i64));
        let count = lengths.fold(scalar.width - i64::from(is_signed), i64::min);
        let has = |x: Term, bit| x.modulo(power_of_two(bit + 1)).at_least(power_of_two(bit));
        let bits = (0..count).map(|bit| weight(has(a, bit) & has(b, bit), power_of_two(bit)));
        let sign = weight(Term::bool(is_signed) & a.below(0) & b.below(0), -power_of_two(scalar.width - 1));
        let given = Term::bool(self.rules.arithmetic(scalar) != Excess::Kept) | (scalar.holds(a) & scalar.holds(b));
        Precise { given, value: Term::sum(bits.chain([sign])) }
    }
}
