//! The search for inputs with which a function hangs.

use std::rc::Rc;

use fastrand::Rng;
use saddle_ir::certificate::Certificate;
use saddle_ir::{Map, Problem, Set};

use super::inputs::{Change, Choice, Choices, Hint, Input};
use super::machine::{Halt, Machine, Setting};
use super::value::range;
use crate::c::rules::{Excess, Rules};
use crate::c::scan::{Evidence, Note, Subject, Unit};
use crate::c::types::{Scalar, Type};

/// A run that uses up its steps may start again with the next number of them, which then has a share of the time.
const STEPS: [usize; 3] = [8_000, 400_000, 8_000_000];
/// What it costs to start a run, in steps.
const START: usize = 200;
/// The steps for making an example plainer.
const SHRINKING: usize = 2_000_000;
/// The most inputs of a run that the search changes.
const INPUT_LIMIT: usize = 2_000;
const NUMBERS: [i128; 20] = [0, 1, 1, 2, 3, 4, 8, 16, 32, 48, 64, -1, -1, 255, 256, 300, 512, 1024, 4096, 65536];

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

/// A search that can be taken up again.
pub struct Hunt<'a> {
    setting: Rc<Setting<'a>>,
    numbers: Vec<i128>,
    random: Rng,
    entries: Vec<Entry>,
    features: Set<u64>,
    /// The steps that the runs of each length have taken.
    spent: [usize; 3],
    runs: usize,
}

fn run<'a, T>(setting: &Rc<Setting<'a>>, choices: &Choices, steps: usize, look: impl FnOnce(Halt, &Machine) -> T) -> T {
    let mut machine = Machine::new(setting.clone(), choices.clone(), steps);
    let halt = machine.run();
    look(halt, &machine)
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
            no_cells: Default::default(),
            code: Default::default(),
            tables: Default::default(),
        };
        let numbers = NUMBERS.into_iter().chain(self.constants(subject)).collect();
        let (entries, features, spent, runs) = Default::default();
        Hunt { setting: setting.into(), numbers, random: Rng::with_seed(0), entries, features, spent, runs }
    }
}

impl Hunt<'_> {
    /// Goes on until it finds a hang, is told to stop, or has long found nothing new.
    pub fn next(&mut self, patience: usize, is_spent: impl Fn() -> bool) -> Option<Hang> {
        let (mut known, mut idle) = (self.features.len(), 0);
        while !is_spent() && idle < patience && self.setting.loops.values().any(|lines| !lines.is_empty()) {
            let (parent, choices) = self.propose();
            let before = self.spent[0];
            if self.attempt(&choices) {
                return self.conclude(choices, &is_spent);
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

    /// Says whether the run is endless.
    fn attempt(&mut self, choices: &Choices) -> bool {
        self.runs += 1;
        for (tier, steps) in STEPS.into_iter().enumerate() {
            let mut machine = Machine::new(self.setting.clone(), choices.clone(), steps);
            let halt = machine.run();
            self.spent[tier] += START + steps - machine.steps;
            let (mut news, mut own_news) = (0, 0);
            for (feature, (_, is_own)) in &machine.trail.features {
                let is_new = usize::from(self.features.insert(*feature));
                (news, own_news) = (news + is_new, own_news + is_new * usize::from(*is_own));
            }
            let is_hopeful = news > 0 || machine.cycle.is_some();
            if news > 0 || self.entries.is_empty() {
                let own = machine.trail.features.values().filter(|(_, is_own)| *is_own).count();
                let weight = (4 + own + 16 * machine.watches.len().min(2)) * if own_news > 0 { 3 } else { 1 };
                let (mut inputs, mut hints) = (machine.inputs, machine.trail.hints);
                inputs.truncate(INPUT_LIMIT);
                hints.retain(|hint| (hint.input as usize) < INPUT_LIMIT);
                self.entries.push(Entry { choices: choices.clone(), inputs, hints, weight, spent: START });
            }
            // The longest runs only start when the short ones have had as many steps as one of them takes.
            let allowance =
                if tier == 0 { self.spent[0] + STEPS[1] } else { self.spent[0].saturating_sub(STEPS[2] / 2) };
            let allowance = allowance * if is_hopeful { 3 } else { 1 };
            if halt != Halt::OutOfSteps || self.spent.get(tier + 1).is_none_or(|spent| *spent >= allowance) {
                return halt == Halt::Endless;
            }
        }
        false
    }

    fn propose(&mut self) -> (Option<usize>, Choices) {
        let random = &mut self.random;
        if self.entries.is_empty() {
            return (None, Choices::default());
        } else if random.u8(..24) == 0 {
            return (None, Choices { seed: random.u64(1..), ..Choices::default() });
        }
        let drawn = (0..6).map(|_| random.usize(..self.entries.len()));
        let parent = drawn.min_by_key(|own| self.entries[*own].spent * 64 / self.entries[*own].weight).unwrap_or(0);
        let mut choices = self.entries[parent].choices.clone();
        choices.prefers_left = random.bool();
        for _ in 0..[1, 1, 1, 2, 2, 3, 5][random.usize(..7)] {
            self.mutate(parent, &mut choices);
        }
        (Some(parent), choices)
    }

    fn mutate(&mut self, parent: usize, choices: &mut Choices) {
        let (Entry { inputs, hints, .. }, random) = (&self.entries[parent], &mut self.random);
        if inputs.is_empty() || random.u8(..40) == 0 {
            choices.seed = random.u64(..);
            return;
        }
        // The later tests are the ones that have stopped the run.
        let late = |random: &mut Rng, count: usize| {
            let span = if random.bool() { count.min(8) } else { count };
            count - 1 - random.usize(..span)
        };
        let (input, change) = if !hints.is_empty() && random.u8(..10) < 7 {
            let drawn: Vec<&Hint> = (0..4).map(|_| &hints[late(random, hints.len())]).collect();
            let hint = drawn.iter().find(|own| !self.features.contains(&own.feature)).filter(|_| random.u8(..4) > 0);
            hint.or(drawn.first()).map_or((0, Change::Any), |own| (own.input as usize, own.change))
        } else {
            (late(random, inputs.len()), Change::Any)
        };
        let (input, number) = (&inputs[input], self.numbers[random.usize(..self.numbers.len())]);
        let choice = match (&input.of, input.choice, change) {
            (Type::Number(of), Choice::Number(old), _) => Choice::Number(changed(old, *of, change, number, random)),
            (_, _, Change::Into(key, offset)) => {
                Choice::Into(key, offset + [0, 0, 0, 1, 8, -8, 64, number as i64 & 0xffff][random.usize(..8)])
            }
            (_, Choice::Into(key, offset), _) if random.bool() => Choice::Into(key, offset + (number as i64 & 0xffff)),
            (_, old, _) => Choice::Number((old == Choice::Number(0)).into()),
        };
        if matches!(input.of, Type::Number(_)) && random.u8(..6) == 0 {
            choices.values.swap_remove(&input.key);
            choices.values.insert(input.family, choice);
        } else {
            choices.values.insert(input.key, choice);
        }
    }

    /// Makes as many inputs 0 as it can, and the others small.
    fn conclude(&self, found: Choices, is_spent: &impl Fn() -> bool) -> Option<Hang> {
        let outcome = |halt: Halt, machine: &Machine| {
            let cycle = machine.cycle.as_ref().filter(|_| halt == Halt::Endless)?;
            let values: Map<u64, Choice> = machine.inputs.iter().map(|own| (own.key, own.choice)).collect();
            Some((
                Choices { values, ..Choices::default() },
                machine.inputs.clone(),
                machine.waits(cycle),
                machine.steps,
            ))
        };
        let (mut choices, inputs, mut waits, left) = run(&self.setting, &found, STEPS[2], outcome)?;
        let (steps, mut spent) = (2 * (STEPS[2] - left) + STEPS[0], 0);
        let mut families: Map<u64, Vec<u64>> = Map::default();
        let numbers = inputs.iter().filter(|own| matches!(own.of, Type::Number(_)));
        numbers.for_each(|own| families.entry(own.family).or_default().push(own.key));
        let singles = families.values().filter(|keys| (2..=8).contains(&keys.len())).flatten().map(|key| vec![*key]);
        for keys in families.values().cloned().chain(singles) {
            for plain in [0, 1, 256] {
                let is_greater = |key: &&u64| matches!(choices.values.get(*key), Some(Choice::Number(old)) if old.abs() > plain || (*old < 0 && plain == 1));
                let changes: Vec<_> = keys.iter().filter(is_greater).map(|key| (*key, Choice::Number(plain))).collect();
                if changes.is_empty() || spent > SHRINKING || is_spent() {
                    break;
                }
                let mut plainer = choices.clone();
                plainer.values.extend(changes);
                let found = run(&self.setting, &plainer, steps, |halt, machine| {
                    spent += START + steps - machine.steps;
                    outcome(halt, machine)
                });
                if let Some((own, _, own_waits, _)) = found.filter(|own| waits || !own.2) {
                    (choices, waits) = (own, own_waits);
                }
            }
        }
        run(&self.setting, &choices, steps, |halt, machine| {
            let cycle = machine.cycle.as_ref().filter(|_| halt == Halt::Endless)?;
            let (problem, certificate) = cycle.problem();
            Some(Hang { problem, certificate, evidence: machine.evidence(cycle), waits })
        })
    }
}

/// A new value for a number. `number` is one that programs often care about.
fn changed(old: i128, of: Scalar, change: Change, number: i128, random: &mut Rng) -> i128 {
    let near = [0, 0, 1, -1, 1, -1, number, -number][random.usize(..8)];
    match (change, random.u8(..8)) {
        (Change::Toward(own, other), 0..=3) => old + (other - own) + near,
        (Change::Toward(own, other), 4) => old - (other - own) + near,
        (Change::Toward(own, other), 5) => old ^ ((own ^ other) << random.i64(0..of.width.min(48))),
        (Change::Toward(_, other), _) => other + near,
        (Change::Flip(mask), 0..=2) => old ^ mask,
        (Change::Flip(mask), 3..=5) => old ^ (mask & i128::from(random.i64(..))),
        (_, 0) => old + i128::from(random.i8(-4..=4)),
        (_, 1) => old ^ (1 << random.i64(0..of.width)),
        (_, 2) if random.bool() => range(of).1 - i128::from(random.u8(..3)),
        (_, 2) => random.u64(..).into(),
        _ => number,
    }
}
