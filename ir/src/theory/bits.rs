//! Bit-vector terms: their constants, a normal form for sums, and the simplification of each operator.
//!
//! A constant holds its value as an unsigned number below `2^width`.

use dashu_base::{BitTest, RemEuclid};

use super::node::operands_of;
use super::operator::Operator;
use crate::linear::merge_summands;
use crate::{Integer, Kind, Term};

/// `2^width`.
pub fn modulus(width: u32) -> Integer {
    Integer::ONE << width as usize
}

fn reduced(width: u32, value: Integer) -> Integer {
    value.rem_euclid(modulus(width)).into()
}

/// The lowest bits of a number, in two's complement.
pub fn constant(width: u32, value: impl Into<Integer>) -> Term {
    Term::intern(Kind::Bits(width, reduced(width, value.into())))
}

/// The value of a constant, read as unsigned.
pub fn value(term: Term) -> Option<&'static Integer> {
    if let Kind::Bits(_, value) = term.top() { Some(value) } else { None }
}

/// An unsigned value, read in two's complement.
pub fn signed(width: u32, value: &Integer) -> Integer {
    if value.bit(width as usize - 1) { value - modulus(width) } else { value.clone() }
}

/// Panics if the term is no bit-vector.
pub fn width(term: Term) -> u32 {
    term.ty().width().expect("a bit-vector")
}

/// The bits of a term, read in two's complement.
pub fn to_signed_int(term: Term) -> Term {
    let is_negative = !Operator::SignedAtMost.of([constant(width(term), 0), term]);
    Operator::ToInt.of([term]) - Term::ite(is_negative, Term::number(modulus(width(term))), Term::int(0))
}

/// `constant + sum of coefficient * summand`, modulo `2^width`. Summands are sorted and distinct, and coefficients
/// are reduced and not zero.
#[derive(Clone, Debug)]
pub struct Sum {
    width: u32,
    summands: Vec<(Term, Integer)>,
    constant: Integer,
}

impl Sum {
    pub fn new(width: u32, terms: impl IntoIterator<Item = (Term, Integer)>, mut constant: Integer) -> Sum {
        let (mut summands, mut pending) = (Vec::new(), Vec::from_iter(terms));
        while let Some((term, factor)) = pending.pop() {
            match term.top() {
                Kind::Bits(_, value) => constant += value * factor,
                Kind::Apply(Operator::Add, parts) => pending.extend(parts.iter().map(|part| (*part, factor.clone()))),
                Kind::Apply(Operator::Multiply, pair) if pair[0].is_constant() => {
                    if let Some(coefficient) = value(pair[0]) {
                        pending.push((pair[1], coefficient * factor));
                    }
                }
                _ => summands.push((term, factor)),
            }
        }
        merge_summands(&mut summands);
        summands.retain_mut(|(_, coefficient)| {
            *coefficient = reduced(width, std::mem::take(coefficient));
            !coefficient.is_zero()
        });
        Sum { width, summands, constant: reduced(width, constant) }
    }

    pub fn of(term: Term) -> Sum {
        Sum::new(width(term), [(term, Integer::ONE)], Integer::ZERO)
    }

    pub fn difference(a: Term, b: Term) -> Sum {
        Sum::new(width(a), [(a, Integer::ONE), (b, Integer::NEG_ONE)], Integer::ZERO)
    }

    pub fn summands(&self) -> &[(Term, Integer)] {
        &self.summands
    }

    pub fn constant(&self) -> &Integer {
        &self.constant
    }

    /// What `summand` equals when this combination is zero, if its coefficient is 1 or -1.
    pub fn solve_for(&self, summand: Term) -> Option<Term> {
        let (_, coefficient) = self.summands.iter().find(|(term, _)| *term == summand)?;
        let factor = -signed(self.width, coefficient);
        if !(&factor * &factor).is_one() {
            return None;
        }
        let others = self.summands.iter().filter(|(term, _)| *term != summand);
        let scaled = others.map(|(term, coefficient)| (*term, coefficient * &factor));
        Some(Sum::new(self.width, scaled, &self.constant * &factor).into_term())
    }

    pub fn into_term(self) -> Term {
        let mut parts = Vec::new();
        for (term, coefficient) in self.summands {
            if coefficient.is_one() {
                parts.push(term);
            } else {
                parts.push(Operator::Multiply.node(&[constant(self.width, coefficient), term]));
            }
        }
        if parts.is_empty() || !self.constant.is_zero() {
            parts.push(constant(self.width, self.constant));
        }
        if let [only] = parts[..] { only } else { Operator::Add.node(&parts) }
    }
}

/// Simplifies the application of a bit-vector operator to operands that suit it. A commutative operator gets its
/// constant operand first, and otherwise its operands in sorted order.
pub(super) fn apply(operator: Operator, operands: &[Term]) -> Term {
    use Operator::*;
    // With one operand, both are that one.
    let (a, b) = (operands[0], operands[operands.len() - 1]);
    if let FromInt(width) = operator {
        return match a.as_number() {
            Some(number) => constant(width, number.numerator().clone()),
            None => operator.node(operands),
        };
    }
    let width = width(a);
    let (zero, ones) = (Integer::ZERO, modulus(width) - 1);
    match (operator, value(a), value(b)) {
        (Add, ..) => Sum::new(width, operands.iter().map(|term| (*term, Integer::ONE)), zero).into_term(),
        (_, Some(x), Some(y)) => fold(operator, [width, self::width(b)], x, y),
        (Multiply, Some(factor), _) => Sum::new(width, [(b, factor.clone())], zero).into_term(),
        (Multiply | And | Or | Xor, _, Some(_)) => apply(operator, &[b, a]),
        (And, Some(mask), _) if *mask == zero => a,
        (And, Some(mask), _) if *mask == ones => b,
        (Or, Some(mask), _) if *mask == ones => a,
        (Or | Xor, Some(mask), _) if *mask == zero => b,
        (And | Or, ..) if a == b => a,
        (Xor, ..) if a == b => constant(width, 0),
        (Multiply | And | Or | Xor, None, _) => operator.node(&[a.min(b), a.max(b)]),
        (ShiftLeft | ShiftRight | ShiftRightSigned, _, Some(distance)) if *distance == zero => a,
        (UnsignedAtMost | SignedAtMost, ..) if a == b => Term::bool(true),
        (SignExtend(0), ..) => a,
        (Complement, ..) => match operands_of(Complement, a) {
            Some(inner) => inner[0],
            None => operator.node(operands),
        },
        (Extract(high, low), ..) => extract(high, low, a),
        (ToInt, ..) => match operands_of(FromInt(width), a) {
            Some(number) => number[0].modulo(Term::number(modulus(width))),
            None => operator.node(operands),
        },
        _ => operator.node(operands),
    }
}

/// The bits from `high` down to `low`. Where they all lie in one operand of the term, they are taken from that.
fn extract(high: u32, low: u32, term: Term) -> Term {
    let within = |part: Term, offset: i64| {
        Operator::Extract((i64::from(high) + offset) as u32, (i64::from(low) + offset) as u32).of([part])
    };
    match term.top() {
        _ if high - low + 1 == width(term) => term,
        Kind::Apply(Operator::Extract(_, base), whole) => within(whole[0], i64::from(*base)),
        Kind::Apply(Operator::Concat, halves) if high < width(halves[1]) => within(halves[1], 0),
        Kind::Apply(Operator::Concat, halves) if low >= width(halves[1]) => {
            within(halves[0], -i64::from(width(halves[1])))
        }
        Kind::Apply(Operator::SignExtend(_), inner) if high < width(inner[0]) => within(inner[0], 0),
        _ => Operator::Extract(high, low).node(&[term]),
    }
}

/// Evaluates an operator on the unsigned values `x` and `y`, which have the two widths. With one operand, both are that
/// one.
fn fold(operator: Operator, [width, second_width]: [u32; 2], x: &Integer, y: &Integer) -> Term {
    use Operator::*;
    let (signed_x, signed_y) = (signed(width, x), signed(second_width, y));
    let distance = usize::try_from(y).unwrap_or(usize::MAX).min(width as usize);
    let value = match operator {
        Multiply => x * y,
        UnsignedQuotient if y.is_zero() => Integer::NEG_ONE,
        SignedQuotient if y.is_zero() => Integer::from(if signed_x < Integer::ZERO { 1 } else { -1 }),
        UnsignedRemainder | SignedRemainder | SignedModulo if y.is_zero() => x.clone(),
        UnsignedQuotient => x / y,
        UnsignedRemainder => x % y,
        SignedQuotient => signed_x / signed_y,
        SignedRemainder => signed_x % signed_y,
        SignedModulo => (signed_x % &signed_y + &signed_y) % signed_y,
        Complement => !x,
        And => x & y,
        Or => x | y,
        Xor => x ^ y,
        ShiftLeft => x << distance,
        ShiftRight => x >> distance,
        ShiftRightSigned => signed_x >> distance,
        Concat => return constant(width + second_width, (x << second_width as usize) + y),
        Extract(high, low) => return constant(high - low + 1, x >> low as usize),
        SignExtend(more) => return constant(width + more, signed_x),
        UnsignedAtMost => return Term::bool(x <= y),
        SignedAtMost => return Term::bool(signed_x <= signed_y),
        ToInt => return Term::number(x.clone()),
        Add | FromInt(_) | Same | Select | Store | Fill(_) | Construct(..) | Is(..) | Field(..) | Measure(_) => {
            unreachable!("{operator:?} is folded elsewhere")
        }
    };
    constant(width, value)
}
