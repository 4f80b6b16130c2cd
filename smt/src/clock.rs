//! The clock of work that takes turns on a core with other work. It counts the turns, and not the waits between them.

use std::fmt::{self, Debug, Formatter};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

pub struct TurnClock {
    state: Mutex<State>,
    /// Blocks until the next turn, and gives its length.
    wait: Box<dyn Fn() -> Duration + Send + Sync>,
}

#[derive(Debug)]
struct State {
    /// The length of all turns that are over.
    earlier: Duration,
    /// When this turn began, or `None` while the work waits.
    resumed: Option<Instant>,
    /// How long this turn may last.
    turn: Duration,
}

impl State {
    fn in_this_turn(&self) -> Duration {
        self.resumed.map_or(Duration::ZERO, |resumed| resumed.elapsed())
    }
}

impl TurnClock {
    /// A clock whose first turn starts now.
    pub fn start(first_turn: Duration, wait: impl Fn() -> Duration + Send + Sync + 'static) -> TurnClock {
        let state = State { earlier: Duration::ZERO, resumed: Some(Instant::now()), turn: first_turn };
        TurnClock { state: Mutex::new(state), wait: Box::new(wait) }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The time of all turns so far.
    pub fn spent(&self) -> Duration {
        let state = self.state();
        state.earlier + state.in_this_turn()
    }

    /// Whether the turn has lasted twice its length, and `grace` more.
    pub fn is_overdue(&self, grace: Duration) -> bool {
        let state = self.state();
        state.in_this_turn().saturating_sub(grace) / 2 > state.turn
    }

    /// Waits for the next turn, if this one is over.
    pub fn yield_turn(&self) {
        let mut state = self.state();
        let used = state.in_this_turn();
        if used <= state.turn {
            return;
        }
        state.earlier += used;
        state.resumed = None;
        // Other threads read the clock during the wait.
        drop(state);

        let turn = (self.wait)();
        let mut state = self.state();
        state.turn = turn;
        state.resumed = Some(Instant::now());
    }
}

impl Debug for TurnClock {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        self.state().fmt(out)
    }
}
