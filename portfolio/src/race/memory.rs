//! Keeps the memory of a race within an allowance, by ending the runs that take most.
//!
//! Threads share one heap, so its growth is charged to whichever runs had the cores meanwhile.

use std::time::Duration;

use saddle_ir::Map;

use super::queue::EntryId;

const MEGABYTE: u64 = 1 << 20;
const LEAST_ALLOWANCE: u64 = 1100 * MEGABYTE;
/// A user who allows more time expects more memory to be used.
const ALLOWANCE_PER_SECOND: u64 = 110 * MEGABYTE;
/// What a run frees stays with the process for a while, and serves the others. So only further growth ends another.
const FURTHER_GROWTH: u64 = 25 * MEGABYTE;

pub struct Ledger {
    /// The growth, in bytes, that each run is held responsible for.
    charges: Map<EntryId, u64>,
    /// The latest reading of the resident memory.
    resident: u64,
    /// A reading above this ends a run.
    ceiling: u64,
}

impl Ledger {
    /// For a race that starts with `resident` bytes in use, and has this time.
    pub fn new(resident: u64, time: Duration) -> Ledger {
        let allowance = ALLOWANCE_PER_SECOND.saturating_mul(time.as_secs()).max(LEAST_ALLOWANCE);
        Ledger { charges: Map::default(), resident, ceiling: resident.saturating_add(allowance) }
    }

    /// Takes a new reading, and names a run that has to end. It is one of the `running`, since only they grow.
    pub fn charge(&mut self, resident: u64, running: &[EntryId]) -> Option<EntryId> {
        let growth = resident.saturating_sub(std::mem::replace(&mut self.resident, resident));
        for id in running {
            *self.charges.entry(*id).or_default() += growth / running.len() as u64;
        }
        if resident <= self.ceiling {
            return None;
        }
        self.ceiling = resident + FURTHER_GROWTH;
        let id = running.iter().copied().max_by_key(|id| self.charges[id])?;
        self.forget(id);
        Some(id)
    }

    pub fn forget(&mut self, id: EntryId) {
        self.charges.swap_remove(&id);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_running_one_that_grew_most_ends_and_another_only_after_more_growth() {
        let mut ledger = Ledger::new(500 * MEGABYTE, Duration::from_secs(1));
        let readings = [(900, [0, 1]), (1500, [0, 2]), (1610, [1, 3]), (1630, [0, 3]), (1800, [0, 3])];
        let ended = readings.map(|(megabytes, running)| ledger.charge(megabytes * MEGABYTE, &running.map(EntryId)));
        assert_eq!(ended, [None, None, Some(EntryId(1)), None, Some(EntryId(0))]);
    }

    #[test]
    fn more_time_allows_more_memory() {
        let ended =
            [10, 60].map(|seconds| Ledger::new(0, Duration::from_secs(seconds)).charge(3000 * MEGABYTE, &[EntryId(7)]));
        assert_eq!(ended, [Some(EntryId(7)), None]);
    }
}
