//! Shares the cores among the entries. Each run has a thread, which waits between its turns and so keeps its work.
//!
//! The scheduler has a thread too. It sends jobs and turns over channels, and hears back when a turn or the race ends.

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
use super::queue::{Entry, Queue};
use super::{Field, Miss, Progress, Race, Win};
use crate::supervisor::{self, Shortage};

/// Each waiting run holds a Z3 context and its own state. Beyond this many, a run starts anew in its next turn.
const PAUSED_LIMIT: usize = 14;
const TOO_LARGE: &str = "it needs more memory, which a longer time limit would allow";

/// One run of an entry, from its start.
struct Job {
    id: usize,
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
    thread: Sender<Job>,
    /// When its latest turn began.
    resumed: Instant,
    is_too_large: bool,
}

/// What a run tells the scheduler when it frees its core.
struct TurnEnd {
    id: usize,
    /// Without one, the run has only paused.
    stop: Option<Stop>,
}

/// What all threads share.
struct Shared<'a, F, T> {
    race: &'a Race<'a>,
    fields: &'a [Field],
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
    runs: Map<usize, Run>,
    /// Threads without a run. Their Z3 contexts serve the next ones.
    idle: Vec<Sender<Job>>,
    /// The entries that gave up, with the lemmas as they saw them.
    retired: Vec<(usize, Lemmas)>,
    reasons: Vec<String>,
}

impl Race<'_> {
    /// The calling thread runs the first entry, since it may have a Z3 context already. For the same reason the
    /// winner's thread calls `finish`.
    pub(super) fn run_entries<T: Send>(
        &self,
        entries: Vec<Entry>,
        fields: &[Field],
        observe: impl FnMut(Progress) + Send,
        finish: impl FnOnce(Win) -> T + Send,
    ) -> Result<T, Miss> {
        if entries.is_empty() {
            return Err(Miss::Fault("no chosen engine accepts a problem of this shape".into()));
        }
        let (turn_end_sender, turn_end_receiver) = unbounded();
        let (finished_sender, finished_receiver) = unbounded();
        let (calling_thread, jobs) = unbounded();
        let shared = Shared {
            race: self,
            fields,
            budget: self.budget.slice(Duration::MAX),
            turn_ends: turn_end_sender,
            finished: finished_sender,
            finish: Mutex::new(Some(finish)),
            result: Mutex::new(None),
        };
        let scheduler = Scheduler {
            turn_ends: turn_end_receiver,
            finished: finished_receiver,
            queue: Queue::new(entries, stack::jobs_that_fit(self.jobs), self.schedule.growth()),
            ledger: Ledger::new(resident_bytes(), self.budget.remaining()),
            runs: Map::default(),
            idle: vec![calling_thread],
            retired: Vec::new(),
            reasons: Vec::new(),
        };
        let reasons = crossbeam::scope(|scope| {
            let shared = &shared;
            let scheduler = spawn(scope, move |scope| scheduler.run(shared, scope, observe))?;
            shared.work(&jobs);
            scheduler.join().unwrap_or_else(|panic| resume_unwind(panic))
        });
        let reasons = reasons.unwrap_or_else(|panic| resume_unwind(panic));
        if let Some(result) = shared.result.into_inner().unwrap_or_else(PoisonError::into_inner) {
            return Ok(result.unwrap_or_else(|panic| resume_unwind(panic)));
        }
        let mut reasons = reasons.map_err(|error| Miss::Fault(format!("cannot start a thread: {error}")))?;
        reasons.sort();
        reasons.dedup();
        let is_timeout = self.budget.is_spent();
        let reason = if is_timeout { Stop::Timeout.to_string() } else { format!("gave up: {}", reasons.join("; ")) };
        let (report, left) = (reason + &fields[0].progress(), fields[0].lemmas[0].loops(false));
        Err(Miss::Unsolved { is_timeout, report, left })
    }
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
            let run_budget = turns::in_turns(&budget, first_turn, move || {
                let _ = turn_ends.send(TurnEnd { id, stop: None });
                turns.recv().unwrap_or(Duration::MAX)
            });
            supervisor::blame(entry.engine.name);
            let started = turns::Stopwatch::start(&run_budget);
            let attempt = || self.race.attempt(&entry, self.fields, &lemmas, &run_budget, &self.budget);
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

    /// The paused runs sleep on until `finish` is done, so that their ends take no time from it.
    fn win(&self, win: Win) {
        let Some(finish) = self.finish.lock().unwrap_or_else(PoisonError::into_inner).take() else { return };
        self.budget.cancel();
        supervisor::blame("");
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
                observe(Progress::Started(self.queue.entries[id].engine.name));
                if self.idle.is_empty() && !self.runs.contains_key(&id) {
                    let (thread, jobs) = unbounded();
                    spawn(scope, move |_| shared.work(&jobs))?;
                    self.idle.push(thread);
                }
                self.start_turn(id, turn, shared.race, shared.fields, &shared.budget);
            }
            if (self.queue.is_idle() || shared.budget.is_spent()) && !shared.is_won() {
                break;
            }
            let turn_end = select! {
                recv(self.finished) -> _ => break,
                recv(self.turn_ends) -> turn_end => turn_end.ok(),
                default(supervisor::TICK) => None,
            };
            self.weigh();
            if let Some(TurnEnd { id, stop }) = turn_end
                && !shared.is_won()
            {
                observe(Progress::Stopped(self.queue.entries[id].engine.name));
                self.end_turn(id, stop);
            }
        }
        Ok(self.reasons)
    }

    fn weigh(&mut self) {
        if let Some(run) =
            self.ledger.charge(resident_bytes(), &self.queue.running()).and_then(|id| self.runs.get_mut(&id))
        {
            run.is_too_large = true;
            run.budget.cancel();
        }
    }

    fn start_turn(&mut self, id: usize, turn: Duration, race: &Race, fields: &[Field], budget: &Budget) {
        let entry = self.queue.entries[id];
        if let Some(run) = self.runs.get_mut(&id) {
            run.resumed = Instant::now();
            // Such a run ends at once, and is queued to start again.
            if run.lemmas.has_news() || race.is_settled(&entry, fields) {
                run.budget.cancel();
            }
            let _ = run.turns.send(turn);
        } else if let Some(thread) = self.idle.pop() {
            let lemmas = race.field(&entry, fields).lemmas[entry.side as usize].reader();
            let ((sender, turns), budget) = (unbounded(), budget.slice(Duration::MAX));
            let job = Job { id, entry, lemmas: lemmas.clone(), first_turn: turn, turns, budget: budget.clone() };
            let _ = thread.send(job);
            self.runs.insert(
                id,
                Run { lemmas, turns: sender, budget, thread, resumed: Instant::now(), is_too_large: false },
            );
        }
    }

    fn end_turn(&mut self, id: usize, stop: Option<Stop>) {
        let used = self.runs[&id].resumed.elapsed();
        let Some(stop) = stop else {
            if self.runs.len() > PAUSED_LIMIT + self.queue.cores() {
                self.runs[&id].budget.cancel();
                let _ = self.runs[&id].turns.send(Duration::MAX);
            } else {
                self.queue.leave(id, used);
                self.queue.enter(id);
            }
            return self.recall();
        };
        self.queue.leave(id, used);
        let Some(run) = self.runs.swap_remove(&id) else { return };
        self.ledger.forget(id);
        if run.is_too_large {
            self.reasons.push(format!("{}: {TOO_LARGE}", self.queue.entries[id].engine.name));
        } else if run.budget.is_spent() {
            self.queue.enter(id);
        } else if stop == Stop::Timeout && self.queue.entries[id].times.slice.is_some() {
            self.queue.restart(id);
        } else {
            self.reasons.push(format!("{}: {stop}", self.queue.entries[id].engine.name));
            self.retired.push((id, run.lemmas.clone()));
        }
        self.idle.push(run.thread.clone());
        self.recall();
    }

    /// Queues the entries that gave up before the latest lemmas came.
    fn recall(&mut self) {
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
