//! The race: engines take turns on the cores, and the first certificate that the checker accepts wins.

mod memory;
mod quest;
mod queue;
mod scheduler;

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use saddle_checker::{Accepted, Rejection};
use saddle_engines::preprocess::Records;
use saddle_engines::{Lemmas, Shape, Task, preprocess};
use saddle_ir::certificate::{Certificate, Step};
use saddle_ir::{Goal, PredId, Problem, Side};
use saddle_smt::{Budget, Stop};

use crate::{Schedule, certify};
pub use quest::Quest;
use queue::Entry;

/// The name under which a problem wins that preprocessing alone has decided.
const PREPROCESSING: &str = "preprocessing";
const SETTLED: &str = "another engine has decided its goal";

pub struct Race<'a> {
    pub goals: &'a [Goal],
    pub quest: Option<Quest<'a>>,
    pub schedule: &'a Schedule,
    pub budget: &'a Budget,
    pub jobs: usize,
    pub seed: u64,
    /// Engines to leave out, because they crashed an earlier worker.
    pub excluded: &'a [String],
}

#[derive(Clone, Debug)]
pub struct Win {
    pub engine: &'static str,
    /// Against the goal's problem as first translated.
    pub certificate: Certificate,
    pub accepted: Accepted,
    pub preprocessing: Duration,
    pub checking: Duration,
}

/// Why a race has no winner.
#[derive(Clone, Debug, PartialEq)]
pub enum Miss {
    /// The engines ran out of time or gave up. `left` are the loops of the first goal that no ranking was found for.
    Unsolved { is_timeout: bool, report: String, left: Vec<PredId> },
    /// The race could not be run.
    Fault(String),
}

#[derive(Clone, Copy, Debug)]
pub enum Progress {
    Started(&'static str),
    Stopped(&'static str),
}

/// A goal after preprocessing.
struct Field {
    steps: Vec<Step>,
    records: Records,
    /// Indexed by side.
    problems: [Problem; 2],
    lemmas: [Lemmas; 2],
    time: Duration,
    /// Whether another proof of the goal would add nothing.
    is_settled: AtomicBool,
}

impl Race<'_> {
    /// Runs the race, and returns what `finish` makes of the winner, or the reason why there is none. `finish` runs
    /// as soon as there is a winner, without waiting for the other engines to notice.
    pub fn run<T: Send>(
        &self,
        observe: impl FnMut(Progress) + Send,
        finish: impl FnOnce(Win) -> T + Send,
    ) -> Result<T, Miss> {
        let fields: Vec<Field> = self.goals.iter().map(|goal| Field::new(&goal.problem)).collect();
        if let Some(win) = (0..fields.len()).find_map(|goal| self.decided(goal, &fields[goal])) {
            return Ok(finish(win));
        }
        self.run_entries(self.with_synthesis(self.entries(&fields)), &fields, observe, finish)
    }

    fn decided(&self, goal: usize, field: &Field) -> Option<Win> {
        let side = if field.problems[0].query.as_bool()? { Side::Primal } else { Side::Dual };
        self.conclude(PREPROCESSING, goal, field, Certificate::new(side, Vec::new()), self.budget).ok()
    }

    /// The rows of each goal's shape, with the goals interleaved.
    fn entries(&self, fields: &[Field]) -> Vec<Entry> {
        let mut entries = Vec::new();
        for (goal, field) in fields.iter().enumerate() {
            let rows = self.schedule.rows(field.problems[0].theories(), field.problems.each_ref().map(Shape::of));
            for (position, (engine, times)) in
                rows.enumerate().filter(|(_, (e, _))| !self.excluded.iter().any(|x| x == e.name))
            {
                let useful = |side: &Side| engine.two_sided || self.goals[goal].carries(*side);
                let sides = [Side::Primal, Side::Dual].into_iter().filter(useful);
                let sides = sides.filter(|side| engine.takes(&field.problems[*side as usize]));
                let sides = sides.take(if engine.two_sided { 1 } else { 2 });
                entries.extend(sides.map(|side| (position, Entry { engine, goal, side, times, round: 0 })));
            }
        }
        entries.sort_by_key(|(position, _)| *position);
        entries.into_iter().map(|(_, entry)| entry).collect()
    }

    fn is_settled(&self, entry: &Entry, fields: &[Field]) -> bool {
        fields.get(entry.goal).is_some_and(|field| field.is_settled.load(Ordering::Relaxed))
    }

    /// The quest has no field, and its engines look at none.
    fn field<'a>(&self, entry: &Entry, fields: &'a [Field]) -> &'a Field {
        fields.get(entry.goal).unwrap_or(&fields[0])
    }

    /// One run of an engine under its `own` budget. The check of its certificate takes no turns.
    fn attempt(
        &self,
        entry: &Entry,
        fields: &[Field],
        lemmas: &Lemmas,
        own: &Budget,
        budget: &Budget,
    ) -> Result<Win, Stop> {
        let (field, slice) = (self.field(entry, fields), own.slice(entry.times.slice.unwrap_or(Duration::MAX)));
        let problem = &field.problems[entry.side as usize];
        let task = Task { problem, budget: &slice, seed: self.seed, round: entry.round, lemmas, synthesis: None };
        if let Some(quest) = self.quest.filter(|_| entry.goal == self.goals.len()) {
            let certificate = (entry.engine.solve)(&Task { synthesis: Some(quest.synthesis), ..task })?;
            return self.conclude_quest(quest, entry.engine.name, certificate, budget);
        }
        if self.is_settled(entry, fields) {
            return Err(Stop::gave_up(SETTLED));
        }
        let mut certificate = (entry.engine.solve)(&task)?;
        certificate.side = entry.side.then(certificate.side);
        self.conclude(entry.engine.name, entry.goal, field, certificate, budget)
    }

    fn conclude(
        &self,
        engine: &'static str,
        goal: usize,
        field: &Field,
        mut own: Certificate,
        budget: &Budget,
    ) -> Result<Win, Stop> {
        if !self.goals[goal].carries(own.side) {
            field.is_settled.store(true, Ordering::Relaxed);
            return Err(Stop::gave_up("its answer holds only of an approximation"));
        }
        field.records.restore(&mut own);
        let certificate = Certificate { goal, steps: [field.steps.clone(), own.steps].concat(), ..own };
        let win = self.checked(engine, &self.goals[goal].problem, certificate, budget)?;
        Ok(Win { preprocessing: field.time, ..self.within_grammars(win, field, budget)? })
    }

    fn checked(
        &self,
        engine: &'static str,
        problem: &Problem,
        mut certificate: Certificate,
        budget: &Budget,
    ) -> Result<Win, Stop> {
        let started = Instant::now();
        match certify(problem, &mut certificate, self.jobs, budget) {
            Ok(accepted) => {
                Ok(Win { engine, certificate, accepted, preprocessing: Duration::ZERO, checking: started.elapsed() })
            }
            Err(Rejection::Undecided { stop, .. }) => Err(stop),
            Err(rejection) => {
                log::warn!("the checker rejected a certificate of {engine}: {rejection}");
                Err(Stop::gave_up("its certificate was rejected"))
            }
        }
    }
}

impl Field {
    /// Which loops have a ranking argument and which are left, as lines to follow a reason.
    fn progress(&self) -> String {
        const LISTED: usize = 12;
        let line = |(heading, ranked)| {
            let loops = self.lemmas[0].loops(ranked);
            let mut names: Vec<&str> = loops
                .iter()
                .map(|p| self.problems[0][*p].note.as_ref().unwrap_or(&self.problems[0][*p].name).as_str())
                .collect();
            if names.len() > LISTED {
                names.splice(LISTED.., ["..."]);
            }
            if names.is_empty() { String::new() } else { format!("\n{heading}: {}", names.join("; ")) }
        };
        [("ranked, though not checked", true), ("left", false)].map(line).concat()
    }

    fn new(problem: &Problem) -> Field {
        let started = Instant::now();
        let (mut reduced, steps) = preprocess::reduce(problem);
        let records = Records::split(&mut reduced);
        log::debug!("after preprocessing: {reduced}");
        let dual = reduced.dual();
        let (lemmas, is_settled) = Default::default();
        Field { steps, records, problems: [reduced, dual], lemmas, time: started.elapsed(), is_settled }
    }
}

#[cfg(test)]
mod tests;
