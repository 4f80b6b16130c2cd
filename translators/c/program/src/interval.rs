//! Intervals of integers, whose ends may be infinite, with the operations of the interval domain.

use std::ops::{Add, Mul};

use dashu_base::{DivEuclid, RemEuclid};
use saddle_ir::theory::{Operator, bits};
use saddle_ir::{Integer, Kind, Term};

/// Longer bounds are dropped, since repeated squaring makes them enormous.
const BOUND_BITS: usize = 512;

/// Both bounds are inclusive, and `None` is an infinite one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Interval {
    pub low: Option<Integer>,
    pub high: Option<Integer>,
}

impl Interval {
    pub const ALL: Interval = Interval { low: None, high: None };
    pub const NATURAL: Interval = Interval { low: Some(Integer::ZERO), high: None };

    pub fn new(low: Integer, high: Integer) -> Interval {
        Interval { low: Some(low), high: Some(high) }
    }

    pub fn point(value: Integer) -> Interval {
        Interval::new(value.clone(), value)
    }

    /// The values of an integer term, given those of its parts.
    pub fn of_term(term: Term, mut part: impl FnMut(Term) -> Interval) -> Interval {
        let positive = |term: &Term| term.as_number().map(|n| n.numerator()).filter(|n| **n > Integer::ZERO);
        match term.top() {
            Kind::Number(value) => Interval::point(value.numerator().clone()),
            Kind::Sum(sum) => {
                let mut total = Interval::point(sum.constant().numerator().clone());
                for (summand, factor) in sum.summands() {
                    total = total + part(*summand).scaled(factor.numerator());
                }
                total
            }
            Kind::Product(factors) => {
                let mut product = Interval::point(Integer::ONE);
                for factor in factors.iter() {
                    product = product * part(*factor);
                }
                product
            }
            Kind::Ite(_, then, otherwise) => part(*then).join(&part(*otherwise)),
            Kind::Div(dividend, divisor) => match (part(*dividend), positive(divisor)) {
                (range, Some(divisor)) => range.map(|bound| bound.div_euclid(divisor)),
                (range, None) if range.is_natural() && part(*divisor).is_natural() => {
                    range.join(&Interval::point(Integer::ZERO))
                }
                (range, None) => range.join(&range.scaled(&Integer::NEG_ONE)).join(&Interval::point(Integer::ZERO)),
            },
            Kind::Mod(dividend, divisor) => {
                let (range, divisor) = (part(*dividend), part(*divisor));
                let by_dividend =
                    if range.is_natural() { range.join(&Interval::point(Integer::ZERO)) } else { Interval::ALL };
                if divisor.low.is_some_and(|low| low > Integer::ZERO) {
                    let by_divisor = Interval { low: Some(Integer::ZERO), high: divisor.high.map(|high| high - 1) };
                    by_dividend.meet(&by_divisor)
                } else {
                    by_dividend
                }
            }
            Kind::Apply(Operator::ToInt, vector) => {
                Interval::new(Integer::ZERO, bits::modulus(bits::width(vector[0])) - 1)
            }
            _ => Interval::ALL,
        }
    }

    pub fn as_point(&self) -> Option<&Integer> {
        if self.low == self.high { self.low.as_ref() } else { None }
    }

    pub fn is_empty(&self) -> bool {
        self.low.as_ref().zip(self.high.as_ref()).is_some_and(|(low, high)| low > high)
    }

    pub fn is_natural(&self) -> bool {
        self.low.as_ref().is_some_and(|low| *low >= Integer::ZERO)
    }

    pub fn includes(&self, other: &Interval) -> bool {
        self.join(other) == *self
    }

    /// The least interval that includes both.
    pub fn join(&self, other: &Interval) -> Interval {
        let high = self.high.as_ref().zip(other.high.as_ref()).map(|(a, b)| a.max(b).clone());
        // `None` is less than any `Some`, which suits a lower bound.
        Interval { low: self.low.as_ref().min(other.low.as_ref()).cloned(), high }
    }

    /// The intersection.
    pub fn meet(&self, other: &Interval) -> Interval {
        let high = self.high.iter().chain(&other.high).min().cloned();
        Interval { low: self.low.as_ref().max(other.low.as_ref()).cloned(), high }
    }

    /// The standard widening: each bound that `later` exceeds becomes infinite.
    pub fn widened(&self, later: &Interval) -> Interval {
        let both = self.join(later);
        Interval {
            low: both.low.filter(|low| self.low.as_ref() == Some(low)),
            high: both.high.filter(|high| self.high.as_ref() == Some(high)),
        }
    }

    pub fn scaled(&self, factor: &Integer) -> Interval {
        let Interval { low, high } = self.map(|bound| bound * factor);
        match factor.cmp(&Integer::ZERO) {
            std::cmp::Ordering::Less => Interval { low: high, high: low },
            std::cmp::Ordering::Equal => Interval::point(Integer::ZERO),
            std::cmp::Ordering::Greater => Interval { low, high },
        }
    }

    /// The integers whose product with `factor`, which is not 0, lies here.
    pub fn divided(&self, factor: &Integer) -> Interval {
        if *factor < Integer::ZERO {
            return self.scaled(&Integer::NEG_ONE).divided(&-factor);
        }
        let low = self.low.as_ref().map(|low| -(-low).div_euclid(factor));
        Interval { low, high: self.high.as_ref().map(|high| high.div_euclid(factor)) }
    }

    fn map(&self, image: impl Fn(&Integer) -> Integer) -> Interval {
        Interval { low: self.low.as_ref().map(&image), high: self.high.as_ref().map(&image) }
    }

    /// The formula which says that a value lies in the interval.
    pub fn holds(&self, value: Term) -> Term {
        let low = self.low.iter().map(|low| value.at_least(Term::number(low.clone())));
        Term::all(low.chain(self.high.iter().map(|high| value.at_most(Term::number(high.clone())))))
    }

    /// The least value and the number of values.
    pub fn span(&self) -> Option<(Integer, Integer)> {
        let (low, high) = self.low.as_ref().zip(self.high.as_ref())?;
        Some((low.clone(), high - low + 1))
    }

    /// The value here that differs from `value` by a multiple of the number of values.
    pub fn wrapped(&self, value: Integer) -> Integer {
        match self.span() {
            Some((low, count)) => Integer::from((value - &low).rem_euclid(count)) + low,
            None => value,
        }
    }

    /// The first and the last of the copies of `period`, laid end to end, that this interval touches. `period` itself
    /// is copy 0. For example, `[-1, 300]` touches the copies -1 to 1 of `[0, 255]`.
    pub fn periods(&self, period: &Interval) -> Option<(Integer, Integer)> {
        let (start, count) = period.span()?;
        let Interval { low, high } = self.map(|bound| (bound - &start).div_euclid(&count));
        low.zip(high)
    }
}

impl Add for Interval {
    type Output = Interval;
    fn add(self, other: Interval) -> Interval {
        let sum = |a: Option<Integer>, b: Option<Integer>| Some(a? + b?);
        Interval { low: sum(self.low, other.low), high: sum(self.high, other.high) }
    }
}

impl Mul for Interval {
    type Output = Interval;
    fn mul(self, other: Interval) -> Interval {
        let is_short = |bound: &Integer| dashu_base::BitTest::bit_len(bound) <= BOUND_BITS;
        match (&self.low, &self.high, &other.low, &other.high) {
            (Some(low), Some(high), ..) if is_short(low) && is_short(high) => {
                other.scaled(low).join(&other.scaled(high))
            }
            _ if self.is_natural() && other.is_natural() => Interval { low: Some(Integer::ZERO), high: None },
            _ => Interval::ALL,
        }
    }
}
