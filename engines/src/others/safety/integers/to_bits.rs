//! Translates an invariant over integers back into a formula over the bit-vectors that its variables stand for.
//!
//! Each comparison is made at a width where nothing wraps: for two unsigned bytes, `x + y <= 300` becomes a signed
//! comparison of their extensions by a few bits. The checker's solver takes that far better than conversions to
//! integers.

use dashu_base::{BitTest, UnsignedAbs};
use saddle_ir::theory::{self, Operator, bits};
use saddle_ir::{Integer, Kind, Map, Rational, Sort, Term};

use super::to_integers::{Signedness, ToIntegers};

/// The invariant over bit-vectors, or `None` if it has a quantifier or a comparison that cannot be translated.
pub fn formula(invariant: Term, integers: &ToIntegers) -> Option<Term> {
    ToBits { integers, formulas: Map::default(), magnitude_bounds: Map::default(), vectors: Map::default() }
        .formula(invariant)
}

struct ToBits<'a> {
    integers: &'a ToIntegers,
    /// This map and the next two cache the methods of the same names.
    formulas: Map<Term, Term>,
    magnitude_bounds: Map<Term, Option<Integer>>,
    vectors: Map<(Term, u32), Term>,
}

impl ToBits<'_> {
    fn formula(&mut self, formula: Term) -> Option<Term> {
        if let Some(known) = self.formulas.get(&formula) {
            return Some(*known);
        }
        let result = match formula.top() {
            Kind::Le(zero) | Kind::Lt(zero) | Kind::Eq(zero) => self.comparison(formula, *zero)?,
            Kind::Quantified(..) => return None,
            _ => {
                let images = formula.children().into_iter().map(|child| self.formula(child));
                let mut images = images.collect::<Option<Vec<Term>>>()?.into_iter();
                formula.map_children(|_| images.next().expect("each child has an image"))
            }
        };
        self.formulas.insert(formula, result);
        Some(result)
    }

    /// Translates an atom that compares the term `zero` with 0.
    fn comparison(&mut self, atom: Term, zero: Term) -> Option<Term> {
        let Some(magnitude_bound) = self.magnitude_bound(zero) else {
            // The term is not linear, or has other numbers too, so its bit-vectors are converted to numbers.
            let number = |vector: Term| match self.integers.signedness {
                Signedness::Signed => bits::to_signed_int(vector),
                Signedness::Unsigned => Operator::ToInt.of([vector]),
            };
            let meanings = zero
                .free_variables()
                .into_iter()
                .filter_map(|variable| Some((variable, number(*self.integers.meanings.get(&variable)?))));
            return Some(atom.substitute(meanings));
        };

        let width = magnitude_bound.bit_len() as u32 + 1;
        if Sort::bits(width.into()).is_err() {
            return None;
        }
        let (left, right) = zero.sides();
        let sides = [self.vector(left, width)?, self.vector(right, width)?];
        Some(if matches!(atom.top(), Kind::Eq(_)) { Operator::Same } else { Operator::SignedAtMost }.of(sides))
    }

    /// A bound on the magnitude of a term and of its parts, if it is linear and over bit-vectors alone.
    fn magnitude_bound(&mut self, term: Term) -> Option<Integer> {
        if let Some(known) = self.magnitude_bounds.get(&term) {
            return known.clone();
        }
        let bound = self.compute_magnitude_bound(term);
        self.magnitude_bounds.insert(term, bound.clone());
        bound
    }

    fn compute_magnitude_bound(&mut self, term: Term) -> Option<Integer> {
        match term.top() {
            Kind::Number(value) => magnitude(value),
            Kind::Var(_) => Some(bits::modulus(bits::width(*self.integers.meanings.get(&term.as_var()?)?))),
            Kind::Sum(sum) => {
                let mut total = magnitude(sum.constant())?;
                for (summand, factor) in sum.summands() {
                    total += self.magnitude_bound(*summand)? * magnitude(factor)?;
                }
                Some(total)
            }
            Kind::Div(a, b) | Kind::Mod(a, b) if b.is_constant() => {
                Some(self.magnitude_bound(*a)? + self.magnitude_bound(*b)?)
            }
            Kind::Ite(_, a, b) => Some(self.magnitude_bound(*a)?.max(self.magnitude_bound(*b)?)),
            _ => None,
        }
    }

    /// A term that has a bound on its magnitude, in two's complement at a width that holds it.
    fn vector(&mut self, term: Term, width: u32) -> Option<Term> {
        if let Some(known) = self.vectors.get(&(term, width)) {
            return Some(*known);
        }
        let widened = |vector: Term, name| theory::named(name, &[width - bits::width(vector)], &[vector])?.ok();
        let result = match term.top() {
            Kind::Var(_) => {
                let name = if self.integers.signedness == Signedness::Signed { "sign_extend" } else { "zero_extend" };
                widened(self.integers.meanings[&term.as_var()?], name)?
            }
            Kind::Ite(condition, a, b) => {
                Term::ite(self.formula(*condition)?, self.vector(*a, width)?, self.vector(*b, width)?)
            }
            Kind::Div(a, b) | Kind::Mod(a, b) => {
                let (dividend, divisor) = (self.vector(*a, width)?, self.vector(*b, width)?);
                let exponent = bits::value(divisor)?.bit_len() as u32 - 1;
                let is_power = exponent > 0 && *bits::value(divisor)? == bits::modulus(exponent);
                let rest = Operator::SignedModulo.of([dividend, divisor]);
                // By a power of two, the quotient is the high bits and the remainder the low ones.
                match term.top() {
                    Kind::Div(..) if is_power => {
                        widened(Operator::Extract(width - 1, exponent).of([dividend]), "sign_extend")?
                    }
                    Kind::Div(..) => {
                        Operator::SignedQuotient.of([bits::Sum::difference(dividend, rest).into_term(), divisor])
                    }
                    _ if is_power => widened(Operator::Extract(exponent - 1, 0).of([dividend]), "zero_extend")?,
                    _ => rest,
                }
            }
            _ => {
                let sum = term.linear();
                let parts = sum
                    .summands()
                    .iter()
                    .map(|(summand, factor)| Some((self.vector(*summand, width)?, factor.numerator().clone())));
                bits::Sum::new(width, parts.collect::<Option<Vec<_>>>()?, sum.constant().numerator().clone())
                    .into_term()
            }
        };
        self.vectors.insert((term, width), result);
        Some(result)
    }
}

/// The absolute value of a number, if it is an integer.
fn magnitude(value: &Rational) -> Option<Integer> {
    if value.is_int() { Some(Integer::from(value.numerator().unsigned_abs())) } else { None }
}
