//! The inputs of a run, and the choices that fix them.

use saddle_c_program::{FunctionId, GlobalId, RecordId, Type};
use saddle_ir::{Map, Set};

use crate::memory::Rest;
use crate::value::{ObjectId, mix};

/// Unknown code only writes through so many of its arguments.
pub const ARGUMENT_LIMIT: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Choice {
    /// For a pointer, 0 is null and the others are an object of its own.
    Number(i128),
    /// The key of an object, and an offset.
    Into(u64, i64),
    /// An offset in a global that holds inputs.
    IntoGlobal(GlobalId, i64),
}

/// They fix a run.
#[derive(Clone, Debug, Default)]
pub struct Choices {
    /// By the key of an input, or else by its family.
    pub values: Map<u64, Choice>,
    /// Gives the other numbers. They are all 0 if this is.
    pub seed: u64,
    /// How many passes through a loop come before a cycle is looked for.
    pub warm_up: usize,
    /// Whether passes that take the same path suggest a cycle, even if they test other values.
    pub widens: bool,
    /// Whether unknown code puts back what the run has changed in a record that it is given.
    pub undoes: bool,
    /// Whether a pointer may lead into an object of another type, or a list back into itself.
    pub aliases_freely: bool,
}

/// Where a run gets an input.
#[derive(Clone, Copy)]
pub enum Source {
    Argument(usize),
    /// With what the object's rest was when the input was read.
    Memory {
        object: ObjectId,
        offset: i64,
        rest: Rest,
    },
    /// Of the outside call at this position.
    Result(usize),
}

#[derive(Clone)]
pub struct Input {
    /// The same in all runs.
    pub key: u64,
    /// Shared by the elements of an array, by one member of all records, or by the results at one call.
    pub family: u64,
    pub source: Source,
    pub ty: Type,
    pub choice: Choice,
    pub value: i128,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Provenance {
    Function(FunctionId),
    /// A pointer that is an input.
    Pointer,
    /// No call, but a `Havoc` that is a choice.
    Havoc,
}

/// A call of code that is not followed, whose result is an input.
pub struct OutsideCall<'a> {
    pub name: &'a str,
    pub provenance: Provenance,
    pub(crate) key: u64,
    pub(crate) family: u64,
}

/// What a run has had to do with the world outside the file.
#[derive(Default)]
pub struct World<'a> {
    pub calls: Vec<OutsideCall<'a>>,
    /// How many calls each family has had, up to a limit.
    pub counts: Map<u64, usize>,
    /// The streams and descriptors that have come to their end. `None` may be any of them.
    pub ended_streams: Set<Option<i128>>,
    /// Whether unknown code has been given a record to write.
    pub has_record: bool,
}

impl Choices {
    /// These first arguments. All other inputs are 0, or objects of their own.
    pub fn with_arguments(arguments: &[i128]) -> Choices {
        let values = arguments.iter().enumerate().map(|(position, n)| (argument_key(position), Choice::Number(*n)));
        Choices { values: values.collect(), ..Choices::default() }
    }
}

pub fn argument_key(position: usize) -> u64 {
    mix(3, position as u64)
}

#[inline]
pub fn global_key(global: GlobalId) -> u64 {
    mix(1, global.index() as u64)
}

#[inline]
pub fn member_family(record: RecordId, offset: i64) -> u64 {
    mix(record.index() as u64, offset as u64)
}
