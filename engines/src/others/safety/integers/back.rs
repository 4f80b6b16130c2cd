//! Invariants over integers as formulas over bit-vectors. A comparison is made at a width where nothing wraps, which
//! the checker's solver takes far better than conversions to integers.

use dashu_base::{BitTest, UnsignedAbs};
use saddle_ir::theory::{self, Operator, bits};
use saddle_ir::{Integer, Kind, Map, Sort, Term};

use super::forth::Integers;

/// `None` if some comparison is not linear.
pub fn formula(invariant: Term, integers: &Integers) -> Option<Term> {
    Back { integers, formulas: Map::default(), sizes: Map::default(), vectors: Map::default() }.formula(invariant)
}

struct Back<'a> {
    integers: &'a Integers,
    formulas: Map<Term, Term>,
    sizes: Map<Term, Option<Integer>>,
    vectors: Map<(Term, u32), Term>,
}

impl Back<'_> {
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

    fn comparison(&mut self, atom: Term, zero: Term) -> Option<Term> {
        let Some(size) = self.size(zero) else {
            // Beside other numbers, a bit-vector has to be converted.
            let number = |vector: Term| match self.integers.is_signed {
                true => bits::to_signed_int(vector),
                false => Operator::ToInt.of([vector]),
            };
            let meanings =
                zero.free_variables().into_iter().filter_map(|v| Some((v, number(*self.integers.meanings.get(&v)?))));
            return Some(atom.substitute(meanings));
        };
        let (width, (left, right)) = (size.bit_len() as u32 + 1, zero.sides());
        Sort::bits(width.into()).ok()?;
        let sides = [self.vector(left, width)?, self.vector(right, width)?];
        Some(if matches!(atom.top(), Kind::Eq(_)) { Operator::Same } else { Operator::SignedAtMost }.of(sides))
    }

    /// A bound on the magnitude of a term and of its parts, if it is linear and over bit-vectors alone.
    fn size(&mut self, term: Term) -> Option<Integer> {
        if let Some(known) = self.sizes.get(&term) {
            return known.clone();
        }
        let magnitude =
            |value: &saddle_ir::Rational| value.is_int().then(|| Integer::from(value.numerator().unsigned_abs()));
        let mut bound = || match term.top() {
            Kind::Number(value) => magnitude(value),
            Kind::Var(_) => Some(bits::modulus(bits::width(*self.integers.meanings.get(&term.as_var()?)?))),
            Kind::Sum(sum) => sum.summands().iter().try_fold(magnitude(sum.constant())?, |total, (summand, factor)| {
                Some(total + self.size(*summand)? * magnitude(factor)?)
            }),
            Kind::Div(a, b) | Kind::Mod(a, b) if b.is_constant() => Some(self.size(*a)? + self.size(*b)?),
            Kind::Ite(_, a, b) => Some(self.size(*a)?.max(self.size(*b)?)),
            _ => None,
        };
        let size = bound();
        self.sizes.insert(term, size.clone());
        size
    }

    /// A term that has a size, in two's complement at a width that holds it.
    fn vector(&mut self, term: Term, width: u32) -> Option<Term> {
        if let Some(known) = self.vectors.get(&(term, width)) {
            return Some(*known);
        }
        let widened = |vector: Term, name| theory::named(name, &[width - bits::width(vector)], &[vector])?.ok();
        let result = match term.top() {
            Kind::Var(_) => {
                let name = if self.integers.is_signed { "sign_extend" } else { "zero_extend" };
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
                match (matches!(term.top(), Kind::Div(..)), is_power) {
                    (true, true) => widened(Operator::Extract(width - 1, exponent).of([dividend]), "sign_extend")?,
                    (false, true) => widened(Operator::Extract(exponent - 1, 0).of([dividend]), "zero_extend")?,
                    (true, false) => {
                        Operator::SignedQuotient.of([bits::Sum::difference(dividend, rest).into_term(), divisor])
                    }
                    (false, false) => rest,
                }
            }
            _ => {
                let sum = term.linear();
                let parts = sum.summands().iter().map(|(t, c)| Some((self.vector(*t, width)?, c.numerator().clone())));
                bits::Sum::new(width, parts.collect::<Option<Vec<_>>>()?, sum.constant().numerator().clone())
                    .into_term()
            }
        };
        self.vectors.insert((term, width), result);
        Some(result)
    }
}
