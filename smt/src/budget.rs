//! Time limits and cancellation.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::turns::Turns;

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
    /// For work that takes turns: its clock, and how much time that may show.
    own: Option<(Arc<Turns>, Duration)>,
}

/// Longer times are cut to this, which keeps the arithmetic on instants in range.
const LONGEST: Duration = Duration::from_secs(1 << 30);

impl Budget {
    pub fn new(time: Duration) -> Budget {
        let deadline = Instant::now() + time.min(LONGEST);
        Budget(Arc::new(Limit { deadline, cancelled: false.into(), parent: None, own: None }))
    }

    /// A part of this budget, which ends after `time` or with the whole.
    pub fn slice(&self, time: Duration) -> Budget {
        match &self.0.own {
            Some((turns, end)) => {
                self.part(self.0.deadline, Some((turns.clone(), (turns.spent() + time.min(LONGEST)).min(*end))))
            }
            None => self.part(self.0.deadline.min(Instant::now() + time.min(LONGEST)), None),
        }
    }

    pub(crate) fn with_turns(&self, turns: Turns) -> Budget {
        self.part(self.0.deadline, Some((Arc::new(turns), LONGEST)))
    }

    fn part(&self, deadline: Instant, own: Option<(Arc<Turns>, Duration)>) -> Budget {
        Budget(Arc::new(Limit { deadline, cancelled: false.into(), parent: Some(self.clone()), own }))
    }

    pub(crate) fn turns(&self) -> Option<&Turns> {
        self.0.own.as_ref().map(|(turns, _)| &**turns)
    }

    /// Runs `work` on a slice. `None` says that it gave up or used up the slice, while the whole has time left.
    pub fn attempt<T>(&self, time: Duration, work: impl FnOnce(&Budget) -> Result<T, Stop>) -> Result<Option<T>, Stop> {
        match work(&self.slice(time)) {
            Ok(result) => Ok(Some(result)),
            Err(_) => self.check().map(|()| None),
        }
    }

    pub fn cancel(&self) {
        self.0.cancelled.store(true, Ordering::Relaxed);
    }

    pub fn remaining(&self) -> Duration {
        if self.is_cancelled() {
            return Duration::ZERO;
        }
        let own = self.0.own.as_ref().map_or(LONGEST, |(turns, end)| end.saturating_sub(turns.spent()));
        own.min(self.0.deadline.saturating_duration_since(Instant::now()))
    }

    pub fn is_spent(&self) -> bool {
        self.remaining().is_zero()
    }

    pub fn check(&self) -> Result<(), Stop> {
        if let Some(turns) = self.turns().filter(|_| !self.is_spent()) {
            turns.give_way();
        }
        if self.is_spent() { Err(Stop::Timeout) } else { Ok(()) }
    }

    fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Ordering::Relaxed) || self.0.parent.as_ref().is_some_and(Budget::is_cancelled)
    }
}
