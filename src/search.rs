//! Solving a question in this process.

use std::num::NonZero;
use std::time::Duration;

use saddle_portfolio::{Miss, Race, SynthesisTask, Win};

use crate::{Budget, Certificate, Checked, Progress, Question, Schedule, on_deep_stack};

/// How the engines race. The default is the built-in schedule on all cores.
#[derive(Clone, Debug)]
pub struct Search {
    /// Which engines run on which problems.
    pub schedule: Schedule,
    /// How many engines run at once.
    pub jobs: usize,
    /// Varies the engines' random choices.
    pub seed: u64,
    /// The names of engines to leave out of the schedule.
    pub excluded: Vec<String>,
}

/// A checked verdict, and how it was found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// What the checker accepted.
    pub verdict: Checked,
    /// The proof, which [`Question::check`] accepts again.
    pub certificate: Certificate,
    /// The engine that won.
    pub engine: &'static str,
    /// The time spent simplifying the problem.
    pub preprocessing: Duration,
    /// The time spent completing and checking the certificate.
    pub checking: Duration,
}

/// The budget ran out or was cancelled, or every engine gave up.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("no answer: {reason}")]
pub struct NoAnswer {
    /// It starts with `timeout` when the budget ended the search.
    pub reason: String,
}

impl Default for Search {
    fn default() -> Search {
        let jobs = std::thread::available_parallelism().map_or(1, NonZero::get);
        Search { schedule: Schedule::default(), jobs, seed: 0, excluded: Vec::new() }
    }
}

impl Question {
    /// Races the engines until the checker accepts a certificate, or the budget ends.
    pub fn solve(&self, budget: &Budget) -> Result<Answer, NoAnswer> {
        self.solve_with(&Search::default(), budget, |_| {}, |answer| answer)
    }

    /// `observe` hears of each engine that starts or stops. `finish` gets the answer at once, while the other engines
    /// are still being interrupted, and its result is returned when they have stopped.
    pub fn solve_with<T: Send>(
        &self,
        search: &Search,
        budget: &Budget,
        observe: impl FnMut(Progress) + Send,
        finish: impl FnOnce(Answer) -> T + Send,
    ) -> Result<T, NoAnswer> {
        let Search { schedule, jobs, seed, excluded } = search;
        let bodies = |certificate: &Certificate, budget: &Budget| self.bodies(certificate, budget);
        let synthesis_task = self.synthesis().map(|synthesis| SynthesisTask { synthesis, bodies: &bodies });
        let race = Race { goals: &self.0.goals, synthesis_task, schedule, budget, jobs: *jobs, seed: *seed, excluded };
        let conclude = |Win { engine, certificate, accepted, preprocessing, checking }| {
            let verdict = self.checked(certificate.side, accepted);
            finish(Answer { verdict, certificate, engine, preprocessing, checking })
        };
        on_deep_stack(|| race.run(observe, conclude).map_err(|miss| NoAnswer { reason: self.reason(miss) }))
    }

    /// The obstacle in the source's own terms, where its translator can name one. The log has the engines' report.
    fn reason(&self, miss: Miss) -> String {
        match miss {
            Miss::Fault(reason) => reason,
            Miss::Unsolved { is_timeout, report, left } => {
                let Some(obstacle) = self.0.explainer.obstacle(&left) else { return report };
                log::info!("{report}");
                if is_timeout { format!("timeout: {obstacle}") } else { obstacle }
            }
        }
    }
}
