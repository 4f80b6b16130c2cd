//! Finds counterexamples over bit-vectors by testing, before Z3 is asked.
//!
//! Z3 may need seconds for a wide division, and its models are mostly zeros, which rule out few terms. A random point
//! costs microseconds, and rules out nearly all that are wrong.

use saddle_ir::synthesis::Point;
use saddle_ir::{Set, Sort, Term, Var};

use super::code::{Code, Value, constant_of};
use super::words::{ones, random_word};

/// If the variables have at most so many bits together, every point is a test point.
const EXHAUSTIVE_BITS: u32 = 10;
const RANDOM_POINTS: usize = 512;
/// The most points that a learner starts with, unless it can take all that there are.
const FIRST_POINTS: usize = 32;
/// How many points are tested at once. Each takes a word for every subterm of the formula.
const BATCH: usize = 64;

/// There are none unless some variables are bit-vectors of up to 64 bits, and all others are Booleans.
#[derive(Default)]
pub struct TestPoints {
    variables: Vec<Var>,
    /// The values of the variables at each point, in random order.
    rows: Vec<Vec<Value>>,
}

impl TestPoints {
    pub fn new(variables: &Set<Var>, seed: u64) -> TestPoints {
        let width = |variable: &Var| match variable.ty() {
            Sort::Bool => Some(1),
            Sort::Bits(width @ ..=64) => Some(width),
            _ => None,
        };
        let Some(widths) = variables.iter().map(width).collect::<Option<Vec<u32>>>() else {
            return TestPoints::default();
        };
        if variables.iter().all(|variable| variable.ty() == Sort::Bool) {
            return TestPoints::default();
        }

        let (mut random, mut rows) = (fastrand::Rng::with_seed(seed), Set::default());
        let total: u32 = widths.iter().sum();
        if total <= EXHAUSTIVE_BITS {
            rows.extend((0..1 << total).map(|word| fields(word, &widths)));
        } else {
            for _ in 0..RANDOM_POINTS {
                rows.insert(widths.iter().map(|width| random_word(*width, &mut random).cast_signed()).collect());
            }
        }
        let mut rows = Vec::from_iter(rows);
        random.shuffle(&mut rows);
        TestPoints { variables: variables.iter().copied().collect(), rows }
    }

    /// The points to start with, for a learner that wants up to `limit`.
    pub fn first(&self, limit: usize) -> Vec<Point> {
        let count = if self.rows.len() <= limit { limit } else { limit.min(FIRST_POINTS) };
        self.rows.iter().take(count).map(|row| self.point(row)).collect()
    }

    /// A test point at which a formula over the variables is false.
    pub fn failure(&self, formula: Term) -> Option<Point> {
        if self.rows.is_empty() {
            return None;
        }
        let code = Code::over(&self.variables, formula)?;
        for batch in self.rows.chunks(BATCH) {
            if let Some(row) = code.values(batch).iter().position(|value| *value == 0) {
                return Some(self.point(&batch[row]));
            }
        }
        None
    }

    fn point(&self, row: &[Value]) -> Point {
        self.variables
            .iter()
            .zip(row)
            .map(|(variable, value)| (*variable, constant_of(*value, variable.ty())))
            .collect()
    }
}

/// Cuts a word into fields of these widths.
fn fields(mut word: u64, widths: &[u32]) -> Vec<Value> {
    let mut fields = Vec::new();
    for width in widths {
        fields.push((word & ones(*width)).cast_signed());
        word >>= width;
    }
    fields
}
