//! Eliminates an integer variable from linear constraints under a model, after Cooper's method.
//!
//! The variable takes the nearest value inside its tightest bound that meets its divisibility constraints. Where
//! possible a quotient stands for Cooper's case split: `3 x >= a` gives `x := ceil(a / 3)`.

use saddle_ir::{Integer, Linear, Rational, Sort, Term, Var};

use super::state::{Bound, Projection, Relation};
use crate::common::numbers::common_denominator;

/// Up to this period, a variable takes the model's residue. That keeps terms small, but makes one case per residue.
const LONGEST_SPLIT: i64 = 8;

impl Projection {
    /// Makes every row integral and not strict, by rounding its real part, which has no variable left to eliminate.
    /// For an integer `x`, the row `x + r < 0` becomes `x + floor(r) + 1 <= 0`.
    pub fn round_real_parts(&mut self) {
        for row in std::mem::take(&mut self.rows) {
            if row.relation == Relation::Integral || (row.relation != Relation::Lt && row.sum.is_integral()) {
                self.rows.push(row);
                continue;
            }
            let (whole, real): (Vec<_>, Vec<_>) =
                row.sum.summands().iter().cloned().partition(|(summand, _)| summand.ty() == Sort::Int);
            let real = Linear::new(real, row.sum.constant().clone()).into_term();
            let rounded = if row.relation == Relation::Lt { real.floor() + 1 } else { -(-real).floor() };
            if row.relation == Relation::Eq {
                self.finish(rounded.equals(real));
            }
            let sum = Linear::new(whole, Rational::ZERO).plus(&Rational::ONE, &rounded.linear());
            self.add(sum, if row.relation == Relation::Eq { Relation::Eq } else { Relation::Le });
        }
    }

    /// Eliminates an integer variable that no equation fixes.
    pub fn eliminate_integer(&mut self, variable: Var) {
        let congruences = self.rows.iter().filter(|row| row.relation == Relation::Integral);
        let coefficients = congruences.filter_map(|row| row.sum.coefficient(variable.term()));
        // The divisibility constraints depend only on the variable's residue modulo this period.
        let period = common_denominator(coefficients);
        let (lower, upper) = self.bounds(variable);
        if !self.wants_terms() && self.eliminate_exactly(variable, &lower, &upper, &period) {
            return;
        }
        if period > Rational::from(LONGEST_SPLIT) {
            return self.solve_congruence(variable);
        }

        let value = self.model.number(variable.term());
        let residue = &value - Rational::from((&value / &period).floor()) * &period;
        let sides = [(lower.first(), Rational::ONE), (upper.first(), -Rational::ONE)];
        let tightest = sides.into_iter().filter_map(|(bound, inward)| Some((bound?, inward)));
        // An integral bound needs no rounding, and one that the model's value meets keeps that value.
        let term = match tightest.min_by_key(|(bound, _)| (!bound.limit.is_integral(), bound.value != value)) {
            Some((bound, inward)) => self.nearest_inside(bound, &(inward * period), residue),
            None => Linear::default().with_constant(residue),
        };
        self.assign(variable, term);
    }

    /// The nearest number inside a bound that is `residue` plus a multiple of `step`. The step is positive for a lower
    /// bound, and negative for an upper one.
    fn nearest_inside(&self, bound: &Bound, step: &Rational, residue: Rational) -> Linear {
        let residue = Term::number(residue);
        let nearest = |limit: Term| {
            let steps = -(residue - limit).scaled(&(Rational::ONE / step)).floor();
            steps.scaled(step) + residue
        };
        if self.is_closed(&bound.limit) {
            return nearest(bound.limit.clone().into_term()).linear();
        }
        // A variable that is still to be eliminated must not end up in a quotient, so the model gives the distance.
        let limit_in_model = Term::number(bound.value.clone());
        let offset = nearest(limit_in_model) - limit_in_model;
        bound.limit.plus(&Rational::ONE, &offset.linear())
    }

    /// Solves the variable's divisibility constraint with the greatest modulus. If 10 divides `3 x + a`, for example,
    /// then `x` is `10 y - 7 a` for an integer `y`, because 7 is the inverse of 3 modulo 10. The fresh variable `y`
    /// replaces `x`, has one such constraint less, and is eliminated in its turn.
    fn solve_congruence(&mut self, variable: Var) {
        let congruences = self.rows.iter().filter(|row| row.relation == Relation::Integral);
        let parts = congruences.filter_map(|row| Some((row.sum.coefficient(variable.term())?, &row.sum)));
        let (coefficient, sum) =
            parts.max_by_key(|(coefficient, _)| coefficient.denominator()).expect("a period comes from a congruence");
        let modulus = Integer::from(coefficient.denominator().clone());
        let factor = -inverse(coefficient.numerator(), &modulus) * &modulus;
        let (offset, modulus) = (sum.without(variable.term()).scaled(&factor.into()), Rational::from(modulus));

        let multiple = Var::fresh("m", Sort::Int);
        self.model.set(multiple, Term::number((self.model.number(variable.term()) - self.value(&offset)) / &modulus));
        self.open.shift_insert(0, multiple);
        self.assign(variable, offset.plus(&modulus, &multiple.term().linear()));
    }

    /// Takes Fourier and Motzkin's step if it is exact over the integers and adds no rows, and says whether it did.
    fn eliminate_exactly(&mut self, variable: Var, lower: &[Bound], upper: &[Bound], period: &Rational) -> bool {
        let whole = |bounds: &[Bound]| bounds.iter().all(|bound| bound.limit.is_integral());
        let is_exact = period.is_one() && (whole(lower) || whole(upper));
        if !is_exact || lower.len() * upper.len() > lower.len() + upper.len() {
            return false;
        }
        for row in self.take_rows(variable).into_iter().filter(|row| row.relation == Relation::Integral) {
            self.add(row.sum.without(variable.term()), Relation::Integral);
        }
        for low in lower {
            for high in upper {
                self.add(low.limit.plus(&-Rational::ONE, &high.limit), Relation::Le);
            }
        }
        true
    }
}

/// An inverse of `value` modulo a positive number that is coprime to it, by the extended Euclidean algorithm.
fn inverse(value: &Integer, modulus: &Integer) -> Integer {
    // Each remainder is congruent to its factor times `value`.
    let (mut remainder, mut next_remainder) = (modulus.clone(), value.clone());
    let (mut factor, mut next_factor) = (Integer::ZERO, Integer::ONE);
    while !next_remainder.is_zero() {
        let quotient = &remainder / &next_remainder;
        (next_remainder, remainder) = (remainder - &quotient * &next_remainder, next_remainder);
        (next_factor, factor) = (factor - &quotient * &next_factor, next_factor);
    }
    // The last remainder is 1 or -1.
    remainder * factor
}
