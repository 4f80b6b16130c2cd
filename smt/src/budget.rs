//! Time limits and cancellation. A [`Budget`] is handed to all work that may take long, which asks it whether to stop.
//!
//! Budgets form a tree: a slice ends no later than its parent, and is cancelled with it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::clock::TurnClock;

/// Why there is no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Stop {
    /// The budget ran out or was cancelled. More time might help.
    #[error("timeout")]
    Timeout,
    /// The method has nothing more to try.
    #[error("{0}")]
    GaveUp(String),
}

impl Stop {
    pub fn gave_up(reason: impl Into<String>) -> Stop {
        Stop::GaveUp(reason.into())
    }
}

/// A deadline that can also be cancelled, from any thread. Clones are the same budget.
#[derive(Clone, Debug)]
pub struct Budget(Arc<Limit>);

#[derive(Debug)]
struct Limit {
    deadline: Instant,
    cancelled: AtomicBool,
    parent: Option<Budget>,
    allowance: Option<Allowance>,
}

/// The limit of work that takes turns on a core, whose waits do not count.
#[derive(Debug)]
struct Allowance {
    clock: Arc<TurnClock>,
    /// The budget is spent when the clock shows this time.
    end: Duration,
}

/// Longer times are cut to this, which keeps the arithmetic on instants in range.
const LONGEST: Duration = Duration::from_secs(1 << 30);

impl Budget {
    pub fn new(time: Duration) -> Budget {
        let deadline = Instant::now() + time.min(LONGEST);
        Budget(Arc::new(Limit { deadline, cancelled: false.into(), parent: None, allowance: None }))
    }

    /// A part of this budget, which ends after `time` or with the whole.
    pub fn slice(&self, time: Duration) -> Budget {
        let time = time.min(LONGEST);
        match &self.0.allowance {
            Some(Allowance { clock, end }) => {
                let end = (clock.spent() + time).min(*end);
                self.child(self.0.deadline, Some(Allowance { clock: clock.clone(), end }))
            }
            None => self.child(self.0.deadline.min(Instant::now() + time), None),
        }
    }

    /// A part of this budget whose slices are measured by `clock`.
    pub(crate) fn with_clock(&self, clock: TurnClock) -> Budget {
        self.child(self.0.deadline, Some(Allowance { clock: Arc::new(clock), end: LONGEST }))
    }

    fn child(&self, deadline: Instant, allowance: Option<Allowance>) -> Budget {
        Budget(Arc::new(Limit { deadline, cancelled: false.into(), parent: Some(self.clone()), allowance }))
    }

    /// The clock of the work under this budget, if that takes turns.
    pub(crate) fn clock(&self) -> Option<&TurnClock> {
        self.0.allowance.as_ref().map(|allowance| &*allowance.clock)
    }

    /// Runs `work` on a slice. `None` says that it gave up or used up the slice, while the whole has time left.
    pub fn attempt<T>(&self, time: Duration, work: impl FnOnce(&Budget) -> Result<T, Stop>) -> Result<Option<T>, Stop> {
        match work(&self.slice(time)) {
            Ok(result) => Ok(Some(result)),
            Err(_) => self.check().map(|()| None),
        }
    }

    /// Ends this budget and all its slices.
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Ordering::Relaxed);
    }

    pub fn remaining(&self) -> Duration {
        if self.is_cancelled() {
            return Duration::ZERO;
        }
        let allowed = match &self.0.allowance {
            Some(Allowance { clock, end }) => end.saturating_sub(clock.spent()),
            None => LONGEST,
        };
        allowed.min(self.0.deadline.saturating_duration_since(Instant::now()))
    }

    pub fn is_spent(&self) -> bool {
        self.remaining().is_zero()
    }

    /// Fails if the budget is spent. Work that takes turns first waits here for its next turn, if this one is over.
    pub fn check(&self) -> Result<(), Stop> {
        if let Some(clock) = self.clock()
            && !self.is_spent()
        {
            clock.yield_turn();
        }
        if self.is_spent() { Err(Stop::Timeout) } else { Ok(()) }
    }

    fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Ordering::Relaxed) || self.0.parent.as_ref().is_some_and(Budget::is_cancelled)
    }
}
