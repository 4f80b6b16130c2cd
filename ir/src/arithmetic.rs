//! Constructors of numeric terms and comparisons. They normalise, and panic on an argument of the wrong sort.
//!
//! A comparison becomes that of a sum with zero, with coprime integer coefficients. Over the integers it is never
//! strict, and its constant is rounded: `2 * x < 5` becomes `x - 2 <= 0`.

use std::ops;

use dashu_base::{DivEuclid, RemEuclid};

use crate::theory::Operator;
use crate::{Integer, Kind, Linear, Rational, Sort, Term};

/// A product of sums is multiplied out while it has at most this many summands.
const EXPANSION_LIMIT: usize = 64;
/// A product with more factors is not flattened, so that repeated squaring stays a small DAG.
const DEGREE_LIMIT: usize = 16;

impl Term {
    pub fn number(value: impl Into<Rational>) -> Term {
        Term::intern(Kind::Number(value.into()))
    }

    pub fn int(value: i64) -> Term {
        Term::number(value)
    }

    pub fn sum(terms: impl IntoIterator<Item = Term>) -> Term {
        Linear::new(terms.into_iter().map(|term| (term, Rational::ONE)), Rational::ZERO).into_term()
    }

    pub fn scaled(self, factor: &Rational) -> Term {
        self.linear().scaled(factor).into_term()
    }

    /// The Euclidean quotient, as in SMT-LIB, and 0 for a zero divisor.
    pub fn quotient(self, divisor: Term) -> Term {
        assert!(self.ty() == Sort::Int && divisor.ty() == Sort::Int, "div takes integers");
        let Some(modulus) = divisor.as_number() else { return Term::intern(Kind::Div(self, divisor)) };
        if modulus.is_zero() {
            return Term::int(0);
        }
        if *modulus < Rational::ZERO {
            return -self.quotient(-divisor);
        }
        let sum = self.linear();
        // Where the division is exact but for the constant, it is carried out: `(4 * x + 3) div 2` is `2 * x + 1`.
        if sum.summands().iter().all(|(_, coefficient)| (coefficient / modulus).is_int()) {
            let constant = sum.constant().numerator().div_euclid(modulus.numerator());
            return sum.scaled(&(Rational::ONE / modulus)).with_constant(constant.into()).into_term();
        }
        Term::intern(Kind::Div(self, divisor))
    }

    /// The Euclidean remainder, as in SMT-LIB, and the dividend for a zero divisor.
    pub fn modulo(self, divisor: Term) -> Term {
        assert!(self.ty() == Sort::Int && divisor.ty() == Sort::Int, "mod takes integers");
        let Some(modulus) = divisor.as_number() else { return Term::intern(Kind::Mod(self, divisor)) };
        if modulus.is_zero() {
            return self;
        }
        if *modulus < Rational::ZERO {
            return self.modulo(-divisor);
        }
        let sum = self.linear();
        // The coefficients are reduced: `(5 * x + 7) mod 4` is `(x + 3) mod 4`.
        let remainder = |coefficient: &Rational| Rational::from(coefficient.numerator() % modulus.numerator());
        let summands = sum.summands().iter().map(|(term, coefficient)| (*term, remainder(coefficient)));
        let constant = Integer::from(sum.constant().numerator().rem_euclid(modulus.numerator()));
        let reduced = Linear::new(summands, constant.into()).into_term();
        match reduced.top() {
            Kind::Number(_) => reduced,
            Kind::Mod(_, inner) if *inner == divisor => reduced,
            _ => Term::intern(Kind::Mod(reduced, divisor)),
        }
    }

    /// The quotient rounded toward zero, as in C.
    pub fn truncated_quotient(self, divisor: Term) -> Term {
        Term::ite(self.at_least(0), self.quotient(divisor), -(-self).quotient(divisor))
    }

    /// The remainder with the dividend's sign, as in C.
    pub fn truncated_remainder(self, divisor: Term) -> Term {
        Term::ite(self.at_least(0), self.modulo(divisor), -(-self).modulo(divisor))
    }

    pub fn floor(self) -> Term {
        let sum = self.linear();
        if self.ty() == Sort::Int {
            self
        } else if sum.summands().iter().all(|(term, _)| term.ty() == Sort::Int) {
            // A sum of integers with fractional coefficients needs no reals: `floor(x / 2)` is `x div 2`.
            let mut scale = Integer::ONE;
            for coefficient in sum.summands().iter().map(|(_, coefficient)| coefficient).chain([sum.constant()]) {
                scale = crate::lcm(&scale, &coefficient.denominator().clone().into());
            }
            self.scaled(&scale.clone().into()).quotient(Term::number(scale))
        } else {
            Term::intern(Kind::Floor(self))
        }
    }

    pub fn abs(self) -> Term {
        Term::ite(self.at_least(0), self, -self)
    }

    /// `self <= other`.
    pub fn at_most(self, other: impl Into<Term>) -> Term {
        Term::comparison(difference(self, other.into()), Relation::Le)
    }

    /// `self < other`.
    pub fn below(self, other: impl Into<Term>) -> Term {
        Term::comparison(difference(self, other.into()), Relation::Lt)
    }

    /// `self >= other`.
    pub fn at_least(self, other: impl Into<Term>) -> Term {
        other.into().at_most(self)
    }

    /// `self > other`.
    pub fn above(self, other: impl Into<Term>) -> Term {
        other.into().below(self)
    }

    /// Equality, which for formulas is equivalence.
    pub fn equals(self, other: impl Into<Term>) -> Term {
        let other = other.into();
        match self.ty() {
            Sort::Bool => self.iff(other),
            Sort::Int | Sort::Real => Term::comparison(difference(self, other), Relation::Eq),
            _ => Operator::Same.of([self, other]),
        }
    }

    /// The normal form of `sum <= 0`, `sum < 0` or `sum = 0`.
    fn comparison(sum: Linear, relation: Relation) -> Term {
        if sum.summands().is_empty() {
            return Term::bool(relation.holds(sum.constant()));
        }
        // A comparison of a choice between two numbers, such as `(c ? 1 : 0) = 1`, depends on the condition alone.
        if let [(only, coefficient)] = sum.summands()
            && let Kind::Ite(condition, a, b) = only.top()
            && let (Some(a), Some(b)) = (a.as_number(), b.as_number())
        {
            let holds = |value| Term::bool(relation.holds(&(coefficient * value + sum.constant())));
            return Term::ite(*condition, holds(a), holds(b));
        }
        let sum = sum.primitive();
        let is_integral = sum.summands().iter().all(|(term, _)| term.ty() == Sort::Int);
        let tightened = |sum: Linear, constant: Integer| Kind::Le(sum.with_constant(constant.into()).into_term());
        let constant = sum.constant().clone();
        Term::intern(match relation {
            Relation::Le if is_integral => tightened(sum, constant.ceil()),
            Relation::Lt if is_integral => tightened(sum, constant.floor() + 1),
            Relation::Le => Kind::Le(sum.into_term()),
            Relation::Lt => Kind::Lt(sum.into_term()),
            Relation::Eq if is_integral && !constant.is_int() => Kind::Bool(false),
            // The first coefficient of an equation is positive, so `x = y` and `y = x` are one term.
            Relation::Eq if sum.summands()[0].1 < Rational::ZERO => Kind::Eq(sum.scaled(&-Rational::ONE).into_term()),
            Relation::Eq => Kind::Eq(sum.into_term()),
        })
    }
}

#[derive(Clone, Copy)]
enum Relation {
    Le,
    Lt,
    Eq,
}

impl Relation {
    fn holds(self, value: &Rational) -> bool {
        match self {
            Relation::Le => *value <= Rational::ZERO,
            Relation::Lt => *value < Rational::ZERO,
            Relation::Eq => value.is_zero(),
        }
    }
}

fn difference(a: Term, b: Term) -> Linear {
    Linear::new([(a, Rational::ONE), (b, -Rational::ONE)], Rational::ZERO)
}

/// The product of two terms that are no numbers, without multiplying out.
fn monomial(a: Term, b: Term) -> Term {
    let factors = |term: Term| if let Kind::Product(factors) = term.top() { factors.clone() } else { vec![term] };
    let mut all = [factors(a), factors(b)].concat();
    if all.len() > DEGREE_LIMIT {
        all = vec![a, b];
    }
    all.sort();
    Term::intern(Kind::Product(all))
}

fn product(a: Term, b: Term) -> Term {
    let (left, right) = (a.linear(), b.linear());
    match (a.as_number(), b.as_number()) {
        (Some(factor), _) => right.scaled(factor).into_term(),
        (_, Some(factor)) => left.scaled(factor).into_term(),
        _ if left.summands().len() * right.summands().len() > EXPANSION_LIMIT => monomial(a, b),
        _ => {
            let mut terms = vec![(b, left.constant().clone())];
            for (left_term, left_coefficient) in left.summands() {
                terms.push((*left_term, left_coefficient * right.constant()));
                for (right_term, right_coefficient) in right.summands() {
                    terms.push((monomial(*left_term, *right_term), left_coefficient * right_coefficient));
                }
            }
            Linear::new(terms, Rational::ZERO).into_term()
        }
    }
}

impl From<i64> for Term {
    fn from(value: i64) -> Term {
        Term::int(value)
    }
}

impl<T: Into<Term>> ops::Add<T> for Term {
    type Output = Term;
    fn add(self, other: T) -> Term {
        Term::sum([self, other.into()])
    }
}

impl<T: Into<Term>> ops::Sub<T> for Term {
    type Output = Term;
    fn sub(self, other: T) -> Term {
        difference(self, other.into()).into_term()
    }
}

impl<T: Into<Term>> ops::Mul<T> for Term {
    type Output = Term;
    fn mul(self, other: T) -> Term {
        product(self, other.into())
    }
}

impl ops::Neg for Term {
    type Output = Term;
    fn neg(self) -> Term {
        self.scaled(&-Rational::ONE)
    }
}
