//! Budgets for work that shares a core with other work: it waits between its turns, and its clock stands still
//! meanwhile.
//!
//! Work yields in [`Budget::check`], which every query calls. A query that runs far past the end of a turn is
//! interrupted, and asked again in the next one.

use std::time::{Duration, Instant};

use crate::budget::Budget;
use crate::clock::TurnClock;

/// A part of `whole` for work that takes turns. After each turn, `wait` blocks until the next and gives its length.
/// The slices of this budget count only the turns.
pub fn in_turns(whole: &Budget, first: Duration, wait: impl Fn() -> Duration + Send + Sync + 'static) -> Budget {
    whole.with_clock(TurnClock::start(first, wait))
}

/// Measures the time that work under a budget has had, without its waits.
pub struct Stopwatch {
    budget: Budget,
    started: Instant,
    /// What the budget's clock showed at the start, if the work takes turns.
    spent_before: Duration,
}

impl Stopwatch {
    pub fn start(budget: &Budget) -> Stopwatch {
        Stopwatch {
            budget: budget.clone(),
            started: Instant::now(),
            spent_before: budget.clock().map_or(Duration::ZERO, TurnClock::spent),
        }
    }

    pub fn elapsed(&self) -> Duration {
        match self.budget.clock() {
            Some(clock) => clock.spent().saturating_sub(self.spent_before),
            None => self.started.elapsed(),
        }
    }
}
