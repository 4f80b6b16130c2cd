//! Arrays, bit-vectors and datatypes: their operators, and the sorts that these take.
//!
//! Every operator is total, and folds to a constant when its operands are constants. Evaluation relies on that.

mod arrays;
pub mod bits;
mod data;
mod named;

pub use arrays::cells;
pub use named::named;

pub use crate::sort::{Array, Constructor, Datatype, Excess, Interned, Theories};
use crate::{Kind, Sort, Term};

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
    Excess(Excess),
}

impl From<Excess> for Misfit {
    fn from(excess: Excess) -> Misfit {
        Misfit::Excess(excess)
    }
}

impl Operator {
    /// The application, normalised. Panics when the operands do not suit.
    pub fn of(self, operands: impl IntoIterator<Item = Term>) -> Term {
        let operands = Vec::from_iter(operands);
        self.checked(&operands).unwrap_or_else(|misfit| panic!("{self:?} does not take {operands:?}: {misfit:?}"))
    }

    pub fn checked(self, operands: &[Term]) -> Result<Term, Misfit> {
        let (sorts, _) = self.signature(operands)?;
        if sorts.len() != operands.len() {
            return Err(Misfit::Count(sorts.len()));
        }
        if let Some(position) = (0..sorts.len()).find(|i| !sorts[*i].admits(operands[*i].ty())) {
            return Err(Misfit::Operand(position, describe(sorts[position])));
        }
        if operands.iter().any(|operand| operand.has_calls()) {
            return Err(Misfit::Nested);
        }
        Ok(match self {
            Operator::Same => same(operands[0], operands[1]),
            Operator::Select => arrays::select(operands[0], operands[1]),
            Operator::Store => arrays::store(operands[0], operands[1], operands[2]),
            Operator::Fill(_) => self.node(operands),
            Operator::Construct(datatype, case) => data::construct(datatype, case, operands),
            Operator::Is(datatype, case) => data::is(datatype, case, operands[0]),
            Operator::Field(datatype, case, field) => data::field(datatype, case, field, operands[0]),
            _ => bits::apply(self, operands),
        })
    }

    /// The sorts that the operands must have, given the first, and the sort of the result.
    pub fn signature(self, operands: &[Term]) -> Result<(Vec<Sort>, Sort), Misfit> {
        use Operator::*;
        let sort = |position: usize| operands.get(position).map(|operand| operand.ty());
        let misfit = |position, count, wanted: &str| match sort(position) {
            Some(_) => Misfit::Operand(position, wanted.into()),
            None => Misfit::Count(count),
        };
        let width = |position, count| sort(position).and_then(Sort::width).ok_or_else(|| misfit(position, count, BITS));
        let alike = |count| width(0, count).map(|width| (vec![Sort::Bits(width); count], Sort::Bits(width)));
        Ok(match (self, sort(0)) {
            (Same, Some(own)) if !own.theories().is_empty() => (vec![own; 2], Sort::Bool),
            (Same, _) => return Err(misfit(0, 2, "neither a number nor a formula")),
            (Select, Some(own @ Sort::Array(array))) => (vec![own, array.index], array.element),
            (Store, Some(own @ Sort::Array(array))) => (vec![own, array.index, array.element], own),
            (Select | Store, _) => return Err(misfit(0, if self == Select { 2 } else { 3 }, "an array")),
            (Fill(array), _) => (vec![array.element], Sort::Array(array)),
            (Construct(datatype, case), _) => {
                (datatype.constructors[case].fields.iter().map(|(_, sort)| *sort).collect(), Sort::Data(datatype))
            }
            (Is(datatype, _), _) => (vec![Sort::Data(datatype)], Sort::Bool),
            (Field(datatype, case, field), _) => {
                (vec![Sort::Data(datatype)], datatype.constructors[case].fields[field].1)
            }
            (Add, _) => alike(operands.len().max(2))?,
            (Complement, _) => alike(1)?,
            (Concat, _) => {
                let (high, low) = (width(0, 2)?, width(1, 2)?);
                (vec![Sort::Bits(high), Sort::Bits(low)], Sort::bits(u64::from(high + low))?)
            }
            (Extract(high, low), _) if low > high || high >= width(0, 1)? => {
                return Err(Misfit::Indices("the first index must be below the width, and not below the second"));
            }
            (Extract(high, low), _) => (alike(1)?.0, Sort::Bits(high - low + 1)),
            (SignExtend(more), _) => (alike(1)?.0, Sort::bits(u64::from(width(0, 1)?) + u64::from(more))?),
            (UnsignedAtMost | SignedAtMost, _) => (alike(2)?.0, Sort::Bool),
            (ToInt, _) => (alike(1)?.0, Sort::Int),
            (FromInt(0), _) => return Err(Misfit::Indices("the width must be positive")),
            (FromInt(width), _) => (vec![Sort::Int], Sort::bits(width.into())?),
            _ => alike(2)?,
        })
    }

    /// Whether it makes a constant of constants without folding.
    pub(crate) fn builds_values(self) -> bool {
        matches!(self, Operator::Store | Operator::Fill(_) | Operator::Construct(..))
    }

    fn node(self, operands: &[Term]) -> Term {
        Term::intern(Kind::Apply(self, operands.to_vec()))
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

fn same(a: Term, b: Term) -> Term {
    match (a.top(), b.top()) {
        _ if a == b || a.ty().cardinality() == 1 => Term::bool(true),
        (Kind::Apply(this @ Operator::Construct(..), left), Kind::Apply(that @ Operator::Construct(..), right)) => {
            if this != that {
                return Term::bool(false);
            }
            Term::all(left.iter().zip(right).map(|(s, t)| s.equals(*t)))
        }
        _ if a.is_constant() && b.is_constant() => Term::bool(a.ty().width().is_none() && arrays::agree(a, b)),
        (Kind::Ite(test, s, t), _) if [*s, *t, b].iter().all(|term| term.is_constant()) => {
            Term::ite(*test, s.equals(b), t.equals(b))
        }
        (_, Kind::Ite(_, s, t)) if [*s, *t, a].iter().all(|term| term.is_constant()) => same(b, a),
        _ if a.ty().width().is_some() && bits::Sum::difference(a, b).summands().is_empty() => Term::bool(false),
        _ => Operator::Same.node(&[a.min(b), a.max(b)]),
    }
}

/// The operands of a term that applies this operator.
pub fn operands_of(operator: Operator, term: Term) -> Option<&'static [Term]> {
    match term.top() {
        Kind::Apply(own, operands) if *own == operator => Some(operands),
        _ => None,
    }
}
