//! Intervals of integers. A truth value is 0 or 1.

use saddle_ir::{Sort, Term, Var};

/// A bound of this size is none. Products of two smaller numbers do not overflow.
pub const INFINITY: i128 = 1 << 62;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Range {
    pub low: i128,
    pub high: i128,
}

fn is_finite(bound: i128) -> bool {
    bound.abs() < INFINITY
}

impl Range {
    pub const ALL: Range = Range { low: -INFINITY, high: INFINITY };
    pub const EITHER: Range = Range { low: 0, high: 1 };

    /// A bound that is too large is weakened.
    pub fn new(low: i128, high: i128) -> Range {
        Range { low: low.clamp(-INFINITY, INFINITY - 1), high: high.clamp(1 - INFINITY, INFINITY) }
    }

    pub fn point(value: i128) -> Range {
        Range::new(value, value)
    }

    pub fn truth(value: Option<bool>) -> Range {
        value.map_or(Range::EITHER, |value| Range::point(value.into()))
    }

    pub fn of_sort(sort: Sort) -> Range {
        if sort == Sort::Bool { Range::EITHER } else { Range::ALL }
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

    pub fn join(self, other: Range) -> Range {
        Range { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// The parts up to a value, and above it.
    pub fn split(self, last: i128) -> [Range; 2] {
        [Range { high: last, ..self }, Range { low: last + 1, ..self }]
    }

    pub fn plus(self, other: Range) -> Range {
        let add = |a: i128, b: i128, none: i128| if a == none || b == none { none } else { a + b };
        Range::new(add(self.low, other.low, -INFINITY), add(self.high, other.high, INFINITY))
    }

    /// The hull of a function's values at the corners. A missing bound is as large as can be.
    fn corners(self, other: Range, value: impl Fn(i128, i128) -> i128) -> Range {
        let all = [self.low, self.high].map(|a| [other.low, other.high].map(|b| value(a, b)));
        let (low, high) =
            all.as_flattened().iter().fold((i128::MAX, i128::MIN), |(a, b), own| (a.min(*own), b.max(*own)));
        Range::new(low, high)
    }

    pub fn times(self, other: Range) -> Range {
        self.corners(other, |a, b| a * b)
    }

    /// Toward zero, or else so that the remainder is not negative.
    pub fn quotient(self, divisor: i128, truncates: bool) -> Range {
        let divide = |a: i128, b: i128| if truncates { a / b } else { a.div_euclid(b) };
        self.corners(Range::point(divisor), |a, b| if is_finite(a) { divide(a, b) } else { a * b.signum() })
    }

    /// By a positive divisor.
    pub fn remainder(self, divisor: i128, truncates: bool) -> Range {
        match self.quotient(divisor, truncates).as_point() {
            Some(quotient) => self.plus(Range::point(-quotient * divisor)),
            None if truncates => Range::new(self.low.clamp(1 - divisor, 0), self.high.clamp(0, divisor - 1)),
            None => Range::new(0, divisor - 1),
        }
    }

    /// That a variable lies in it.
    pub fn holds(self, variable: Var) -> Term {
        let (term, number) = (variable.term(), |value: i128| Term::int(value as i64));
        match (variable.ty(), self.as_point()) {
            (Sort::Bool, value) => Term::all(value.map(|value| term.iff(Term::bool(value != 0)))),
            (_, Some(value)) => term.equals(number(value)),
            _ => {
                let low = is_finite(self.low).then(|| term.at_least(number(self.low)));
                Term::all(low.into_iter().chain(is_finite(self.high).then(|| term.at_most(number(self.high)))))
            }
        }
    }
}
