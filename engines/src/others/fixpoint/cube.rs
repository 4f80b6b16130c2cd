//! Cubes: conjunctions of literals, in which each comparison is an upper limit on a linear form.
//!
//! For example, `x - y < 3` limits the form `x - y`, and `x >= 1` limits the form `-x` by -1. Two cubes can then be
//! compared form by form, without a solver.

use std::collections::BTreeSet;

use saddle_ir::{Kind, Map, Rational, Set, Term};

/// An upper bound. In the derived order, a looser limit is greater.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Limit {
    pub value: Rational,
    pub inclusive: bool,
}

impl Limit {
    /// The form that an inequality limits, and its limit.
    pub fn of(literal: Term) -> Option<(Term, Limit)> {
        let (Kind::Le(zero) | Kind::Lt(zero)) = literal.top() else { return None };
        let (sum, inclusive) = (zero.linear(), matches!(literal.top(), Kind::Le(_)));
        let value = -sum.constant();
        Some((sum.with_constant(Rational::ZERO).into_term(), Limit { value, inclusive }))
    }

    /// By how much `form` is over this limit.
    pub fn excess(&self, form: Term) -> Term {
        form - Term::number(self.value.clone())
    }

    pub fn on(&self, form: Term) -> Term {
        if self.inclusive { self.excess(form).at_most(0) } else { self.excess(form).below(0) }
    }
}

/// An equation between numbers as two inequalities. Any other literal stays as it is.
fn halves(literal: Term) -> Vec<Term> {
    if let Kind::Eq(zero) = literal.top() { vec![zero.at_most(0), zero.at_least(0)] } else { vec![literal] }
}

#[derive(Clone, Debug, Default)]
pub struct Cube {
    /// The tightest limit on each form.
    pub limits: Map<Term, Limit>,
    /// The literals that are not comparisons.
    pub others: Set<Term>,
}

impl Cube {
    pub fn new(literals: impl IntoIterator<Item = Term>) -> Cube {
        let mut cube = Cube::default();
        for literal in literals.into_iter().flat_map(halves).filter(|literal| !literal.is_true()) {
            match Limit::of(literal) {
                Some((form, limit)) if cube.limits.get(&form).is_none_or(|known| limit < *known) => {
                    cube.limits.insert(form, limit);
                }
                Some(_) => {}
                None => _ = cube.others.insert(literal),
            }
        }
        cube
    }

    pub fn of(conjunction: Term) -> Cube {
        Cube::new(conjunction.conjuncts())
    }

    /// The literals, in an order that is the same for equal cubes.
    pub fn literals(&self) -> Vec<Term> {
        let mut limits: Vec<_> = self.limits.iter().collect();
        limits.sort_by_cached_key(|(form, _)| (form.free_variables().into_iter().collect::<Vec<_>>(), **form));
        let others: BTreeSet<Term> = self.others.iter().copied().collect();
        others.into_iter().chain(limits.into_iter().map(|(form, limit)| limit.on(*form))).collect()
    }

    pub fn formula(&self) -> Term {
        Term::all(self.literals())
    }

    /// The formula as people write it, with an equation for two limits that meet.
    pub fn with_equations(&self) -> Term {
        let literals: Set<Term> = self.literals().into_iter().collect();
        Term::all(literals.iter().map(|literal| match literal.top() {
            Kind::Le(zero) if literals.contains(&zero.at_least(0)) => zero.equals(0),
            _ => *literal,
        }))
    }

    /// Whether each literal of this cube follows from one of the other's.
    pub fn contains(&self, other: &Cube) -> bool {
        self.limits.iter().all(|(form, limit)| other.limits.get(form).is_some_and(|inner| inner <= limit))
            && self.others.is_subset(&other.others)
    }
}

/// The limits at which some formulas change their truth, by form.
#[derive(Default)]
pub struct Thresholds(Map<Term, BTreeSet<Limit>>);

impl Thresholds {
    pub fn of(formulas: impl IntoIterator<Item = Term>) -> Thresholds {
        let mut thresholds = Thresholds::default();
        for formula in formulas {
            formula.walk(|term| {
                let comparison = matches!(term.top(), Kind::Le(_) | Kind::Lt(_) | Kind::Eq(_));
                if comparison {
                    for (form, limit) in halves(term).into_iter().flat_map(|half| [half, !half]).filter_map(Limit::of) {
                        thresholds.0.entry(form).or_default().insert(limit);
                    }
                }
                !comparison
            });
        }
        thresholds
    }

    /// The thresholds of `form` that are no tighter than `limit`, the tightest first.
    pub fn from<'a>(&'a self, form: Term, limit: &'a Limit) -> impl Iterator<Item = &'a Limit> {
        self.0.get(&form).into_iter().flat_map(move |limits| limits.range(limit..))
    }
}

#[cfg(test)]
mod tests {
    use saddle_ir::{Sort, Var};

    use super::*;

    #[test]
    fn a_strict_limit_is_tighter_than_an_inclusive_one() {
        let x = Var::new("x", Sort::Real).term();
        let (open, closed, point) = (Cube::of(x.below(1)), Cube::of(x.at_most(1)), Cube::of(x.equals(1)));
        assert!(closed.contains(&open) && closed.contains(&point));
        assert!(!open.contains(&closed) && !open.contains(&point));
    }
}
