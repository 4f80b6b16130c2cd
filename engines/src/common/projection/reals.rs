//! Eliminates a real variable from linear constraints under a model, after Loos and Weispfenning.
//!
//! The model says which lower bound is the greatest. That one must lie above the other lower bounds and below all upper
//! ones, so the number of constraints does not grow.

use saddle_ir::{Linear, Rational, Var};

use super::state::{Bound, Projection, Relation};

impl Projection {
    /// Eliminates a real variable that no equation fixes.
    pub fn eliminate_real(&mut self, variable: Var) {
        let (lower, upper) = self.bounds(variable);
        if self.wants_terms() {
            return self.assign(variable, point_between(lower.first(), upper.first()));
        }
        self.take_rows(variable);

        // With few bounds, all pairs are no more than the model's choice would give, and they are exact.
        let has_few_pairs = lower.len() * upper.len() <= lower.len() + upper.len();
        let (paired, dominated) = lower.split_at(if has_few_pairs { lower.len() } else { 1 });
        for low in paired {
            for high in &upper {
                let difference = low.limit.plus(&Rational::NEG_ONE, &high.limit);
                self.add(difference, Relation::inequality(low.strict || high.strict));
            }
        }
        for other in dominated {
            let greatest = &lower[0];
            let difference = other.limit.plus(&Rational::NEG_ONE, &greatest.limit);
            self.add(difference, Relation::inequality(other.strict && !greatest.strict));
        }
    }
}

/// A term within the tightest lower and upper bounds: a bound that is not strict, or else a point strictly inside.
fn point_between(lower: Option<&Bound>, upper: Option<&Bound>) -> Linear {
    let shifted = |limit: &Linear, by: Rational| limit.clone().with_constant(limit.constant() + by);
    match (lower, upper) {
        (Some(bound), _) | (_, Some(bound)) if !bound.strict => bound.limit.clone(),
        (Some(low), Some(high)) => {
            low.limit.plus(&Rational::ONE, &high.limit).scaled(&(Rational::ONE / Rational::from(2)))
        }
        (Some(low), None) => shifted(&low.limit, Rational::ONE),
        (None, Some(high)) => shifted(&high.limit, Rational::NEG_ONE),
        (None, None) => Linear::default(),
    }
}
