//! The work on one translation unit: it is read, and a process is forked for each function that the cache lacks.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::Path;
use std::time::{Duration, Instant};

use saddle::Solving;
use saddle_input::{ReadError, Source};
use saddle_portfolio::supervisor::{Ending, Event, Limits, Outbox, Pool};
use saddle_scan::{Finding, FunctionId, Interface, Note, Project, Request, Unit, add_rings, decide, indirect_calls};
use saddle_translators::Error;
use serde::{Deserialize, Serialize};

use super::baseline::Baseline;
use super::cache::{Cache, Fingerprint};
use super::marks;
use super::paths::shown_name;
use super::report::{Cutoff, FunctionReport, Names, Place, Verdict};
use super::scope::Scope;
use super::sources::Job;
use super::texts::Texts;

/// How long after its timeout a function's worker may still report.
const GRACE: Duration = Duration::from_millis(200);
const CROSS_CHECK_TIME: Duration = Duration::from_secs(100);
/// How many times longer the second try is, for a function that is expected to end.
pub const RETRY_TIME_FACTOR: u32 = 4;

pub struct Settings<'a> {
    /// For each function.
    pub timeout: Duration,
    pub memory_bytes: Option<u64>,
    pub jobs: usize,
    pub cache: Option<Cache>,
    pub baseline: Option<&'a Baseline>,
    pub selection: Selection<'a>,
    /// With how many concrete runs each verdict is tested.
    pub cross_check: Option<usize>,
    pub seeks_hangs: bool,
}

/// Which functions are decided.
pub enum Selection<'a> {
    /// Those with loops in the project, and those outside it that it calls.
    Project(&'a Scope),
    Named(&'a [String]),
    /// This one, for all arguments even if it is static.
    Entry(&'a str),
}

/// A scan reads each file alone, and then once more if other files bear on it.
#[derive(Clone, Copy)]
pub enum Phase<'a> {
    Survey {
        has_other_files: bool,
    },
    /// With the position of the file in the project.
    Linked(&'a Project<'a>, usize),
}

impl Phase<'_> {
    fn read(self, job: &Job, source: &Source) -> Result<Unit, Error> {
        let Phase::Linked(project, position) = self else { return Unit::read(source, &job.options) };
        match project.program(position) {
            Some(program) => project.link(position, program.clone()),
            None => project.link(position, saddle_c_clang::read(source, &job.options)?),
        }
    }
}

/// What a translation unit holds.
#[derive(Default, Serialize, Deserialize)]
pub struct Contents {
    pub without_loops: Names,
    /// Only a survey gives it.
    pub interface: Option<Interface>,
    /// Whether its functions are left until the files that it uses are known.
    pub is_deferred: bool,
    pub indirect_calls: Vec<(Note, Note)>,
    /// The functions with loops that lie outside the project, and that it does not call.
    pub outside: Vec<(Place, String)>,
    pub warnings: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub enum Progress {
    Read(Box<Contents>),
    Decided { function: Box<FunctionReport>, is_cached: bool },
    Retrying,
}

/// A function that is still to be decided.
struct Task {
    subject: FunctionId,
    fingerprint: Fingerprint,
    /// For each loop, whether it is endless on purpose.
    marks: Vec<bool>,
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

fn select_in_project(unit: &Unit, scope: &Scope, contents: &mut Contents) -> Vec<FunctionId> {
    let mut by_file: BTreeMap<String, Vec<FunctionId>> = BTreeMap::new();
    for function in unit.functions() {
        by_file.entry(Note::definition(unit, function).file).or_default().push(function);
    }
    by_file.retain(|file, _| !scope.excludes(Path::new(file)));
    let (inside, outside): (Vec<_>, Vec<_>) =
        by_file.iter().partition(|(file, _)| scope.is_in_project(Path::new(file)));
    let needed = unit.calls.reach(inside.iter().flat_map(|(_, functions)| functions.iter().copied()));

    let mut selected = Vec::new();
    if scope.is_in_project(Path::new(&unit.name)) {
        contents.without_loops.entry(shown_name(&unit.name)).or_default();
    }
    for (file, functions) in inside {
        let (plain, with_loops): (Vec<_>, Vec<_>) = functions.iter().partition(|id| unit.repetitions(**id).is_empty());
        let names = plain.into_iter().map(|function| Note::definition(unit, function).text);
        contents.without_loops.insert(shown_name(file), names.collect());
        selected.extend(with_loops);
    }
    for (file, functions) in outside {
        for function in functions.iter().filter(|id| !unit.repetitions(**id).is_empty()) {
            if needed.contains(function) {
                selected.push(*function);
            } else {
                let Note { line, text, .. } = Note::definition(unit, *function);
                contents.outside.push((Place { file: shown_name(file), line }, text));
            }
        }
    }
    selected
}

impl Settings<'_> {
    /// `width` says how many functions may be decided at once, which changes as other files are finished.
    pub fn scan_unit(
        &self,
        job: &Job,
        phase: Phase,
        width: &dyn Fn() -> usize,
        tell: &dyn Fn(Progress),
    ) -> Result<(), String> {
        let source = match job.source.clone().map_or_else(|| Source::read(&job.path), Ok) {
            Err(ReadError::Empty(_)) => return Ok(()),
            source => source.map_err(|error| error.to_string())?,
        };
        let mut unit = phase.read(job, &source).map_err(|error| error.render(&source))?;

        let mut contents = Contents::default();
        let subjects = if job.is_context { Vec::new() } else { self.select(&unit, &mut contents)? };
        add_rings(&mut unit);
        let (cached, tasks) = self.look_up(&unit, subjects);
        if let Phase::Survey { has_other_files } = phase {
            let interface = Interface::of(&unit);
            contents.is_deferred = has_other_files && interface.needs_other_files && !tasks.is_empty();
            contents.interface = Some(interface);
        } else {
            contents.indirect_calls = indirect_calls(&unit);
        }

        if !job.is_context {
            contents.warnings = unit.notes_on_clauses().iter().map(|note| format!("{}: {note}", job.name())).collect();
        }

        let is_deferred = contents.is_deferred;
        tell(Progress::Read(contents.into()));
        if is_deferred {
            return Ok(());
        }
        for function in cached {
            tell(Progress::Decided { function: function.into(), is_cached: true });
        }
        self.decide_all(&unit, tasks, width, tell)
            .map_err(|error| format!("cannot start a worker for {}: {error}", unit.name))
    }

    fn select(&self, unit: &Unit, contents: &mut Contents) -> Result<Vec<FunctionId>, String> {
        Ok(match self.selection {
            Selection::Project(scope) => select_in_project(unit, scope, contents),
            Selection::Named(names) => {
                BTreeSet::from_iter(names).into_iter().filter_map(|name| unit.program.definition(name)).collect()
            }
            Selection::Entry(name) => {
                vec![
                    unit.program
                        .definition(name)
                        .ok_or_else(|| format!("{}: there is no function `{name}`", unit.name))?,
                ]
            }
        })
    }

    /// The results that the cache has, and a task for each other function.
    fn look_up(&self, unit: &Unit, subjects: Vec<FunctionId>) -> (Vec<FunctionReport>, Vec<Task>) {
        let mut texts = Texts::default();
        let mut cached = Vec::new();
        let mut tasks = Vec::new();
        for subject in subjects {
            let loops = FunctionReport::new(Finding::undecided(unit, subject, ""), "", None).loops;
            let marks = marks::of(&loops, &mut texts);
            let settings =
                format!("{:?} {marks:?} {} {:?}", self.timeout, self.uses_callers(), unit.linked_files(subject));
            let fingerprint = Fingerprint::of(unit, subject, settings);
            match self.cache.as_ref().and_then(|cache| cache.load(&fingerprint)) {
                Some(function) if !self.deserves_retry(&function) => cached.push(function),
                _ => tasks.push(Task { subject, fingerprint, marks, time: self.timeout, best: None }),
            }
        }
        (cached, tasks)
    }

    fn uses_callers(&self) -> bool {
        !matches!(self.selection, Selection::Entry(_))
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
        let mut pool = Pool::default();
        let mut waiting = VecDeque::from_iter(0..tasks.len());
        while !waiting.is_empty() || pool.running() > 0 {
            while pool.running() < width()
                && let Some(position) = waiting.pop_front()
            {
                let Task { subject: function, ref marks, time, .. } = tasks[position];
                let grace = if self.cross_check.is_some() { CROSS_CHECK_TIME } else { GRACE };
                let limits = Limits { deadline: Instant::now() + time + grace, memory_bytes: self.memory_bytes };
                pool.start(position, limits, |outbox: &Outbox<Finding>| {
                    let uses_callers = self.uses_callers();
                    let new_oracle = |budget| Box::new(Solving(budget)) as _;
                    let request = Request {
                        unit,
                        function,
                        marks,
                        uses_callers,
                        time,
                        new_oracle,
                        cross_check: self.cross_check,
                        seeks_hangs: self.seeks_hangs,
                    };
                    decide(&request, &|finding| outbox.send(finding));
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
                            task.time *= RETRY_TIME_FACTOR;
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
        let finding = best.unwrap_or_else(|| Finding::undecided(unit, self.subject, cutoff.map_or("", Cutoff::phrase)));
        FunctionReport::new(finding, &self.fingerprint.key, cutoff)
    }
}
