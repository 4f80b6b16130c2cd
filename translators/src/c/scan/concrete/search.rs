//! The search for inputs with which a function hangs.

use std::rc::Rc;
use std::time::Instant;

use saddle_ir::certificate::Certificate;
use saddle_ir::{Map, Problem, Set};

use super::inputs::{Choices, Hint, Input};
use super::machine::{Halt, Machine, Patience, Setting};
use super::mutation::Mutator;
use super::shrink::conclude;
use crate::c::rules::{Excess, Rules};
use crate::c::scan::{Evidence, Note, Subject, Unit};
use crate::c::types::Scalar;

/// A run that loses patience may start again with the next amount of it, which then has a share of the time.
/// The second is enough for a counter of 8 bits to come round, and the third for one of 16.
const PATIENCE: [Patience; 3] = [
    Patience { steps: 1_500, passes: 0, total: 200_000 },
    Patience { steps: 8_000, passes: 600, total: 1_500_000 },
    Patience { steps: 100_000, passes: 70_000, total: 12_000_000 },
];
/// What it costs to start a run, in steps.
pub const START: usize = 100;
/// The steps that the second kind of run may have before the first has had any.
const HEAD_START: usize = 200_000;
/// Enough passes for a shift to empty any number.
const WARM_UP: usize = 70;
/// The most inputs of a run that the search changes.
const INPUT_LIMIT: usize = 500;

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

/// A run that was the first to show something.
struct Entry {
    choices: Choices,
    inputs: Vec<Input>,
    hints: Vec<Hint>,
    /// How much of the search it deserves, and how much it has had.
    weight: usize,
    spent: usize,
}

/// An outcome of a test that no run has had, with a run that came near it.
struct Lead {
    entry: usize,
    hints: Vec<Hint>,
    tries: usize,
}

/// A search that can be taken up again.
pub struct Hunt<'a> {
    setting: Rc<Setting<'a>>,
    mutator: Mutator,
    entries: Vec<Entry>,
    features: Set<u64>,
    frontier: Map<u64, Lead>,
    /// The steps that the runs of each patience have taken.
    spent: [usize; 3],
    runs: usize,
}

impl Unit {
    /// The hangs in the loops that are `excused` do not count.
    pub fn hunt(&self, subject @ Subject(function): Subject, excused: &[Note]) -> Hunt<'_> {
        let rules = Rules::new(&self.options, false, false).ok();
        let counts = |line: &_| !excused.iter().any(|own| *own == Note::new(&self.name, *line, own.text.clone()));
        let loops = |id: usize| (id, self.outlines[id].loops.iter().copied().filter(counts).collect());
        let is_foreign = |flag: &String| flag.contains("target") || flag.contains("endian");
        let setting = Setting {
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
        let (entries, features, frontier, spent, runs) = Default::default();
        Hunt { setting: setting.into(), mutator, entries, features, frontier, spent, runs }
    }
}

impl Hunt<'_> {
    /// Goes on until it finds a hang, the time is over, or `idle_limit` runs in a row show nothing new.
    pub fn next(&mut self, idle_limit: usize, deadline: Instant) -> Option<Hang> {
        let (mut known, mut idle) = (self.features.len(), 0);
        self.setting.deadline.set(Some(deadline));
        while Instant::now() < deadline && idle < idle_limit && self.setting.loops.values().any(|own| !own.is_empty()) {
            let (parent, choices) = self.propose();
            let before = self.spent[0];
            if let Some((choices, patience)) = self.attempt(choices) {
                self.setting.deadline.set(None);
                return conclude(&self.setting, choices, patience);
            }
            parent.into_iter().for_each(|parent| self.entries[parent].spent += self.spent[0] - before);
            idle = if std::mem::replace(&mut known, self.features.len()) == known { idle + 1 } else { 0 };
        }
        None
    }

    /// How many runs it has made, and how many outcomes of tests those have had.
    pub fn progress(&self) -> (usize, usize) {
        (self.runs, self.features.len())
    }

    /// The choices and the patience of a run like this one that is endless.
    fn attempt(&mut self, mut choices: Choices) -> Option<(Choices, Patience)> {
        let (mut tier, mut is_new) = (0, false);
        self.runs += 1;
        loop {
            let mut machine = Machine::new(self.setting.clone(), choices.clone(), PATIENCE[tier]);
            let halt = machine.run();
            self.spent[tier] += START + machine.steps;
            let (has_lapped, is_looping) = (machine.has_lapped, machine.is_looping());
            is_new |= self.keep(machine) && is_looping;
            // The longest runs only start when the short ones have had their turn.
            let share = match tier {
                0 if is_looping => (self.spent[0] + HEAD_START) * if is_new || has_lapped { 4 } else { 1 },
                0 => self.spent[0] / 4,
                1 if is_looping => self.spent[0].saturating_sub(PATIENCE[2].total / 4) / 2,
                _ => 0,
            };
            match halt {
                Halt::Endless => return Some((choices, PATIENCE[tier])),
                Halt::Lost if has_lapped && choices.warm_up == 0 && self.spent[1] < share => {
                    (choices.warm_up, tier) = (WARM_UP, 1);
                }
                Halt::OutOfSteps if share > 0 && self.spent[tier + 1] < share => tier += 1,
                _ => return None,
            }
        }
    }

    /// Keeps a run if it shows something new, and says whether it does.
    fn keep(&mut self, machine: Machine) -> bool {
        let (features, known) = (&machine.trail.features, self.features.len());
        self.features.extend(features.keys());
        if self.features.len() == known && !self.entries.is_empty() {
            return false;
        }
        self.features[known..].iter().for_each(|feature| _ = self.frontier.swap_remove(feature));
        let has_own_news = self.features[known..].iter().any(|feature| features[feature].1);
        let own = features.values().filter(|(_, is_own)| *is_own).count();
        let weight = (4 + own + 16 * machine.watches.len().min(2)) * if has_own_news { 3 } else { 1 };
        let (mut inputs, mut hints, entry) = (machine.inputs, machine.trail.hints, self.entries.len());
        inputs.truncate(INPUT_LIMIT);
        hints.retain(|hint| (hint.source.input as usize) < INPUT_LIMIT);
        for hint in hints.iter().filter(|hint| !self.features.contains(&hint.feature)) {
            let lead = self.frontier.entry(hint.feature).or_insert(Lead { entry, hints: Vec::new(), tries: 0 });
            if lead.entry != entry && self.mutator.random.usize(..8) < lead.tries {
                (lead.entry, lead.hints) = (entry, Vec::new());
            }
            lead.hints.extend((lead.entry == entry).then_some(*hint));
        }
        let choices = Choices { warm_up: 0, ..machine.choices };
        self.entries.push(Entry { choices, inputs, hints, weight, spent: START });
        true
    }

    /// Half of the runs follow a lead, as long as there is a fresh one. The others change any run.
    fn propose(&mut self) -> (Option<usize>, Choices) {
        let random = &mut self.mutator.random;
        if self.entries.is_empty() {
            return (None, Choices::default());
        } else if random.u8(..32) == 0 {
            return (None, Choices { seed: random.u64(1..), ..Choices::default() });
        }
        let drawn = (0..self.frontier.len().min(8)).map(|_| random.usize(..self.frontier.len()));
        let lead = drawn.min_by_key(|own| self.frontier[*own].tries).map(|own| &mut self.frontier[own]);
        let lead = lead.filter(|own| random.usize(..own.tries + 40) < 28);
        let drawn = (0..6).map(|_| random.usize(..self.entries.len()));
        let neglected = drawn.min_by_key(|own| self.entries[*own].spent * 64 / self.entries[*own].weight);
        let parent = lead.as_ref().map(|own| own.entry).or(neglected).unwrap_or(0);
        let Entry { choices, inputs, hints, .. } = &self.entries[parent];
        let mut choices = Choices { prefers_older: random.u8(..3) == 0, ..choices.clone() };
        let count = [0, 0, 0, 0, 1, 1, 2, 4][random.usize(..8)];
        self.mutator.mutate(&mut choices, inputs, lead.as_ref().map_or(hints, |own| &own.hints), lead.is_some());
        (0..count).for_each(|_| self.mutator.mutate(&mut choices, inputs, hints, false));
        lead.into_iter().for_each(|own| own.tries += 1);
        (Some(parent), choices)
    }
}
