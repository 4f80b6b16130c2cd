//! The processes that read a scan's files. They are processes, and not threads, so that a limit or a crash can end one.

use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use saddle_portfolio::supervisor::{Ending, Event, Limits, Outbox, Pool, shared_counter};
use saddle_scan::{Project, ProjectCalls};
use serde::{Deserialize, Serialize};

use super::collector::Collector;
use super::report::{Cutoff, Report, counted};
use super::sources::Job;
use super::unit::{Phase, Progress, RETRY_TIME_FACTOR, Selection, Settings, cutoff};
use super::{entries, linking};
use crate::failure::Failure;

/// How long a worker may be silent, beyond the time for a function.
const READING_TIME: Duration = Duration::from_secs(120);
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
    positions: &'a [usize],
    project: Option<&'a Project<'a>>,
    next: &'a AtomicUsize,
    worker_count: &'a AtomicUsize,
}

impl Queue<'_> {
    fn take(self) -> Option<usize> {
        self.positions.get(self.next.fetch_add(1, Ordering::Relaxed)).copied()
    }

    fn work(self, settings: &Settings, first: usize, outbox: &Outbox<Message>) {
        let started = Instant::now();
        // The workers that are left share the cores.
        let width = || settings.jobs.div_ceil(self.worker_count.load(Ordering::Relaxed).max(1));
        let mut position = first;
        loop {
            let tell = |progress| outbox.send(&Message::Progress(progress));
            let phase = match self.project {
                Some(project) => Phase::Linked(project, position),
                None => Phase::Survey { has_other_files: self.jobs.len() > 1 },
            };
            if let Err(cause) = settings.scan_unit(&self.jobs[position], phase, &width, &tell) {
                outbox.send(&Message::Fault(cause));
            }
            if started.elapsed() >= LIFETIME {
                return;
            }
            let Some(next) = self.take() else { return };
            position = next;
            outbox.send(&Message::Started(position));
        }
    }
}

fn cannot_start(error: io::Error) -> Failure {
    Failure::failed(format!("cannot start a worker: {error}"))
}

/// Scans in two rounds. The survey reads each file alone. The files that others bear on are then linked and read again.
pub fn run(settings: &Settings, jobs: &[Job]) -> Result<Report, Failure> {
    let mut collector = Collector::default();
    run_jobs(settings, jobs, &Vec::from_iter(0..jobs.len()), None, &mut collector)?;
    let mut interfaces = std::mem::take(&mut collector.interfaces);
    interfaces.sort_keys();
    let mut calls = ProjectCalls::of(&interfaces);
    let mut project = linking::project(jobs, &interfaces, &calls);

    // Linking can show that a function without a loop is recursive.
    let is_whole = matches!(settings.selection, Selection::Project(_));
    let is_open = |position: &usize| {
        let has_subjects = (is_whole && !jobs[*position].is_context) || collector.has_results(*position);
        collector.deferred.contains(position) || (has_subjects && project.bears_on(*position))
    };
    let open = Vec::from_iter(interfaces.keys().copied().filter(is_open));
    let (needed, left_out) = linking::needed(&project, &interfaces, &open);
    if left_out > 0 {
        collector.warn(format!(
            "the project is too large to link whole, so {} count as unknown code",
            counted(left_out, "file")
        ));
    }

    let bar = progress_bar("linking", needed.len());
    for (position, program) in linking::read_all(jobs, &needed, settings.jobs, &bar) {
        project.add_program(position, program);
    }
    drop(bar);

    run_jobs(settings, jobs, &open, Some(&project), &mut collector)?;
    calls.add_edges(&collector.indirect_calls);
    let mut report = collector.finish();
    if is_whole {
        entries::add(&mut report, &calls);
    }
    Ok(report)
}

/// Runs the jobs at some positions. Without a project, that is the survey.
fn run_jobs(
    settings: &Settings,
    jobs: &[Job],
    positions: &[usize],
    project: Option<&Project>,
    collector: &mut Collector,
) -> Result<(), Failure> {
    let next = shared_counter().map_err(cannot_start)?;
    let worker_count = shared_counter().map_err(cannot_start)?;
    let queue = Queue { jobs, positions, project, next, worker_count };
    let mut pool = Pool::default();
    let bar = progress_bar(if project.is_some() { "deciding" } else { "reading" }, positions.len());
    let deadline = || Instant::now() + READING_TIME + settings.timeout * RETRY_TIME_FACTOR;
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
                    bar.inc(1);
                    collector.add_contents(position, *contents);
                }
                Event::Message(_, Message::Progress(Progress::Decided { function, is_cached })) => {
                    bar.set_message(format!("{}: {}", job.name(), function.name));
                    collector.add_function(position, jobs, *function, is_cached);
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
    for job in positions.iter().filter(|position| !is_started[**position]).map(|position| &jobs[*position]) {
        collector.add_fault(job, unread(job, Cutoff::Crash));
    }
    Ok(())
}

fn unread(job: &Job, cutoff: Cutoff) -> String {
    format!("cannot read {}: {}", job.name(), cutoff.phrase())
}

/// It has no thread of its own, since this process forks.
fn progress_bar(phase: &'static str, file_count: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{prefix:8} {bar:30} {pos}/{len} files  {wide_msg}");
    let bar = ProgressBar::new(file_count as u64)
        .with_prefix(phase)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.with_finish(indicatif::ProgressFinish::AndClear)
}
