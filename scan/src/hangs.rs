//! Looks for a hang, which is an endless run of a function, by concolic search or with the engines.
//!
//! A *repetition* is a way in which a function may fail to end: one of its loops, its recursion, or a call that has to
//! meet a precondition. The checker has accepted each hang that this module returns.

use std::time::Instant;

use saddle_c_program::{Assumption, BlockId, Body, FunctionId};
use saddle_c_queries::termination::{Counterexample, Repetition, SearchStart, Unit};
use saddle_ir::{Map, Side};

use crate::search::{self, Example, Input, Needs, PATH_LIMIT, Search};
use crate::solver::{Reply, Solver, Wanted};
use crate::strategy::{DATA_HANG_SHARE, HEAVY_QUERY, LIGHT, Method, NO_OVERFLOW_SHARE, Reach, SearchStep};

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
pub struct HangSearch<'a> {
    unit: &'a Unit,
    function: FunctionId,
    solver: &'a Solver<'a>,
    wanted: Vec<Repetition>,
    /// The repetition that hangs if a run passes this block for ever.
    headers: Map<(FunctionId, BlockId), Repetition>,
    search: Search<'a>,
}

/// The blocks that a run passes for ever if a repetition hangs. The start of a function stands for its recursion.
/// `copies` has the functions that run in place of callees whose precondition is broken.
fn headers_of(
    unit: &Unit,
    function: FunctionId,
    repetition: Repetition,
    copies: &Map<FunctionId, FunctionId>,
) -> Vec<(FunctionId, BlockId)> {
    match repetition {
        Repetition::Loop(id) => vec![(function, unit.forest(function).0[id].header)],
        Repetition::Recursion => vec![(function, Body::START)],
        Repetition::Call(callee) => {
            let running = copies.get(&callee).copied().unwrap_or(callee);
            unit.forest(callee).0.iter().map(|found| (running, found.header)).collect()
        }
    }
}

impl<'a> HangSearch<'a> {
    pub fn new(
        unit: &'a Unit,
        function: FunctionId,
        solver: &'a Solver<'a>,
        wanted: Vec<Repetition>,
    ) -> HangSearch<'a> {
        HangSearch::from_caller(unit, function, function, solver, wanted)
    }

    /// A search for a hang of `function` whose runs start in `caller`.
    pub fn from_caller(
        unit: &'a Unit,
        caller: FunctionId,
        function: FunctionId,
        solver: &'a Solver<'a>,
        wanted: Vec<Repetition>,
    ) -> HangSearch<'a> {
        let SearchStart { program, entry, copies } = unit.search_start(caller);
        let mut headers = Map::default();
        for repetition in &wanted {
            for header in headers_of(unit, function, *repetition, copies) {
                headers.insert(header, *repetition);
            }
        }
        let search = Search::new(unit, program, *entry, headers.keys().copied().collect());
        HangSearch { unit, function, solver, wanted, headers, search }
    }

    pub fn is_for(&self, repetitions: &[Repetition]) -> bool {
        self.wanted == repetitions
    }

    /// Takes the steps in turn, until one finds a hang.
    pub fn find(&mut self, steps: &[SearchStep]) -> Option<Hang> {
        for step in steps {
            let found = match step.method {
                Method::Runs { idle_limit, reach } => self.by_runs(idle_limit, reach, step.share),
                Method::Engines => self.by_engines(step.share),
            };
            if found.is_some() {
                return found;
            }
        }
        None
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

        let started = Instant::now();
        let found = self.search.next(idle_limit, self.deadline(share));
        let seconds = started.elapsed().as_secs_f64();
        let (runs, outcomes) = self.search.progress();
        let name = self.solver.name;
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

    fn checked(&self, found: search::EndlessRun) -> Option<Hang> {
        let search::EndlessRun { problem, certificate, header, waits, example } = found;
        let checked = problem.validate().map_err(|error| error.to_string()).and_then(|_| {
            saddle_checker::check(&problem, &certificate, &self.solver.budget).map_err(|error| error.to_string())
        });
        if let Err(error) = checked {
            log::info!("{}: {error}", self.solver.name);
            return None;
        }
        let repetition = *self.headers.get(&header)?;
        if certificate.side == Side::Dual { Some(Hang { repetition, waits, example }) } else { None }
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
