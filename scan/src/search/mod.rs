//! The concolic search for inputs with which a function hangs. None of it is trusted.
//!
//! It works like a coverage-guided fuzzer. A *feature* is an outcome of a test, and a pool keeps each run that covers a
//! new one. The search takes a run from the pool, and derives others from it by inverting its branches and by random
//! mutation. When a run comes into a cycle, the interpreter turns it into a problem with a certificate for the checker.

mod coverage;
mod example;
mod inversion;
mod mutation;
mod pool;
mod replay;
mod shrink;
mod target;
#[cfg(test)]
mod tests;
mod trace;

use std::rc::Rc;
use std::time::Instant;

use saddle_c_interpreter::{Choices, Limits, Observer, Run, STREAK, Stop, run};
use saddle_c_program::{BlockId, FunctionId, Program};
use saddle_c_queries::termination::Unit;
use saddle_ir::certificate::Certificate;
use saddle_ir::{Map, Problem, Set};

use coverage::{Coverage, Feature, Trial};
use example::PathRecorder;
pub use example::{Example, Input, Needs, PATH_LIMIT, numbers};
use inversion::Inverter;
use mutation::Mutator;
use pool::{Pool, Visit};
use shrink::{STARTUP_STEPS, deciding, shrink};
use target::Target;

/// A run that is out of steps may start again with the next limits, which then have a share of the time.
/// The second are enough for a counter of 8 bits to come round, and the third for one of 16.
const TIERS: [Limits; 3] = [
    Limits { idle_steps: 2_500, passes: 0, steps: 200_000, deadline: None },
    Limits { idle_steps: 8_000, passes: 600, steps: 1_500_000, deadline: None },
    Limits { idle_steps: 100_000, passes: 70_000, steps: 12_000_000, deadline: None },
];
/// The steps that the second tier may have before the first has had any.
const HEAD_START: usize = 200_000;
/// Enough passes for a shift to empty any number.
const WARM_UP: usize = 70;
/// All runs of a pool descend from a few, so a pool makes progress soon or not at all. The search starts with a new pool
/// after this many steps without progress, and waits a little longer each time.
const RESTART_STEPS: usize = 5_000_000;
/// How many branches of one run are inverted toward outcomes that no run has had.
const LEADS: usize = 24;
/// How many are inverted toward outcomes that only other runs have had.
const DETOURS: usize = 6;
/// How many random variations of one run are tried.
const MUTATIONS: usize = 3;
/// A run that covers a new feature often leaves its old path there. This many attempts are made to lead it back.
const REJOINS: usize = 4;
/// The most branches that are inverted to lead a run back to a path.
const REJOIN_INVERSIONS: usize = 4;

/// An endless run.
pub struct EndlessRun {
    /// The claim that the run ends.
    pub problem: Problem,
    /// A refutation of that claim. Nothing has checked this yet.
    pub certificate: Certificate,
    /// The header of the loop that the run never leaves.
    pub header: (FunctionId, BlockId),
    /// Whether its cycle depends on unknown code.
    pub waits: bool,
    pub example: Example,
}

/// The choices and the tier of a run.
struct RunSetup(Choices, usize);

/// A search that can be taken up again.
pub struct Search<'a> {
    target: Rc<Target<'a>>,
    has_loops: bool,
    mutator: Mutator,
    pool: Pool,
    /// The features of all pools so far.
    shown: Set<Feature>,
    /// After how many steps without progress the pool is replaced.
    restart_steps: usize,
    /// The steps that the runs of each tier have taken.
    spent: [usize; 3],
    runs: usize,
    deadline: Option<Instant>,
    may_widen: bool,
    may_undo: bool,
    /// The latest runs, if they are wanted.
    log: Option<Vec<RunSetup>>,
}

impl<'a> Search<'a> {
    /// `program` is the unit's, or one that a pass has made of it. The hangs that count are those of the loops with these
    /// headers.
    pub fn new(unit: &Unit, program: &'a Program, function: FunctionId, headers: Set<(FunctionId, BlockId)>) -> Self {
        Search {
            target: Target::new(unit, program, function, &headers).into(),
            has_loops: !headers.is_empty(),
            mutator: Mutator::new(program.body(function).constants()),
            pool: Pool::new(),
            shown: Set::default(),
            restart_steps: RESTART_STEPS,
            spent: [0; 3],
            runs: 0,
            deadline: None,
            may_widen: false,
            may_undo: false,
            log: None,
        }
    }

    /// Goes on until it finds a hang, the time is over, or `idle_limit` runs in a row show nothing new.
    pub fn next(&mut self, idle_limit: usize, deadline: Instant) -> Option<EndlessRun> {
        let mut last_progress = self.runs;
        self.deadline = Some(deadline);
        while self.has_loops && Instant::now() < deadline && self.runs - last_progress < idle_limit {
            let known = self.shown.len();
            if let Err(endless) = self.explore() {
                return self.conclude(endless);
            }
            self.shown.extend(self.pool.shown());
            if self.shown.len() > known {
                last_progress = self.runs;
            }
            if self.pool.stale > self.restart_steps {
                self.pool = Pool::new();
                self.restart_steps += RESTART_STEPS / 4;
            }
        }
        None
    }

    /// From now on, it also looks for cycles that take a huge array, or a counter that overflows.
    pub fn widen_to_long_cycles(&mut self) {
        self.may_widen = true;
    }

    /// From now on, unknown code may also undo what the function does. Such examples say the least of the function.
    pub fn widen_to_undoing_code(&mut self) {
        self.may_undo = true;
    }

    /// How many runs it has made, and how many outcomes of tests those have had.
    pub fn progress(&self) -> (usize, usize) {
        (self.runs, self.shown.len())
    }

    /// Repeats `count` of the search's runs, each under a new observer that is then handed to `report`.
    /// With `aliases`, the pointers among the inputs of each may also lead into other inputs.
    pub fn sample<O: Observer<'a>>(
        mut self,
        count: usize,
        aliases: bool,
        mut new_observer: impl FnMut() -> O,
        mut report: impl FnMut(&Run<'a>, O),
    ) {
        if let Some(target) = Rc::get_mut(&mut self.target) {
            for is_wanted in target.leads_to_loop.iter_mut() {
                *is_wanted = true;
            }
        }
        (self.log, self.deadline) = (Some(Vec::new()), None);
        while self.log.as_ref().is_some_and(|log| log.len() < count) {
            let _ = self.explore();
        }
        for RunSetup(mut choices, tier) in self.log.take().into_iter().flatten().take(count) {
            if aliases {
                choices =
                    self.mutator.aliased(&self.target.subject, &Trial::new(&self.target, choices, TIERS[0], false));
            }
            let mut observers = (Coverage::new(&self.target), new_observer());
            report(&run(&self.target.subject, &choices, TIERS[tier], &mut observers), observers.1);
        }
    }

    /// Shrinks the inputs of an endless run, and repeats it to record its path.
    fn conclude(&self, RunSetup(choices, tier): RunSetup) -> Option<EndlessRun> {
        let (target, subject) = (&self.target, &self.target.subject);
        let choices = shrink(target, Trial::new(target, choices, TIERS[tier], false), TIERS[tier]);
        let mut observers =
            (Coverage::new(target), PathRecorder { target, last_block: None, outcomes: Set::default() });
        let endless = run(subject, &choices, TIERS[tier], &mut observers);
        let cycle = endless.cycle.as_ref()?;
        let (problem, certificate) = cycle.problem();
        let deciding = deciding(target, &choices, &endless, TIERS[tier]);
        let example = Example::new(subject, &endless, cycle, observers.1.outcomes, &deciding);
        Some(EndlessRun { problem, certificate, header: cycle.header, waits: endless.waits(subject.program), example })
    }

    /// Makes a run, and repeats it with wider limits while that is worth it. Returns the first of these runs. An endless
    /// run is returned as `Err`, so that `?` ends the exploration.
    fn attempt(&mut self, mut choices: Choices, is_traced: bool) -> Result<Trial<'a>, RunSetup> {
        let mut tier = 0;
        let mut is_new = false;
        let mut first = None;
        self.runs += 1;
        loop {
            let limits = Limits { deadline: self.deadline, ..TIERS[tier] };
            let trial = Trial::new(&self.target, choices.clone(), limits, is_traced && first.is_none());
            let Run { stop, steps, most_passes, has_guessed_period, lends_record, .. } = trial.run;
            if let Some(log) = &mut self.log {
                log.push(RunSetup(choices.clone(), tier));
            }
            self.spent[tier] += STARTUP_STEPS + steps;

            let is_looping = has_guessed_period || most_passes > 1;
            is_new |= self.pool.keep(&trial) && is_looping;
            let may_widen = self.may_widen && !choices.widens && most_passes > STREAK + 1;
            let may_undo = self.may_undo && !choices.undoes && lends_record && most_passes > 0;
            let has_guessed_early = has_guessed_period && choices.warm_up == 0 && !choices.widens;
            let is_lost = !matches!(stop, Stop::Returned | Stop::Abandoned | Stop::OutOfSteps);
            let trial = first.unwrap_or(trial);

            // The longest runs only start when the short ones have had their turn.
            let share = match tier {
                0 if is_looping => (self.spent[0] + HEAD_START) * if is_new || has_guessed_period { 4 } else { 1 },
                0 => self.spent[0] / 4,
                1 if is_looping => self.spent[0].saturating_sub(TIERS[2].steps / 4) / 2,
                _ => 0,
            };
            match stop {
                // A sample goes on from an endless run, since the first may be one.
                Stop::Endless if self.log.is_some() => return Ok(trial),
                Stop::Endless => return Err(RunSetup(choices, tier)),
                _ if is_lost && has_guessed_early && self.spent[1] < share => (choices.warm_up, tier) = (WARM_UP, 1),
                Stop::OutOfSteps if share > 0 && self.spent[tier + 1] < share => tier += 1,
                _ if may_widen && self.mutator.random.bool() => (choices.widens, choices.warm_up, tier) = (true, 0, 0),
                _ if may_undo && self.mutator.random.u8(..4) == 0 => (choices.undoes, tier) = (true, 0),
                _ => return Ok(trial),
            }
            first = Some(trial);
        }
    }

    /// Takes a run from the pool, and derives others from it.
    fn explore(&mut self) -> Result<(), RunSetup> {
        let (visit, choices) = self.pool.visit(&mut self.mutator.random);
        let spent_before = self.spent[0];
        let trial = self.attempt(choices, true)?;

        self.invert_promising_branches(&trial, visit)?;
        self.rejoin_old_path(&trial, visit)?;
        for _ in 0..MUTATIONS {
            let choices = self.mutator.mutated(&trial);
            self.attempt(choices, false)?;
        }

        self.pool.charge(visit, self.spent[0] - spent_before);
        Ok(())
    }

    /// If an inversion makes the run miss the obstacle that the visit is about, further inversions lead it back there.
    fn invert_promising_branches(&mut self, trial: &Trial, visit: Visit) -> Result<(), RunSetup> {
        let misses_obstacle = |other: &Trial| visit.obstacle.is_some_and(|goal| !other.shows(goal));
        for branch in self.promising_branches(trial, visit) {
            let mut other = self.invert(trial, branch, visit.obstacle.is_some())?;
            for _ in 0..REJOIN_INVERSIONS {
                let Some(diverged) = other.filter(misses_obstacle) else { break };
                let Some(back) = self.way_back(&diverged, branch + 1, trial) else { break };
                other = self.invert(&diverged, back, true)?;
            }
        }
        Ok(())
    }

    /// Inverts branches after the run's first new feature, toward features that the run itself covers.
    fn rejoin_old_path(&mut self, trial: &Trial<'a>, visit: Visit) -> Result<(), RunSetup> {
        let first_new = trial.branches().partition_point(|branch| branch.shown <= visit.first_new);
        for _ in 0..REJOINS {
            let mut fork = first_new;
            let mut last = None;
            for _ in 0..REJOIN_INVERSIONS {
                let from = last.as_ref().unwrap_or(trial);
                let Some(branch) = self.way_back(from, fork, trial) else { break };
                if let Some(next) = self.invert(from, branch, true)?.filter(|next| next.branches().len() > branch + 1) {
                    (fork, last) = (branch + 1, Some(next));
                }
            }
        }
        Ok(())
    }

    fn invert(&mut self, trial: &Trial, branch: usize, is_traced: bool) -> Result<Option<Trial<'a>>, RunSetup> {
        self.spent[0] += trial.branches()[branch].node as usize / 8;
        let mut inverter = Inverter::new(&trial.coverage.trace, &trial.run.memory, &mut self.mutator.random);
        let Some(changes) = inverter.invert(branch) else { return Ok(None) };
        let choices = self.mutator.changed(trial, changes);
        self.attempt(choices, is_traced).map(Some)
    }

    /// A branch of a run, from the `fork` on, whose other side leads to something which another run shows.
    fn way_back(&mut self, diverged: &Trial, fork: usize, other: &Trial) -> Option<usize> {
        let (mut all, random) = (Map::<Feature, Vec<usize>>::default(), &mut self.mutator.random);
        for (position, branch) in diverged.branches().iter().enumerate().skip(fork) {
            if other.shows(branch.feature) {
                all.entry(branch.feature).or_default().push(position);
            }
        }
        let (shown, lacking): (Vec<_>, Vec<_>) = all.iter().partition(|(feature, _)| diverged.shows(**feature));
        let all = if lacking.is_empty() || (!shown.is_empty() && random.u8(..4) == 0) { shown } else { lacking };
        let (_, branches) = random.choice(all)?;
        random.choice(branches).copied()
    }

    /// The branches of a run that are worth inverting, the best first.
    fn promising_branches(&mut self, trial: &Trial, visit: Visit) -> Vec<usize> {
        // What comes after the obstacle cannot help with it.
        let last = visit.obstacle.and_then(|goal| trial.coverage.features.get_index_of(&goal)).unwrap_or(usize::MAX);
        let count = trial.branches().partition_point(|branch| branch.shown <= last);
        let mut lacking: Map<Feature, Vec<usize>> = Map::default();
        for (position, branch) in trial.branches()[..count].iter().enumerate() {
            if !trial.shows(branch.feature) {
                lacking.entry(branch.feature).or_default().push(position);
            }
        }

        let mut detours = Vec::new();
        let mut leads = Vec::new();
        for (feature, all) in lacking.into_iter().rev() {
            let random = &mut self.mutator.random;
            let branch = all[[0, all.len() - 1, random.usize(..all.len())][random.usize(..3)]];
            if !self.pool.lacks(feature, visit.obstacle) {
                detours.push(branch);
            } else if leads.len() < LEADS && random.usize(..=*self.pool.tries(visit, feature)) < 3 {
                *self.pool.tries(visit, feature) += 1;
                leads.push(branch);
            }
        }

        detours.sort();
        for _ in 0..DETOURS.min(detours.len()) {
            leads.push(detours.remove(self.mutator.late(detours.len())));
        }
        leads.extend((0..count.min(2)).map(|_| self.mutator.late(count)));
        leads
    }
}
