//! Interval arithmetic on integers. A truth value is 0 or 1, so an undecided test has the interval `0..=1`.

use saddle_ir::{Sort, Term, Var};

/// A bound of this magnitude stands for no bound. The product of two bounds fits an `i128`.
pub const INFINITY: i128 = 1 << 62;

/// How an integer division rounds.
#[derive(Clone, Copy, PartialEq)]
pub enum Rounding {
    /// As in SMT-LIB: the remainder is never negative.
    Euclidean,
    /// As in C: the remainder has the sign of the dividend.
    TowardZero,
}

/// The integers from `low` to `high`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    pub low: i128,
    pub high: i128,
}

fn is_finite(bound: i128) -> bool {
    bound.abs() < INFINITY
}

impl Interval {
    pub const ALL: Interval = Interval { low: -INFINITY, high: INFINITY };
    pub const EITHER: Interval = Interval { low: 0, high: 1 };

    /// A bound that is too large to hold is weakened.
    pub fn new(low: i128, high: i128) -> Interval {
        Interval { low: low.clamp(-INFINITY, INFINITY - 1), high: high.clamp(1 - INFINITY, INFINITY) }
    }

    pub fn point(value: i128) -> Interval {
        Interval::new(value, value)
    }

    pub fn truth(value: Option<bool>) -> Interval {
        value.map_or(Interval::EITHER, |value| Interval::point(value.into()))
    }

    pub fn of_sort(sort: Sort) -> Interval {
        if sort == Sort::Bool { Interval::EITHER } else { Interval::ALL }
    }

    pub fn as_point(self) -> Option<i128> {
        (self.low == self.high).then_some(self.low)
    }

    pub fn as_truth(self) -> Option<bool> {
        self.as_point().map(|value| value != 0)
    }

    pub fn width(self) -> i128 {
        if is_finite(self.low) && is_finite(self.high) { self.high - self.low } else { INFINITY }
    }

    pub fn join(self, other: Interval) -> Interval {
        Interval { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// The parts up to a value, and above it.
    pub fn split(self, last: i128) -> [Interval; 2] {
        [Interval { high: last, ..self }, Interval { low: last + 1, ..self }]
    }

    pub fn plus(self, other: Interval) -> Interval {
        let add = |a: i128, b: i128, unbounded: i128| if a == unbounded || b == unbounded { unbounded } else { a + b };
        Interval::new(add(self.low, other.low, -INFINITY), add(self.high, other.high, INFINITY))
    }

    /// The hull of a function's values at the four pairs of bounds. That is its image if it is monotone in each
    /// operand.
    fn corners(self, other: Interval, value: impl Fn(i128, i128) -> i128) -> Interval {
        let (mut low, mut high) = (i128::MAX, i128::MIN);
        for a in [self.low, self.high] {
            for b in [other.low, other.high] {
                let corner = value(a, b);
                low = low.min(corner);
                high = high.max(corner);
            }
        }
        Interval::new(low, high)
    }

    pub fn times(self, other: Interval) -> Interval {
        self.corners(other, |a, b| a * b)
    }

    pub fn quotient(self, divisor: i128, rounding: Rounding) -> Interval {
        let divide = |a: i128, b: i128| match rounding {
            Rounding::Euclidean => a.div_euclid(b),
            Rounding::TowardZero => a / b,
        };
        self.corners(Interval::point(divisor), |a, b| if is_finite(a) { divide(a, b) } else { a * b.signum() })
    }

    /// The divisor must be positive.
    pub fn remainder(self, divisor: i128, rounding: Rounding) -> Interval {
        match self.quotient(divisor, rounding).as_point() {
            Some(quotient) => self.plus(Interval::point(-quotient * divisor)),
            None if rounding == Rounding::TowardZero => {
                Interval::new(self.low.clamp(1 - divisor, 0), self.high.clamp(0, divisor - 1))
            }
            None => Interval::new(0, divisor - 1),
        }
    }

    /// The formula which says that a variable lies in this interval.
    pub fn holds(self, variable: Var) -> Term {
        let (term, number) = (variable.term(), |value: i128| Term::int(value as i64));
        match (variable.ty(), self.as_point()) {
            (Sort::Bool, None) => Term::bool(true),
            (Sort::Bool, Some(value)) => term.iff(Term::bool(value != 0)),
            (_, Some(value)) => term.equals(number(value)),
            _ => {
                let mut bounds = Vec::new();
                if is_finite(self.low) {
                    bounds.push(term.at_least(number(self.low)));
                }
                if is_finite(self.high) {
                    bounds.push(term.at_most(number(self.high)));
                }
                Term::all(bounds)
            }
        }
    }
}
