//! Solves linear programs in floating point, by the dual simplex method. The solutions are guesses, which the checker
//! confirms.
//!
//! Every unknown is at least 0 and has a positive cost. So setting all to 0 is optimal but for the constraints, and the
//! method needs no first phase: it pivots on violated rows until none is left. The programs of Farkas' lemma are
//! sparse, and most of their rows hold at 0 and are never touched.

use saddle_ir::Rational;
use saddle_smt::Budget;

/// Smaller numbers are errors of rounding.
const EPSILON: f64 = 1e-9;
/// How far a solution may be from a constraint, and from the fraction that it is read as.
const TOLERANCE: f64 = 1e-6;
/// The method gives up after this many pivots for each row.
const PIVOTS_PER_ROW: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Unknown(u32);

/// `constant + sum of coefficient * unknown`.
#[derive(Clone, Default)]
pub struct Sum {
    pub summands: Vec<(Unknown, f64)>,
    pub constant: f64,
}

#[derive(Default)]
pub struct LinearProgram {
    /// The reduced cost of each unknown.
    costs: Vec<f64>,
    rows: Vec<Row>,
}

/// A sum over the unknowns that are not basic, sorted by unknown.
struct Row {
    sum: Sum,
    /// The unknown that equals the sum. An equation has none until its pivot: its sum must be 0.
    basic: Option<Unknown>,
}

pub struct Solution(Vec<f64>);

pub fn to_float(value: &Rational) -> f64 {
    value.to_f64().value()
}

impl Sum {
    /// Adds `factor * other`.
    pub fn add(&mut self, other: &Sum, factor: f64) {
        self.summands.extend(other.summands.iter().map(|(unknown, coefficient)| (*unknown, coefficient * factor)));
        self.constant += other.constant * factor;
    }

    /// Sorts the summands, merges those of one unknown, and drops those that are nearly zero.
    fn normalise(&mut self) {
        self.summands.sort_by_key(|(unknown, _)| *unknown);
        self.summands.dedup_by(|(unknown, coefficient), (kept_unknown, kept_coefficient)| {
            let is_same = unknown == kept_unknown;
            if is_same {
                *kept_coefficient += *coefficient;
            }
            is_same
        });
        self.summands.retain(|(_, coefficient)| coefficient.abs() > EPSILON);
    }

    /// Removes an unknown from a normalised sum, and gives its coefficient.
    fn take(&mut self, unknown: Unknown) -> Option<f64> {
        let position = self.summands.binary_search_by_key(&unknown, |(other, _)| *other).ok()?;
        Some(self.summands.remove(position).1)
    }
}

impl LinearProgram {
    /// A new unknown that is at least 0.
    pub fn nonnegative(&mut self, cost: f64) -> Sum {
        // Costs that differ a little keep the method from cycling on degenerate programs.
        let perturbation = 1.0 + (self.costs.len() * 7919 % 1009) as f64 * 1e-5;
        Sum { summands: vec![(self.unknown(cost * perturbation), 1.0)], constant: 0.0 }
    }

    /// A new unknown of either sign. The cost is that of its absolute value.
    pub fn free(&mut self, cost: f64) -> Sum {
        let mut sum = self.nonnegative(cost);
        sum.add(&self.nonnegative(cost), -1.0);
        sum
    }

    pub fn require_zero(&mut self, mut sum: Sum) {
        sum.normalise();
        self.rows.push(Row { sum, basic: None });
    }

    pub fn require_nonnegative(&mut self, mut sum: Sum) {
        sum.normalise();
        let slack = self.unknown(0.0);
        self.rows.push(Row { sum, basic: Some(slack) });
    }

    /// The cheapest solution, unless there is none, or the method or the budget gives out.
    pub fn solve(mut self, budget: &Budget) -> Option<Solution> {
        for pivot in 0..=PIVOTS_PER_ROW * self.rows.len() {
            let violated = (0..self.rows.len()).filter(|row| self.rows[*row].is_violated());
            // Short rows keep the others sparse.
            let Some(row) = violated.min_by_key(|row| self.rows[*row].sum.summands.len()) else {
                return Some(self.solution());
            };
            if pivot % 64 == 63 && budget.is_spent() {
                break;
            }
            self.pivot(row)?;
        }
        None
    }

    fn unknown(&mut self, cost: f64) -> Unknown {
        self.costs.push(cost);
        Unknown(self.costs.len() as u32 - 1)
    }

    /// Makes a violated row hold by raising the unknown that does so at the least cost, which becomes basic. If no
    /// unknown can, the program is infeasible.
    fn pivot(&mut self, position: usize) -> Option<()> {
        let Row { mut sum, basic } = self.rows.swap_remove(position);
        let direction = -sum.constant.signum();
        let price = |(unknown, coefficient): &(Unknown, f64)| self.costs[unknown.0 as usize] / coefficient.abs();
        let helpful = sum.summands.iter().filter(|(_, coefficient)| coefficient * direction > TOLERANCE);
        let (entering, _) = *helpful.min_by(|left, right| price(left).total_cmp(&price(right)))?;

        // Solve the row for the entering unknown.
        let coefficient = sum.take(entering)?;
        if let Some(leaving) = basic {
            sum.summands.push((leaving, -1.0));
        }
        let mut value = Sum::default();
        value.add(&sum, -1.0 / coefficient);
        value.normalise();

        // Put that value into the other rows, and into the costs.
        for row in &mut self.rows {
            if let Some(factor) = row.sum.take(entering) {
                row.sum.add(&value, factor);
                row.sum.normalise();
            }
        }
        let cost = std::mem::take(&mut self.costs[entering.0 as usize]);
        for (unknown, factor) in &value.summands {
            let reduced = &mut self.costs[unknown.0 as usize];
            *reduced = (*reduced + cost * factor).max(0.0);
        }
        self.rows.push(Row { sum: value, basic: Some(entering) });
        Some(())
    }

    fn solution(&self) -> Solution {
        let mut values = vec![0.0; self.costs.len()];
        for row in &self.rows {
            if let Some(basic) = row.basic {
                values[basic.0 as usize] = row.sum.constant;
            }
        }
        Solution(values)
    }
}

impl Row {
    fn is_violated(&self) -> bool {
        self.sum.constant < -TOLERANCE || (self.basic.is_none() && self.sum.constant > TOLERANCE)
    }
}

impl Solution {
    /// The simplest fraction near the value of a sum.
    pub fn value(&self, sum: &Sum) -> Rational {
        let summands = sum.summands.iter().map(|(unknown, coefficient)| self.0[unknown.0 as usize] * coefficient);
        let value = sum.constant + summands.sum::<f64>();
        let exact = |value: f64| Rational::try_from(value).unwrap_or_default();
        if (value - value.round()).abs() <= TOLERANCE {
            return exact(value.round());
        }
        Rational::simplest_in(exact(value - TOLERANCE), exact(value + TOLERANCE))
    }
}
