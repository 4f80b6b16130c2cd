//! Runs one engine of a race on one goal, and has the checker decide whether its certificate wins.
//!
//! An engine works on the preprocessed problem. Its certificate is extended by the steps of preprocessing, so the
//! checker sees only the problem as first translated.

use std::time::{Duration, Instant};

use saddle_checker::Rejection;
use saddle_engines::{Lemmas, Task};
use saddle_ir::certificate::Certificate;
use saddle_ir::synthesis::{Claim, Synthesis};
use saddle_ir::{Goal, Problem, Side};
use saddle_smt::{Budget, Stop};

use super::goal::PreparedGoal;
use super::outcome::Win;
use super::queue::Entry;
use super::synthesis::SynthesisTask;
use crate::certify::certify;

/// A win is put down to this name when preprocessing alone has decided the problem.
const PREPROCESSING: &str = "preprocessing";
const SETTLED: &str = "another engine has decided its goal";

/// What all runs of a race have in common.
pub struct Runner<'a> {
    pub goals: &'a [Goal],
    /// It has one element for each of the `goals`.
    pub prepared: &'a [PreparedGoal],
    pub synthesis_task: Option<SynthesisTask<'a>>,
    /// How many threads the checker may use.
    pub jobs: usize,
    pub seed: u64,
}

impl Runner<'_> {
    /// The win of a goal whose query preprocessing has reduced to a truth value.
    pub fn decide_without_engine(&self, goal: usize, budget: &Budget) -> Option<Win> {
        let is_valid = self.prepared[goal].problem(Side::Primal).query.as_bool()?;
        let side = if is_valid { Side::Primal } else { Side::Dual };
        self.conclude(PREPROCESSING, goal, Certificate::new(side, Vec::new()), budget).ok()
    }

    /// Whether the entry has nothing left to add. An entry for synthesis always has.
    pub fn is_settled(&self, entry: &Entry) -> bool {
        self.prepared.get(entry.goal).is_some_and(PreparedGoal::is_settled)
    }

    /// The goal that an entry works on. An engine for synthesis looks at no goal, so the first one stands in.
    pub fn goal_of(&self, entry: &Entry) -> &PreparedGoal {
        self.prepared.get(entry.goal).unwrap_or(&self.prepared[0])
    }

    /// Runs an engine once, under `run_budget`, which makes it wait between its turns. Its certificate is checked
    /// under `race_budget`, and so without waiting.
    pub fn attempt(
        &self,
        entry: &Entry,
        lemmas: &Lemmas,
        run_budget: &Budget,
        race_budget: &Budget,
    ) -> Result<Win, Stop> {
        let slice = run_budget.slice(entry.times.slice.unwrap_or(Duration::MAX));
        let problem = self.goal_of(entry).problem(entry.side);
        let task = Task { problem, budget: &slice, seed: self.seed, round: entry.round, lemmas, synthesis: None };

        if let Some(SynthesisTask { synthesis, .. }) = self.synthesis_task
            && entry.goal == self.goals.len()
        {
            let certificate = (entry.engine.solve)(&Task { synthesis: Some(synthesis), ..task })?;
            return self.check_synthesis(entry.engine.name, synthesis, certificate, race_budget);
        }

        if self.is_settled(entry) {
            return Err(Stop::gave_up(SETTLED));
        }
        let mut certificate = (entry.engine.solve)(&task)?;
        certificate.side = entry.side.then(certificate.side);
        self.conclude(entry.engine.name, entry.goal, certificate, race_budget)
    }

    /// Turns a proof of a preprocessed goal into a win.
    fn conclude(
        &self,
        engine: &'static str,
        goal: usize,
        mut proof: Certificate,
        budget: &Budget,
    ) -> Result<Win, Stop> {
        let prepared = &self.prepared[goal];
        if !self.goals[goal].carries(proof.side) {
            prepared.settle();
            return Err(Stop::gave_up("its answer holds only of an approximation"));
        }

        prepared.records.restore(&mut proof);
        let certificate = Certificate { goal, steps: [prepared.steps.clone(), proof.steps].concat(), ..proof };
        let mut win = self.check(engine, &self.goals[goal].problem, certificate, budget)?;

        if let Some(synthesis_task) = self.synthesis_task
            && synthesis_task.synthesis.needs_bodies()
            && win.certificate.side == Side::Primal
        {
            // One proof of a formula is enough, and settling it frees the other cores for the search in the grammars.
            // Horn clauses stay open, since other proofs give other invariants.
            let is_formula = !prepared.problem(Side::Primal).query.has_calls();
            if is_formula && prepared.settle() {
                return Err(Stop::gave_up(SETTLED));
            }
            let solution = synthesis_task.write_in_grammars(&win.certificate, budget)?;
            win = self.check_synthesis(engine, synthesis_task.synthesis, solution, budget)?;
        }
        Ok(Win { preprocessing: prepared.preprocessing_time, ..win })
    }

    /// Checks what a certificate claims about the synthesis problem.
    fn check_synthesis(
        &self,
        engine: &'static str,
        synthesis: &Synthesis,
        certificate: Certificate,
        budget: &Budget,
    ) -> Result<Win, Stop> {
        let claim = Claim::read(synthesis, &certificate).map_err(|illegal| Stop::gave_up(illegal.0))?;
        self.check(engine, &claim.problem(synthesis), Certificate { goal: self.goals.len(), ..certificate }, budget)
    }

    fn check(
        &self,
        engine: &'static str,
        problem: &Problem,
        mut certificate: Certificate,
        budget: &Budget,
    ) -> Result<Win, Stop> {
        let started = Instant::now();
        match certify(problem, &mut certificate, self.jobs, budget) {
            Ok(accepted) => {
                Ok(Win { engine, certificate, accepted, preprocessing: Duration::ZERO, checking: started.elapsed() })
            }
            Err(Rejection::Undecided { stop, .. }) => Err(stop),
            Err(rejection) => {
                log::warn!("the checker rejected a certificate of {engine}: {rejection}");
                Err(Stop::gave_up("its certificate was rejected"))
            }
        }
    }
}
