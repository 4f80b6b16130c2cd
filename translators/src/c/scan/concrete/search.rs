//! The search for inputs with which a function hangs.

use std::rc::Rc;
use std::time::Instant;

use saddle_ir::certificate::Certificate;
use saddle_ir::{Map, Problem, Set};

use super::code::Code;
use super::cycle::STREAK;
use super::inputs::Choices;
use super::machine::{Halt, Machine, Patience, Setting, site};
use super::mutation::Mutator;
use super::pool::{Pool, Visit};
use super::shrink::conclude;
use super::steering::Steering;
use super::trail::Feature;
use crate::c::rules::{Excess, Rules};
use crate::c::scan::walk::expressions;
use crate::c::scan::{Evidence, Note, Subject, Unit};
use crate::c::tree::{Body, Kind, Statement};
use crate::c::types::Scalar;

/// A run that loses patience may start again with the next amount of it, which then has a share of the time.
/// The second is enough for a counter of 8 bits to come round, and the third for one of 16.
const PATIENCE: [Patience; 3] = [
    Patience { steps: 2_500, passes: 0, total: 200_000 },
    Patience { steps: 8_000, passes: 600, total: 1_500_000 },
    Patience { steps: 100_000, passes: 70_000, total: 12_000_000 },
];
/// What it costs to start a run, in steps.
pub const START: usize = 100;
/// The steps that the second kind of run may have before the first has had any.
const HEAD_START: usize = 200_000;
/// Enough passes for a shift to empty any number.
const WARM_UP: usize = 70;
/// A search mostly gets on soon or not at all, since its runs all descend from a few. So it starts anew when it has not
/// for so many steps, and each time it waits a little longer.
const SHELF_LIFE: usize = 5_000_000;
/// How many runs are made from one at a time: toward outcomes that no run has had, toward some that it lacks, and blindly.
const LEADS: usize = 24;
const DETOURS: usize = 6;
const MUTATIONS: usize = 3;
/// How many walks make a run do again, after its news, what it has done before.
const ECHOES: usize = 4;
/// How often a run that has left the way to an obstacle is steered back.
const RETURNS: usize = 4;

/// An endless run.
pub struct Hang {
    /// Whether the run ends.
    pub problem: Problem,
    /// That it does not. Nothing has checked this yet.
    pub certificate: Certificate,
    pub evidence: Evidence,
    /// Whether its cycle depends on unknown code.
    pub waits: bool,
}

/// The choices and the patience of a run that is endless.
struct Found(Choices, Patience);

/// A search that can be taken up again.
pub struct Hunt<'a> {
    setting: Rc<Setting<'a>>,
    mutator: Mutator,
    pool: Pool,
    /// The features of all pools so far.
    shown: Set<Feature>,
    /// How stale this one may get.
    shelf_life: usize,
    /// The steps that the runs of each patience have taken.
    spent: [usize; 3],
    runs: usize,
    /// Whether it also looks for cycles that take a huge array, or a counter that overflows.
    is_bold: bool,
    /// Whether it also looks for cycles in which unknown code undoes the progress.
    is_suspicious: bool,
}

impl Unit {
    /// The hangs in the loops that are `excused` do not count.
    pub fn hunt(&self, subject @ Subject(function): Subject, excused: &[Note]) -> Hunt<'_> {
        let rules = Rules::new(&self.options, false, false).ok();
        let counts = |line: &_| !excused.iter().any(|own| *own == Note::new(&self.name, *line, own.text.clone()));
        let loops = |id: usize| (id, self.outlines[id].loops.iter().copied().filter(counts).collect());
        let is_foreign = |flag: &String| flag.contains("target") || flag.contains("endian");
        let repeats = |statement: &Statement| Code::of(statement).before_loop.contains(&true);
        let is_plain = |body: &&Body| {
            !self.is_recursive(subject)
                && !expressions(&self.program, body)
                    .any(|own| matches!(&own.kind, Kind::Statement(inner) if repeats(inner)))
        };
        let plain_body =
            self.program.functions[function].body.as_ref().filter(is_plain).map(|own| site(&own.statement));
        let setting = Setting {
            plain_body,
            unit: self,
            function,
            loops: self.members(function).into_iter().map(loops).collect(),
            wraps: rules.as_ref().is_some_and(|own| own.arithmetic(Scalar::INT) == Excess::Wrapped),
            has_floats: rules.is_some_and(|own| own.has_plain_floats),
            is_little_endian: cfg!(target_endian = "little") && !self.options.compiler_flags.iter().any(is_foreign),
            deadline: Default::default(),
            quiet: Default::default(),
            no_cells: Default::default(),
            code: Default::default(),
            tables: Default::default(),
        };
        let mutator = Mutator::new(self.constants(subject));
        Hunt {
            setting: setting.into(),
            mutator,
            pool: Pool::new(),
            shown: Set::default(),
            shelf_life: SHELF_LIFE,
            spent: [0; 3],
            runs: 0,
            is_bold: false,
            is_suspicious: false,
        }
    }
}

impl<'a> Hunt<'a> {
    /// Goes on until it finds a hang, the time is over, or `idle_limit` runs in a row show nothing new.
    pub fn next(&mut self, idle_limit: usize, deadline: Instant) -> Option<Hang> {
        let mut last_news = self.runs;
        self.setting.deadline.set(Some(deadline));
        while Instant::now() < deadline
            && self.runs - last_news < idle_limit
            && self.setting.loops.values().any(|own| !own.is_empty())
        {
            let known = self.shown.len();
            if let Err(Found(choices, patience)) = self.explore() {
                self.setting.deadline.set(None);
                return conclude(&self.setting, choices, patience);
            }
            self.shown.extend(self.pool.shown());
            last_news = if self.shown.len() > known { self.runs } else { last_news };
            if self.pool.stale > self.shelf_life {
                (self.pool, self.shelf_life) = (Pool::new(), self.shelf_life + SHELF_LIFE / 4);
            }
        }
        None
    }

    /// From now on, it also makes bold runs. Their examples are the less plain ones.
    pub fn embolden(&mut self) {
        self.is_bold = true;
    }

    /// From now on, unknown code may also undo what the function does. Such examples say the least of the function.
    pub fn suspect_unknown_code(&mut self) {
        self.is_suspicious = true;
    }

    /// How many runs it has made, and how many outcomes of tests those have had.
    pub fn progress(&self) -> (usize, usize) {
        (self.runs, self.shown.len())
    }

    /// Makes a run, and again with more patience while that is worth it. The first is returned, with its trace if asked.
    fn attempt(&mut self, mut choices: Choices, is_traced: bool) -> Result<Machine<'a>, Found> {
        let (mut tier, mut is_new, mut first) = (0, false, None);
        self.runs += 1;
        loop {
            let mut machine = Machine::new(self.setting.clone(), choices.clone(), PATIENCE[tier]);
            machine.trace.is_kept = is_traced && first.is_none();
            let halt = machine.run();
            self.spent[tier] += START + machine.steps;
            let (has_lapped, is_looping) = (machine.has_lapped, machine.is_looping());
            is_new |= self.pool.keep(&choices, &machine) && is_looping;
            let may_be_bold = self.is_bold && !choices.is_bold && machine.most_passes > STREAK + 1;
            let may_undo = self.is_suspicious && !choices.undoes && machine.lends_record && machine.most_passes > 0;
            let run = first.unwrap_or(machine);
            // The longest runs only start when the short ones have had their turn.
            let share = match tier {
                0 if is_looping => (self.spent[0] + HEAD_START) * if is_new || has_lapped { 4 } else { 1 },
                0 => self.spent[0] / 4,
                1 if is_looping => self.spent[0].saturating_sub(PATIENCE[2].total / 4) / 2,
                _ => 0,
            };
            match halt {
                Halt::Endless => return Err(Found(choices, PATIENCE[tier])),
                Halt::Lost if has_lapped && choices.warm_up == 0 && !choices.is_bold && self.spent[1] < share => {
                    (choices.warm_up, tier) = (WARM_UP, 1);
                }
                Halt::OutOfSteps if share > 0 && self.spent[tier + 1] < share => tier += 1,
                _ if may_be_bold && self.mutator.random.bool() => {
                    (choices.is_bold, choices.warm_up, tier) = (true, 0, 0)
                }
                _ if may_undo && self.mutator.random.u8(..4) == 0 => (choices.undoes, tier) = (true, 0),
                _ => return Ok(run),
            }
            first = Some(run);
        }
    }

    /// Makes some runs from one of the pool.
    fn explore(&mut self) -> Result<(), Found> {
        let ((visit, choices), before) = (self.pool.visit(&mut self.mutator.random), self.spent[0]);
        let run = self.attempt(choices, true)?;
        let is_astray = |own: &Machine| visit.obstacle.is_some_and(|goal| !own.trail.features.contains_key(&goal));
        for turn in self.turns(&run, visit) {
            let mut other = self.steer(&run, turn, visit.obstacle.is_some())?;
            for _ in 0..RETURNS {
                let Some(astray) = other.filter(is_astray) else { break };
                let back = self.way_back(&astray, turn + 1, &run);
                other = back.map(|back| self.steer(&astray, back, true)).transpose()?.flatten();
            }
        }
        let news = run.trace.turns.partition_point(|turn| turn.shown <= visit.news);
        for _ in 0..ECHOES {
            let (mut fork, mut last) = (news, None);
            for _ in 0..RETURNS {
                let from = last.as_ref().unwrap_or(&run);
                let Some(turn) = self.way_back(from, fork, &run) else { break };
                if let Some(next) = self.steer(from, turn, true)?.filter(|own| own.trace.turns.len() > turn + 1) {
                    (fork, last) = (turn + 1, Some(next));
                }
            }
        }
        for _ in 0..MUTATIONS {
            let choices = self.mutator.mutated(&run);
            self.attempt(choices, false)?;
        }
        self.pool.charge(visit, self.spent[0] - before);
        Ok(())
    }

    fn steer(&mut self, run: &Machine, turn: usize, is_traced: bool) -> Result<Option<Machine<'a>>, Found> {
        self.spent[0] += run.trace.turns[turn].node as usize / 8;
        let changes = Steering::new(run, &mut self.mutator.random).steer(turn);
        let choices = changes.map(|changes| self.mutator.steered(run, changes));
        choices.map(|choices| self.attempt(choices, is_traced)).transpose()
    }

    /// A turn of a run, from the `fork` on, that leads to something which another shows.
    fn way_back(&mut self, astray: &Machine, fork: usize, other: &Machine) -> Option<usize> {
        let (turns, random) = (&astray.trace.turns, &mut self.mutator.random);
        let mut all: Map<u64, Vec<usize>> = Map::default();
        for (position, turn) in turns.iter().enumerate().skip(fork) {
            if other.trail.features.contains_key(&turn.feature) {
                all.entry(turn.feature).or_default().push(position);
            }
        }
        let (shown, lacking): (Vec<_>, Vec<_>) = all.iter().partition(|own| astray.trail.features.contains_key(own.0));
        let all = if lacking.is_empty() || (!shown.is_empty() && random.u8(..4) == 0) { shown } else { lacking };
        let (_, turns) = random.choice(all)?;
        random.choice(turns).copied()
    }

    /// The turns of a run that are worth taking, the best first.
    fn turns(&mut self, run: &Machine, visit: Visit) -> Vec<usize> {
        // What comes after the obstacle cannot help with it.
        let last = visit.obstacle.and_then(|own| run.trail.features.get_index_of(&own)).unwrap_or(usize::MAX);
        let count = run.trace.turns.partition_point(|turn| turn.shown <= last);
        let mut lacking: Map<u64, Vec<usize>> = Map::default();
        for (position, turn) in run.trace.turns[..count].iter().enumerate() {
            if !run.trail.features.contains_key(&turn.feature) {
                lacking.entry(turn.feature).or_default().push(position);
            }
        }
        let (mut detours, mut leads) = (Vec::new(), Vec::new());
        for (feature, all) in lacking.into_iter().rev() {
            let random = &mut self.mutator.random;
            let turn = all[[0, all.len() - 1, random.usize(..all.len())][random.usize(..3)]];
            if !self.pool.lacks(feature, visit.obstacle) {
                detours.push(turn);
            } else if leads.len() < LEADS && random.usize(..=*self.pool.tries(visit, feature)) < 3 {
                *self.pool.tries(visit, feature) += 1;
                leads.push(turn);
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
