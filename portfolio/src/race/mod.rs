//! The race: engines take turns on the cores, and the first certificate that the checker accepts wins.
//!
//! This file preprocesses the goals, and chooses from the schedule the entries of the race: which engine runs on
//! which side of which goal. The `scheduler` then shares the cores among them.

mod goal;
mod memory;
mod outcome;
mod queue;
mod runner;
mod scheduler;
mod synthesis;

use saddle_engines::{Engine, Shape};
use saddle_ir::{Goal, Side, stack};
use saddle_smt::Budget;

use crate::schedule::Schedule;
use goal::PreparedGoal;
pub use outcome::{Miss, Progress, Win};
use queue::{Entry, Queue};
use runner::Runner;
pub use synthesis::SynthesisTask;

const SIDES: [Side; 2] = [Side::Primal, Side::Dual];

pub struct Race<'a> {
    /// The translations of one question. An answer to any of them wins, if it carries over to the question.
    pub goals: &'a [Goal],
    pub synthesis_task: Option<SynthesisTask<'a>>,
    pub schedule: &'a Schedule,
    pub budget: &'a Budget,
    /// How many engines run at once.
    pub jobs: usize,
    pub seed: u64,
    /// Engines to leave out, because they crashed an earlier worker.
    pub excluded: &'a [String],
}

impl Race<'_> {
    /// Runs the race, and returns what `finish` makes of the winner, or the reason why there is none. `finish` runs
    /// as soon as there is a winner, without waiting for the other engines to notice.
    pub fn run<T: Send>(
        &self,
        observe: impl FnMut(Progress) + Send,
        finish: impl FnOnce(Win) -> T + Send,
    ) -> Result<T, Miss> {
        let prepared: Vec<_> = self.goals.iter().map(|goal| PreparedGoal::preprocess(&goal.problem)).collect();
        let runner = Runner {
            goals: self.goals,
            prepared: &prepared,
            synthesis_task: self.synthesis_task,
            jobs: self.jobs,
            seed: self.seed,
        };
        for goal in 0..prepared.len() {
            if let Some(win) = runner.decide_without_engine(goal, self.budget) {
                return Ok(finish(win));
            }
        }

        let mut entries = self.entries_for_goals(&prepared);
        if let Some(synthesis_task) = self.synthesis_task {
            synthesis_task.merge_entries(&mut entries, self.entries_for_synthesis(), self.goals.len());
        }
        if entries.is_empty() {
            return Err(Miss::Fault("no chosen engine accepts a problem of this shape".into()));
        }
        let queue = Queue::new(entries, stack::jobs_that_fit(self.jobs), self.schedule.growth());
        scheduler::run(&runner, queue, self.budget, observe, finish)
    }

    /// The entries for the first row of every goal's schedule, then those for the second row, and so on.
    fn entries_for_goals(&self, prepared: &[PreparedGoal]) -> Vec<Entry> {
        let mut by_row = Vec::new();
        for (goal, prepared) in prepared.iter().enumerate() {
            let theories = prepared.problem(Side::Primal).theories();
            let shapes = SIDES.map(|side| Shape::of(prepared.problem(side)));
            for (row, (engine, times)) in self.schedule.rows(theories, shapes).enumerate() {
                if self.is_excluded(engine) {
                    continue;
                }
                for side in SIDES {
                    let is_useful = engine.two_sided || self.goals[goal].carries(side);
                    if is_useful && engine.takes(prepared.problem(side)) {
                        by_row.push((row, Entry { engine, goal, side, times, round: 0 }));
                        // One run of such an engine can prove either side.
                        if engine.two_sided {
                            break;
                        }
                    }
                }
            }
        }
        by_row.sort_by_key(|(row, _)| *row);
        by_row.into_iter().map(|(_, entry)| entry).collect()
    }

    fn entries_for_synthesis(&self) -> Vec<Entry> {
        let goal = self.goals.len();
        let rows = self.schedule.synthesis_rows().filter(|(engine, _)| !self.is_excluded(engine));
        rows.map(|(engine, times)| Entry { engine, goal, side: Side::Primal, times, round: 0 }).collect()
    }

    fn is_excluded(&self, engine: &Engine) -> bool {
        self.excluded.iter().any(|name| name == engine.name)
    }
}

#[cfg(test)]
mod tests;
