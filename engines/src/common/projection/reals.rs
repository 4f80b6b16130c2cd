//! Elimination of a real variable, after Loos and Weispfenning.

use saddle_ir::{Linear, Rational, Var};

use super::system::{Relation, System};

impl System {
    pub fn eliminate_real(&mut self, variable: Var) {
        let (lower, upper) = self.bounds(variable);
        let one = Rational::ONE;
        if self.wants_terms() {
            let shifted = |limit: &Linear, by: Rational| limit.clone().with_constant(limit.constant() + by);
            let value = match (lower.first(), upper.first()) {
                (Some(bound), _) | (_, Some(bound)) if !bound.strict => bound.limit.clone(),
                (Some(low), Some(high)) => {
                    low.limit.plus(&one, &high.limit).scaled(&(Rational::ONE / Rational::from(2)))
                }
                (Some(low), None) => shifted(&low.limit, one),
                (None, Some(high)) => shifted(&high.limit, -one),
                (None, None) => Linear::default(),
            };
            return self.assign(variable, value);
        }
        self.take_rows(variable);
        let relation = |strict| if strict { Relation::Lt } else { Relation::Le };
        let minus = -one;
        // With few bounds, all pairs are no more than the model's choice would give, and they are exact.
        let exact = lower.len() * upper.len() <= lower.len() + upper.len();
        for low in lower.iter().take(if exact { lower.len() } else { 1 }) {
            for high in &upper {
                self.add(low.limit.plus(&minus, &high.limit), relation(low.strict || high.strict));
            }
        }
        for other in lower.iter().skip(1).filter(|_| !exact) {
            self.add(other.limit.plus(&minus, &lower[0].limit), relation(other.strict && !lower[0].strict));
        }
    }
}
