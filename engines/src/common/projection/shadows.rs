//! Elimination by all pairs of bounds, after Fourier and Motzkin, with Pugh's dark shadow for integers.
//!
//! No bound is singled out by the model, so the result is larger than a model-based one, and has no quotients.

use saddle_ir::{Integer, Linear, Rational, Sort, Term, Var, lcm};

use super::system::{Bound, Relation, System, Wanted};

const MOST_PAIRS: usize = 16;

impl System {
    /// Whether the variable is gone. Otherwise nothing has changed.
    pub fn eliminate_by_shadow(&mut self, variable: Var) -> bool {
        if !matches!(self.wanted, Wanted::WideTerms | Wanted::Consequences) {
            return false;
        }
        let (lower, upper) = self.bounds(variable);
        if lower.len() * upper.len() > MOST_PAIRS {
            return false;
        }
        let dark = self.wanted == Wanted::WideTerms && variable.ty() == Sort::Int;
        let pairs = lower.iter().flat_map(|low| upper.iter().map(move |high| (low, high)));
        let rows = pairs.map(|(low, high)| {
            let sum = low.limit.plus(&-Rational::ONE, &high.limit);
            let gap = if dark { slack(&low.limit) * slack(&high.limit) } else { Rational::ZERO };
            let relation = if low.strict || high.strict { Relation::Lt } else { Relation::Le };
            (sum.clone().with_constant(sum.constant() + gap), relation)
        });
        let rows: Vec<(Linear, Relation)> = rows.collect();
        let mut congruences = self.rows.iter().filter(|row| row.relation == Relation::Integral);
        if dark
            && (congruences.any(|row| row.sum.coefficient(variable.term()).is_some())
                || rows.iter().any(|(sum, _)| self.value(sum) > Rational::ZERO))
        {
            return false;
        }
        self.take_rows(variable);
        rows.into_iter().for_each(|(sum, relation)| self.add(sum, relation));
        if self.wants_terms() {
            self.solved.push((variable, between(&lower, &upper, variable.ty())));
        }
        true
    }
}

/// How far a limit over integers can be from the next integer.
fn slack(limit: &Linear) -> Rational {
    let parts = limit.summands().iter().map(|(_, coefficient)| coefficient).chain([limit.constant()]);
    let denominator = parts.fold(Integer::ONE, |m, part| lcm(&m, &part.denominator().clone().into()));
    Rational::ONE - Rational::ONE / Rational::from(denominator)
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
