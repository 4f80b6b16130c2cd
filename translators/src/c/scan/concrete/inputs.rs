//! The inputs of a run, which are made as it asks for them, and what its tests tell about better ones.

use saddle_ir::{Map, Set};

use super::machine::{Halt, Machine, Step, site};
use super::memory::{BlockId, Rest, Role, SIZE_LIMIT, address, mix, split};
use super::value::{Source, Value, bits, wrapped};
use crate::c::line::Line;
use crate::c::scan::writes::is_byte;
use crate::c::tree::Expression;
use crate::c::types::{Class, Type};

/// A pointer to bytes may have so many before it, as a string with a header has.
const HEADER: i64 = 256;
/// How many nodes a list has, unless a choice says otherwise.
const NODES: usize = 2;
/// The numbers that a seed chooses from.
const SEEDED: [i128; 12] = [0, 0, 0, 1, 1, 1, 2, 4, 8, 16, 32, 300];
/// How many passes through one test give hints.
const HINTED: u32 = 2;

#[derive(Clone, Copy, PartialEq)]
pub enum Choice {
    /// For a pointer, 0 is null and the others are a block of its own.
    Number(i128),
    /// The key of a block, and an offset.
    Into(u64, i64),
}

/// They fix a run.
#[derive(Clone, Default)]
pub struct Choices {
    /// By the key of an input, or else by its family.
    pub values: Map<u64, Choice>,
    /// Gives the other numbers. They are all 0 if this is.
    pub seed: u64,
    /// Which operand's source a result keeps.
    pub prefers_older: bool,
    /// How many passes through a loop come before a cycle is looked for.
    pub warm_up: usize,
}

#[derive(Clone, Copy)]
pub enum Spot {
    Argument(usize),
    /// With what the block's rest was when the input was read.
    Memory {
        block: BlockId,
        offset: i64,
        rest: Rest,
    },
    /// Of a call of unknown code.
    Result(usize),
}

#[derive(Clone)]
pub struct Input {
    /// The same in all runs.
    pub key: u64,
    /// Shared by the elements of an array, by one member of all records, or by the results at one call.
    pub family: u64,
    pub spot: Spot,
    pub of: Type,
    pub choice: Choice,
    pub value: i128,
}

#[derive(Clone, Copy)]
pub enum Change {
    /// A value that comes from the input is the first, and is compared with the second.
    Toward(i128, i128),
    Flip(i128),
    /// The pointer is to lead near there.
    Into(u64, i64),
    Any,
}

/// A change to an input that may bring a feature about.
#[derive(Clone, Copy)]
pub struct Hint {
    pub source: Source,
    pub change: Change,
    pub feature: u64,
}

/// What a run shows of itself.
#[derive(Default)]
pub struct Trail {
    /// How often each test has had each outcome, and whether it is the function's own.
    pub features: Map<u64, (u32, bool)>,
    pub hints: Vec<Hint>,
    /// The call in the function itself that is open.
    pub context: u64,
    /// A hash of all that the run has tested and followed.
    pub sum: u64,
    /// How many calls each family has had, up to a limit.
    pub calls: Map<u64, usize>,
    /// The outcomes of the function's own tests.
    pub path: Set<(Line, bool)>,
}

impl Machine<'_> {
    pub fn input(&mut self, spot: Spot, of: &Type, family: u64) -> Step<Value> {
        self.spend(4)?;
        let size = self.size(of)? as u64;
        let (key, family) = match spot {
            Spot::Argument(position) => (mix(3, position as u64), mix(4, position as u64)),
            Spot::Result(call) => (self.calls[call].key, self.calls[call].family),
            Spot::Memory { offset, rest: Rest::Written { call, argument, from }, .. } => {
                let place = mix(mix(argument as u64, size), (offset - from) as u64);
                (mix(self.calls[call].key, place), mix(self.calls[call].family, size))
            }
            Spot::Memory { block, offset, .. } => {
                let row = mix(self.memory[block].key, size);
                (mix(row, offset as u64), if family == 0 { row } else { family })
            }
        };
        let chosen = self.choices.values.get(&key).or(self.choices.values.get(&family)).copied();
        let (choice, value) = match (of, chosen) {
            (Type::Number(scalar), _) => {
                self.follows(*scalar)?;
                let number = match (chosen, self.choices.seed) {
                    (Some(Choice::Number(number)), _) => number,
                    (_, 0) => 0,
                    (_, seed) => SEEDED[mix(seed, family) as usize % SEEDED.len()],
                };
                let is_real = scalar.class == Class::Float;
                let value = if is_real { bits(number as f64, *scalar) } else { wrapped(number, *scalar) };
                (Choice::Number(if is_real { number } else { value }), value)
            }
            (Type::Pointer(_), Some(Choice::Number(0))) => (Choice::Number(0), 0),
            (Type::Pointer(_), _)
                if !self.choices.values.contains_key(&key) && self.ancestors(spot, family) >= NODES =>
            {
                (Choice::Number(0), 0)
            }
            (Type::Pointer(target), Some(Choice::Into(other, offset))) if self.may_share(spot, target, other) => {
                (Choice::Into(other, offset), address(self.given(other, target), offset))
            }
            (Type::Pointer(target), _) => (Choice::Number(1), address(self.given(key, target), 0)),
            (Type::Record(_), _) if matches!(spot, Spot::Argument(_)) => {
                (Choice::Number(1), address(self.given(key, of), 0))
            }
            _ => return Err(Halt::Lost),
        };
        self.inputs.push(Input { key, family, spot, of: of.clone(), choice, value });
        Ok(Value {
            source: Some(Source { input: self.inputs.len() as u32 - 1, shift: 0, is_swapped: false }),
            ..Value::of(value)
        })
    }

    /// How many pointers of a family lie on the way to a spot.
    fn ancestors(&self, spot: Spot, family: u64) -> usize {
        let above = |spot: Spot| match spot {
            Spot::Memory { block, .. } => match self.memory[block].role {
                Role::Given(input) => Some(&self.inputs[input]),
                _ => None,
            },
            _ => None,
        };
        std::iter::successors(above(spot), |input| above(input.spot)).filter(|input| input.family == family).count()
    }

    /// Lists are finite, so no node leads to an older one of its type.
    fn may_share(&self, spot: Spot, target: &Type, other: u64) -> bool {
        let is_link = matches!(spot, Spot::Memory { block, .. } if self.memory[block].of == *target);
        let is_alike = |own: &Type| own == target || (is_byte(own) && is_byte(target));
        !is_link && self.keyed.get(&other).is_none_or(|block| is_alike(&self.memory[*block].of))
    }

    /// The block of a key, for the input that is being made.
    fn given(&mut self, key: u64, of: &Type) -> BlockId {
        if let Some(known) = self.keyed.get(&key) {
            return *known;
        }
        let size = if matches!(of, Type::Function(_)) { 0 } else { SIZE_LIMIT };
        let block = self.allocate(Role::Given(self.inputs.len()), size, Rest::Given);
        let own = &mut self.memory[block];
        (own.key, own.of, own.extent.start) = (key, of.clone(), if is_byte(of) { -HEADER } else { 0 });
        self.keyed.insert(key, block);
        block
    }

    fn feature(&self, site: u64, outcome: u64) -> u64 {
        mix(site, self.trail.context.wrapping_add(outcome))
    }

    /// Says whether the feature is new enough for hints.
    pub fn count(&mut self, site: u64, outcome: u64) -> bool {
        let (feature, is_own) = (self.feature(site, outcome), self.frames.len() == 1);
        let (count, _) = self.trail.features.entry(feature).or_insert((0, is_own));
        *count += 1;
        let count = *count;
        if count == 1 {
            self.encourage();
        }
        count <= HINTED
    }

    fn hint(&mut self, value: Value, change: Change, site: u64, outcome: u64) {
        let feature = self.feature(site, outcome);
        self.trail.hints.extend(value.source.map(|source| Hint { source, change, feature }));
    }

    fn hash(&mut self, site: u64, number: i128) {
        self.trail.sum = self.trail.sum.wrapping_add(mix(site, number as u64));
    }

    /// Loses the run because of a value.
    pub fn blame(&mut self, value: Value) -> Halt {
        self.hint(value, Change::Any, 0, 0);
        Halt::Lost
    }

    /// What a table holds seldom decides whether a loop goes on.
    pub fn followed(&mut self, pointer: Value) {
        if self.memory.get(split(pointer.number).0).is_some_and(|block| !block.is_constant) {
            self.hash(0, pointer.number);
        }
    }

    pub fn compared(&mut self, site: u64, truth: bool, a: Value, b: Value) {
        self.hash(site, a.number);
        self.hash(site + 1, b.number);
        if self.count(site, truth.into()) {
            self.hint(a, Change::Toward(a.number, b.number), site, (!truth).into());
            self.hint(b, Change::Toward(b.number, a.number), site, (!truth).into());
        }
    }

    pub fn compared_pointers(&mut self, site: u64, truth: bool, a: Value, b: Value) {
        self.hash(site, a.number);
        self.hash(site + 1, b.number);
        if !self.count(site, truth.into()) {
            return;
        }
        for (own, other) in [(a, b), (b, a)] {
            let Some(input) = own.source.map(|source| &self.inputs[source.input as usize]) else { continue };
            let (block, offset) = split(other.number);
            let change = match (&input.of, self.memory.get(block)) {
                (Type::Number(_), _) if split(own.number).0 == block => Change::Toward(own.number, other.number),
                (Type::Pointer(_), Some(target)) if matches!(target.role, Role::Given(_)) => {
                    Change::Into(target.key, offset - (split(own.number).1 - split(input.value).1))
                }
                _ => Change::Any,
            };
            self.hint(own, change, site, (!truth).into());
        }
    }

    pub fn masked(&mut self, site: u64, value: Value, mask: i128) {
        if value.source.is_some() && self.count(site, (value.number & mask == 0).into()) {
            self.hint(value, Change::Flip(mask), site, (value.number & mask != 0).into());
        }
    }

    /// A step of 0 is the commonest way to hang.
    pub fn stepped(&mut self, site: u64, step: Value) {
        if step.source.is_some() && self.count(site + 6, (step.number == 0).into()) && step.number != 0 {
            self.hint(step, Change::Toward(step.number, 0), site + 6, 1);
        }
    }

    pub fn tested(&mut self, test: &Expression, truth: bool, value: Value) {
        let site = site(test) + 2;
        self.hash(site, value.number);
        if self.count(site, truth.into()) {
            let change = if test.of.as_integer().is_some() { Change::Toward(value.number, 0) } else { Change::Any };
            self.hint(value, change, site, (!truth).into());
            self.trail.path.extend((self.frames.len() == 1).then_some((test.line, truth)));
        }
    }

    pub fn switched(&mut self, site: u64, value: Value, case: Option<i128>, all: impl Iterator<Item = i128>) {
        self.hash(site + 3, value.number);
        if self.count(site + 3, case.unwrap_or(i64::MIN.into()) as u64) {
            all.for_each(|other| self.hint(value, Change::Toward(value.number, other), site + 3, other as u64));
        }
    }
}
