//! Decides which engine gets the next turn on a core, and for how long, by weighted fair queueing (Demers, Keshav
//! and Shenker, 1989).
//!
//! The next turn goes to the entry with the earliest virtual finish time: its time so far plus that of its next turn,
//! divided by its share. With shares of 3 and 1, an entry that would reach 240 ms goes before one that would reach
//! 100 ms, since 240 / 3 < 100 / 1. An entry may also have a lead, which is time that it gets before all entries
//! without one, and that does not count against its share.

use std::cmp::Ordering;
use std::time::Duration;

use saddle_engines::Engine;
use saddle_ir::{Set, Side};

use crate::schedule::Times;

const SHORTEST_TURN: Duration = Duration::from_millis(8);
/// A turn adds at least this fraction to an entry's time, which keeps the turns few.
const TURN_FRACTION: f64 = 0.25;
/// The length of a turn that lasts until the run ends.
pub const UNLIMITED: Duration = Duration::MAX;

/// One engine on one side of one goal.
#[derive(Clone, Copy)]
pub struct Entry {
    pub engine: &'static Engine,
    /// The position of the goal. The synthesis problem has the one after the last goal.
    pub goal: usize,
    pub side: Side,
    pub times: Times,
    /// How often the engine has used up its slice and started again.
    pub round: u32,
}

/// The position of an entry in its [`Queue`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct EntryId(pub usize);

/// The sum of the shares of those entries that have one.
pub fn total_share(entries: &[Entry]) -> f64 {
    entries.iter().filter_map(|entry| entry.times.share).sum()
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Waiting,
    /// It has a core for a turn of this length.
    Running(Duration),
    /// It neither has a core nor waits for one.
    Out,
}

/// An entry with the time that it has had.
struct Account {
    entry: Entry,
    state: State,
    share: f64,
    spent: Duration,
    /// The least length of its next turn.
    next_turn: Duration,
}

impl Account {
    fn is_leading(&self) -> bool {
        self.spent < self.entry.times.lead
    }

    /// The time that counts against the share. It starts from zero again when the lead is used up.
    fn counted(&self) -> Duration {
        if self.is_leading() { self.spent } else { self.spent - self.entry.times.lead }
    }

    fn virtual_finish(&self) -> f64 {
        (self.counted() + self.next_turn).as_secs_f64() / self.share
    }

    /// The lesser account gets its turn first.
    fn order(&self, other: &Account) -> Ordering {
        other.is_leading().cmp(&self.is_leading()).then(self.virtual_finish().total_cmp(&other.virtual_finish()))
    }
}

pub struct Queue {
    accounts: Vec<Account>,
    cores: usize,
    /// The factor by which an entry's slice grows when it starts again.
    slice_growth: f64,
}

impl Queue {
    pub fn new(entries: Vec<Entry>, cores: usize, slice_growth: f64) -> Queue {
        // An entry without a share wants a core to itself. Where it cannot have one, it gets as much time as all the
        // entries with a share get for one goal.
        let goal_count = entries.iter().map(|entry| entry.goal).collect::<Set<usize>>().len();
        let default_share = (total_share(&entries) / goal_count as f64).max(1.0);
        let account = |entry: Entry| Account {
            entry,
            state: State::Waiting,
            share: entry.times.share.unwrap_or(default_share),
            spent: Duration::ZERO,
            next_turn: SHORTEST_TURN,
        };
        Queue { accounts: entries.into_iter().map(account).collect(), cores, slice_growth }
    }

    pub fn entry(&self, id: EntryId) -> &Entry {
        &self.accounts[id.0].entry
    }

    pub fn cores(&self) -> usize {
        self.cores
    }

    pub fn is_idle(&self) -> bool {
        self.running().is_empty()
    }

    pub fn running(&self) -> Vec<EntryId> {
        self.entries_where(|state| matches!(state, State::Running(_))).collect()
    }

    fn entries_where(&self, test: impl Fn(State) -> bool) -> impl Iterator<Item = EntryId> {
        (0..self.accounts.len()).map(EntryId).filter(move |id| test(self.accounts[id.0].state))
    }

    fn first_waiting(&self, except: Option<EntryId>) -> Option<EntryId> {
        let waiting = self.entries_where(|state| state == State::Waiting).filter(|id| Some(*id) != except);
        waiting.min_by(|left, right| self.accounts[left.0].order(&self.accounts[right.0]))
    }

    /// Gives a free core to the entry that is first in line, and returns it with the length of its turn.
    pub fn take(&mut self) -> Option<(EntryId, Duration)> {
        if self.running().len() >= self.cores {
            return None;
        }
        let id = self.first_waiting(None)?;
        let has_core_for_all = self.entries_where(|state| state != State::Out).count() <= self.cores;
        let reserved_cores = self.entries_where(|state| state == State::Running(UNLIMITED)).count();

        let turn = if has_core_for_all {
            // Nobody waits for this core, so the engine need not start again either.
            self.accounts[id.0].entry.times.slice = None;
            UNLIMITED
        } else if self.entry(id).times.share.is_none() && reserved_cores + 1 < self.cores {
            // It may keep the core, since another one is left for those that take turns.
            UNLIMITED
        } else {
            self.fair_turn(id)
        };
        self.accounts[id.0].state = State::Running(turn);
        Some((id, turn))
    }

    /// A turn that lasts until the entry has caught up with the next one in line.
    fn fair_turn(&self, id: EntryId) -> Duration {
        let account = &self.accounts[id.0];
        let next_finish = self.first_waiting(Some(id)).map_or(0.0, |next| self.accounts[next.0].virtual_finish());
        let caught_up = Duration::try_from_secs_f64(next_finish * account.share).unwrap_or_default();
        account.next_turn.max(caught_up.saturating_sub(account.counted()))
    }

    /// Frees the core of an entry that has `used` it. It waits for another turn only after [`Queue::enter`].
    pub fn leave(&mut self, id: EntryId, used: Duration) {
        let account = &mut self.accounts[id.0];
        // A query that runs for twice its turn is interrupted and asked again, so the next turn must be that long.
        let was_overdue = matches!(account.state, State::Running(turn) if used / 2 > turn);
        account.state = State::Out;
        account.spent += used;
        account.next_turn = if was_overdue { used } else { account.spent.mul_f64(TURN_FRACTION).max(SHORTEST_TURN) };
    }

    /// Puts an entry in line for a turn.
    pub fn enter(&mut self, id: EntryId) {
        self.accounts[id.0].state = State::Waiting;
    }

    /// Queues an entry to start again, with a longer slice.
    pub fn restart(&mut self, id: EntryId) {
        let entry = &mut self.accounts[id.0].entry;
        entry.times.slice = entry.times.slice.map(|slice| slice.mul_f64(self.slice_growth));
        entry.round += 1;
        self.enter(id);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lead_comes_first_and_then_the_shares_hold() {
        let entry = |(share, lead)| {
            let times = Times { share: Some(share), slice: None, lead: Duration::from_millis(lead) };
            Entry { engine: &saddle_engines::ENGINES[0], goal: 0, side: Side::Primal, times, round: 0 }
        };
        let mut queue = Queue::new([(3.0, 0), (1.0, 100)].map(entry).into(), 1, 2.0);
        let mut seconds = [0.0; 2];
        while seconds[0] < 1000.0 {
            let (id, turn) = queue.take().unwrap();
            assert!(id == EntryId(1) || seconds[1] >= 0.1);
            seconds[id.0] += turn.as_secs_f64();
            queue.leave(id, turn);
            queue.enter(id);
        }
        assert!((2.0..4.5).contains(&(seconds[0] / seconds[1])), "{seconds:?}");
    }
}
