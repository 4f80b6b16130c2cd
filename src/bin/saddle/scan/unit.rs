//! The work on one translation unit: it is read, and a process is forked for each function that the cache lacks.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::Path;
use std::time::{Duration, Instant};

use saddle_input::{ReadError, Source};
use saddle_portfolio::supervisor::{Ending, Event, Limits, Outbox, Pool};
use saddle_translators::scan::{Note, Subject, Unit};
use serde::{Deserialize, Serialize};

use super::adapter::function_report;
use super::baseline::Baseline;
use super::cache::{Cache, Fingerprint};
use super::finding::Finding;
use super::inquiry::{decide, undecided};
use super::marks::is_marked;
use super::paths::shown_name;
use super::report::{Cutoff, FunctionReport, Names, Place, Verdict};
use super::scope::Scope;
use super::sources::Job;
use super::texts::Texts;

/// How long after its timeout a function's worker may still report.
const GRACE: Duration = Duration::from_millis(200);
/// How many times longer the second try is, for a function that is expected to end.
pub const PATIENCE: u32 = 4;

pub struct Settings<'a> {
    /// For each function.
    pub timeout: Duration,
    pub memory_bytes: Option<u64>,
    pub jobs: usize,
    pub cache: Option<Cache>,
    pub baseline: Option<&'a Baseline>,
    pub selection: Selection<'a>,
}

/// Which functions are decided.
pub enum Selection<'a> {
    /// Those with loops in the project, and those outside it that it calls.
    Project(&'a Scope),
    Named(&'a [String]),
    /// This one, for all arguments even if it is static.
    Entry(&'a str),
}

/// What a translation unit holds.
#[derive(Default, Serialize, Deserialize)]
pub struct Contents {
    /// How many functions are to be decided.
    pub selected_count: usize,
    pub without_loops: Names,
    /// The functions with loops that lie outside the project, and that it does not call.
    pub outside: Vec<(Place, String)>,
}

#[derive(Serialize, Deserialize)]
pub enum Progress {
    Read(Contents),
    Decided { function: Box<FunctionReport>, is_cached: bool },
    Retrying,
}

/// A function that is still to be decided.
struct Task {
    subject: Subject,
    fingerprint: Fingerprint,
    /// The loops that are endless on purpose.
    excused: Vec<Note>,
    time: Duration,
    best: Option<Finding>,
}

pub fn cutoff(ending: &Ending) -> Option<Cutoff> {
    match ending {
        Ending::Finished => None,
        Ending::Timeout => Some(Cutoff::Timeout),
        Ending::OutOfMemory => Some(Cutoff::OutOfMemory),
        _ => Some(Cutoff::Crash),
    }
}

fn select_in_project(unit: &Unit, scope: &Scope, contents: &mut Contents) -> Vec<Subject> {
    let mut by_file: BTreeMap<String, Vec<Subject>> = BTreeMap::new();
    for subject in unit.functions() {
        by_file.entry(unit.definition(subject).file).or_default().push(subject);
    }
    by_file.retain(|file, _| !scope.excludes(Path::new(file)));
    let (inside, outside): (Vec<_>, Vec<_>) =
        by_file.iter().partition(|(file, _)| scope.is_in_project(Path::new(file)));
    let mut wanted = unit.reach(inside.iter().flat_map(|(_, subjects)| subjects.iter().copied()));
    let with_loops = unit.subjects();
    let names = |subjects: &[Subject], keep: &dyn Fn(&Subject) -> bool| -> Vec<Note> {
        subjects.iter().filter(|subject| keep(subject)).map(|subject| unit.definition(*subject)).collect()
    };
    for (file, subjects) in inside {
        let plain = names(subjects, &|subject| !with_loops.contains(subject));
        contents.without_loops.insert(shown_name(file), BTreeSet::from_iter(plain.into_iter().map(|note| note.text)));
    }
    for (file, subjects) in outside {
        for Note { line, text, .. } in
            names(subjects, &|subject| with_loops.contains(subject) && !wanted.contains(subject))
        {
            contents.outside.push((Place { file: shown_name(file), line }, text));
        }
    }
    wanted.retain(|subject| by_file.contains_key(&unit.definition(*subject).file));
    with_loops.into_iter().filter(|subject| wanted.contains(subject)).collect()
}

impl Settings<'_> {
    /// `width` says how many functions may be decided at once, which changes as other files are finished.
    pub fn scan_unit(&self, job: &Job, width: &dyn Fn() -> usize, tell: &dyn Fn(Progress)) -> Result<(), String> {
        let source = match job.source.clone().map_or_else(|| Source::read(&job.path), Ok) {
            Err(ReadError::Empty(_)) => return Ok(()),
            source => source.map_err(|error| error.to_string())?,
        };
        let unit = &Unit::read(&source, &job.options).map_err(|error| error.render(&source))?;
        let mut contents = Contents::default();
        let subjects = match self.selection {
            Selection::Project(scope) => select_in_project(unit, scope, &mut contents),
            Selection::Named(names) => {
                BTreeSet::from_iter(names).into_iter().filter_map(|name| unit.subject(name)).collect()
            }
            Selection::Entry(name) => {
                vec![unit.subject(name).ok_or_else(|| format!("{}: there is no function `{name}`", source.name))?]
            }
        };
        tell(Progress::Read(Contents { selected_count: subjects.len(), ..contents }));
        let (mut texts, mut tasks) = (Texts::default(), Vec::new());
        for subject in subjects {
            let mut excused = unit.loops(subject);
            let marks: Vec<bool> = excused.iter().map(|note| is_marked(&mut texts, &note.file, note.line)).collect();
            let fingerprint = Fingerprint::of(unit, subject, format!("{:?} {marks:?}", self.timeout));
            match self.cache.as_ref().and_then(|cache| cache.load(&fingerprint)) {
                Some(function) if !self.deserves_retry(&function) => {
                    tell(Progress::Decided { function: function.into(), is_cached: true });
                }
                _ => {
                    excused.retain(|note| is_marked(&mut texts, &note.file, note.line));
                    tasks.push(Task { subject, fingerprint, excused, time: self.timeout, best: None });
                }
            }
        }
        self.decide_all(unit, tasks, width, tell)
            .map_err(|error| format!("cannot start a worker for {}: {error}", source.name))
    }

    fn deserves_retry(&self, function: &FunctionReport) -> bool {
        function.verdict == Verdict::Unknown && self.baseline.is_some_and(|baseline| baseline.misses_proof(function))
    }

    fn decide_all(
        &self,
        unit: &Unit,
        mut tasks: Vec<Task>,
        width: &dyn Fn() -> usize,
        tell: &dyn Fn(Progress),
    ) -> std::io::Result<()> {
        let (mut pool, mut waiting) = (Pool::default(), VecDeque::from_iter(0..tasks.len()));
        let uses_callers = !matches!(self.selection, Selection::Entry(_));
        while !waiting.is_empty() || pool.running() > 0 {
            while pool.running() < width()
                && let Some(position) = waiting.pop_front()
            {
                let Task { subject, excused, time, .. } = &tasks[position];
                let limits = Limits { deadline: Instant::now() + *time + GRACE, memory_bytes: self.memory_bytes };
                pool.start(position, limits, |outbox: &Outbox<Finding>| {
                    decide((unit, *subject), excused, uses_callers, *time, &|finding| outbox.send(finding));
                    outbox.close()
                })?;
            }
            for event in pool.events()? {
                match event {
                    Event::Message(position, finding) => tasks[position].best = Some(finding),
                    Event::Ended(position, ending) => {
                        let task = &mut tasks[position];
                        let function = task.conclude(unit, cutoff(&ending));
                        if task.time == self.timeout && self.deserves_retry(&function) {
                            task.time *= PATIENCE;
                            waiting.push_back(position);
                            tell(Progress::Retrying);
                            continue;
                        }
                        if let Some(cache) = &self.cache {
                            cache.store(&task.fingerprint, &function);
                        }
                        tell(Progress::Decided { function: function.into(), is_cached: false });
                    }
                }
            }
        }
        Ok(())
    }
}

impl Task {
    fn conclude(&mut self, unit: &Unit, cutoff: Option<Cutoff>) -> FunctionReport {
        let is_orderly = matches!(cutoff, None | Some(Cutoff::Timeout));
        let best = self.best.take().filter(|finding| is_orderly || finding.verdict != Verdict::Unknown);
        let cutoff = if best.is_none() { cutoff.or(Some(Cutoff::Crash)) } else { cutoff };
        let finding = best.unwrap_or_else(|| undecided(unit, self.subject, cutoff.map_or("", Cutoff::phrase)));
        function_report(finding, &self.fingerprint.key, cutoff)
    }
}
