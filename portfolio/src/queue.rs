//! The entries that wait for a core, and the slices that they get.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use saddle_engines::Engine;
use saddle_ir::Side;

/// The first slice of a row that would keep the only free core from the others.
const SHARED_SLICE: Duration = Duration::from_secs(1);

/// One engine on one side of one goal.
pub struct Entry {
    pub engine: &'static Engine,
    pub goal: usize,
    pub side: Side,
    pub slice: Option<Duration>,
    pub round: u32,
}

pub struct Queue {
    state: Mutex<State>,
    lanes: usize,
    growth: f64,
}

struct State {
    waiting: VecDeque<Entry>,
    /// The entries that are waiting or running.
    live: usize,
    /// The running entries that have no limit.
    settled: usize,
}

impl Queue {
    pub fn new(entries: Vec<Entry>, lanes: usize, growth: f64) -> Queue {
        Queue { state: Mutex::new(State { live: entries.len(), waiting: entries.into(), settled: 0 }), lanes, growth }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The next entry to run. Its slice is `None` when it may take all the time that is left.
    pub fn take(&self) -> Option<Entry> {
        let mut state = self.state();
        let mut entry = state.waiting.pop_front()?;
        if state.live <= self.lanes {
            entry.slice = None;
        } else if state.settled + 1 >= self.lanes {
            entry.slice = entry.slice.or(Some(SHARED_SLICE));
        }
        state.settled += usize::from(entry.slice.is_none());
        Some(entry)
    }

    /// Queues an entry that used up its slice, with a longer one.
    pub fn again(&self, entry: Entry) {
        let slice = entry.slice.map(|slice| slice.mul_f64(self.growth));
        self.state().waiting.push_back(Entry { slice, round: entry.round + 1, ..entry });
    }

    pub fn retire(&self, entry: &Entry) {
        let mut state = self.state();
        state.live -= 1;
        state.settled -= usize::from(entry.slice.is_none());
    }
}
