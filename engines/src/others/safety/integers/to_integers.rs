//! Translates terms over bit-vectors into terms over integers.
//!
//! A bit-vector term first becomes an integer term that is only congruent to it, modulo 2 to the power of its width,
//! and whose bounds are tracked. It is wrapped into the range of its width only where the exact value matters, as in a
//! comparison. For two unsigned bytes, `x + y` then becomes `ite(x + y >= 256, x + y - 256, x + y)`.

use dashu_base::{BitTest, DivEuclid};
use saddle_ir::theory::{Operator, bits};
use saddle_ir::{Integer, Kind, Map, Sort, Term, Var};

use Signedness::{Signed, Unsigned};

/// A value whose bounds lie at most this many wrap-arounds apart is wrapped by cases, and any other by a remainder.
const FEW_WRAPS: u8 = 3;

/// How the bits of a vector are read as a number.
#[derive(Clone, Copy, PartialEq)]
pub enum Signedness {
    /// In two's complement.
    Signed,
    Unsigned,
}

/// An integer that is congruent to a bit-vector, with its least and its greatest value.
#[derive(Clone)]
struct Lifted {
    term: Term,
    low: Integer,
    high: Integer,
}

impl Lifted {
    fn constant(value: Integer) -> Lifted {
        Lifted { term: Term::number(value.clone()), low: value.clone(), high: value }
    }

    /// A term that is known to lie in the range of a width.
    fn within(term: Term, width: u32, signedness: Signedness) -> Lifted {
        let low = if signedness == Signed { -bits::modulus(width - 1) } else { Integer::ZERO };
        Lifted { term, high: &low + bits::modulus(width) - 1, low }
    }

    /// `self + factor * other`.
    fn plus(self, factor: &Integer, other: Lifted) -> Lifted {
        let (a, b) = (other.low * factor, other.high * factor);
        let (low, high) = if a <= b { (a, b) } else { (b, a) };
        Lifted {
            term: self.term + other.term * Term::number(factor.clone()),
            low: self.low + low,
            high: self.high + high,
        }
    }

    /// Rounded down, by a positive divisor.
    fn divided(self, divisor: &Integer) -> Lifted {
        let term = self.term.quotient(Term::number(divisor.clone()));
        Lifted { term, low: self.low.div_euclid(divisor), high: self.high.div_euclid(divisor) }
    }

    /// The congruent value in the range of a width.
    fn wrapped(self, width: u32, signedness: Signedness) -> Lifted {
        let modulus = bits::modulus(width);
        let range = Lifted::within(self.term, width, signedness);
        // How often the modulus must be subtracted to bring each of the two bounds into the range.
        let [first, last] = [&self.low, &self.high].map(|bound| (bound - &range.low).div_euclid(&modulus));
        let shifted = |wraps: &Integer| self.term - Term::number(wraps * &modulus);
        if first == last {
            let shift = &first * &modulus;
            return Lifted { term: shifted(&first), low: &self.low - &shift, high: &self.high - &shift };
        }

        let least = Term::number(range.low.clone());
        let term = match u8::try_from(&last - &first) {
            Ok(count) if count <= FEW_WRAPS => {
                let mut cases = shifted(&first);
                for extra in 1..=count {
                    let next = shifted(&(&first + extra));
                    cases = Term::ite(next.at_least(least), next, cases);
                }
                cases
            }
            _ => (self.term - least).modulo(Term::number(modulus.clone())) + least,
        };
        Lifted { term, ..range }
    }
}

pub struct ToIntegers {
    /// How the variables are read.
    pub signedness: Signedness,
    /// False once the result of some operation has been over-approximated by "any value".
    pub is_exact: bool,
    /// The bit-vector that each integer variable stands for.
    pub meanings: Map<Var, Term>,
    /// The inverse of `meanings`.
    variables: Map<Term, Var>,
    /// The results of `term` and of `lift`.
    terms: Map<Term, Term>,
    lifted: Map<Term, Lifted>,
}

impl ToIntegers {
    pub fn new(signedness: Signedness) -> ToIntegers {
        let (meanings, variables, terms, lifted) = Default::default();
        ToIntegers { signedness, is_exact: true, meanings, variables, terms, lifted }
    }

    /// The integer that stands for a bit-vector variable. Any other variable stays.
    pub fn variable(&mut self, variable: Var) -> Var {
        if variable.ty().width().is_some() { self.stand_in(variable.term()) } else { variable }
    }

    /// The integer variable that stands for a bit-vector term.
    fn stand_in(&mut self, term: Term) -> Var {
        let name = term.as_var().map_or("bits", Var::name);
        let variable = *self.variables.entry(term).or_insert_with(|| Var::fresh(name, Sort::Int));
        self.meanings.insert(variable, term);
        variable
    }

    /// That a variable lies in its range, if it stands for a bit-vector.
    pub fn range(&self, variable: Var) -> Term {
        let Some(meaning) = self.meanings.get(&variable) else { return Term::bool(true) };
        let Lifted { term, low, high } = Lifted::within(variable.term(), bits::width(*meaning), self.signedness);
        term.at_least(Term::number(low)) & term.at_most(Term::number(high))
    }

    /// Translates a quantifier-free term. A bit-vector becomes its value, signed or unsigned as the variables are.
    pub fn term(&mut self, term: Term) -> Term {
        if term.theories().is_empty() {
            return term;
        }
        if let Some(known) = self.terms.get(&term) {
            return *known;
        }
        let result = match term.top() {
            _ if term.ty().width().is_some() => self.value(term, self.signedness).term,
            Kind::Apply(Operator::Same, sides) => self.term(sides[0]).equals(self.term(sides[1])),
            Kind::Apply(Operator::ToInt, inner) => self.value(inner[0], Unsigned).term,
            Kind::Apply(order, sides) => {
                let signedness = if *order == Operator::SignedAtMost { Signed } else { Unsigned };
                self.value(sides[0], signedness).term.at_most(self.value(sides[1], signedness).term)
            }
            _ => term.map_children(|child| self.term(child)),
        };
        self.terms.insert(term, result);
        result
    }

    /// The exact value of a bit-vector, read as signed or as unsigned.
    fn value(&mut self, term: Term, signedness: Signedness) -> Lifted {
        self.lift(term).wrapped(bits::width(term), signedness)
    }

    /// An integer that is congruent to a bit-vector. An operation without a translation gets a variable of its own.
    fn lift(&mut self, term: Term) -> Lifted {
        if let Some(known) = self.lifted.get(&term) {
            return known.clone();
        }
        let width = bits::width(term);
        let exact = match term.top() {
            Kind::Bits(_, value) => Some(Lifted::constant(bits::signed(width, value))),
            Kind::Ite(condition, a, b) => {
                let (a, b) = (self.value(*a, self.signedness), self.value(*b, self.signedness));
                let term = Term::ite(self.term(*condition), a.term, b.term);
                Some(Lifted { term, low: a.low.min(b.low), high: a.high.max(b.high) })
            }
            Kind::Apply(operator, operands) => self.operation(*operator, operands, width),
            _ => None,
        };
        self.is_exact &= exact.is_some() || term.as_var().is_some();
        let lifted = exact.unwrap_or_else(|| Lifted::within(self.stand_in(term).term(), width, self.signedness));
        self.lifted.insert(term, lifted.clone());
        lifted
    }

    /// The result of an operation, if it is linear in the integers. `a` is its first operand and `b` its last.
    fn operation(&mut self, operator: Operator, operands: &[Term], width: u32) -> Option<Lifted> {
        use Operator::*;
        let (a, b, zero) = (operands[0], operands[operands.len() - 1], Lifted::constant(Integer::ZERO));
        let power = |distance: &Integer| bits::modulus(u32::try_from(distance).unwrap_or(width).min(width));
        let signed = |term| Lifted::within(term, width + 1, Signed);
        Some(match (operator, bits::value(a), bits::value(b).filter(|value| !value.is_zero())) {
            (Add, ..) => operands.iter().fold(zero, |sum, part| sum.plus(&Integer::ONE, self.lift(*part))),
            (Multiply, Some(factor), _) => zero.plus(&bits::signed(width, factor), self.lift(b)),
            (Complement, ..) => Lifted::constant(Integer::NEG_ONE).plus(&Integer::NEG_ONE, self.lift(a)),
            (Concat, ..) => self.value(b, Unsigned).plus(&bits::modulus(bits::width(b)), self.lift(a)),
            (Extract(_, low), ..) => self.lift(a).divided(&bits::modulus(low)),
            (SignExtend(_), ..) => self.value(a, Signed),
            (ShiftLeft, _, Some(distance)) => zero.plus(&power(distance), self.lift(a)),
            (ShiftRight, _, Some(distance)) => self.value(a, Unsigned).divided(&power(distance)),
            (ShiftRightSigned, _, Some(distance)) => self.value(a, Signed).divided(&power(distance)),
            (UnsignedQuotient, _, Some(divisor)) => self.value(a, Unsigned).divided(divisor),
            (UnsignedRemainder, _, Some(divisor)) => remainder(self.value(a, Unsigned).term, divisor),
            (SignedModulo, _, Some(divisor)) if !divisor.bit(width as usize - 1) => {
                remainder(self.value(a, Signed).term, divisor)
            }
            (SignedQuotient, _, Some(_)) => {
                signed(self.value(a, Signed).term.truncated_quotient(self.value(b, Signed).term))
            }
            (SignedRemainder, _, Some(_)) => Lifted::within(
                self.value(a, Signed).term.truncated_remainder(self.value(b, Signed).term),
                width,
                Signed,
            ),
            // A mask of the form 0..01..1 keeps the low bits.
            (And, Some(mask), _) if (mask & (mask + Integer::ONE)).is_zero() => {
                self.lift(b).wrapped(mask.bit_len() as u32, Unsigned)
            }
            (And | Or | Xor, ..) if width == 1 => {
                let (x, y) = (!self.term(a).equals(0), !self.term(b).equals(0));
                let is_set = match operator {
                    Xor => !x.iff(y),
                    Or => x | y,
                    _ => x & y,
                };
                Lifted::within(Term::ite(is_set, 1.into(), 0.into()), 1, Unsigned)
            }
            (FromInt(_), ..) => remainder(self.term(a), &bits::modulus(width)),
            _ => return None,
        })
    }
}

fn remainder(dividend: Term, divisor: &Integer) -> Lifted {
    Lifted { term: dividend.modulo(Term::number(divisor.clone())), low: Integer::ZERO, high: divisor - Integer::ONE }
}
