//! The processes that read a scan's files. They are processes, and not threads, so that a limit or a crash can end one.

use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use saddle_portfolio::supervisor::{Ending, Event, Limits, Outbox, Pool, shared_counter};
use serde::{Deserialize, Serialize};

use super::collector::Collector;
use super::cycles;
use super::report::{Cutoff, Report};
use super::sources::Job;
use super::unit::{PATIENCE, Progress, Settings, cutoff};
use crate::failure::Failure;

/// How long a worker may be silent, beyond the time for a function.
const READING: Duration = Duration::from_secs(120);
/// A worker takes further files while it is younger than this. Starting one costs more than reading a small file, and
/// an old one would count the memory of its earlier files against the limit.
const LIFETIME: Duration = Duration::from_millis(500);

#[derive(Serialize, Deserialize)]
enum Message {
    /// The messages that follow are about the job at this position.
    Started(usize),
    Progress(Progress),
    Fault(String),
}

/// What the workers share.
#[derive(Clone, Copy)]
struct Queue<'a> {
    jobs: &'a [Job],
    next: &'a AtomicUsize,
    worker_count: &'a AtomicUsize,
}

impl Queue<'_> {
    fn take(self) -> Option<usize> {
        Some(self.next.fetch_add(1, Ordering::Relaxed)).filter(|position| *position < self.jobs.len())
    }

    fn work(self, settings: &Settings, first: usize, outbox: &Outbox<Message>) {
        let started = Instant::now();
        // The workers that are left share the cores.
        let width = || settings.jobs.div_ceil(self.worker_count.load(Ordering::Relaxed).max(1));
        let mut position = first;
        loop {
            let tell = |progress| outbox.send(&Message::Progress(progress));
            if let Err(cause) = settings.scan_unit(&self.jobs[position], &width, &tell) {
                outbox.send(&Message::Fault(cause));
            }
            let Some(next) = (started.elapsed() < LIFETIME).then(|| self.take()).flatten() else { return };
            position = next;
            outbox.send(&Message::Started(position));
        }
    }
}

fn cannot_start(error: io::Error) -> Failure {
    Failure::failed(format!("cannot start a worker: {error}"))
}

pub fn run(settings: &Settings, jobs: &[Job]) -> Result<Report, Failure> {
    let mut collector = Collector::default();
    run_jobs(settings, jobs, &mut collector)?;
    run_jobs(settings, &cycles::jobs(jobs, &collector.calls), &mut collector)?;
    Ok(collector.finish())
}

fn run_jobs(settings: &Settings, jobs: &[Job], collector: &mut Collector) -> Result<(), Failure> {
    let (next, worker_count) = (shared_counter().map_err(cannot_start)?, shared_counter().map_err(cannot_start)?);
    let queue = Queue { jobs, next, worker_count };
    let (mut pool, bar) = (Pool::default(), progress_bar());
    let deadline = || Instant::now() + READING + settings.timeout * PATIENCE;
    // A worker is known by its first job. This has the job that each is at.
    let mut current: BTreeMap<usize, usize> = BTreeMap::new();
    let mut is_started = vec![false; jobs.len()];
    loop {
        let new: Vec<usize> = std::iter::from_fn(|| queue.take()).take(settings.jobs - pool.running()).collect();
        worker_count.store(pool.running() + new.len(), Ordering::Relaxed);
        for first in new {
            let limits = Limits { deadline: deadline(), memory_bytes: settings.memory_bytes };
            pool.start(first, limits, |outbox| queue.work(settings, first, outbox)).map_err(cannot_start)?;
            current.insert(first, first);
            is_started[first] = true;
        }
        if pool.running() == 0 {
            break;
        }
        for event in pool.events().map_err(cannot_start)? {
            let (Event::Message(worker, _) | Event::Ended(worker, _)) = event;
            let position = current[&worker];
            let job = &jobs[position];
            pool.set_deadline(worker, deadline());
            match event {
                Event::Message(_, Message::Started(position)) => {
                    current.insert(worker, position);
                    is_started[position] = true;
                }
                Event::Message(_, Message::Progress(Progress::Read(contents))) => {
                    bar.inc_length(contents.selected_count as u64);
                    collector.add_contents(position, contents);
                }
                Event::Message(_, Message::Progress(Progress::Decided { function, is_cached })) => {
                    bar.set_message(format!("file {} of {}, {}", position + 1, jobs.len(), function.name));
                    bar.inc(1);
                    collector.add_function(position, job, *function, is_cached);
                }
                Event::Message(_, Message::Progress(Progress::Retrying)) => {}
                Event::Message(_, Message::Fault(message)) => collector.add_fault(job, message),
                Event::Ended(_, Ending::Interrupted(signal)) => return Err(Failure::Interrupted(signal)),
                Event::Ended(_, ending) => {
                    if let Some(cutoff) = cutoff(&ending) {
                        collector.add_fault(job, unread(job, cutoff));
                    }
                }
            }
        }
        bar.tick();
    }
    // A worker may be killed between taking a job and saying so.
    for (job, _) in jobs.iter().zip(is_started).filter(|(_, is_started)| !is_started) {
        collector.add_fault(job, unread(job, Cutoff::Crash));
    }
    Ok(())
}

fn unread(job: &Job, cutoff: Cutoff) -> String {
    format!("cannot read {}: {}", job.name(), cutoff.phrase())
}

/// It has no thread of its own, since this process forks.
fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} functions, {wide_msg}");
    let bar = ProgressBar::new(0).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.with_finish(indicatif::ProgressFinish::AndClear)
}
