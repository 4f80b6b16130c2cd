//! Looks for an endless run of a function. Each that it gives has passed the checker.

use std::time::Instant;

use saddle_c_program::{Assumption, BlockId, Body, FunctionId};
use saddle_c_queries::termination::{Counterexample, Repetition, Unit};
use saddle_ir::{Map, Side};

use crate::search::{self, Example, Input, Needs, PATH_LIMIT, Search};
use crate::solver::{Reply, Solver, Wanted};
use crate::strategy::{DATA_HANG_SHARE, HEAVY_QUERY, Hunt, LIGHT, NO_OVERFLOW_SHARE, Reach};

/// How many more hangs are looked at for one that needs no unknown code, and how many idle runs each may take.
const FURTHER_HANGS: usize = 24;
const FURTHER_IDLE_LIMIT: usize = 300;

pub struct Hang {
    /// What the run never leaves.
    pub repetition: Repetition,
    /// Whether its cycle depends on unknown code.
    pub waits: bool,
    pub example: Example,
}

/// The search for a hang in one of some repetitions.
pub struct Hunter<'a> {
    unit: &'a Unit,
    function: FunctionId,
    solver: &'a Solver<'a>,
    wanted: Vec<Repetition>,
    headers: Map<(FunctionId, BlockId), Repetition>,
    search: Search<'a>,
}

/// The blocks that a run passes for ever if a repetition hangs. The start of a function stands for its recursion.
fn headers_of(unit: &Unit, function: FunctionId, repetition: Repetition) -> Vec<(FunctionId, BlockId)> {
    match repetition {
        Repetition::Loop(id) => vec![(function, unit.forest(function).0[id].header)],
        Repetition::Recursion => vec![(function, Body::START)],
        Repetition::Call(callee) => {
            let mut headers = Vec::new();
            for below in unit.calls.reach([callee]).into_iter().filter(|below| *below != function) {
                for cycle in unit.cycles_of(below) {
                    headers.extend(headers_of(unit, below, cycle));
                }
            }
            headers
        }
    }
}

impl<'a> Hunter<'a> {
    pub fn new(unit: &'a Unit, function: FunctionId, solver: &'a Solver<'a>, wanted: Vec<Repetition>) -> Hunter<'a> {
        Hunter::from_caller(unit, function, function, solver, wanted)
    }

    /// Its runs start in `caller`.
    pub fn from_caller(
        unit: &'a Unit,
        caller: FunctionId,
        function: FunctionId,
        solver: &'a Solver<'a>,
        wanted: Vec<Repetition>,
    ) -> Hunter<'a> {
        let (program, entry) = unit.start(caller);
        let mut headers = Map::default();
        for repetition in &wanted {
            for (owner, header) in headers_of(unit, function, *repetition) {
                headers.entry((owner, header)).or_insert(*repetition);
                // Runs may start in a copy of the function.
                if owner == caller && *repetition != Repetition::Recursion {
                    headers.entry((entry, header)).or_insert(*repetition);
                }
            }
        }
        let search = Search::new(unit, program, entry, headers.keys().copied().collect());
        Hunter { unit, function, solver, wanted, headers, search }
    }

    pub fn is_for(&self, repetitions: &[Repetition]) -> bool {
        self.wanted == repetitions
    }

    /// Makes the hunts in turn, until one finds a hang.
    pub fn find(&mut self, hunts: &[(Hunt, u32)]) -> Option<Hang> {
        hunts.iter().find_map(|(hunt, share)| match *hunt {
            Hunt::Runs { idle_limit, reach } => self.by_runs(idle_limit, reach, *share),
            Hunt::Engines => self.by_engines(*share),
        })
    }

    fn deadline(&self, share: u32) -> Instant {
        Instant::now() + self.solver.budget.remaining() * share / 100
    }

    fn by_runs(&mut self, idle_limit: usize, reach: Reach, share: u32) -> Option<Hang> {
        if reach >= Reach::LongCycles {
            self.search.widen_to_long_cycles();
        }
        if reach >= Reach::UndoingCode {
            self.search.widen_to_undoing_code();
        }
        let (started, name) = (Instant::now(), self.solver.name);
        let found = self.search.next(idle_limit, self.deadline(share));
        let ((runs, outcomes), seconds) = (self.search.progress(), started.elapsed().as_secs_f64());
        let answer = if found.is_some() { "a cycle" } else { "no cycle" };
        log::info!("{name}: {runs} concrete runs, with {outcomes} outcomes of tests: {answer} after {seconds:.2} s");
        let first = self.checked(found?)?;
        if first.waits && reach < Reach::UndoingCode {
            return self.data_hang().or(Some(first));
        }
        Some(first)
    }

    /// A hang that data alone causes is worse than a wait, so it must not hide behind one.
    fn data_hang(&mut self) -> Option<Hang> {
        let deadline = self.deadline(DATA_HANG_SHARE);
        for _ in 0..FURTHER_HANGS {
            let found = self.search.next(FURTHER_IDLE_LIMIT, deadline)?;
            if !found.waits {
                return self.checked(found);
            }
        }
        None
    }

    fn checked(&self, found: search::Hang) -> Option<Hang> {
        let search::Hang { problem, certificate, header, waits, example } = found;
        let checked = problem.validate().map_err(|error| error.to_string()).and_then(|_| {
            saddle_checker::check(&problem, &certificate, &self.solver.budget).map_err(|error| error.to_string())
        });
        if let Err(error) = checked {
            log::info!("{}: {error}", self.solver.name);
            return None;
        }
        let repetition = *self.headers.get(&header)?;
        (certificate.side == Side::Dual).then_some(Hang { repetition, waits, example })
    }

    /// A run without signed overflow is the better example.
    fn by_engines(&self, share: u32) -> Option<Hang> {
        if self.unit.weight(self.function) > LIGHT && self.solver.budget.remaining() < HEAVY_QUERY {
            return None;
        }
        let first = self.ask_engines(true, share)?;
        if first.example.assumptions.has(&Assumption::NoOverflow) {
            return self.ask_engines(false, NO_OVERFLOW_SHARE).or(Some(first));
        }
        Some(first)
    }

    fn ask_engines(&self, may_overflow: bool, share: u32) -> Option<Hang> {
        let cycles =
            Vec::from_iter(self.wanted.iter().copied().filter(|wanted| !matches!(wanted, Repetition::Call(_))));
        if cycles.is_empty() {
            return None;
        }
        let query = || self.unit.real_runs_end(self.function, &cycles, may_overflow);
        let Reply::Fails(answer) = self.solver.ask("real runs end", Wanted::Counterexample, share, query) else {
            return None;
        };
        let Counterexample { inputs, pointers, path, repetition, assumptions } = self.solver.counterexample(&answer);
        let step = |(line, outcome)| match outcome {
            Some(truth) => (line, format!("the test is {truth}")),
            None => (line, "the run comes here".to_owned()),
        };
        let mut path = Vec::from_iter(path.into_iter().map(step));
        path.drain(..path.len().saturating_sub(PATH_LIMIT));
        if let Some((_, text)) = path.last_mut() {
            *text = "from here the run repeats for ever".into();
        }
        let named =
            |all: Vec<(String, String)>| Vec::from_iter(all.into_iter().map(|(name, value)| Input { name, value }));
        let (inputs, pointers) = (named(inputs), named(pointers));
        let body = self.unit.program.body(self.function);
        let is_argument = |input: &Input| body.parameters.iter().any(|id| body.locals[*id].name == input.name);
        let needs = if pointers.is_empty() && inputs.iter().all(is_argument) { Needs::Numbers } else { Needs::State };
        let example = Example { deciding: inputs.clone(), needs, inputs, pointers, path, assumptions, replay: None };
        let only = if let [only] = cycles[..] { Some(only) } else { None };
        Some(Hang { repetition: repetition.or(only)?, waits: answer.encoded.waits, example })
    }
}
