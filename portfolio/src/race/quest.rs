//! The part of a race that looks for functions within grammars.
//!
//! The goals know nothing of the grammars. A proof that a goal fails still ends the race. A proof that it holds only
//! gives functions, which win if they can be written in the grammars.

use std::sync::atomic::Ordering;
use std::time::Duration;

use saddle_engines::synthesis;
use saddle_ir::certificate::Certificate;
use saddle_ir::synthesis::{Claim, Synthesis};
use saddle_ir::{Side, Term};
use saddle_smt::{Budget, Stop};

use super::{Entry, Field, Race, SETTLED, Win};

/// Functions are simplified for as long as their budget lets them, so the first try has a short one.
const TIDYING: Duration = Duration::from_millis(600);

/// The functions that an accepted certificate of a goal gives.
type Bodies<'a> = dyn Fn(&Certificate, &Budget) -> Result<Vec<Term>, String> + Sync + 'a;

/// A synthesis problem beside the goals. Its number is the one after theirs.
#[derive(Clone, Copy)]
pub struct Quest<'a> {
    pub synthesis: &'a Synthesis,
    pub bodies: &'a Bodies<'a>,
}

impl Race<'_> {
    /// Adds the rows for synthesis: with a grammar in turns with the goals' rows, and otherwise after each goal's first.
    pub(super) fn with_synthesis(&self, mut entries: Vec<Entry>) -> Vec<Entry> {
        let Some(Quest { synthesis, .. }) = self.quest else { return entries };
        let rows = self.schedule.synthesis_rows().filter(|(own, _)| !self.excluded.iter().any(|name| name == own.name));
        let goal = self.goals.len();
        let own: Vec<Entry> =
            rows.map(|(engine, times)| Entry { engine, goal, side: Side::Primal, times, round: 0 }).collect();
        if synthesis.has_grammar() && !own.is_empty() {
            // Their answers may be of no use, so together they get as much time as one row of the search.
            let whole = entries.iter().filter_map(|entry| entry.times.share).sum::<f64>().max(1.0);
            let scale = own[0].times.share.unwrap_or(1.0) / whole;
            entries.iter_mut().for_each(|entry| entry.times.share = Some(entry.times.share.unwrap_or(whole) * scale));
        }
        let (first, stride) = if synthesis.has_grammar() { (1, 2) } else { (goal, 1) };
        for (position, entry) in own.into_iter().enumerate() {
            entries.insert(entries.len().min(first + stride * position), entry);
        }
        entries
    }

    /// Notes that a sentence is decided, which frees the other cores for the search, and says whether that was known.
    /// Horn clauses stay open, since other proofs give other invariants.
    fn settle(field: &Field) -> bool {
        !field.problems[0].query.has_calls() && field.is_settled.swap(true, Ordering::Relaxed)
    }

    /// A win of a goal as a win of the question.
    pub(super) fn within_grammars(&self, win: Win, field: &Field, budget: &Budget) -> Result<Win, Stop> {
        let quest = self.quest.filter(|quest| quest.synthesis.has_grammar() && win.certificate.side == Side::Primal);
        let Some(quest) = quest else { return Ok(win) };
        if Self::settle(field) {
            return Err(Stop::gave_up(SETTLED));
        }
        let within = |budget: &Budget| (quest.bodies)(&win.certificate, budget);
        let bodies = within(&budget.slice(TIDYING)).or_else(|_| within(budget)).map_err(Stop::gave_up)?;
        let spelled = synthesis::spell(quest.synthesis, &bodies, budget)?;
        self.conclude_quest(quest, win.engine, spelled, budget)
    }

    pub(super) fn conclude_quest(
        &self,
        Quest { synthesis, .. }: Quest,
        engine: &'static str,
        own: Certificate,
        budget: &Budget,
    ) -> Result<Win, Stop> {
        let claim = Claim::read(synthesis, &own).map_err(|illegal| Stop::gave_up(illegal.0))?;
        self.checked(engine, &claim.problem(synthesis), Certificate { goal: self.goals.len(), ..own }, budget)
    }
}
