//! Constructors of numeric terms and comparisons. They normalise, and panic on an argument of the wrong sort.

use std::ops;

use dashu_base::{DivEuclid, RemEuclid};

use crate::theory::Operator;
use crate::{Integer, Kind, Linear, Rational, Sort, Term};

/// A product of sums is multiplied out while it has at most this many summands.
const EXPANSION_LIMIT: usize = 64;
/// Beyond this degree a product stays a factor of its own, so that repeated squaring stays a small DAG.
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
        let Some(d) = divisor.as_number() else { return Term::intern(Kind::Div(self, divisor)) };
        if d.is_zero() {
            return Term::int(0);
        }
        if *d < Rational::ZERO {
            return -self.quotient(-divisor);
        }
        let sum = self.linear();
        if sum.summands().iter().all(|(_, c)| (c / d).is_int()) {
            let constant = sum.constant().numerator().div_euclid(d.numerator());
            return sum.scaled(&(Rational::ONE / d)).with_constant(constant.into()).into_term();
        }
        Term::intern(Kind::Div(self, divisor))
    }

    /// The Euclidean remainder, as in SMT-LIB, and the dividend for a zero divisor.
    pub fn modulo(self, divisor: Term) -> Term {
        assert!(self.ty() == Sort::Int && divisor.ty() == Sort::Int, "mod takes integers");
        let Some(d) = divisor.as_number() else { return Term::intern(Kind::Mod(self, divisor)) };
        if d.is_zero() {
            return self;
        }
        if *d < Rational::ZERO {
            return self.modulo(-divisor);
        }
        let sum = self.linear();
        let summands = sum.summands().iter().map(|(term, c)| (*term, Rational::from(c.numerator() % d.numerator())));
        let constant = Integer::from(sum.constant().numerator().rem_euclid(d.numerator()));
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
            let coefficients = sum.summands().iter().map(|(_, c)| c).chain([sum.constant()]);
            let scale = coefficients.fold(Integer::ONE, |m, c| crate::lcm(&m, &c.denominator().clone().into()));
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

    fn comparison(sum: Linear, relation: Relation) -> Term {
        if sum.summands().is_empty() {
            return Term::bool(relation.holds(sum.constant()));
        }
        if let [(only, coefficient)] = sum.summands()
            && let Kind::Ite(condition, a, b) = only.top()
            && let (Some(a), Some(b)) = (a.as_number(), b.as_number())
        {
            let holds = |value| Term::bool(relation.holds(&(coefficient * value + sum.constant())));
            return Term::ite(*condition, holds(a), holds(b));
        }
        let sum = sum.primitive();
        let integral = sum.summands().iter().all(|(term, _)| term.ty() == Sort::Int);
        let tightened = |sum: Linear, constant: Integer| Kind::Le(sum.with_constant(constant.into()).into_term());
        let constant = sum.constant().clone();
        Term::intern(match relation {
            Relation::Le if integral => tightened(sum, constant.ceil()),
            Relation::Lt if integral => tightened(sum, constant.floor() + 1),
            Relation::Le => Kind::Le(sum.into_term()),
            Relation::Lt => Kind::Lt(sum.into_term()),
            Relation::Eq if integral && !constant.is_int() => Kind::Bool(false),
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
    let (x, y) = (a.linear(), b.linear());
    match (a.as_number(), b.as_number()) {
        (Some(factor), _) => y.scaled(factor).into_term(),
        (_, Some(factor)) => x.scaled(factor).into_term(),
        _ if x.summands().len() * y.summands().len() > EXPANSION_LIMIT => monomial(a, b),
        _ => {
            let mut terms = vec![(b, x.constant().clone())];
            for (s, c) in x.summands() {
                terms.push((*s, c * y.constant()));
                terms.extend(y.summands().iter().map(|(t, d)| (monomial(*s, *t), c * d)));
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
