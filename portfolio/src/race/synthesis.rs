//! The part of a race that looks for functions within grammars, as a SyGuS problem asks.
//!
//! The goals of the race know nothing of the grammars. A proof that a goal fails still ends the race. A proof that it
//! holds only gives functions, which win if they can be written in the grammars. Meanwhile, the engines for synthesis
//! search the grammars directly.

use std::time::Duration;

use saddle_ir::Term;
use saddle_ir::certificate::Certificate;
use saddle_ir::synthesis::Synthesis;
use saddle_smt::{Budget, Stop};

use super::queue::{Entry, total_share};

/// Functions are simplified for as long as their budget lets them, so the first try has this short one.
const SIMPLIFICATION_TIME: Duration = Duration::from_millis(600);

/// Reads the bodies of the functions off an accepted certificate of a goal.
type Bodies<'a> = dyn Fn(&Certificate, &Budget) -> Result<Vec<Term>, String> + Sync + 'a;

/// A synthesis problem beside the goals. In a certificate, its number is the one after that of the last goal.
#[derive(Clone, Copy)]
pub struct SynthesisTask<'a> {
    pub synthesis: &'a Synthesis,
    pub bodies: &'a Bodies<'a>,
}

impl SynthesisTask<'_> {
    /// Inserts the entries for synthesis among those of the goals. With a grammar the two kinds alternate. Without
    /// one, synthesis comes after the first entry of each goal.
    pub(super) fn merge_entries(&self, entries: &mut Vec<Entry>, for_synthesis: Vec<Entry>, goal_count: usize) {
        let has_grammar = self.synthesis.has_grammar();
        if has_grammar && let Some(first) = for_synthesis.first() {
            // The goals' answers may lie outside the grammar, so together they get the time of one synthesis engine.
            let total = total_share(entries).max(1.0);
            let scale = first.times.share.unwrap_or(1.0) / total;
            for entry in entries.iter_mut() {
                entry.times.share = Some(entry.times.share.unwrap_or(total) * scale);
            }
        }

        let (start, stride) = if has_grammar { (1, 2) } else { (goal_count, 1) };
        for (position, entry) in for_synthesis.into_iter().enumerate() {
            entries.insert(entries.len().min(start + stride * position), entry);
        }
    }

    /// Turns the proof of a goal into a certificate of the synthesis problem, by writing its functions in the grammars.
    pub(super) fn write_in_grammars(&self, proof: &Certificate, budget: &Budget) -> Result<Certificate, Stop> {
        let bodies = match (self.bodies)(proof, &budget.slice(SIMPLIFICATION_TIME)) {
            Ok(bodies) => bodies,
            Err(_) => (self.bodies)(proof, budget).map_err(Stop::gave_up)?,
        };
        saddle_engines::synthesis::spell(self.synthesis, &bodies, budget)
    }
}
