//! Races the engines on the queries about one function.

use std::time::Instant;

use saddle_c_program::{Assumptions, Line};
use saddle_c_queries::termination::{Counterexample, Encoded};
use saddle_ir::certificate::Certificate;
use saddle_ir::{Goal, Set, Side};
use saddle_portfolio::{Miss, Race, Schedule, Win};
use saddle_smt::Budget;
use saddle_translators::Error;
use saddle_translators::witness::{Oracle, Proof};

pub type NewOracle = fn(Budget) -> Box<dyn Oracle>;

pub struct Solver<'a> {
    /// Of the function, for the log.
    pub name: &'a str,
    pub budget: Budget,
    schedule: Schedule,
    new_oracle: NewOracle,
}

/// Which answers to a query are of use. The quickest engine for another is still there, to end the race early.
#[derive(Clone, Copy)]
pub enum Wanted {
    Proof,
    Counterexample,
    Either,
}

/// A side of a query that the checker accepted.
pub struct Answer {
    pub encoded: Encoded,
    goal: Goal,
    certificate: Certificate,
}

pub enum Reply {
    Holds(Answer),
    Fails(Answer),
    Open(Obstacle),
}

#[derive(Clone, Default)]
pub struct Obstacle {
    pub text: String,
    pub is_timeout: bool,
}

impl Obstacle {
    pub fn timeout() -> Obstacle {
        Obstacle { text: "timeout".into(), is_timeout: true }
    }
}

impl Answer {
    fn proof(&self) -> Proof<'_> {
        Proof { problem: &self.goal.problem, certificate: &self.certificate }
    }

    pub fn assumptions(&self) -> Assumptions {
        self.encoded.assumptions(self.certificate.goal)
    }

    pub fn bound(&self) -> Option<String> {
        self.encoded.bound(self.proof())
    }

    pub fn rankings(&self) -> Set<(Line, String)> {
        self.encoded.rankings(self.proof())
    }
}

impl<'a> Solver<'a> {
    pub fn new(name: &'a str, budget: Budget, new_oracle: NewOracle) -> Solver<'a> {
        let schedule = Schedule::parse(include_str!("schedule.yaml")).expect("the schedule is well-formed");
        Solver { name, budget, schedule, new_oracle }
    }

    /// Makes a query and solves it, with this percentage of the time that is left.
    pub fn ask(
        &self,
        title: &str,
        wanted: Wanted,
        share: u32,
        query: impl FnOnce() -> Result<Encoded, Error>,
    ) -> Reply {
        if self.budget.is_spent() {
            return Reply::Open(Obstacle::timeout());
        }
        let started = Instant::now();
        let encoded = match query() {
            Ok(encoded) => encoded,
            Err(error) => return Reply::Open(Obstacle { text: error.to_string(), is_timeout: false }),
        };
        let mut goals = encoded.goals();
        let encoding = started.elapsed().as_secs_f64();
        for goal in &goals {
            log::debug!("{}", goal.problem);
        }
        let excluded: &[String] = match wanted {
            Wanted::Proof => &["recurrence".into(), "intervals".into()],
            Wanted::Counterexample => &["ranking".into()],
            Wanted::Either => &[],
        };
        let budget = &self.budget.slice(self.budget.remaining() * share / 100);
        let race =
            Race { goals: &goals, synthesis_task: None, schedule: &self.schedule, budget, jobs: 1, seed: 0, excluded };
        let result = race.run(|_| {}, |win: Win| (win.engine, win.certificate));
        let outcome = match &result {
            Ok((engine, Certificate { side: Side::Primal, .. })) => format!("holds by {engine}"),
            Ok((engine, _)) => format!("fails by {engine}"),
            Err(Miss::Fault(report) | Miss::Unsolved { report, .. }) => report.clone(),
        };
        let seconds = started.elapsed().as_secs_f64();
        log::info!("{}: {title}: {outcome} after {seconds:.2} s, {encoding:.2} s of them in translation", self.name);
        match result {
            Ok((_, certificate)) => {
                let answer = Answer { encoded, goal: goals.swap_remove(certificate.goal), certificate };
                if answer.certificate.side == Side::Primal { Reply::Holds(answer) } else { Reply::Fails(answer) }
            }
            Err(Miss::Unsolved { is_timeout, .. }) if !goals.is_empty() => {
                let text = if is_timeout { format!("timeout: {}", encoded.obstacle()) } else { encoded.obstacle() };
                Reply::Open(Obstacle { text, is_timeout })
            }
            Err(_) => Reply::Open(Obstacle { text: outcome, is_timeout: false }),
        }
    }

    /// The run that an answer which fails describes.
    pub fn counterexample(&self, answer: &Answer) -> Counterexample {
        answer.encoded.counterexample(answer.proof(), &*(self.new_oracle)(self.budget.clone()))
    }
}
