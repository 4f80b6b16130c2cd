//! Changes one input of a run.

use fastrand::Rng;

use super::inputs::{Change, Choice, Choices, Hint, Input};
use super::value::{Source, range};
use crate::c::types::{Scalar, Type};

/// Numbers that programs often care about.
const NUMBERS: [i128; 20] = [0, 1, 1, 2, 3, 4, 8, 16, 32, 48, 64, -1, -1, 255, 256, 300, 512, 1024, 4096, 65536];

pub struct Mutator {
    pub random: Rng,
    numbers: Vec<i128>,
}

/// The bits of an input from which these bits of a value have come.
fn origin(bits: i128, source: Source, of: Scalar) -> i128 {
    let distance = source.shift.unsigned_abs().min(63);
    let bits = if source.shift >= 0 { (bits as u64) << distance } else { bits as u64 >> distance };
    if source.is_swapped { bits.swap_bytes() >> (64 - 8 * of.size) } else { bits }.into()
}

impl Mutator {
    /// `constants` are the function's own.
    pub fn new(constants: Vec<i128>) -> Mutator {
        Mutator { random: Rng::with_seed(0), numbers: NUMBERS.into_iter().chain(constants).collect() }
    }

    /// A position in a list, more likely near its end, since the later tests are the ones that have stopped the run.
    fn late(&mut self, count: usize) -> usize {
        let span = if self.random.bool() { count.min(8) } else { count };
        count - 1 - self.random.usize(..span)
    }

    pub fn mutate(&mut self, choices: &mut Choices, inputs: &[Input], hints: &[Hint], needs_hint: bool) {
        if inputs.is_empty() || (!needs_hint && self.random.u8(..40) == 0) {
            choices.seed = self.random.u64(..);
            return;
        }
        let (source, change) = if !hints.is_empty() && (needs_hint || self.random.bool()) {
            let hint = hints[self.late(hints.len())];
            (hint.source, hint.change)
        } else {
            (Source { input: self.late(inputs.len()) as u32, shift: 0, is_swapped: false }, Change::Any)
        };
        let (input, number) = (&inputs[source.input as usize], self.numbers[self.random.usize(..self.numbers.len())]);
        let distance = number as i64 & 0xffff;
        let choice = match (&input.of, input.choice, change) {
            (Type::Number(of), Choice::Number(old), _) => {
                Choice::Number(self.changed(old, *of, (source, change), number))
            }
            (_, _, Change::Into(key, offset)) => {
                Choice::Into(key, offset + [0, 0, 0, 1, 8, -8, 64, distance][self.random.usize(..8)])
            }
            (_, Choice::Into(key, offset), _) if self.random.bool() => Choice::Into(key, offset + distance),
            (_, old, _) => Choice::Number((old == Choice::Number(0)).into()),
        };
        if matches!(input.of, Type::Number(_)) && self.random.u8(..6) == 0 {
            choices.values.swap_remove(&input.key);
            choices.values.insert(input.family, choice);
        } else {
            choices.values.insert(input.key, choice);
        }
    }

    fn changed(&mut self, old: i128, of: Scalar, (source, change): (Source, Change), number: i128) -> i128 {
        let (random, is_moved) = (&mut self.random, source.shift != 0 || source.is_swapped);
        let near = [0, 0, 0, 1, -1, 1, number, -number][random.usize(..8)];
        match (change, random.u8(..8)) {
            (Change::Toward(own, other), way) if way == 0 || (is_moved && way < 6) => {
                old ^ origin(own ^ (other + near), source, of)
            }
            (Change::Toward(own, other), 0..=4) => old + (other - own) + near,
            (Change::Toward(own, other), 5) => old - (other - own) + near,
            (Change::Toward(_, other), 6) => other + near,
            (Change::Flip(mask), 0..=3) => old ^ origin(mask, source, of),
            (Change::Flip(mask), 4..=6) => old ^ origin(mask & i128::from(random.i64(..)), source, of),
            (_, 0) => old + i128::from(random.i8(-4..=4)),
            (_, 1) => old ^ (1 << random.i64(0..of.width)),
            (_, 2) if random.bool() => range(of).1 - i128::from(random.u8(..3)),
            (_, 2) => random.u64(..).into(),
            _ => number,
        }
    }
}
