//! Terms over bit-vectors as terms over integers.

use dashu_base::{BitTest, DivEuclid};
use saddle_ir::theory::{Operator, bits};
use saddle_ir::{Integer, Kind, Map, Sort, Term, Var};

/// A value that may lie this many turns of the ring apart wraps by cases, and beyond that by a remainder.
const FEW_TURNS: u8 = 3;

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
    fn within(term: Term, width: u32, is_signed: bool) -> Lifted {
        let low = if is_signed { -bits::modulus(width - 1) } else { Integer::ZERO };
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
    fn wrapped(self, width: u32, is_signed: bool) -> Lifted {
        let (ring, range) = (bits::modulus(width), Lifted::within(self.term, width, is_signed));
        let turn = |value: &Integer| (value - &range.low).div_euclid(&ring);
        let (first, last) = (turn(&self.low), turn(&self.high));
        let shifted = |turn: &Integer| self.term - Term::number(turn * &ring);
        if first == last {
            return Lifted {
                term: shifted(&first),
                low: &self.low - &first * &ring,
                high: &self.high - &first * &ring,
            };
        }
        let least = Term::number(range.low.clone());
        let term = match u8::try_from(&last - &first) {
            Ok(turns) if turns <= FEW_TURNS => (1..=turns)
                .map(|i| shifted(&(&first + i)))
                .fold(shifted(&first), |lower, next| Term::ite(next.at_least(least), next, lower)),
            _ => (self.term - least).modulo(Term::number(ring.clone())) + least,
        };
        Lifted { term, ..range }
    }
}

pub struct Integers {
    /// Whether variables are read in two's complement.
    pub is_signed: bool,
    /// False once some operation has been given any value.
    pub is_exact: bool,
    /// The bit-vector that each integer variable stands for.
    pub meanings: Map<Var, Term>,
    variables: Map<Term, Var>,
    terms: Map<Term, Term>,
    lifted: Map<Term, Lifted>,
}

impl Integers {
    pub fn new(is_signed: bool) -> Integers {
        let (meanings, variables, terms, lifted) = Default::default();
        Integers { is_signed, is_exact: true, meanings, variables, terms, lifted }
    }

    pub fn variable(&mut self, variable: Var) -> Var {
        if variable.ty().width().is_some() { self.stand_in(variable.term()) } else { variable }
    }

    fn stand_in(&mut self, term: Term) -> Var {
        let name = term.as_var().map_or("bits", Var::name);
        let variable = *self.variables.entry(term).or_insert_with(|| Var::fresh(name, Sort::Int));
        self.meanings.insert(variable, term);
        variable
    }

    /// That a variable lies in its range, if it stands for a bit-vector.
    pub fn range(&self, variable: Var) -> Term {
        let Some(meaning) = self.meanings.get(&variable) else { return Term::bool(true) };
        let Lifted { term, low, high } = Lifted::within(variable.term(), bits::width(*meaning), self.is_signed);
        term.at_least(Term::number(low)) & term.at_most(Term::number(high))
    }

    /// A quantifier-free term. A bit-vector becomes its value, read as the variables are.
    pub fn term(&mut self, term: Term) -> Term {
        if term.theories().is_empty() {
            return term;
        }
        if let Some(known) = self.terms.get(&term) {
            return *known;
        }
        let result = match term.top() {
            _ if term.ty().width().is_some() => self.value(term, self.is_signed).term,
            Kind::Apply(Operator::Same, sides) => self.term(sides[0]).equals(self.term(sides[1])),
            Kind::Apply(Operator::ToInt, inner) => self.value(inner[0], false).term,
            Kind::Apply(order, sides) => {
                let is_signed = *order == Operator::SignedAtMost;
                self.value(sides[0], is_signed).term.at_most(self.value(sides[1], is_signed).term)
            }
            _ => term.map_children(|child| self.term(child)),
        };
        self.terms.insert(term, result);
        result
    }

    fn value(&mut self, term: Term, is_signed: bool) -> Lifted {
        self.lift(term).wrapped(bits::width(term), is_signed)
    }

    fn lift(&mut self, term: Term) -> Lifted {
        if let Some(known) = self.lifted.get(&term) {
            return known.clone();
        }
        let width = bits::width(term);
        let exact = match term.top() {
            Kind::Bits(_, value) => Some(Lifted::constant(bits::signed(width, value))),
            Kind::Ite(condition, a, b) => {
                let (a, b) = (self.value(*a, self.is_signed), self.value(*b, self.is_signed));
                let term = Term::ite(self.term(*condition), a.term, b.term);
                Some(Lifted { term, low: a.low.min(b.low), high: a.high.max(b.high) })
            }
            Kind::Apply(operator, operands) => self.operation(*operator, operands, width),
            _ => None,
        };
        self.is_exact &= exact.is_some() || term.as_var().is_some();
        let lifted = exact.unwrap_or_else(|| Lifted::within(self.stand_in(term).term(), width, self.is_signed));
        self.lifted.insert(term, lifted.clone());
        lifted
    }

    fn operation(&mut self, operator: Operator, operands: &[Term], width: u32) -> Option<Lifted> {
        use Operator::*;
        let (a, b, zero) = (operands[0], operands[operands.len() - 1], Lifted::constant(Integer::ZERO));
        let power = |distance: &Integer| bits::modulus(u32::try_from(distance).unwrap_or(width).min(width));
        let signed = |term| Lifted::within(term, width + 1, true);
        Some(match (operator, bits::value(a), bits::value(b).filter(|value| !value.is_zero())) {
            (Add, ..) => operands.iter().fold(zero, |sum, part| sum.plus(&Integer::ONE, self.lift(*part))),
            (Multiply, Some(factor), _) => zero.plus(&bits::signed(width, factor), self.lift(b)),
            (Complement, ..) => Lifted::constant(Integer::NEG_ONE).plus(&Integer::NEG_ONE, self.lift(a)),
            (Concat, ..) => self.value(b, false).plus(&bits::modulus(bits::width(b)), self.lift(a)),
            (Extract(_, low), ..) => self.lift(a).divided(&bits::modulus(low)),
            (SignExtend(_), ..) => self.value(a, true),
            (ShiftLeft, _, Some(distance)) => zero.plus(&power(distance), self.lift(a)),
            (ShiftRight, _, Some(distance)) => self.value(a, false).divided(&power(distance)),
            (ShiftRightSigned, _, Some(distance)) => self.value(a, true).divided(&power(distance)),
            (UnsignedQuotient, _, Some(divisor)) => self.value(a, false).divided(divisor),
            (UnsignedRemainder, _, Some(divisor)) => remainder(self.value(a, false).term, divisor),
            (SignedModulo, _, Some(divisor)) if !divisor.bit(width as usize - 1) => {
                remainder(self.value(a, true).term, divisor)
            }
            (SignedQuotient, _, Some(_)) => {
                signed(self.value(a, true).term.truncated_quotient(self.value(b, true).term))
            }
            (SignedRemainder, _, Some(_)) => {
                Lifted::within(self.value(a, true).term.truncated_remainder(self.value(b, true).term), width, true)
            }
            (And, Some(mask), _) if (mask & (mask + Integer::ONE)).is_zero() => {
                self.lift(b).wrapped(mask.bit_len() as u32, false)
            }
            (And | Or | Xor, ..) if width == 1 => {
                let (x, y) = (!self.term(a).equals(0), !self.term(b).equals(0));
                let is_set = if operator == Xor {
                    !x.iff(y)
                } else if operator == Or {
                    x | y
                } else {
                    x & y
                };
                Lifted::within(Term::ite(is_set, 1.into(), 0.into()), 1, false)
            }
            (FromInt(_), ..) => remainder(self.term(a), &bits::modulus(width)),
            _ => return None,
        })
    }
}

fn remainder(dividend: Term, divisor: &Integer) -> Lifted {
    Lifted { term: dividend.modulo(Term::number(divisor.clone())), low: Integer::ZERO, high: divisor - Integer::ONE }
}
