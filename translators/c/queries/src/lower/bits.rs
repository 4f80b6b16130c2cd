//! Shifts and bit operations. With a constant they are linear. Otherwise the result is any value within simple
//! bounds, and a second goal has it bit by bit. A third has the operations of bit-vectors.

use dashu_base::BitTest;
use saddle_ir::theory::{Operator as Vector, bits};
use saddle_ir::{Integer, Kind, Term};

use super::state::Lowering;
use super::value::Value;
use crate::graph::action::{Action, Origin, Precise};
use crate::rules::Excess;
use saddle_c_program::{Assumption, Class, Operator, Scalar, as_i64};
use saddle_input::Semantics;

/// Longer shifts of unbounded integers are not followed.
const SHIFT_LIMIT: i64 = 1024;

pub fn power_of_two(exponent: i64) -> Term {
    Term::number(Integer::ONE << exponent as usize)
}

/// `value & mask` in two's complement of unbounded width: a difference of remainders for each run of ones. For example,
/// `x & 0b1100` is `x % 16 - x % 4`.
fn masked(value: Term, mask: &Integer) -> Term {
    if *mask < Integer::ZERO {
        return value - masked(value, &(-mask - Integer::ONE));
    }

    let mut rest = mask.clone();
    let mut position = 0;
    let mut previous = false;
    let mut sum = Term::int(0);
    while previous || !rest.is_zero() {
        let bit = &rest & Integer::ONE == Integer::ONE;
        if bit != previous {
            let low = value.modulo(power_of_two(position));
            sum = if bit { sum - low } else { sum + low };
        }
        rest >>= 1;
        position += 1;
        previous = bit;
    }
    sum
}

/// Whether the ones of a mask, or its zeros, lie side by side.
fn is_one_run(mask: &Integer) -> bool {
    let ones = if *mask < Integer::ZERO { !mask } else { mask.clone() };
    let filled = &ones | (&ones - Integer::ONE);
    (&filled & (&filled + Integer::ONE)).is_zero()
}

/// An operation on the lowest bits of two numbers, as a number of a type that is as wide as those bits.
fn on_vectors(operator: Vector, class: Class, width: i64, operands: [Term; 2]) -> Term {
    let result = operator.of(operands.map(|operand| Vector::FromInt(width as u32).of([operand])));
    // With a bias, and not with a test of the sign, the interval of the term is that of the type.
    let bias = if class == Class::Signed { bits::modulus(width as u32 - 1) } else { Integer::ZERO };
    Vector::ToInt.of([Vector::Add.of([result, bits::constant(width as u32, bias.clone())])]) - Term::number(bias)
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
        let is_defined = self.rules.semantics != Semantics::Termcomp && !precise.given.is_false();
        let precise = is_defined.then_some(precise);
        let target = self.variable("unknown");
        let origin = Origin::Inexact(cause.into());
        self.emit(Action::Choose { target, such_that: such_that(target.term()), origin, precise, line: self.line });
        target.term()
    }

    /// That a value lies in its type. Only a signed one that has overflowed does not.
    fn is_in_type(&self, scalar: Scalar, value: Term) -> Term {
        Term::bool(self.rules.arithmetic(scalar) != Excess::Kept) | scalar.holds(value)
    }

    /// The shift of a bit-vector, where the rules ask for it. A signed one to the left keeps the bits that overflow.
    fn vector_shift(&mut self, is_left: bool, scalar: Scalar, a: Term, b: Term, otherwise: Term) -> Option<Term> {
        let (operator, width) = match (is_left, scalar.class) {
            _ if a.is_constant() && b.is_constant() => return None,
            (true, _) if self.rules.arithmetic(scalar) == Excess::Wrapped => (Vector::ShiftLeft, scalar.width),
            (true, _) if b.is_constant() => return None,
            (true, _) => (Vector::ShiftLeft, 2 * scalar.width),
            (false, Class::Signed) => (Vector::ShiftRightSigned, scalar.width),
            (false, _) => (Vector::ShiftRight, scalar.width),
        };
        self.graph.has_bit_operations = true;
        if !self.rules.has_vectors {
            return None;
        }
        self.emit(Action::Assume(b.at_least(0) & b.below(scalar.width)));
        let shifted = on_vectors(operator, scalar.class, width, [a, b]);
        Some(Term::ite(self.is_in_type(scalar, a), shifted, otherwise))
    }

    pub(super) fn shift(&mut self, operator: Operator, scalar: Scalar, a: Term, b: Term) -> Value {
        let is_left = operator == Operator::ShiftLeft;
        let by = |distance| if is_left { a * power_of_two(distance) } else { a.quotient(power_of_two(distance)) };
        let longest = if self.rules.is_exact() { scalar.width - 1 } else { SHIFT_LIMIT };
        let given = b.at_least(0) & b.below(scalar.width);
        let fixed = as_i64(b).filter(|distance| (0..=longest).contains(distance)).map(by);
        let value = fixed.unwrap_or_else(|| {
            let mut by_cases = a;
            for distance in 1..scalar.width {
                by_cases = Term::ite(b.equals(distance), by(distance), by_cases);
            }
            by_cases
        });

        let vector = if given.is_false() { None } else { self.vector_shift(is_left, scalar, a, b, value) };
        let result = vector.or(fixed).unwrap_or_else(|| {
            let stays_in_type = self.rules.is_exact() && !is_left;
            self.roughly("a shift by a variable", Precise { given, value }, |r| {
                let moves = if is_left { r.at_least(a + a) } else { r.at_least(0) & (r + r).at_most(a) };
                let bounds = (a.at_least(0) & b.at_least(0)).implies(Term::ite(b.equals(0), r.equals(a), moves));
                bounds & (Term::bool(stays_in_type) & scalar.holds(a)).implies(scalar.holds(r))
            })
        });
        let result = self.resting_on(Assumption::ShiftsInRange, given, result);

        if !is_left {
            return self.closed(scalar, result);
        }
        // Compilers let a constant be shifted into the sign, and flags are written so.
        if result.is_constant() && !self.rules.forbids_overflow && self.rules.semantics != Semantics::Termcomp {
            let is_flag = a.at_least(0) & result.below(power_of_two(scalar.width));
            let excess = if is_flag.is_true() { Excess::Wrapped } else { self.rules.arithmetic(scalar) };
            return self.fitted(scalar, result, excess);
        }
        self.computed(scalar, result, "shift")
    }

    /// `&`, `|` or `^`. On integers, the last two follow from the first: `a | b` is `a + b - (a & b)`.
    pub(super) fn bitwise(&mut self, operator: Operator, scalar: Scalar, a: Term, b: Term) -> Value {
        let from_conjunction = |both: Term| match operator {
            Operator::Or => (Vector::Or, a + b - both),
            Operator::Xor => (Vector::Xor, a + b - both * Term::int(2)),
            _ => (Vector::And, both),
        };
        let mask = b.as_number().or(a.as_number()).map(|mask| mask.numerator());
        let is_simple =
            mask.is_some_and(is_one_run) || (a.is_constant() && b.is_constant()) || (is_bit(a) && is_bit(b));
        self.graph.has_bit_operations |= !is_simple;
        if is_simple || !self.rules.has_vectors {
            let both = self.conjunction(scalar, a, b);
            return self.closed(scalar, from_conjunction(both).1);
        }

        let fit = self.is_in_type(scalar, a) & self.is_in_type(scalar, b);
        let (vector, otherwise) = from_conjunction(if mask.is_some() { self.conjunction(scalar, a, b) } else { a });
        let result = on_vectors(vector, scalar.class, scalar.width, [a, b]);
        if mask.is_some() {
            return self.closed(scalar, Term::ite(fit, result, otherwise));
        }
        self.emit(Action::Assume(fit));
        self.closed(scalar, result)
    }

    /// `a & b`.
    fn conjunction(&mut self, scalar: Scalar, a: Term, b: Term) -> Term {
        match (a.as_number(), b.as_number()) {
            (_, Some(mask)) => masked(a, mask.numerator()),
            (Some(mask), _) => masked(b, mask.numerator()),
            _ if is_bit(a) && is_bit(b) => Value::truth(a.equals(1) & b.equals(1)).parts[0],
            _ => {
                let precise = self.bit_by_bit(scalar, a, b);
                let is_exact = self.rules.is_exact();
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
        let lengths = known
            .iter()
            .filter(|interval| interval.is_natural())
            .filter_map(|interval| Some(interval.high.as_ref()?.bit_len() as i64));
        let count = lengths.fold(scalar.width - i64::from(is_signed), i64::min);

        let has = |x: Term, bit| x.modulo(power_of_two(bit + 1)).at_least(power_of_two(bit));
        let bits = (0..count).map(|bit| weight(has(a, bit) & has(b, bit), power_of_two(bit)));
        let sign = weight(Term::bool(is_signed) & a.below(0) & b.below(0), -power_of_two(scalar.width - 1));
        let given = self.is_in_type(scalar, a) & self.is_in_type(scalar, b);
        Precise { given, value: Term::sum(bits.chain([sign])) }
    }
}
