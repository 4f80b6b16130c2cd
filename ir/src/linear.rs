//! Arithmetic on linear combinations of terms, with exact rational coefficients.
//!
//! A [`Linear`] is the normal form of every sum: `2 * (y + x) - y + 1` becomes `2 * x + y + 1`.

use std::ops::AddAssign;

use dashu_base::{Gcd, UnsignedAbs};

use crate::{Integer, Kind, Linear, Rational, Term};

impl Linear {
    /// Normalises `constant + sum of coefficient * term`, for any numeric terms.
    pub fn new(terms: impl IntoIterator<Item = (Term, Rational)>, mut constant: Rational) -> Linear {
        let mut summands = Vec::new();
        for (term, factor) in terms {
            assert!(term.ty().is_numeric(), "a summand is a number");
            match term.top() {
                Kind::Number(value) => constant += value * factor,
                Kind::Sum(sum) => {
                    constant += &sum.constant * &factor;
                    summands.extend(sum.summands.iter().map(|(inner, coefficient)| (*inner, coefficient * &factor)));
                }
                _ => summands.push((term, factor)),
            }
        }
        merge_summands(&mut summands);
        summands.retain(|(_, coefficient)| !coefficient.is_zero());
        Linear { summands, constant }
    }

    pub fn summands(&self) -> &[(Term, Rational)] {
        &self.summands
    }

    pub fn constant(&self) -> &Rational {
        &self.constant
    }

    pub fn coefficient(&self, summand: Term) -> Option<&Rational> {
        self.summands.iter().find(|(term, _)| *term == summand).map(|(_, coefficient)| coefficient)
    }

    pub fn without(&self, summand: Term) -> Linear {
        let summands = self.summands.iter().filter(|(term, _)| *term != summand).cloned().collect();
        Linear { summands, constant: self.constant.clone() }
    }

    pub fn with_constant(self, constant: Rational) -> Linear {
        Linear { constant, ..self }
    }

    pub fn scaled(mut self, factor: &Rational) -> Linear {
        if factor.is_zero() {
            return Linear::default();
        }
        if !factor.is_one() {
            for (_, coefficient) in &mut self.summands {
                *coefficient *= factor;
            }
            self.constant *= factor;
        }
        self
    }

    /// The positive multiple whose coefficients are coprime integers. The constant may stay a fraction.
    pub fn primitive(self) -> Linear {
        let (mut numerator, mut denominator) = (Integer::ZERO, Integer::ONE);
        for (_, coefficient) in &self.summands {
            numerator = gcd(&numerator, coefficient.numerator());
            denominator = lcm(&denominator, &coefficient.denominator().clone().into());
        }
        if numerator.is_zero() { self } else { self.scaled(&Rational::from_parts_signed(denominator, numerator)) }
    }

    /// What `summand` equals when this combination is zero.
    pub fn solve_for(&self, summand: Term) -> Option<Linear> {
        let factor = -Rational::ONE / self.coefficient(summand)?;
        Some(self.without(summand).scaled(&factor))
    }

    /// `self + factor * other`.
    pub fn plus(&self, factor: &Rational, other: &Linear) -> Linear {
        let scaled = other.summands.iter().map(|(term, coefficient)| (*term, coefficient * factor));
        Linear::new(self.summands.iter().cloned().chain(scaled), &self.constant + &other.constant * factor)
    }

    /// This combination with `value` in place of `summand`.
    pub fn replaced(&self, summand: Term, value: &Linear) -> Linear {
        match self.coefficient(summand) {
            Some(factor) => self.without(summand).plus(factor, value),
            None => self.clone(),
        }
    }

    pub fn into_term(self) -> Term {
        match self.summands.as_slice() {
            [] => Term::number(self.constant),
            [(term, coefficient)] if coefficient.is_one() && self.constant.is_zero() => *term,
            _ => Term::intern(Kind::Sum(self)),
        }
    }
}

impl Term {
    /// This numeric term as a linear combination.
    pub fn linear(self) -> Linear {
        match self.top() {
            Kind::Sum(sum) => sum.clone(),
            _ => Linear::new([(self, Rational::ONE)], Rational::ZERO),
        }
    }
}

/// Sorts summands by their terms, and adds up the coefficients of equal terms.
pub(crate) fn merge_summands<C: for<'a> AddAssign<&'a C>>(summands: &mut Vec<(Term, C)>) {
    summands.sort_by_key(|(term, _)| *term);
    summands.dedup_by(|(term, coefficient), (kept_term, kept_coefficient)| {
        let is_same = term == kept_term;
        if is_same {
            *kept_coefficient += &*coefficient;
        }
        is_same
    });
}

/// The non-negative greatest common divisor.
pub fn gcd(a: &Integer, b: &Integer) -> Integer {
    if a.is_zero() { b.unsigned_abs().into() } else { a.gcd(b).into() }
}

/// The least common multiple of two positive integers.
pub fn lcm(a: &Integer, b: &Integer) -> Integer {
    if b.is_one() { a.clone() } else { a / gcd(a, b) * b }
}
