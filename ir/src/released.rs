//! The sorts and kinds of terms as the first release had them, before arrays, bit-vectors and datatypes.
//!
//! `saddle::ir` exports these two enums, and users match on them, so neither may grow. [`Term::sort`] and
//! [`Term::kind`] convert to them. Saddle's own code calls [`Term::ty`] and [`Term::top`], which give the full enums.

use std::sync::{Mutex, PoisonError};

use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};

use crate::term::VarData;
use crate::{Linear, PredId, Quantifier, Rational, Term, Var};

/// `Int` is a subsort of `Real`: an integer term may stand wherever a real one is expected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Sort {
    Bool,
    Int,
    Real,
}

impl Sort {
    /// Whether a term of sort `other` may stand for a variable of this sort.
    pub fn admits(self, other: Sort) -> bool {
        crate::Sort::from(self).admits(other.into())
    }
}

impl From<Sort> for crate::Sort {
    fn from(sort: Sort) -> crate::Sort {
        match sort {
            Sort::Bool => crate::Sort::Bool,
            Sort::Int => crate::Sort::Int,
            Sort::Real => crate::Sort::Real,
        }
    }
}

/// The top of a term of arithmetic. Formulas are in negation normal form.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Bool(bool),
    Var(VarData),
    Number(Rational),
    /// A linear combination that is neither a number nor a single summand with coefficient 1.
    Sum(Linear),
    /// Two or more factors, none of them a number.
    Product(Vec<Term>),
    /// Euclidean quotient of integers. `div(x, 0)` is 0.
    Div(Term, Term),
    /// Euclidean remainder of integers. `mod(x, 0)` is `x`.
    Mod(Term, Term),
    Floor(Term),
    /// A choice between two terms that are no formulas.
    Ite(Term, Term, Term),
    /// `t <= 0`.
    Le(Term),
    /// `t < 0`, where `t` is not integral.
    Lt(Term),
    /// `t = 0`.
    Eq(Term),
    /// Equivalence of formulas that hold neither calls nor quantifiers.
    Iff(Term, Term),
    /// Negation of a Boolean variable, an `Eq` or an `Iff`.
    Not(Term),
    And(Vec<Term>),
    Or(Vec<Term>),
    Quantified(Quantifier, Vec<Var>, Term),
    /// A call. An operation on arrays, bit-vectors or datatypes shows as a call of predicate `u32::MAX`.
    Call(PredId, Vec<Term>),
}

impl Kind {
    pub fn for_each_child(&self, mut visit: impl FnMut(Term)) {
        match self {
            Kind::Bool(_) | Kind::Var(_) | Kind::Number(_) => {}
            Kind::Sum(sum) => {
                for (summand, _) in sum.summands() {
                    visit(*summand);
                }
            }
            Kind::Product(terms) | Kind::And(terms) | Kind::Or(terms) | Kind::Call(_, terms) => {
                for term in terms {
                    visit(*term);
                }
            }
            Kind::Div(a, b) | Kind::Mod(a, b) | Kind::Iff(a, b) => {
                visit(*a);
                visit(*b);
            }
            Kind::Ite(condition, then, otherwise) => {
                visit(*condition);
                visit(*then);
                visit(*otherwise);
            }
            Kind::Floor(a) | Kind::Le(a) | Kind::Lt(a) | Kind::Eq(a) | Kind::Not(a) | Kind::Quantified(_, _, a) => {
                visit(*a)
            }
        }
    }

    fn of(term: Term) -> Kind {
        use crate::Kind as Top;
        match term.top().clone() {
            Top::Bool(value) => Kind::Bool(value),
            Top::Var(data) => Kind::Var(data),
            Top::Number(value) => Kind::Number(value),
            Top::Sum(sum) => Kind::Sum(sum),
            Top::Product(factors) => Kind::Product(factors),
            Top::Div(a, b) => Kind::Div(a, b),
            Top::Mod(a, b) => Kind::Mod(a, b),
            Top::Floor(a) => Kind::Floor(a),
            Top::Ite(a, b, c) => Kind::Ite(a, b, c),
            Top::Le(a) => Kind::Le(a),
            Top::Lt(a) => Kind::Lt(a),
            Top::Eq(a) => Kind::Eq(a),
            Top::Iff(a, b) => Kind::Iff(a, b),
            Top::Not(a) => Kind::Not(a),
            Top::And(operands) => Kind::And(operands),
            Top::Or(operands) => Kind::Or(operands),
            Top::Quantified(quantifier, bound, body) => Kind::Quantified(quantifier, bound, body),
            Top::Call(predicate, arguments) => Kind::Call(predicate, arguments),
            Top::Bits(..) | Top::Apply(..) => Kind::Call(PredId::new(u32::MAX as usize), term.children()),
        }
    }
}

impl Term {
    /// The top of the term. Each is converted once and kept, since the reference must last as long as the term.
    pub fn kind(self) -> &'static Kind {
        static VIEWS: Mutex<FxHashMap<Term, &'static Kind>> = Mutex::new(FxHashMap::with_hasher(FxBuildHasher));
        let mut views = VIEWS.lock().unwrap_or_else(PoisonError::into_inner);
        views.entry(self).or_insert_with(|| Box::leak(Box::new(Kind::of(self))))
    }

    /// An array, a bit-vector or a value of a datatype shows as an integer.
    pub fn sort(self) -> Sort {
        match self.ty() {
            crate::Sort::Bool => Sort::Bool,
            crate::Sort::Real => Sort::Real,
            _ => Sort::Int,
        }
    }
}

impl Var {
    pub fn sort(self) -> Sort {
        self.term().sort()
    }
}
