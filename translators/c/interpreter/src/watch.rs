//! Guesses the period of a loop. Passes that test the same values as earlier ones suggest one, which is then proved.

use saddle_c_program::BlockId;
use saddle_ir::Map;

use crate::value::mix;

/// How many passes in a row must repeat earlier ones.
pub const STREAK: usize = 4;

/// The passes through one loop since it was entered.
#[derive(Default)]
pub struct Passes {
    /// Of the call.
    serial: usize,
    /// The run's hash at the last pass.
    hash: u64,
    /// The last pass with each hash.
    seen: Map<u64, usize>,
    pub count: usize,
    /// How long ago the last pass was made before, or 0.
    pub period: usize,
    /// How many passes in a row have had that period.
    pub streak: usize,
}

#[derive(Default)]
pub struct Watch {
    /// Of all that the run has tested and followed.
    pub hash: u64,
    /// By the depth of the call and the header.
    pub loops: Map<(usize, BlockId), Passes>,
    pub most_passes: usize,
    pub has_guessed: bool,
}

impl Watch {
    #[inline]
    pub fn add(&mut self, site: u64, number: i128) {
        self.hash = self.hash.wrapping_add(mix(site, number as u64));
    }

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
