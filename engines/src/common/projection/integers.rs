//! Elimination of an integer variable, after Cooper, with quotients in place of case splits where possible.

use saddle_ir::{Integer, Linear, Rational, Sort, Term, Var, lcm};

use super::system::{Bound, Relation, System};

/// Up to this period, a variable takes the model's residue. That keeps terms small, but makes one case per residue.
const LONGEST_SPLIT: i64 = 8;

impl System {
    /// Makes every row integral and not strict, by rounding its part without open variables.
    pub fn round_real_parts(&mut self) {
        for row in std::mem::take(&mut self.rows) {
            if row.relation == Relation::Integral || (row.relation != Relation::Lt && row.sum.is_integral()) {
                self.rows.push(row);
                continue;
            }
            let (whole, real): (Vec<_>, Vec<_>) =
                row.sum.summands().iter().cloned().partition(|(t, _)| t.ty() == Sort::Int);
            let real = Linear::new(real, row.sum.constant().clone()).into_term();
            let rounded = if row.relation == Relation::Lt { real.floor() + 1 } else { -(-real).floor() };
            if row.relation == Relation::Eq {
                self.finish(rounded.equals(real));
            }
            let sum = Linear::new(whole, Rational::ZERO).plus(&Rational::ONE, &rounded.linear());
            self.add(sum, if row.relation == Relation::Eq { Relation::Eq } else { Relation::Le });
        }
    }

    pub fn eliminate_integer(&mut self, variable: Var) {
        let congruences = self.rows.iter().filter(|row| row.relation == Relation::Integral);
        let coefficients = congruences.filter_map(|row| row.sum.coefficient(variable.term()));
        let period = Rational::from(coefficients.fold(Integer::ONE, |m, c| lcm(&m, &c.denominator().clone().into())));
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
        let candidates = sides.into_iter().filter_map(|(bound, inward)| Some((bound?, inward)));
        let term = match candidates.min_by_key(|(bound, _)| (!bound.limit.is_integral(), bound.value != value)) {
            None => Linear::default().with_constant(residue),
            Some((bound, inward)) => {
                // The nearest integer inside the bound that has the model's residue.
                let step = inward * period;
                let nearest = |limit: Term| {
                    let steps = -(Term::number(residue.clone()) - limit).scaled(&(Rational::ONE / &step)).floor();
                    steps.scaled(&step) + Term::number(residue.clone())
                };
                if self.is_closed(&bound.limit) {
                    nearest(bound.limit.clone().into_term()).linear()
                } else {
                    let offset = nearest(Term::number(bound.value.clone())) - Term::number(bound.value.clone());
                    bound.limit.plus(&Rational::ONE, &offset.linear())
                }
            }
        };
        self.assign(variable, term);
    }

    /// Where `(k/m) x + r` is an integer, `x` is `m (y - r/k)` for an integer `y`, with `1/k` taken modulo `m`. So
    /// `y` replaces `x`, and has one congruence less.
    fn solve_congruence(&mut self, variable: Var) {
        let congruences = self.rows.iter().filter(|row| row.relation == Relation::Integral);
        let parts = congruences.filter_map(|row| Some((row.sum.coefficient(variable.term())?, &row.sum)));
        let (coefficient, sum) = parts.max_by_key(|(c, _)| c.denominator()).expect("a period comes from a congruence");
        let modulus = Integer::from(coefficient.denominator().clone());
        let factor = -inverse(coefficient.numerator(), &modulus) * &modulus;
        let (offset, modulus) = (sum.without(variable.term()).scaled(&factor.into()), Rational::from(modulus));
        let multiple = Var::fresh("m", Sort::Int);
        self.model.set(multiple, Term::number((self.model.number(variable.term()) - self.value(&offset)) / &modulus));
        self.open.shift_insert(0, multiple);
        self.assign(variable, offset.plus(&modulus, &multiple.term().linear()));
    }

    /// Fourier and Motzkin's step, where it is exact over the integers and adds no rows.
    fn eliminate_exactly(&mut self, variable: Var, lower: &[Bound], upper: &[Bound], period: &Rational) -> bool {
        let whole = |bounds: &[Bound]| bounds.iter().all(|bound| bound.limit.is_integral());
        let exact =
            period.is_one() && (whole(lower) || whole(upper)) && lower.len() * upper.len() <= lower.len() + upper.len();
        if exact {
            for row in self.take_rows(variable).into_iter().filter(|row| row.relation == Relation::Integral) {
                self.add(row.sum.without(variable.term()), Relation::Integral);
            }
            for (low, high) in lower.iter().flat_map(|low| upper.iter().map(move |high| (low, high))) {
                self.add(low.limit.plus(&-Rational::ONE, &high.limit), Relation::Le);
            }
        }
        exact
    }
}

/// An inverse of `value` modulo a positive number that is coprime to it, by Euclid's algorithm.
fn inverse(value: &Integer, modulus: &Integer) -> Integer {
    let (mut old, mut new) = ((modulus.clone(), Integer::ZERO), (value.clone(), Integer::ONE));
    while !new.0.is_zero() {
        let quotient = &old.0 / &new.0;
        let next = (&old.0 - &quotient * &new.0, &old.1 - &quotient * &new.1);
        old = std::mem::replace(&mut new, next);
    }
    // The last remainder is 1 or -1.
    old.0 * old.1
}
