//! Answers on runtime complexity in the format of the Termination Competition (termCOMP), such as
//! `WORST_CASE(Omega(n^1),O(n^2))`. They can be read, printed and compared.

use std::fmt::{self, Display, Formatter};

/// How fast the length of the longest run grows at least, with the size of its start. A greater bound says more.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum LowerBound {
    /// There is no bound.
    #[default]
    Unknown,
    /// A polynomial of this degree.
    Polynomial(u32),
    /// Faster than every polynomial.
    NonPolynomial,
    /// Starts of one size have runs of any length.
    Infinite,
}

/// How fast the length of the longest run grows at most. A lesser bound says more.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum UpperBound {
    /// A polynomial of this degree.
    Polynomial(u32),
    /// Some function of the size of the start.
    Finite,
    /// There is no bound.
    #[default]
    Unknown,
}

/// Both bounds. It prints as termCOMP's line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Complexity {
    /// The lower bound.
    pub lower: LowerBound,
    /// The upper bound.
    pub upper: UpperBound,
}

impl Complexity {
    /// Reads `WORST_CASE(L,U)`, or `NO`, which is an infinite lower bound.
    pub fn parse(line: &str) -> Option<Complexity> {
        if line == "NO" {
            return Some(Complexity { lower: LowerBound::Infinite, upper: UpperBound::Unknown });
        }
        let (lower, upper) = line.strip_prefix("WORST_CASE(")?.strip_suffix(')')?.split_once(',')?;
        let lower = match lower.trim() {
            "?" => LowerBound::Unknown,
            "NON_POLY" => LowerBound::NonPolynomial,
            "INF" => LowerBound::Infinite,
            polynomial => LowerBound::Polynomial(degree(polynomial.strip_prefix("Omega")?)?),
        };
        let upper = match upper.trim() {
            "?" => UpperBound::Unknown,
            "FINITE" => UpperBound::Finite,
            polynomial => UpperBound::Polynomial(degree(polynomial.strip_prefix('O')?)?),
        };
        Some(Complexity { lower, upper })
    }

    /// Whether neither bound can be improved.
    pub fn is_tight(self) -> bool {
        match (self.lower, self.upper) {
            (LowerBound::Infinite, _) | (_, UpperBound::Polynomial(0)) => true,
            (LowerBound::Polynomial(lower), UpperBound::Polynomial(upper)) => lower == upper,
            _ => false,
        }
    }

    /// Whether the upper bound of one answer is below the lower bound of the other.
    pub fn contradicts(self, other: Complexity) -> bool {
        is_below(self.upper, other.lower) || is_below(other.upper, self.lower)
    }

    /// Whether one of its bounds says less than that of the other answer.
    pub fn is_weaker_than(self, other: Complexity) -> bool {
        // Every program has a constant lower bound.
        self.lower.max(LowerBound::Polynomial(0)) < other.lower || self.upper > other.upper
    }
}

/// Reads `(1)` as 0, and `(n^2)` as 2.
fn degree(text: &str) -> Option<u32> {
    if text == "(1)" { Some(0) } else { text.strip_prefix("(n^")?.strip_suffix(')')?.parse().ok() }
}

fn is_below(upper: UpperBound, lower: LowerBound) -> bool {
    match upper {
        UpperBound::Polynomial(degree) => LowerBound::Polynomial(degree) < lower,
        UpperBound::Finite => lower == LowerBound::Infinite,
        UpperBound::Unknown => false,
    }
}

impl Display for LowerBound {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            LowerBound::Unknown => write!(out, "?"),
            LowerBound::Polynomial(0) => write!(out, "Omega(1)"),
            LowerBound::Polynomial(degree) => write!(out, "Omega(n^{degree})"),
            LowerBound::NonPolynomial => write!(out, "NON_POLY"),
            LowerBound::Infinite => write!(out, "INF"),
        }
    }
}

impl Display for UpperBound {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            UpperBound::Polynomial(0) => write!(out, "O(1)"),
            UpperBound::Polynomial(degree) => write!(out, "O(n^{degree})"),
            UpperBound::Finite => write!(out, "FINITE"),
            UpperBound::Unknown => write!(out, "?"),
        }
    }
}

impl Display for Complexity {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        write!(out, "WORST_CASE({},{})", self.lower, self.upper)
    }
}
