//! The inputs of a run, which are made as it asks for them.

use std::ops::Range;

use saddle_ir::Map;

use super::machine::{Halt, Machine, Step};
use super::memory::{BlockId, Content, Rest, Role, SIZE_LIMIT, address, mix};
use super::trace::Width;
use super::value::{Shade, Value, bits, wrapped};
use crate::c::scan::writes::is_byte;
use crate::c::types::{Class, Type};

/// A pointer to bytes may have so many before it, as a string with a header has.
const HEADER: i64 = 256;
/// How many nodes a list has, unless a choice says otherwise.
const NODES: usize = 2;
/// The numbers that a seed chooses from.
const SEEDED: [i128; 12] = [0, 0, 0, 1, 1, 1, 2, 4, 8, 16, 32, 300];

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
    /// How many passes through a loop come before a cycle is looked for.
    pub warm_up: usize,
    /// Whether passes that take the same way suggest a cycle, even if they test other values.
    pub is_bold: bool,
    /// Whether unknown code puts back what the run has changed in a record that it is given.
    pub undoes: bool,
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
        let width = of.as_integer().map_or(Width::ADDRESS, Width::from);
        let origin = (!of.is_float()).then(|| self.trace.input(key, self.inputs.len() - 1, width, value));
        Ok(Value { origin, ..Value::of(value) })
    }

    /// Has a call of unknown code give the inputs in some bytes, which an argument leads to, their first values again.
    pub fn undo(&mut self, call: usize, argument: usize, block: BlockId, bytes: Range<i64>) -> Step<()> {
        let is_inside = |own: &&Input| matches!(own.spot, Spot::Memory { block: at, offset, rest: Rest::Given } if at == block && bytes.contains(&offset));
        self.spend(self.inputs.len() / 4)?;
        for input in Vec::from_iter(self.inputs.iter().filter(is_inside).cloned()) {
            let (Spot::Memory { offset, .. }, size) = (input.spot, self.size(&input.of)?) else { continue };
            let is_kept = match self.memory[block].peek(offset, size) {
                Some(Content::Number(own) | Content::Address(own)) => {
                    own.shade == Shade::Plain && own.number == input.value
                }
                _ => false,
            };
            if !is_kept {
                self.store(Value::of(address(block, offset)), &input.of, Value::of(input.value))?;
                let spot = Spot::Memory { block, offset, rest: Rest::Written { call, argument, from: bytes.start } };
                self.inputs.push(Input { key: mix(self.calls[call].family, input.key), spot, ..input });
            }
        }
        Ok(())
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
}
