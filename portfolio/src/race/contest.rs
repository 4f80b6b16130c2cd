//! Shares the cores among the entries. Each run has a thread, which waits between its turns and so keeps its work.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Mutex, PoisonError};
use std::thread::Scope;
use std::time::{Duration, Instant};

use saddle_engines::Lemmas;
use saddle_ir::{Map, stack};
use saddle_smt::{Budget, Stop, turns};

use super::memory::Ledger;
use super::queue::{Entry, Queue};
use super::{Field, Miss, Progress, Race, Win};
use crate::supervisor;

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

/// What the referee holds of a [`Job`]. Dropping it wakes the run.
struct Run {
    lemmas: Lemmas,
    turns: Sender<Duration>,
    budget: Budget,
    thread: Sender<Job>,
    /// When its latest turn began.
    resumed: Instant,
    is_too_large: bool,
}

enum Report {
    Paused(usize),
    Stopped(usize, Stop),
    /// The winner has been dealt with.
    Finished,
}

/// What all threads share.
struct Contest<'a, F, T> {
    race: &'a Race<'a>,
    fields: &'a [Field],
    /// The first winner cancels it.
    budget: Budget,
    reports: Sender<Report>,
    finish: Mutex<Option<F>>,
    result: Mutex<Option<T>>,
}

/// Hands out the turns.
struct Referee {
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
    pub(super) fn contest<T: Send>(
        &self,
        entries: Vec<Entry>,
        fields: &[Field],
        observe: impl FnMut(Progress) + Send,
        finish: impl FnOnce(Win) -> T + Send,
    ) -> Result<T, Miss> {
        if entries.is_empty() {
            return Err(Miss::Fault("no chosen engine accepts a problem of this shape".into()));
        }
        let ((reports, inbox), (own_thread, jobs)) = (channel(), channel());
        let (budget, finish) = (self.budget.slice(Duration::MAX), Mutex::new(Some(finish)));
        let contest = Contest { race: self, fields, budget, reports, finish, result: Mutex::new(None) };
        let queue = Queue::new(entries, self.jobs.max(1), self.schedule.growth());
        let (runs, retired, reasons) = Default::default();
        let ledger = Ledger::new(resident_bytes(), self.budget.remaining());
        let referee = Referee { queue, ledger, runs, idle: vec![own_thread], retired, reasons };
        let reasons = std::thread::scope(|scope| {
            let contest = &contest;
            let referee = stack::spawn(scope, move || referee.run(contest, scope, &inbox, observe))?;
            contest.work(&jobs);
            stack::join(referee)
        });
        if let Some(result) = contest.result.into_inner().unwrap_or_else(PoisonError::into_inner) {
            return Ok(result);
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

impl<F: FnOnce(Win) -> T, T> Contest<'_, F, T> {
    fn work(&self, jobs: &Receiver<Job>) {
        for Job { id, entry, lemmas, first_turn, turns, budget } in jobs {
            let (reports, turns) = (self.reports.clone(), Mutex::new(turns));
            let own = turns::in_turns(&budget, first_turn, move || {
                let _ = reports.send(Report::Paused(id));
                turns.lock().unwrap_or_else(PoisonError::into_inner).recv().unwrap_or(Duration::MAX)
            });
            supervisor::blame(entry.engine.name);
            let started = turns::Stopwatch::start(&own);
            let attempt = || self.race.attempt(&entry, self.fields, &lemmas, &own, &self.budget);
            match catch_unwind(AssertUnwindSafe(attempt)).unwrap_or_else(|_| Err(Stop::gave_up("it panicked"))) {
                Ok(win) => return self.win(win),
                Err(stop) => {
                    let (name, side, spent) = (entry.engine.name, entry.side, started.elapsed());
                    log::info!("{name} stops on the {side:?} side after {spent:.3?}: {stop}");
                    let _ = self.reports.send(Report::Stopped(id, stop));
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
        let _ = self.reports.send(Report::Finished);
        let result = result.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        *self.result.lock().unwrap_or_else(PoisonError::into_inner) = Some(result);
    }

    fn is_won(&self) -> bool {
        self.finish.lock().unwrap_or_else(PoisonError::into_inner).is_none()
    }
}

impl Referee {
    /// Returns why each entry gave up.
    fn run<'scope, F: FnOnce(Win) -> T + Send, T: Send>(
        mut self,
        contest: &'scope Contest<F, T>,
        scope: &'scope Scope<'scope, '_>,
        inbox: &Receiver<Report>,
        mut observe: impl FnMut(Progress),
    ) -> std::io::Result<Vec<String>> {
        loop {
            while let Some((id, turn)) = self.queue.take().filter(|_| !contest.budget.is_spent()) {
                observe(Progress::Started(self.queue.entries[id].engine.name));
                if self.idle.is_empty() && !self.runs.contains_key(&id) {
                    let (thread, jobs) = channel();
                    stack::spawn(scope, move || contest.work(&jobs))?;
                    self.idle.push(thread);
                }
                self.start_turn(id, turn, contest.race, contest.fields, &contest.budget);
            }
            if (self.queue.is_idle() || contest.budget.is_spent()) && !contest.is_won() {
                break;
            }
            let report = inbox.recv_timeout(supervisor::TICK);
            self.weigh();
            let (id, stop) = match report {
                Ok(Report::Paused(id)) => (id, None),
                Ok(Report::Stopped(id, stop)) => (id, Some(stop)),
                Ok(Report::Finished) | Err(RecvTimeoutError::Disconnected) => break,
                Err(RecvTimeoutError::Timeout) => continue,
            };
            if !contest.is_won() {
                observe(Progress::Stopped(self.queue.entries[id].engine.name));
                self.end_turn(id, stop);
            }
        }
        Ok(std::mem::take(&mut self.reasons))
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
            let ((sender, turns), budget) = (channel(), budget.slice(Duration::MAX));
            let job = Job { id, entry, lemmas: lemmas.clone(), first_turn: turn, turns, budget: budget.clone() };
            let _ = thread.send(job);
            self.runs.insert(
                id,
                Run { lemmas, turns: sender, budget, thread, resumed: Instant::now(), is_too_large: false },
            );
        }
    }

    /// Without a `stop`, the run has only paused.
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
