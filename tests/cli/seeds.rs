//! The seeds of the tests that generate their inputs.

use std::ops::Range;

/// The first `count` seeds, or the next ones for each further batch that `SADDLE_TEST_BATCH` asks for.
pub fn seeds(count: u64) -> Range<u64> {
    batch() * count..(batch() + 1) * count
}

/// Only this batch is known to hold both verdicts, and to be solved in full.
pub fn is_first_batch() -> bool {
    batch() == 0
}

fn batch() -> u64 {
    std::env::var("SADDLE_TEST_BATCH").map_or(0, |batch| batch.parse().expect("SADDLE_TEST_BATCH is a number"))
}
