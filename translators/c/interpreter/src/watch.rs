//! Guesses the period of a loop, which `cycle` then has to confirm.
//!
//! The run adds each value that it tests to a sum of hashes, so the hash of a pass is what that pass adds. If each of
//! several passes in a row has the hash of the pass N before it, the period may be N.

use saddle_c_program::BlockId;
use saddle_ir::Map;

use crate::value::mix;

/// How many passes in a row must repeat earlier ones before a cycle is suspected.
pub const STREAK: usize = 4;

/// The passes through one loop since it was entered.
#[derive(Default)]
pub struct Passes {
    /// The serial number of the call in which the loop runs.
    serial: usize,
    /// The run's hash at the last pass.
    hash: u64,
    /// The last pass with each hash.
    seen: Map<u64, usize>,
    pub count: usize,
    /// How many passes before the last one came one with the same hash, or 0 if none did.
    pub period: usize,
    /// How many passes in a row have had that period.
    pub streak: usize,
}

#[derive(Default)]
pub struct Watch {
    /// The sum of the hashes of all values that the run has tested, and of all pointers that it has followed.
    pub hash: u64,
    /// The loops by the depth of their call and their header.
    pub loops: Map<(usize, BlockId), Passes>,
    pub most_passes: usize,
    pub has_guessed: bool,
}

impl Watch {
    #[inline]
    pub fn add(&mut self, site: u64, number: i128) {
        self.hash = self.hash.wrapping_add(mix(site, number as u64));
    }

    /// Counts a pass through the loop with this depth and header, in the call with this serial number.
    pub fn pass(&mut self, key: (usize, BlockId), serial: usize) -> &Passes {
        let passes = self.loops.entry(key).or_default();
        if passes.serial != serial {
            *passes = Passes { serial, ..Passes::default() };
        }
        let hash = self.hash.wrapping_sub(std::mem::replace(&mut passes.hash, self.hash));
        passes.count += 1;
        let period = passes.seen.insert(hash, passes.count).map_or(0, |last| passes.count - last);
        passes.streak = if period == passes.period { passes.streak + 1 } else { 1 };
        passes.period = period;
        self.most_passes = self.most_passes.max(passes.count);
        passes
    }
}
