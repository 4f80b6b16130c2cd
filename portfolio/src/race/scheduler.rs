//! Shares the cores among the engines of a race.
//!
//! Each run of an engine has a thread, which waits between its turns and so keeps its work. The scheduler has a thread
//! too. It sends jobs and turns over channels, and hears back when a turn or the race ends.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender, select, unbounded};
use crossbeam::thread::{Scope, ScopedJoinHandle};
use saddle_engines::Lemmas;
use saddle_ir::{Map, stack};
use saddle_smt::{Budget, Stop, turns};

use super::memory::Ledger;
use super::outcome::{Miss, Progress, Win};
use super::queue::{Entry, EntryId, Queue, UNLIMITED};
use super::runner::Runner;
use crate::supervisor::{self, Shortage};

/// Each waiting run holds a Z3 context and its own state. Beyond this many, a run starts anew in its next turn.
const MOST_PAUSED_RUNS: usize = 14;
const TOO_LARGE: &str = "it needs more memory, which a longer time limit would allow";

/// One run of an entry, from its start.
struct Job {
    id: EntryId,
    entry: Entry,
    lemmas: Lemmas,
    first_turn: Duration,
    /// The lengths of the later turns, as each begins.
    turns: Receiver<Duration>,
    budget: Budget,
}

/// What the scheduler holds of a [`Job`]. Dropping it wakes the run.
struct Run {
    lemmas: Lemmas,
    turns: Sender<Duration>,
    budget: Budget,
    /// The way to give its thread another job after this one.
    thread: Sender<Job>,
    /// When its latest turn began.
    resumed: Instant,
    is_too_large: bool,
}

/// What a run tells the scheduler when it frees its core.
struct TurnEnd {
    id: EntryId,
    /// Why the run has ended. Without a reason, it has only paused.
    stop: Option<Stop>,
}

/// What all threads share.
struct Shared<'a, F, T> {
    runner: &'a Runner<'a>,
    /// The first winner cancels it.
    budget: Budget,
    turn_ends: Sender<TurnEnd>,
    /// Tells the scheduler that `finish` is done.
    finished: Sender<()>,
    /// The first winner takes it.
    finish: Mutex<Option<F>>,
    /// What `finish` returned, or its panic.
    result: Mutex<Option<std::thread::Result<T>>>,
}

/// Hands out the turns.
struct Scheduler {
    turn_ends: Receiver<TurnEnd>,
    finished: Receiver<()>,
    queue: Queue,
    ledger: Ledger,
    runs: Map<EntryId, Run>,
    /// Threads without a run. Their Z3 contexts serve the next ones.
    idle: Vec<Sender<Job>>,
    /// The entries that gave up, with the lemmas as they saw them.
    retired: Vec<(EntryId, Lemmas)>,
    reasons: Vec<String>,
}

/// Runs the entries of the queue until one wins, all have given up, or the budget ends.
///
/// The calling thread runs the first entry, since it may have a Z3 context already. For the same reason the winner's
/// thread calls `finish`.
pub fn run<T: Send>(
    runner: &Runner,
    queue: Queue,
    budget: &Budget,
    observe: impl FnMut(Progress) + Send,
    finish: impl FnOnce(Win) -> T + Send,
) -> Result<T, Miss> {
    let (turn_end_sender, turn_end_receiver) = unbounded();
    let (finished_sender, finished_receiver) = unbounded();
    let (calling_thread, jobs) = unbounded();
    let shared = Shared {
        runner,
        budget: budget.slice(Duration::MAX),
        turn_ends: turn_end_sender,
        finished: finished_sender,
        finish: Mutex::new(Some(finish)),
        result: Mutex::new(None),
    };
    let scheduler = Scheduler {
        turn_ends: turn_end_receiver,
        finished: finished_receiver,
        queue,
        ledger: Ledger::new(resident_bytes(), budget.remaining()),
        runs: Map::default(),
        idle: vec![calling_thread],
        retired: Vec::new(),
        reasons: Vec::new(),
    };

    let reasons = pass_on_panic(crossbeam::scope(|scope| {
        let shared = &shared;
        let scheduler = spawn(scope, move |scope| scheduler.run(shared, scope, observe))?;
        shared.work(&jobs);
        pass_on_panic(scheduler.join())
    }));

    if let Some(result) = shared.result.into_inner().unwrap_or_else(PoisonError::into_inner) {
        return Ok(pass_on_panic(result));
    }
    match reasons {
        Ok(reasons) => Err(unsolved(runner, reasons, budget)),
        Err(error) => Err(Miss::Fault(format!("cannot start a thread: {error}"))),
    }
}

/// Describes a race without a winner, in which entries gave up for these reasons.
fn unsolved(runner: &Runner, mut reasons: Vec<String>, budget: &Budget) -> Miss {
    reasons.sort();
    reasons.dedup();
    let is_timeout = budget.is_spent();
    let reason = if is_timeout { Stop::Timeout.to_string() } else { format!("gave up: {}", reasons.join("; ")) };
    let first_goal = &runner.prepared[0];
    Miss::Unsolved { is_timeout, report: reason + &first_goal.report_on_loops(), left: first_goal.unranked_loops() }
}

/// The value that another thread gave. Its panic goes on in this one.
fn pass_on_panic<T>(result: std::thread::Result<T>) -> T {
    result.unwrap_or_else(|panic| resume_unwind(panic))
}

/// Starts a thread with a stack for walking terms.
fn spawn<'scope, 'env, T: Send + 'env>(
    scope: &'scope Scope<'env>,
    work: impl FnOnce(&Scope<'env>) -> T + Send + 'env,
) -> io::Result<ScopedJoinHandle<'scope, T>> {
    let thread = scope.builder().stack_size(stack::size()).spawn(|scope| {
        stack::mark_as_deep();
        work(scope)
    });
    if thread.is_err() && supervisor::is_worker() {
        Shortage::Threads.end_process();
    }
    thread
}

impl<F: FnOnce(Win) -> T, T> Shared<'_, F, T> {
    /// Runs jobs on this thread, until one wins or the scheduler ends.
    fn work(&self, jobs: &Receiver<Job>) {
        for Job { id, entry, lemmas, first_turn, turns, budget } in jobs {
            let turn_ends = self.turn_ends.clone();
            let wait_for_next_turn = move || {
                let _ = turn_ends.send(TurnEnd { id, stop: None });
                turns.recv().unwrap_or(UNLIMITED)
            };
            let run_budget = turns::in_turns(&budget, first_turn, wait_for_next_turn);

            supervisor::blame(Some(entry.engine.name));
            let started = turns::Stopwatch::start(&run_budget);
            let attempt = || self.runner.attempt(&entry, &lemmas, &run_budget, &self.budget);
            match catch_unwind(AssertUnwindSafe(attempt)).unwrap_or_else(|_| Err(Stop::gave_up("it panicked"))) {
                Ok(win) => return self.win(win),
                Err(stop) => {
                    let (name, side, spent) = (entry.engine.name, entry.side, started.elapsed());
                    log::info!("{name} stops on the {side:?} side after {spent:.3?}: {stop}");
                    let _ = self.turn_ends.send(TurnEnd { id, stop: Some(stop) });
                }
            }
        }
    }

    /// Calls `finish`, unless another run has won first. The paused runs sleep on until that is done, so that their
    /// ends take no time from it.
    fn win(&self, win: Win) {
        let Some(finish) = self.finish.lock().unwrap_or_else(PoisonError::into_inner).take() else { return };
        self.budget.cancel();
        supervisor::blame(None);
        let result = catch_unwind(AssertUnwindSafe(|| finish(win)));
        *self.result.lock().unwrap_or_else(PoisonError::into_inner) = Some(result);
        let _ = self.finished.send(());
    }

    fn is_won(&self) -> bool {
        self.finish.lock().unwrap_or_else(PoisonError::into_inner).is_none()
    }
}

impl Scheduler {
    /// Returns why each entry gave up. Its end closes the channels of jobs and turns, which ends the other threads.
    fn run<'env, F: FnOnce(Win) -> T + Send, T: Send>(
        mut self,
        shared: &'env Shared<F, T>,
        scope: &Scope<'env>,
        mut observe: impl FnMut(Progress),
    ) -> io::Result<Vec<String>> {
        loop {
            while let Some((id, turn)) = self.queue.take()
                && !shared.budget.is_spent()
            {
                observe(Progress::Started(self.queue.entry(id).engine.name));
                if self.idle.is_empty() && !self.runs.contains_key(&id) {
                    let (thread, jobs) = unbounded();
                    spawn(scope, move |_| shared.work(&jobs))?;
                    self.idle.push(thread);
                }
                self.start_turn(id, turn, shared.runner, &shared.budget);
            }
            if (self.queue.is_idle() || shared.budget.is_spent()) && !shared.is_won() {
                break;
            }

            let turn_end = select! {
                recv(self.finished) -> _ => break,
                recv(self.turn_ends) -> turn_end => turn_end.ok(),
                default(supervisor::TICK) => None,
            };
            self.limit_memory();
            if let Some(TurnEnd { id, stop }) = turn_end
                && !shared.is_won()
            {
                observe(Progress::Stopped(self.queue.entry(id).engine.name));
                match stop {
                    None => self.pause_run(id),
                    Some(stop) => self.end_run(id, &stop),
                }
                self.recall_retired();
            }
        }
        Ok(self.reasons)
    }

    /// Measures the memory, and cancels the run that has taken most if the race is over its allowance.
    fn limit_memory(&mut self) {
        if let Some(largest) = self.ledger.charge(resident_bytes(), &self.queue.running())
            && let Some(run) = self.runs.get_mut(&largest)
        {
            run.is_too_large = true;
            run.budget.cancel();
        }
    }

    /// Wakes the entry's paused run, or starts a new one on an idle thread.
    fn start_turn(&mut self, id: EntryId, turn: Duration, runner: &Runner, budget: &Budget) {
        let entry = *self.queue.entry(id);
        if let Some(run) = self.runs.get_mut(&id) {
            run.resumed = Instant::now();
            // A run that lacks the latest lemmas, or whose goal is settled, ends at once and is queued to start again.
            if run.lemmas.has_news() || runner.is_settled(&entry) {
                run.budget.cancel();
            }
            let _ = run.turns.send(turn);
        } else if let Some(thread) = self.idle.pop() {
            let lemmas = runner.goal_of(&entry).lemmas(entry.side).reader();
            let (sender, turns) = unbounded();
            let budget = budget.slice(Duration::MAX);
            let job = Job { id, entry, lemmas: lemmas.clone(), first_turn: turn, turns, budget: budget.clone() };
            let _ = thread.send(job);
            self.runs.insert(
                id,
                Run { lemmas, turns: sender, budget, thread, resumed: Instant::now(), is_too_large: false },
            );
        }
    }

    /// Lets a run wait for its next turn, unless too many wait already.
    fn pause_run(&mut self, id: EntryId) {
        let run = &self.runs[&id];
        if self.runs.len() > MOST_PAUSED_RUNS + self.queue.cores() {
            // The run keeps its core until it has noticed the cancellation and ended.
            run.budget.cancel();
            let _ = run.turns.send(UNLIMITED);
        } else {
            self.queue.leave(id, run.resumed.elapsed());
            self.queue.enter(id);
        }
    }

    /// Frees the thread of a run that has ended without a win, and decides whether its entry runs again.
    fn end_run(&mut self, id: EntryId, stop: &Stop) {
        let run = self.runs.swap_remove(&id).expect("only a run that has started can end");
        self.queue.leave(id, run.resumed.elapsed());
        self.ledger.forget(id);
        if run.is_too_large {
            self.reasons.push(format!("{}: {TOO_LARGE}", self.queue.entry(id).engine.name));
        } else if run.budget.is_spent() {
            // The run was cancelled from outside, so the engine has not given up.
            self.queue.enter(id);
        } else if *stop == Stop::Timeout && self.queue.entry(id).times.slice.is_some() {
            self.queue.restart(id);
        } else {
            self.reasons.push(format!("{}: {stop}", self.queue.entry(id).engine.name));
            self.retired.push((id, run.lemmas.clone()));
        }
        self.idle.push(run.thread.clone());
    }

    /// Queues the entries that gave up before the latest lemmas came.
    fn recall_retired(&mut self) {
        for (id, _) in self.retired.extract_if(.., |(_, lemmas)| lemmas.has_news()) {
            self.queue.enter(id);
        }
    }
}

fn resident_bytes() -> u64 {
    supervisor::resident_bytes(std::process::id())
}

impl Drop for Run {
    fn drop(&mut self) {
        self.budget.cancel();
    }
}
