//! Whose turn it is, and for how long: weighted fair queueing (Demers, Keshav and Shenker, 1989).
//!
//! An entry is due when its time so far, with that of its next turn, is least in proportion to its share. Those
//! that have some of their lead left come first.

use std::cmp::Ordering;
use std::time::Duration;

use saddle_engines::Engine;
use saddle_ir::{Set, Side};

use crate::schedule::Times;

const SHORTEST_TURN: Duration = Duration::from_millis(8);
/// A turn adds at least this part to an entry's time, which keeps the turns few.
const GROWTH: f64 = 0.25;

/// One engine on one side of one goal.
#[derive(Clone, Copy)]
pub struct Entry {
    pub engine: &'static Engine,
    pub goal: usize,
    pub side: Side,
    pub times: Times,
    pub round: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Waiting,
    /// For this long.
    Running(Duration),
    Out,
}

struct Account {
    state: State,
    share: f64,
    lead: Duration,
    spent: Duration,
    next_turn: Duration,
}

impl Account {
    fn is_leading(&self) -> bool {
        self.spent < self.lead
    }

    fn counted(&self) -> Duration {
        if self.is_leading() { self.spent } else { self.spent - self.lead }
    }

    fn due(&self) -> f64 {
        (self.counted() + self.next_turn).as_secs_f64() / self.share
    }

    fn order(&self, other: &Account) -> Ordering {
        other.is_leading().cmp(&self.is_leading()).then(self.due().total_cmp(&other.due()))
    }
}

/// Entries are known by their positions.
pub struct Queue {
    pub entries: Vec<Entry>,
    accounts: Vec<Account>,
    cores: usize,
    growth: f64,
}

impl Queue {
    /// An entry without a share that cannot have a core to itself gets as much as those with one get for a goal.
    pub fn new(entries: Vec<Entry>, cores: usize, growth: f64) -> Queue {
        let goals = entries.iter().map(|entry| entry.goal).collect::<Set<usize>>().len();
        let whole = (entries.iter().filter_map(|entry| entry.times.share).sum::<f64>() / goals as f64).max(1.0);
        let account = |entry: &Entry| Account {
            state: State::Waiting,
            share: entry.times.share.unwrap_or(whole),
            lead: entry.times.lead,
            spent: Duration::ZERO,
            next_turn: SHORTEST_TURN,
        };
        Queue { accounts: entries.iter().map(account).collect(), entries, cores, growth }
    }

    pub fn cores(&self) -> usize {
        self.cores
    }

    fn count(&self, test: impl Fn(State) -> bool) -> usize {
        self.accounts.iter().filter(|account| test(account.state)).count()
    }

    pub fn is_idle(&self) -> bool {
        self.running().is_empty()
    }

    pub fn running(&self) -> Vec<usize> {
        (0..self.accounts.len()).filter(|id| matches!(self.accounts[*id].state, State::Running(_))).collect()
    }

    fn first_due(&self, but: Option<usize>) -> Option<usize> {
        let waiting = (0..self.accounts.len()).filter(|id| self.accounts[*id].state == State::Waiting);
        waiting.filter(|id| Some(*id) != but).min_by(|a, b| self.accounts[*a].order(&self.accounts[*b]))
    }

    /// The entry that gets a free core, and the length of its turn.
    pub fn take(&mut self) -> Option<(usize, Duration)> {
        self.cores.checked_sub(self.running().len() + 1)?;
        let id = self.first_due(None)?;
        let may_keep = self.count(|state| state == State::Running(Duration::MAX)) + 1 < self.cores;
        let turn = if self.count(|state| state != State::Out) <= self.cores {
            self.entries[id].times.slice = None;
            Duration::MAX
        } else if self.entries[id].times.share.is_none() && may_keep {
            Duration::MAX
        } else {
            let (own, next) = (&self.accounts[id], self.first_due(Some(id)).map_or(0.0, |id| self.accounts[id].due()));
            let until_next = Duration::try_from_secs_f64(next * own.share).unwrap_or_default();
            own.next_turn.max(until_next.saturating_sub(own.counted()))
        };
        self.accounts[id].state = State::Running(turn);
        Some((id, turn))
    }

    /// Frees the core of an entry that has `used` it. It waits for another turn only after [`Queue::enter`].
    pub fn leave(&mut self, id: usize, used: Duration) {
        let account = &mut self.accounts[id];
        // After so long the watchdog has interrupted a query, which needs more time than that.
        let was_overdue = matches!(account.state, State::Running(turn) if used / 2 > turn);
        (account.state, account.spent) = (State::Out, account.spent + used);
        account.next_turn = if was_overdue { used } else { account.spent.mul_f64(GROWTH).max(SHORTEST_TURN) };
    }

    pub fn enter(&mut self, id: usize) {
        self.accounts[id].state = State::Waiting;
    }

    /// Queues an entry to start again, with a longer slice.
    pub fn restart(&mut self, id: usize) {
        let entry = &mut self.entries[id];
        entry.times.slice = entry.times.slice.map(|slice| slice.mul_f64(self.growth));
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
            assert!(id == 1 || seconds[1] >= 0.1);
            seconds[id] += turn.as_secs_f64();
            queue.leave(id, turn);
            queue.enter(id);
        }
        assert!((2.0..4.5).contains(&(seconds[0] / seconds[1])), "{seconds:?}");
    }
}
