//! The proofs and hangs that have been found for a function so far, and the verdict that they give each repetition.
//!
//! A *repetition* is a loop, the function's recursion, or a call that has to meet a precondition. A *mark* in the source
//! says that a loop is endless on purpose.

use std::cmp::Reverse;

use saddle_c_program::Assumptions;
use saddle_c_queries::termination::Repetition;
use saddle_ir::Map;

use super::request::Request;
use crate::conditions::Found;
use crate::finding::{Level, LoopFinding, Verdict};
use crate::hangs::Hang;
use crate::proofs::Prover;
use crate::search::Needs;
use crate::solver::Solver;

pub struct Evidence<'a> {
    pub request: &'a Request<'a>,
    /// It makes the proofs, and keeps them.
    pub prover: Prover<'a>,
    pub repetitions: Vec<Repetition>,
    /// The repetitions all of whose loops have a mark.
    pub marked: Vec<Repetition>,
    pub linked_files: Vec<String>,
    /// What it takes for the code outside the loops to end, or why that is not known.
    pub straight_code: Result<Assumptions, String>,
    pub hangs: Map<Repetition, Hang>,
    /// The assumptions of the proof that no run ends, if there is such a proof.
    pub never_ends: Option<Assumptions>,
    /// A condition on the arguments under which the function ends.
    pub condition: Option<Found>,
}

impl<'a> Evidence<'a> {
    pub fn new(request: &'a Request<'a>, solver: &'a Solver<'a>) -> Evidence<'a> {
        let Request { unit, function, mut marks, .. } = *request;
        let repetitions = unit.repetitions(function);
        let mut marked = Vec::new();
        for repetition in &repetitions {
            let loop_count = LoopFinding::all_of(unit, function, *repetition).len();
            if marks.split_off(..loop_count).is_some_and(|marks| marks.iter().all(|is_marked| *is_marked)) {
                marked.push(*repetition);
            }
        }

        let mut prover = Prover::new(unit, function, solver);
        let straight_code = prover.subject(&[], false).straight_code_ends().map_err(|error| error.to_string());
        Evidence {
            request,
            prover,
            repetitions,
            marked,
            linked_files: unit.linked_files(function),
            straight_code,
            hangs: Map::default(),
            never_ends: None,
            condition: None,
        }
    }

    /// Whether a marked loop has the reported hang or, without a hang, whether all open repetitions are marked.
    pub fn blames_mark(&self) -> bool {
        match self.hang() {
            Some(hang) => self.marked.contains(&hang.repetition),
            None => self.open().iter().all(|repetition| self.marked.contains(repetition)),
        }
    }

    /// The repetitions that have neither a proof nor a hang.
    pub fn open(&self) -> Vec<Repetition> {
        self.repetitions
            .iter()
            .copied()
            .filter(|repetition| !self.prover.is_proved(*repetition) && !self.hangs.contains_key(repetition))
            .collect()
    }

    /// The hang that is reported for the function: the most severe one, of a loop without a mark if there is any.
    pub fn hang(&self) -> Option<&Hang> {
        self.hangs
            .values()
            .min_by_key(|hang| (self.marked.contains(&hang.repetition), Reverse(self.level_of(hang.repetition))))
    }

    /// How severe the finding about a repetition is. A loop that only waits for the outside needs no attention.
    pub fn level_of(&self, repetition: Repetition) -> Level {
        match (self.verdict_of(repetition), self.hangs.get(&repetition)) {
            (Verdict::Ends, _) => Level::None,
            (Verdict::Hangs, _) => Level::Warning,
            (_, Some(hang)) if !hang.waits && hang.example.needs != Needs::State => Level::Warning,
            (_, hang) if self.prover.wait(repetition).is_some() && hang.is_none_or(|hang| hang.waits) => Level::None,
            _ => Level::Note,
        }
    }

    /// The open repetitions to work on. A mark excuses only the loop that has it, so unmarked ones come first.
    pub fn suspects(&self) -> Vec<Repetition> {
        let (marked, others): (Vec<_>, Vec<_>) =
            self.open().into_iter().partition(|repetition| self.marked.contains(repetition));
        if others.is_empty() { marked } else { others }
    }

    /// That no run ends is put down to a loop that has no way out, or to the only one without a proof.
    pub fn verdict_of(&self, repetition: Repetition) -> Verdict {
        let is_only = || self.repetitions.iter().all(|other| *other == repetition || self.prover.is_proved(*other));
        if self.prover.is_proved(repetition) {
            Verdict::Ends
        } else if self.never_ends.is_some()
            && (is_only() || self.request.unit.has_no_exit(self.request.function, repetition))
        {
            Verdict::Hangs
        } else if self.hangs.contains_key(&repetition) {
            Verdict::Conditional
        } else {
            Verdict::Unknown
        }
    }
}
