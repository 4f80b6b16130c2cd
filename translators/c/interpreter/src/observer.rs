//! The interface by which other code watches a run, such as the concolic search for hangs.
//!
//! An [`Observer`] sees events, and may tag inputs to learn which values and tests depend on them. It can cut a run
//! short or let it go on longer, but cannot change what the run computes.

use saddle_c_program::{BlockId, Case, Expr, FunctionId, Instruction, Line, Operator, Place, Scalar};

use crate::inputs::Input;
use crate::memory::{Content, Memory};
use crate::value::{ObjectId, Tag, Value, split};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    pub function: FunctionId,
    pub block: BlockId,
    /// How many calls are open. It is 1 in the function that is run.
    pub depth: usize,
}

/// What a run does. A scalar temporary has no address, so its reads and writes are no events.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// A call starts at this depth, before its parameters are set.
    Enter {
        function: FunctionId,
        depth: usize,
    },
    Leave {
        function: FunctionId,
        depth: usize,
    },
    Block(Position),
    /// The instruction at this index of the block is about to run.
    Instruction(Position, usize, &'a Instruction),
    /// The read is done. Its address is unknown only in a cycle.
    Read {
        place: &'a Place,
        address: Value,
        size: i64,
    },
    /// An `Assign` or a `Havoc` is about to write.
    Assign {
        place: &'a Place,
        address: Value,
    },
    /// Any code is about to write, or a local or an allocation starts its life.
    Write {
        address: i128,
        size: i64,
    },
    /// Pointer arithmetic wraps around the address space.
    PointerWrap(Line),
}

/// A value on which the course of a run depends, or may come to. A `site` tells a point of the code from all others.
#[derive(Clone, Copy)]
pub enum Dependency<'a> {
    /// The condition of a branch, or an operand of `!`, `&&`, `||` or `?:`.
    Test {
        condition: &'a Expr,
        value: Value,
        truth: bool,
    },
    Switch {
        site: u64,
        value: Value,
        cases: &'a [Case],
        taken: Option<&'a Case>,
    },
    /// A test that the source does not show, such as that of a divisor, or of a byte in `strlen`.
    Guard {
        site: u64,
        relation: Derivation,
        operands: [Value; 2],
        truth: bool,
    },
    /// The run stops because of this value.
    Fault(Value, Line),
    /// The second operand of an operator, if it has a tag.
    Operand(&'a Expr, Value),
    /// A value with a tag is assigned.
    Stored(&'a Place, Value),
    /// The run starts its pass of this number through a loop whose hangs count.
    Pass {
        site: u64,
        number: usize,
    },
}

/// How a value comes from two others. An operation on one value has it twice.
#[derive(Clone, Copy)]
pub enum Derivation {
    Binary(Operator),
    /// Whether two addresses lie in one object.
    SameObject,
    Convert,
    SwapBytes,
    Apply(Mapping),
}

/// A function of one number.
#[derive(Clone, Copy)]
pub enum Mapping {
    /// The entry of a character in glibc's table for `isalpha` and its like, in the "C" locale.
    Classes,
    Lower,
    Upper,
    Magnitude,
    /// The number of bits that are set.
    Ones,
    /// The leading zeros of an operand with so many bits.
    LeadingZeros(u8),
    TrailingZeros,
    /// The entry of so many bytes that an address in a constant object leads to.
    Table(ObjectId, u8),
}

pub trait Observer<'a> {
    fn observe(&mut self, _event: Event<'a>, _memory: &Memory) {}

    /// Whether the run is to go on into a block.
    fn wants(&self, _position: Position) -> bool {
        true
    }

    /// Returns whether the run has made progress, and so deserves more steps.
    fn depends(&mut self, _dependency: Dependency<'a>, _memory: &Memory) -> bool {
        false
    }

    /// The tag of the input at this position.
    fn tag_input(&mut self, _position: usize, _input: &Input) -> Option<Tag> {
        None
    }

    /// The tag of a result of this type, one of whose operands has a tag.
    fn tag_result(
        &mut self,
        _how: Derivation,
        _operands: [Value; 2],
        _scalar: Scalar,
        _memory: &Memory,
    ) -> Option<Tag> {
        None
    }
}

/// The observer of a plain run, which ignores everything.
impl Observer<'_> for () {}

/// Both see the events, and either keeps the run going. The tags and the dependencies are the first's.
impl<'a, First: Observer<'a>, Second: Observer<'a>> Observer<'a> for (First, Second) {
    fn observe(&mut self, event: Event<'a>, memory: &Memory) {
        self.0.observe(event, memory);
        self.1.observe(event, memory);
    }

    fn wants(&self, position: Position) -> bool {
        self.0.wants(position) || self.1.wants(position)
    }

    fn depends(&mut self, dependency: Dependency<'a>, memory: &Memory) -> bool {
        self.0.depends(dependency, memory)
    }

    fn tag_input(&mut self, position: usize, input: &Input) -> Option<Tag> {
        self.0.tag_input(position, input)
    }

    fn tag_result(&mut self, how: Derivation, operands: [Value; 2], scalar: Scalar, memory: &Memory) -> Option<Tag> {
        self.0.tag_result(how, operands, scalar, memory)
    }
}

/// A number that tells a piece of the program from all others, namely its address. The eight numbers after it are free
/// for the tests inside that piece.
pub fn site<T>(piece: &T) -> u64 {
    std::ptr::from_ref(piece).addr() as u64
}

impl Mapping {
    pub fn apply(self, number: i128, memory: &Memory) -> i128 {
        let code = number as u8;
        match self {
            Mapping::Classes => CLASSES.iter().filter(|(_, _, has)| has(&code)).map(|(_, bit, _)| 1 << bit).sum(),
            Mapping::Lower => code.to_ascii_lowercase().into(),
            Mapping::Upper => code.to_ascii_uppercase().into(),
            Mapping::Magnitude => number.abs(),
            Mapping::Ones => number.count_ones().into(),
            Mapping::LeadingZeros(bits) => i128::from(number.leading_zeros()) + i128::from(bits) - 128,
            Mapping::TrailingZeros => number.trailing_zeros().into(),
            Mapping::Table(object, size) => match memory.objects[object].peek(split(number).1, size.into()) {
                Some(Content::Number(entry)) => entry.number,
                _ => 0,
            },
        }
    }
}

/// A function's name, its bit in glibc's table, and the characters that have that bit.
type CharacterClass = (&'static str, u8, fn(&u8) -> bool);

pub const CLASSES: [CharacterClass; 12] = [
    ("isblank", 0, |code| matches!(code, b' ' | b'\t')),
    ("iscntrl", 1, u8::is_ascii_control),
    ("ispunct", 2, u8::is_ascii_punctuation),
    ("isalnum", 3, u8::is_ascii_alphanumeric),
    ("isupper", 8, u8::is_ascii_uppercase),
    ("islower", 9, u8::is_ascii_lowercase),
    ("isalpha", 10, u8::is_ascii_alphabetic),
    ("isdigit", 11, u8::is_ascii_digit),
    ("isxdigit", 12, u8::is_ascii_hexdigit),
    ("isspace", 13, |code| matches!(code, b' ' | 9..=13)),
    ("isprint", 14, |code| matches!(code, b' '..=b'~')),
    ("isgraph", 15, u8::is_ascii_graphic),
];
