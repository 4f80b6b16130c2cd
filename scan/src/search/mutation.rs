//! Changes the inputs of a run, as branch inversion says or at random.

use fastrand::Rng;
use saddle_c_interpreter::{Choice, Choices, Input, Rest, Role, Subject, range, split};
use saddle_c_program::{Field, Layout, Type};

use super::coverage::Trial;
use super::inversion::Changes;

/// Numbers that programs often care about.
const NUMBERS: [i128; 20] = [0, 1, 1, 2, 3, 4, 8, 16, 32, 48, 64, -1, -1, 255, 256, 300, 512, 1024, 4096, 65536];

pub struct Mutator {
    pub random: Rng,
    numbers: Vec<i128>,
}

fn set(choices: &mut Choices, input: &Input, choice: Choice, is_for_family: bool) {
    if matches!(input.ty, Type::Number(_)) && is_for_family {
        choices.values.swap_remove(&input.key);
        choices.values.insert(input.family, choice);
    } else {
        choices.values.insert(input.key, choice);
    }
}

/// Where a value has a part to which a pointer to `wanted` may lead. Of an array, only the first element counts.
fn offsets(layout: &Layout, whole: &Type, wanted: &Type) -> Vec<i64> {
    match whole {
        _ if whole == wanted => vec![0],
        Type::Array(element, _) => offsets(layout, element, wanted),
        Type::Record(id) => {
            let inside = |field: &Field| {
                offsets(layout, &field.ty, wanted).into_iter().map(|at| field.offset + at).collect::<Vec<_>>()
            };
            layout.records[*id].fields.iter().flat_map(inside).collect()
        }
        Type::Number(_) | Type::Pointer(_) | Type::Void if wanted.is_byte() => vec![0],
        _ => Vec::new(),
    }
}

impl Mutator {
    /// `constants` are the numbers in the function's text, which make likely inputs.
    pub fn new(constants: Vec<i128>) -> Mutator {
        Mutator { random: Rng::with_seed(0), numbers: NUMBERS.into_iter().chain(constants).collect() }
    }

    /// A position in a list, more likely near its end, since the later tests are the ones that have stopped the run.
    pub fn late(&mut self, count: usize) -> usize {
        let span = if self.random.bool() { count.min(8) } else { count };
        count - 1 - self.random.usize(..span)
    }

    /// The choices of a run with other values. Now and then the inputs that are like a changed one change with it.
    pub fn changed(&mut self, Trial { choices, run, .. }: &Trial, changes: Changes) -> Choices {
        let (mut choices, is_for_family) = (choices.clone(), self.random.u8(..if choices.widens { 2 } else { 6 }) == 0);
        for (position, value) in changes {
            let (input, (object, offset)) = (&run.inputs[position], split(value));
            let choice = match run.memory.objects.get(object) {
                _ if matches!(input.ty, Type::Number(_)) || value == 0 => Choice::Number(value),
                Some(target) if matches!(target.role, Role::Given(_)) && target.key != input.key => {
                    Choice::Into(target.key, offset)
                }
                _ => Choice::Number(1),
            };
            set(&mut choices, input, choice, is_for_family);
        }
        choices
    }

    pub fn mutated(&mut self, Trial { choices, run, .. }: &Trial) -> Choices {
        let mut choices = choices.clone();
        if run.inputs.is_empty() || self.random.u8(..16) == 0 {
            return Choices { seed: self.random.u64(1..), ..choices };
        }
        for _ in 0..[1, 1, 2, 4][self.random.usize(..4)] {
            let input = &run.inputs[self.late(run.inputs.len())];
            let choice = self.other_choice(input);
            set(&mut choices, input, choice, self.random.u8(..4) == 0);
        }
        choices
    }

    /// The choices of a run in which a pointer or two lead to something else that has their type, if there is any.
    pub fn aliased(&mut self, subject: &Subject, Trial { choices, run, .. }: &Trial) -> Choices {
        let mut choices = Choices { aliases_freely: true, ..choices.clone() };
        let program = subject.program;
        let pointers = Vec::from_iter(run.inputs.iter().filter_map(|input| Some((input.key, input.ty.pointee()?))));
        for _ in 0..self.random.usize(1..=2) {
            let Some((key, wanted)) = self.random.choice(&pointers) else { break };
            let mut places = Vec::new();
            for object in run.memory.objects.iter().filter(|object| object.rest == Rest::Given && object.key != *key) {
                for offset in offsets(&program.layout, &object.ty, wanted) {
                    match object.role {
                        Role::Global(id) if program.globals[id].is_exposed() => {
                            places.push(Choice::IntoGlobal(id, offset))
                        }
                        Role::Given(_) => places.push(Choice::Into(object.key, offset)),
                        _ => {}
                    }
                }
            }
            choices.values.extend(self.random.choice(places).map(|place| (*key, place)));
        }
        choices
    }

    fn other_choice(&mut self, input: &Input) -> Choice {
        let (random, number) = (&mut self.random, |random: &mut Rng| self.numbers[random.usize(..self.numbers.len())]);
        match (&input.ty, input.choice) {
            (Type::Number(scalar), Choice::Number(old)) => Choice::Number(match random.u8(..10) {
                0 => old + i128::from(random.i8(-4..=4)),
                1 => old ^ (1 << random.i64(0..scalar.width)),
                2 => range(*scalar).1 - i128::from(random.u8(..3)),
                3 if random.bool() => range(*scalar).0,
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
