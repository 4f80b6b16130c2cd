//! The processes of a scan. One reads each file, and forks one more for each of its functions.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use saddle_input::{ReadError, Source};
use saddle_portfolio::supervisor::{Ending, Event, Limits, Outbox, Pool, shared_counter};
use saddle_translators::scan::{Note, Subject, Unit};
use serde::{Deserialize, Serialize};

use super::cache::Cache;
use super::finding::{Fault, Finding, Report, Verdict};
use super::inquiry::{decide, undecided};
use super::marks::Marks;
use super::sources::{Job, shown};
use crate::failure::Failure;

/// How long after its timeout a function's worker may still report.
const GRACE: Duration = Duration::from_millis(200);
/// How long a file's worker may be silent, beyond the time for a function.
const READING: Duration = Duration::from_secs(120);
/// How many times longer the second try is, for a function that is expected to end.
const PATIENCE: u32 = 4;

pub struct Scan {
    /// For each function.
    pub timeout: Duration,
    pub memory_bytes: Option<u64>,
    pub jobs: usize,
    pub cache: Option<Cache>,
    /// The names of the functions that ended in the baseline.
    pub expected: BTreeSet<String>,
    /// The one function to decide, for all arguments.
    pub only: Option<String>,
}

#[derive(Serialize, Deserialize)]
enum Message {
    /// The file has so many functions to decide.
    Read(usize),
    Fault(String),
    Found {
        finding: Box<Finding>,
        is_cached: bool,
    },
    Retrying,
}

/// A function of the file at hand.
struct Case {
    subject: Subject,
    excused: Vec<Note>,
    time: Duration,
    best: Option<Finding>,
}

fn cannot_start(error: io::Error) -> Failure {
    Failure::failed(format!("cannot start a worker: {error}"))
}

fn misfortune(ending: &Ending) -> &'static str {
    match ending {
        Ending::Timeout => "timeout",
        Ending::OutOfMemory => "out of memory",
        _ => "its worker crashed",
    }
}

impl Scan {
    pub fn run(&self, jobs: &[Job]) -> Result<Report, Failure> {
        let (mut pool, mut waiting, mut report) = (Pool::default(), 0..jobs.len(), Report::default());
        let (open_files, bar) = (shared_counter().map_err(cannot_start)?, progress_bar());
        let deadline = || Instant::now() + READING + self.timeout * PATIENCE;
        // Each with whether it comes from the file that holds it.
        let mut found: BTreeMap<(String, u32, String), (bool, Finding)> = BTreeMap::new();
        while !waiting.is_empty() || pool.running() > 0 {
            open_files.store(waiting.len() + pool.running(), Ordering::Relaxed);
            for position in waiting.by_ref().take(self.jobs - pool.running()) {
                let limits = Limits { deadline: deadline(), memory_bytes: self.memory_bytes };
                let work = |outbox: &Outbox<Message>| {
                    self.file(&jobs[position], open_files, outbox)
                        .unwrap_or_else(|cause| outbox.send(&Message::Fault(cause)));
                };
                pool.start(position, limits, work).map_err(cannot_start)?;
            }
            for event in pool.events().map_err(cannot_start)? {
                let (Event::Message(position, _) | Event::Ended(position, _)) = event;
                let (job, file) = (&jobs[position], jobs[position].name());
                pool.set_deadline(position, deadline());
                match event {
                    Event::Message(_, Message::Read(count)) => bar.inc_length(count as u64),
                    Event::Message(_, Message::Found { mut finding, is_cached }) => {
                        let places = finding.loops.iter_mut().chain(&mut finding.path).map(|own| &mut own.file);
                        places
                            .chain([&mut finding.file])
                            .for_each(|name| *name = shown(name.as_ref()).display().to_string());
                        bar.set_message(format!(
                            "{} of {} files, {}",
                            jobs.len() - waiting.len(),
                            jobs.len(),
                            finding.name
                        ));
                        bar.inc(1);
                        let (key, is_home) =
                            ((finding.file.clone(), finding.line, finding.name.clone()), finding.file == file);
                        report.cached += usize::from(is_cached && !found.contains_key(&key));
                        // Macros may make one text several functions. The worst of them counts.
                        if found
                            .get(&key)
                            .is_none_or(|(was_home, old)| (!is_home, finding.class()) < (!was_home, old.class()))
                        {
                            found.insert(key, (is_home, *finding));
                        }
                    }
                    Event::Message(_, Message::Fault(message)) if job.is_optional => log::info!("{message}"),
                    Event::Message(_, Message::Fault(message)) => report.errors.push(Fault { file, message }),
                    Event::Message(_, Message::Retrying) | Event::Ended(_, Ending::Finished) => {}
                    Event::Ended(_, Ending::Interrupted(signal)) => return Err(Failure::Interrupted(signal)),
                    Event::Ended(_, ending) => {
                        report
                            .errors
                            .push(Fault { message: format!("cannot read {file}: {}", misfortune(&ending)), file });
                    }
                }
            }
            bar.tick();
        }
        report.functions = found.into_values().map(|(_, finding)| finding).collect();
        report.errors.sort_by(|a, b| a.file.cmp(&b.file));
        Ok(report)
    }

    /// The files that are still open share the cores.
    fn file(&self, job: &Job, open_files: &AtomicUsize, outbox: &Outbox<Message>) -> Result<(), String> {
        let source = match job.source.clone().map_or_else(|| Source::read(&job.path), Ok) {
            Err(ReadError::Empty(_)) => return Ok(()),
            source => source.map_err(|error| error.to_string())?,
        };
        let unit = &Unit::read(&source, &job.options).map_err(|error| error.render(&source))?;
        let subjects = match &self.only {
            Some(name) => {
                vec![unit.subject(name).ok_or_else(|| format!("{}: there is no function `{name}`", source.name))?]
            }
            None => unit.subjects(),
        };
        outbox.send(&Message::Read(subjects.len()));
        let (mut marks, mut cases, mut slots) = (Marks::new(), Vec::new(), Vec::new());
        for subject in subjects {
            let (loops, definition) = (unit.loops(subject), unit.definition(subject));
            let marked: Vec<bool> = loops.iter().map(|own| marks.has(own)).collect();
            let terms = format!("{:?} {marked:?}", self.timeout);
            let slot = self.cache.as_ref().map(|cache| cache.slot(unit, subject, &terms));
            let is_due = |own: &Finding| own.verdict != Verdict::Unknown || !self.expected.contains(&definition.text);
            if let Some(finding) = slot.as_ref().and_then(|slot| slot.load()).filter(is_due) {
                outbox.send(&Message::Found { finding: finding.into(), is_cached: true });
                continue;
            }
            let excused =
                loops.into_iter().zip(marked).filter_map(|(own, is_marked)| is_marked.then_some(own)).collect();
            cases.push(Case { subject, excused, time: self.timeout, best: None });
            slots.push(slot);
        }
        let (mut pool, mut waiting) = (Pool::default(), VecDeque::from_iter(0..cases.len()));
        let failed = |error| format!("cannot start a worker for {}: {error}", source.name);
        while !waiting.is_empty() || pool.running() > 0 {
            while pool.running() < self.jobs.div_ceil(open_files.load(Ordering::Relaxed).max(1))
                && let Some(position) = waiting.pop_front()
            {
                let Case { subject, excused, time, .. } = &cases[position];
                let limits = Limits { deadline: Instant::now() + *time + GRACE, memory_bytes: self.memory_bytes };
                let work = |outbox: &Outbox<Finding>| {
                    decide((unit, *subject), excused, self.only.is_none(), *time, &|finding| outbox.send(finding));
                    outbox.close()
                };
                pool.start(position, limits, work).map_err(failed)?;
            }
            for event in pool.events().map_err(failed)? {
                let (position, ending) = match event {
                    Event::Message(position, finding) => {
                        cases[position].best = Some(finding);
                        continue;
                    }
                    Event::Ended(position, ending) => (position, ending),
                };
                let (case, is_orderly) = (&mut cases[position], matches!(ending, Ending::Finished | Ending::Timeout));
                let best = case.best.take().filter(|own| is_orderly || own.verdict != Verdict::Unknown);
                let finding = best.unwrap_or_else(|| undecided(unit, case.subject, misfortune(&ending)));
                if finding.verdict == Verdict::Unknown
                    && case.time == self.timeout
                    && self.expected.contains(&finding.name)
                {
                    case.time *= PATIENCE;
                    waiting.push_back(position);
                    outbox.send(&Message::Retrying);
                } else {
                    slots[position].iter().filter(|_| is_orderly).for_each(|slot| slot.store(&finding));
                    outbox.send(&Message::Found { finding: finding.into(), is_cached: false });
                }
            }
        }
        Ok(())
    }
}

/// It has no thread of its own, since this process forks.
fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} functions, {wide_msg}");
    let bar = ProgressBar::new(0).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.with_finish(indicatif::ProgressFinish::AndClear)
}
