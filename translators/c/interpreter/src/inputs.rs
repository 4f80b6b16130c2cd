//! The inputs of a run, and the choices that fix them.
//!
//! An input is a value that the function under test does not determine: an argument, the memory behind a pointer
//! argument, a global that other code may have set, or a result of unknown code. Each has a *key*, which is a hash of
//! where it comes from and so is the same in all runs. Similar inputs share a second hash, their *family*.

use saddle_c_program::{FunctionId, GlobalId, RecordId, Type};
use saddle_ir::{Map, Set};

use crate::memory::Rest;
use crate::value::{ObjectId, mix};

/// Unknown code only writes through so many of its arguments.
pub const ARGUMENT_LIMIT: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Choice {
    /// For a pointer, 0 is null, and any other number gives it a new object.
    Number(i128),
    /// A pointer into the object with this key, at this offset.
    Into(u64, i64),
    /// A pointer into a global that holds inputs, at this offset.
    IntoGlobal(GlobalId, i64),
}

/// All that fixes a run.
#[derive(Clone, Debug, Default)]
pub struct Choices {
    /// The choice for an input is looked up by its key, and then by its family.
    pub values: Map<u64, Choice>,
    /// This picks the numbers that have no choice. With the seed 0, they are all 0.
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
    /// The first read of some bytes. `rest` is what the object's [`Rest`] was then.
    Memory {
        object: ObjectId,
        offset: i64,
        rest: Rest,
    },
    /// The result of the outside call at this position.
    Result(usize),
}

#[derive(Clone)]
pub struct Input {
    /// It is the same in all runs.
    pub key: u64,
    /// It is shared by the elements of an array, by one member of all records of a type, or by the results at one call
    /// site.
    pub family: u64,
    pub source: Source,
    pub ty: Type,
    pub choice: Choice,
    pub value: i128,
}

/// What an outside call calls.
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
    /// The choices with these first arguments. All other numbers are 0, and all pointers lead to new objects.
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

pub fn function_key(function: FunctionId) -> u64 {
    mix(2, function.index() as u64)
}

/// The family of the member at an offset of all records of a type.
#[inline]
pub fn member_family(record: RecordId, offset: i64) -> u64 {
    mix(record.index() as u64, offset as u64)
}
