//! The operators of arrays, bit-vectors and datatypes, and the sorts that each takes and gives.

use std::hash::{Hash, Hasher};

use crate::sort::{Array, Datatype, Excess, Interned, Sort};

/// Bit-vector operators mean what they do in SMT-LIB 2.6, also for a zero divisor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    /// Equality of two terms that are neither numbers nor formulas.
    Same,
    Select,
    Store,
    /// The array with one value in every cell.
    Fill(Interned<Array>),
    /// A constructor, by its position.
    Construct(Interned<Datatype>, usize),
    /// Whether a value was made by a constructor.
    Is(Interned<Datatype>, usize),
    /// A constructor's field. It has its sort's default value in what another constructor made.
    Field(Interned<Datatype>, usize, usize),
    /// Two or more summands, as [`bits::Sum`] arranges them.
    Add,
    Multiply,
    UnsignedQuotient,
    UnsignedRemainder,
    SignedQuotient,
    /// With the sign of the dividend.
    SignedRemainder,
    /// With the sign of the divisor.
    SignedModulo,
    Complement,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    ShiftRightSigned,
    /// The high bits, then the low ones.
    Concat,
    /// From the highest bit to the lowest, both included.
    Extract(u32, u32),
    /// By this many bits.
    SignExtend(u32),
    UnsignedAtMost,
    SignedAtMost,
    /// The bits as an unsigned number.
    ToInt,
    /// This many of an integer's lowest bits.
    FromInt(u32),
    /// A value of a datatype, then the measure's other arguments. Only certificates have measures.
    Measure(Measure),
}

/// A function that is defined by structural recursion. [`super::measure`] makes these, and keeps their definitions.
#[derive(Clone, Copy, Debug)]
pub struct Measure(pub(super) &'static MeasureSignature);

#[derive(Debug, Hash)]
pub(super) struct MeasureSignature {
    pub name: String,
    pub operands: Vec<Sort>,
    pub result: Sort,
}

impl Measure {
    /// A name for people. Different measures may share it.
    pub fn name(self) -> &'static str {
        &self.0.name
    }

    /// The sorts of its operands, and that of its result.
    pub fn sorts(self) -> (&'static [Sort], Sort) {
        (&self.0.operands, self.0.result)
    }
}

impl PartialEq for Measure {
    fn eq(&self, other: &Measure) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Measure {}

impl Hash for Measure {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

/// Why operands do not suit an operator.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Misfit {
    /// How many operands it takes.
    Count(usize),
    /// The position of an operand, and what should stand there.
    Operand(usize, String),
    /// What is wrong with the indices, as in `(_ extract 0 7)`.
    Indices(&'static str),
    /// An operand holds a call.
    Nested,
    /// The sort of the result is past a limit.
    Excess(Excess),
}

impl From<Excess> for Misfit {
    fn from(excess: Excess) -> Misfit {
        Misfit::Excess(excess)
    }
}

impl Operator {
    /// The sorts that the operands must have, given the first, and the sort of the result. `sort` gives the sort of
    /// each operand by its position.
    pub(crate) fn signature_at(
        self,
        operand_count: usize,
        sort: impl Fn(usize) -> Option<Sort>,
    ) -> Result<(Vec<Sort>, Sort), Misfit> {
        use Operator::*;
        // In these closures, `count` is the number of operands that the operator takes.
        let misfit = |position, count, wanted: &str| match sort(position) {
            Some(_) => Misfit::Operand(position, wanted.into()),
            None => Misfit::Count(count),
        };
        let width = |position, count| sort(position).and_then(Sort::width).ok_or_else(|| misfit(position, count, BITS));
        let equal_widths = |count| width(0, count).map(|width| (vec![Sort::Bits(width); count], Sort::Bits(width)));
        Ok(match (self, sort(0)) {
            (Same, Some(first)) if !first.theories().is_empty() => (vec![first; 2], Sort::Bool),
            (Same, _) => return Err(misfit(0, 2, "neither a number nor a formula")),
            (Select, Some(first @ Sort::Array(array))) => (vec![first, array.index], array.element),
            (Store, Some(first @ Sort::Array(array))) => (vec![first, array.index, array.element], first),
            (Select | Store, _) => return Err(misfit(0, if self == Select { 2 } else { 3 }, "an array")),
            (Fill(array), _) => (vec![array.element], Sort::Array(array)),
            (Construct(datatype, case), _) => {
                (datatype.constructors[case].fields.iter().map(|(_, sort)| *sort).collect(), Sort::Data(datatype))
            }
            (Is(datatype, _), _) => (vec![Sort::Data(datatype)], Sort::Bool),
            (Field(datatype, case, field), _) => {
                (vec![Sort::Data(datatype)], datatype.constructors[case].fields[field].1)
            }
            (Measure(measure), _) => (measure.0.operands.clone(), measure.0.result),
            (Add, _) => equal_widths(operand_count.max(2))?,
            (Complement, _) => equal_widths(1)?,
            (Concat, _) => {
                let (high, low) = (width(0, 2)?, width(1, 2)?);
                (vec![Sort::Bits(high), Sort::Bits(low)], Sort::bits(u64::from(high + low))?)
            }
            (Extract(high, low), _) if low > high || high >= width(0, 1)? => {
                return Err(Misfit::Indices("the first index must be below the width, and not below the second"));
            }
            (Extract(high, low), _) => (equal_widths(1)?.0, Sort::Bits(high - low + 1)),
            (SignExtend(more), _) => (equal_widths(1)?.0, Sort::bits(u64::from(width(0, 1)?) + u64::from(more))?),
            (UnsignedAtMost | SignedAtMost, _) => (equal_widths(2)?.0, Sort::Bool),
            (ToInt, _) => (equal_widths(1)?.0, Sort::Int),
            (FromInt(0), _) => return Err(Misfit::Indices("the width must be positive")),
            (FromInt(width), _) => (vec![Sort::Int], Sort::bits(width.into())?),
            _ => equal_widths(2)?,
        })
    }

    /// Whether its application to constants counts as a constant, as a store into a constant array does.
    pub(crate) fn builds_values(self) -> bool {
        matches!(self, Operator::Store | Operator::Fill(_) | Operator::Construct(..))
    }
}

const BITS: &str = "a bit-vector";

/// A sort as a message names it.
pub fn describe(sort: Sort) -> String {
    match sort {
        Sort::Bool => "a formula".into(),
        Sort::Int => "an integer".into(),
        Sort::Real => "a real number".into(),
        Sort::Bits(width) => format!("{BITS} of width {width}"),
        _ => format!("a term of sort {sort}"),
    }
}
