//! Changes the inputs of a run, as steering says or at random.

use fastrand::Rng;

use super::inputs::{Choice, Choices, Input};
use super::machine::Machine;
use super::memory::{Role, split};
use super::steering::Changes;
use super::value::range;
use crate::c::types::Type;

/// Numbers that programs often care about.
const NUMBERS: [i128; 20] = [0, 1, 1, 2, 3, 4, 8, 16, 32, 48, 64, -1, -1, 255, 256, 300, 512, 1024, 4096, 65536];

pub struct Mutator {
    pub random: Rng,
    numbers: Vec<i128>,
}

fn set(choices: &mut Choices, input: &Input, choice: Choice, is_for_family: bool) {
    if matches!(input.of, Type::Number(_)) && is_for_family {
        choices.values.swap_remove(&input.key);
        choices.values.insert(input.family, choice);
    } else {
        choices.values.insert(input.key, choice);
    }
}

impl Mutator {
    /// `constants` are the function's own.
    pub fn new(constants: Vec<i128>) -> Mutator {
        Mutator { random: Rng::with_seed(0), numbers: NUMBERS.into_iter().chain(constants).collect() }
    }

    /// A position in a list, more likely near its end, since the later tests are the ones that have stopped the run.
    pub fn late(&mut self, count: usize) -> usize {
        let span = if self.random.bool() { count.min(8) } else { count };
        count - 1 - self.random.usize(..span)
    }

    /// The choices of a run with other values. Now and then the inputs that are like a changed one change with it.
    pub fn steered(&mut self, run: &Machine, changes: Changes) -> Choices {
        let (mut choices, is_for_family) =
            (run.choices.clone(), self.random.u8(..if run.choices.is_bold { 2 } else { 6 }) == 0);
        for (position, value) in changes {
            let (input, (block, offset)) = (&run.inputs[position], split(value));
            let choice = match run.memory.get(block) {
                _ if matches!(input.of, Type::Number(_)) || value == 0 => Choice::Number(value),
                Some(target) if matches!(target.role, Role::Given(_)) && target.key != input.key => {
                    Choice::Into(target.key, offset)
                }
                _ => Choice::Number(1),
            };
            set(&mut choices, input, choice, is_for_family);
        }
        choices
    }

    pub fn mutated(&mut self, run: &Machine) -> Choices {
        let mut choices = run.choices.clone();
        if run.inputs.is_empty() || self.random.u8(..16) == 0 {
            return Choices { seed: self.random.u64(1..), ..choices };
        }
        for _ in 0..[1, 1, 2, 4][self.random.usize(..4)] {
            let input = &run.inputs[self.late(run.inputs.len())];
            let choice = self.changed(input);
            set(&mut choices, input, choice, self.random.u8(..4) == 0);
        }
        choices
    }

    fn changed(&mut self, input: &Input) -> Choice {
        let (random, number) = (&mut self.random, |random: &mut Rng| self.numbers[random.usize(..self.numbers.len())]);
        match (&input.of, input.choice) {
            (Type::Number(of), Choice::Number(old)) => Choice::Number(match random.u8(..10) {
                0 => old + i128::from(random.i8(-4..=4)),
                1 => old ^ (1 << random.i64(0..of.width)),
                2 => range(*of).1 - i128::from(random.u8(..3)),
                3 if random.bool() => range(*of).0,
                3 => random.u64(..).into(),
                _ => number(random),
            }),
            (_, Choice::Into(key, offset)) if random.bool() => {
                Choice::Into(key, offset + (number(random) as i64 & 0xffff))
            }
            (_, old) => Choice::Number((old == Choice::Number(0)).into()),
        }
    }
}
