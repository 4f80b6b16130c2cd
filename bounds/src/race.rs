//! Runs the searches for an upper bound, for a lower bound and for a run that never ends side by side, and keeps the
//! best bounds that the checker accepts.
//!
//! The threads take tasks from one queue. A task that runs out of time goes to the back, with a longer time.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use saddle_input::complexity::{Complexity, LowerBound, UpperBound};
use saddle_ir::{Side, stack};
use saddle_portfolio::{Miss, Schedule};
use saddle_smt::{Budget, Stop};

use crate::certificate::LowerProof;
use crate::program::{Bounds, CheckedLower, Program};
use crate::proof::{Family, UpperProof};
use crate::{lower, upper};

/// The time for checking one family. Its obligations may be nonlinear.
const FAMILY_CHECK_TIME: Duration = Duration::from_secs(1);
/// A task that runs out of time comes back with so many times as much.
const TIME_GROWTH: u32 = 4;

pub struct Race<'a> {
    pub program: &'a Program,
    /// The engines that look for a run that never ends.
    pub schedule: &'a Schedule,
    /// Those of them to leave out.
    pub excluded: &'a [String],
    pub jobs: usize,
    pub seed: u64,
    pub budget: &'a Budget,
}

#[derive(Clone, Copy, Debug)]
enum Task {
    Upper(upper::Plan),
    /// The search for a lower bound.
    Families,
    EndlessRun,
}

/// The tasks in their order, each with the time for its first attempt.
fn tasks() -> VecDeque<(Task, Duration)> {
    let [first_plan, other_plans @ ..] = upper::PLANS;
    let mut tasks = VecDeque::from([
        (Task::Upper(first_plan), Duration::from_secs(4)),
        (Task::Families, Duration::from_millis(400)),
        (Task::EndlessRun, Duration::from_secs(1)),
    ]);
    tasks.extend(other_plans.map(|plan| (Task::Upper(plan), Duration::from_secs(1))));
    tasks
}

impl Race<'_> {
    /// Improves the bounds until they meet, every search has given up, or the budget ends. `observe` hears of each
    /// improvement, and whether it is the last.
    pub fn run(&self, observe: &(dyn Fn(&Bounds, bool) + Sync)) -> Bounds {
        let part = || self.budget.slice(Duration::MAX);
        let shared = SharedState {
            race: self,
            observe,
            bounds: Mutex::default(),
            tasks: Mutex::new(tasks()),
            upper_budget: part(),
            family_budget: part(),
            endless_budget: part(),
        };
        std::thread::scope(|scope| {
            let helpers = 1..stack::jobs_that_fit(self.jobs.min(tasks().len()));
            let threads: Vec<_> = helpers.filter_map(|_| stack::spawn(scope, || shared.work()).ok()).collect();
            shared.work();
            for thread in threads {
                stack::join(thread);
            }
        });
        shared.bounds.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What the threads share. Each kind of task has a budget, which is cancelled when it has nothing more to give.
struct SharedState<'a> {
    race: &'a Race<'a>,
    observe: &'a (dyn Fn(&Bounds, bool) + Sync),
    bounds: Mutex<Bounds>,
    tasks: Mutex<VecDeque<(Task, Duration)>>,
    upper_budget: Budget,
    family_budget: Budget,
    endless_budget: Budget,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl SharedState<'_> {
    /// Runs tasks until the queue is empty.
    fn work(&self) {
        saddle_smt::warm_up();
        loop {
            let Some((task, time)) = lock(&self.tasks).pop_front() else { return };
            let whole = match task {
                Task::Upper(_) => &self.upper_budget,
                Task::Families => &self.family_budget,
                Task::EndlessRun => &self.endless_budget,
            };
            if whole.is_spent() {
                continue;
            }
            let outcome = self.run(task, time, &whole.slice(time));
            log::debug!("{task:?}: {outcome:?}");
            // Once the lower bound is infinite, only an endless run would tell more, and that is not worth a long wait.
            let is_settled = lock(&self.bounds).complexity().lower == LowerBound::Infinite;
            if outcome == Err(Stop::Timeout) && !is_settled {
                lock(&self.tasks).push_back((task, time * TIME_GROWTH));
            }
        }
    }

    fn run(&self, task: Task, time: Duration, budget: &Budget) -> Result<(), Stop> {
        let Race { program, seed, .. } = *self.race;
        let gave_up = |obstacle| Stop::gave_up(ToString::to_string(obstacle));
        match task {
            Task::Upper(plan) => {
                let system = program.over_approximation.as_ref().map_err(gave_up)?;
                upper::search(system, plan, budget, &mut |proof, degree| self.offer_upper(proof, degree))
            }
            Task::Families => {
                let system = program.under_approximation.as_ref().map_err(gave_up)?;
                // A longer attempt takes other walks.
                lower::search(system, seed.wrapping_add(time.as_secs()), self, budget)
            }
            Task::EndlessRun => self.find_endless_run(budget),
        }
    }

    fn find_endless_run(&self, budget: &Budget) -> Result<(), Stop> {
        let Race { program, schedule, excluded, seed, .. } = *self.race;
        let race = saddle_portfolio::Race {
            goals: &program.goals,
            synthesis_task: None,
            schedule,
            budget,
            jobs: 1,
            seed,
            excluded,
        };
        let conclude = |win: saddle_portfolio::Win| {
            if win.certificate.side == Side::Dual {
                let lower =
                    CheckedLower { proof: LowerProof::Endless(win.certificate), steps: None, accepted: win.accepted };
                self.improve(|bounds| bounds.lower = Some(lower));
            }
        };
        race.run(|_| {}, conclude).map_err(|miss| match miss {
            Miss::Unsolved { is_timeout: true, .. } => Stop::Timeout,
            Miss::Unsolved { report: reason, .. } | Miss::Fault(reason) => Stop::GaveUp(reason),
        })
    }

    /// Checks a proof that claims this degree, if that would improve the upper bound.
    fn offer_upper(&self, proof: UpperProof, degree: u32) {
        if UpperBound::Polynomial(degree) >= lock(&self.bounds).complexity().upper {
            return;
        }
        match self.race.program.check_upper(proof, &self.upper_budget) {
            Ok(upper) => self.improve(|bounds| {
                if UpperBound::Polynomial(upper.steps.total.degree()) < bounds.complexity().upper {
                    bounds.upper = Some(upper);
                    if !bounds.is_consistent() {
                        bounds.lower = None;
                    }
                }
            }),
            Err(rejection) => log::info!("an upper bound is rejected: {rejection}"),
        }
    }

    /// Changes the bounds. If the verdict changes, it cancels the searches that cannot improve it, and tells the
    /// observer.
    fn improve(&self, change: impl FnOnce(&mut Bounds)) {
        let mut bounds = lock(&self.bounds);
        let before = bounds.verdict();
        change(&mut bounds);
        if bounds.verdict() == before {
            return;
        }
        log::info!("checked: {}", bounds.verdict());
        let complexity = bounds.complexity();
        if complexity.is_tight() {
            self.upper_budget.cancel();
            self.family_budget.cancel();
        }
        let is_decided = bounds.upper.is_some() || bounds.endless_run().is_some();
        if is_decided {
            self.endless_budget.cancel();
        }
        (self.observe)(&bounds, complexity.is_tight() && is_decided);
    }
}

impl lower::Collector for SharedState<'_> {
    fn known(&self) -> LowerBound {
        lock(&self.bounds).complexity().lower
    }

    fn may_be_infinite(&self) -> bool {
        lock(&self.bounds).upper.is_none()
    }

    fn offer(&self, family: Family) {
        match self.race.program.check_lower(LowerProof::Family(family), &self.family_budget.slice(FAMILY_CHECK_TIME)) {
            Ok(lower) => self.improve(|bounds| {
                let known = bounds.complexity();
                if lower.bound() > known.lower && !known.contradicts(Complexity { lower: lower.bound(), ..known }) {
                    bounds.lower = Some(lower);
                }
            }),
            Err(rejection) => log::info!("a lower bound is rejected: {rejection}"),
        }
    }
}
