//! Work that shares a core: it waits between its turns, and its clock stands still meanwhile.
//!
//! Work gives way in [`Budget::check`], which every query calls. A query that runs far past the end of a turn is
//! interrupted, and asked again in the next one.

use std::fmt::{self, Debug, Formatter};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::Budget;

/// A part of `whole` for work that takes turns. After each turn, `wait` blocks until the next and gives its length.
/// The slices of this budget count only the turns.
pub fn in_turns(whole: &Budget, first: Duration, wait: impl Fn() -> Duration + Send + Sync + 'static) -> Budget {
    let clock = Clock { earlier: Duration::ZERO, resumed: Some(Instant::now()), turn: first };
    whole.with_turns(Turns { clock: Mutex::new(clock), wait: Box::new(wait) })
}

/// Measures the time that work under a budget has had, without its waits.
pub struct Stopwatch {
    budget: Budget,
    started: Instant,
    earlier: Duration,
}

impl Stopwatch {
    pub fn start(budget: &Budget) -> Stopwatch {
        Stopwatch {
            budget: budget.clone(),
            started: Instant::now(),
            earlier: budget.turns().map_or(Duration::ZERO, Turns::spent),
        }
    }

    pub fn elapsed(&self) -> Duration {
        self.budget.turns().map_or_else(|| self.started.elapsed(), |turns| turns.spent().saturating_sub(self.earlier))
    }
}

pub(crate) struct Turns {
    clock: Mutex<Clock>,
    wait: Box<dyn Fn() -> Duration + Send + Sync>,
}

#[derive(Debug)]
struct Clock {
    /// The length of all turns that are over.
    earlier: Duration,
    /// When this turn began. There is none while the work waits.
    resumed: Option<Instant>,
    turn: Duration,
}

impl Clock {
    fn in_this_turn(&self) -> Duration {
        self.resumed.map_or(Duration::ZERO, |resumed| resumed.elapsed())
    }
}

impl Turns {
    fn clock(&self) -> MutexGuard<'_, Clock> {
        self.clock.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn spent(&self) -> Duration {
        let clock = self.clock();
        clock.earlier + clock.in_this_turn()
    }

    /// Whether the turn has lasted twice its length, and `grace` more.
    pub fn is_overdue(&self, grace: Duration) -> bool {
        let clock = self.clock();
        clock.in_this_turn().saturating_sub(grace) / 2 > clock.turn
    }

    /// Waits for the next turn, if this one is over.
    pub fn give_way(&self) {
        let mut clock = self.clock();
        let used = clock.in_this_turn();
        if used > clock.turn {
            (clock.earlier, clock.resumed) = (clock.earlier + used, None);
            drop(clock);
            let turn = (self.wait)();
            let mut clock = self.clock();
            (clock.turn, clock.resumed) = (turn, Some(Instant::now()));
        }
    }
}

impl Debug for Turns {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        self.clock().fmt(out)
    }
}
