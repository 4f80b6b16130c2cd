//! Eliminates a variable by comparing each of its lower bounds with each upper one, after Fourier and Motzkin.
//!
//! No bound is singled out by the model, so the result covers more than a model-based one, and has no quotients. For an
//! integer that needs a term, it is Pugh's dark shadow (from the Omega test): each pair of bounds must lie so far apart
//! that an integer surely fits between them. For `a <= 3 x` and `2 x <= b`, that is `2 a + 2 <= 3 b`.

use saddle_ir::{Linear, Rational, Sort, Term, Var};

use super::state::{Bound, Projection, Relation, Wanted};
use crate::common::numbers::{common_denominator, numbers_of};

/// A variable with more pairs of bounds is left to the model-based methods.
const MOST_PAIRS: usize = 16;

impl Projection {
    /// Tries to eliminate a variable, and says whether it did. Otherwise nothing has changed.
    pub fn eliminate_by_shadow(&mut self, variable: Var) -> bool {
        if !matches!(self.wanted, Wanted::WideTerms | Wanted::Consequences) {
            return false;
        }
        let (lower, upper) = self.bounds(variable);
        if lower.len() * upper.len() > MOST_PAIRS {
            return false;
        }

        let is_dark = self.wanted == Wanted::WideTerms && variable.ty() == Sort::Int;
        let mut shadow = Vec::new();
        for low in &lower {
            for high in &upper {
                let difference = low.limit.plus(&-Rational::ONE, &high.limit);
                let gap = if is_dark { slack(&low.limit) * slack(&high.limit) } else { Rational::ZERO };
                let constant = difference.constant() + gap;
                shadow.push((difference.with_constant(constant), Relation::inequality(low.strict || high.strict)));
            }
        }
        if is_dark {
            // The dark shadow knows nothing of divisibility, and it may miss the model.
            let mut congruences = self.rows.iter().filter(|row| row.relation == Relation::Integral);
            let has_congruence = congruences.any(|row| row.sum.coefficient(variable.term()).is_some());
            if has_congruence || shadow.iter().any(|(sum, _)| self.value(sum) > Rational::ZERO) {
                return false;
            }
        }

        self.take_rows(variable);
        for (sum, relation) in shadow {
            self.add(sum, relation);
        }
        if self.wants_terms() {
            self.solved.push((variable, between(&lower, &upper, variable.ty())));
        }
        true
    }
}

/// How far a limit over integers can be from the next integer.
fn slack(limit: &Linear) -> Rational {
    Rational::ONE - Rational::ONE / common_denominator(numbers_of(limit))
}

/// A term within all bounds, wherever the shadow holds.
fn between(lower: &[Bound], upper: &[Bound], sort: Sort) -> Term {
    let limit = |bound: &Bound| bound.limit.clone().into_term();
    let low = lower.iter().map(limit).reduce(|a, b| Term::ite(a.at_most(b), b, a));
    let high = upper.iter().map(limit).reduce(|a, b| Term::ite(a.at_most(b), a, b));
    match (low, high) {
        (None, None) => Term::int(0),
        (Some(low), _) if sort == Sort::Int => -(-low).floor(),
        (None, Some(high)) if sort == Sort::Int => high.floor(),
        (Some(low), Some(high)) => (low + high).scaled(&(Rational::ONE / Rational::from(2))),
        (Some(low), None) => low + 1,
        (None, Some(high)) => high - 1,
    }
}
