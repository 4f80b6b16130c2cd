//! Builds terms of arrays and bit-vectors from the names of their operators in SMT-LIB, which every format uses.
//!
//! Some names are operators of the IR. The others are written with those: `(bvult a b)` is `not (bvule b a)`.

use super::bits::{self, Sum};
use super::operator::{Misfit, Operator};
use crate::{Integer, Sort, Term};

/// The names of the IR's operators that have no indices.
const PLAIN: [(&str, Operator); 20] = [
    ("select", Operator::Select),
    ("store", Operator::Store),
    ("bvadd", Operator::Add),
    ("bvmul", Operator::Multiply),
    ("bvudiv", Operator::UnsignedQuotient),
    ("bvurem", Operator::UnsignedRemainder),
    ("bvsdiv", Operator::SignedQuotient),
    ("bvsrem", Operator::SignedRemainder),
    ("bvsmod", Operator::SignedModulo),
    ("bvnot", Operator::Complement),
    ("bvand", Operator::And),
    ("bvor", Operator::Or),
    ("bvxor", Operator::Xor),
    ("bvshl", Operator::ShiftLeft),
    ("bvlshr", Operator::ShiftRight),
    ("bvashr", Operator::ShiftRightSigned),
    ("concat", Operator::Concat),
    ("bvule", Operator::UnsignedAtMost),
    ("bvsle", Operator::SignedAtMost),
    ("bv2nat", Operator::ToInt),
];

impl Operator {
    /// The name and the indices that [`named`] reads. Equality, filled arrays and datatypes have none.
    pub fn name(self) -> Option<(&'static str, Vec<u32>)> {
        match self {
            Operator::Extract(high, low) => Some(("extract", vec![high, low])),
            Operator::SignExtend(more) => Some(("sign_extend", vec![more])),
            Operator::FromInt(width) => Some(("int2bv", vec![width])),
            _ => PLAIN.iter().find(|(_, operator)| *operator == self).map(|(name, _)| (*name, Vec::new())),
        }
    }
}

/// The application of the operator of this name, if there is one with that many indices.
pub fn named(name: &str, indices: &[u32], operands: &[Term]) -> Option<Result<Term, Misfit>> {
    let name = match name {
        // Z3 adds `_i` to a division once it has dealt with a zero divisor.
        "bvudiv_i" | "bvurem_i" | "bvsdiv_i" | "bvsrem_i" | "bvsmod_i" => name.trim_end_matches("_i"),
        "ubv_to_int" | "bv2int" => "bv2nat",
        "int_to_bv" | "nat2bv" => "int2bv",
        _ => name,
    };
    let operator = match (name, indices) {
        ("extract", [high, low]) => Operator::Extract(*high, *low),
        ("sign_extend", [more]) => Operator::SignExtend(*more),
        ("int2bv", [width]) => Operator::FromInt(*width),
        (_, [index]) => return indexed(name).map(|build| build(*index, unary(operands)?)),
        (_, []) => match PLAIN.iter().find(|(known, _)| *known == name) {
            Some((_, operator)) => *operator,
            None => return derived(name, operands),
        },
        _ => return None,
    };
    let chains = matches!(name, "bvmul" | "bvand" | "bvor" | "bvxor" | "concat") && operands.len() > 2;
    Some(if chains { chain(operands, |a, b| operator.checked(&[a, b])) } else { operator.checked(operands) })
}

/// Applies a binary operator to many operands, from the left. A misfit names the operand's position among them all.
fn chain(operands: &[Term], link: impl Fn(Term, Term) -> Result<Term, Misfit>) -> Result<Term, Misfit> {
    let mut left = operands[0];
    for (position, operand) in operands.iter().enumerate().skip(1) {
        left = link(left, *operand).map_err(|misfit| match misfit {
            Misfit::Operand(1, wanted) => Misfit::Operand(position, wanted),
            other => other,
        })?;
    }
    Ok(left)
}

/// The operand, if there is exactly one and it is a bit-vector.
fn unary(operands: &[Term]) -> Result<Term, Misfit> {
    Operator::Complement.checked(operands).map(|_| operands[0])
}

/// The operands, if they are exactly two bit-vectors of one width.
fn binary(operands: &[Term]) -> Result<(Term, Term), Misfit> {
    Operator::UnsignedAtMost.checked(operands).map(|_| (operands[0], operands[1]))
}

/// Builds a term from an index and one bit-vector.
type Indexed = fn(u32, Term) -> Result<Term, Misfit>;

/// The operators with one index that are written with others.
fn indexed(name: &str) -> Option<Indexed> {
    Some(match name {
        "zero_extend" => zero_extend,
        "rotate_left" => |distance, a| Ok(rotate_left(distance, a)),
        "rotate_right" => |distance, a| Ok(rotate_left(bits::width(a) - distance % bits::width(a), a)),
        "bit2bool" => {
            |position, a| Ok(Operator::Extract(position, position).checked(&[a])?.equals(bits::constant(1, 1)))
        }
        "repeat" => |count, a| {
            if count == 0 {
                return Err(Misfit::Indices("the count must be positive"));
            }
            Sort::bits(u64::from(count) * u64::from(bits::width(a)))?;
            Ok(repeat(count, a))
        },
        _ => return None,
    })
}

fn zero_extend(more: u32, a: Term) -> Result<Term, Misfit> {
    Operator::SignExtend(more).signature(&[a])?;
    Ok(if more == 0 { a } else { Operator::Concat.of([bits::constant(more, 0), a]) })
}

fn rotate_left(distance: u32, a: Term) -> Term {
    let width = bits::width(a);
    let kept = width - distance % width;
    if kept == width {
        return a;
    }
    Operator::Concat.of([Operator::Extract(kept - 1, 0).of([a]), Operator::Extract(width - 1, kept).of([a])])
}

/// `count` copies of a bit-vector side by side. Doubling keeps the term small.
fn repeat(count: u32, a: Term) -> Term {
    if count == 1 {
        return a;
    }
    let doubled = Operator::Concat.of([repeat(count / 2, a); 2]);
    if count.is_multiple_of(2) { doubled } else { Operator::Concat.of([doubled, a]) }
}

/// The operators that are written with others.
fn derived(name: &str, operands: &[Term]) -> Option<Result<Term, Misfit>> {
    use Operator::*;
    let with_one = |build: fn(Term) -> Term| Some(unary(operands).map(build));
    let with_two = |build: fn(Term, Term) -> Term| Some(binary(operands).map(|(a, b)| build(a, b)));
    let overflow = |build: fn(Term, Term) -> Term, signedness| {
        Some(binary(operands).and_then(|(a, b)| overflows(build, signedness, a, b)))
    };
    match name {
        "bvneg" => with_one(|a| minus(constant_like(a, 0), a)),
        "bvsub" if operands.len() > 2 => Some(chain(operands, |a, b| binary(&[a, b]).map(|_| minus(a, b)))),
        "bvsub" => with_two(minus),
        "bvnand" => with_two(|a, b| Complement.of([And.of([a, b])])),
        "bvnor" => with_two(|a, b| Complement.of([Or.of([a, b])])),
        "bvxnor" => with_two(|a, b| Complement.of([Xor.of([a, b])])),
        "bvcomp" => with_two(|a, b| bit(a.equals(b))),
        "bvredor" => with_one(|a| bit(!a.equals(constant_like(a, 0)))),
        "bvredand" => with_one(|a| bit(a.equals(constant_like(a, -1)))),
        "bvult" => with_two(|a, b| !UnsignedAtMost.of([b, a])),
        "bvugt" => with_two(|a, b| !UnsignedAtMost.of([a, b])),
        "bvuge" => with_two(|a, b| UnsignedAtMost.of([b, a])),
        "bvslt" => with_two(|a, b| !SignedAtMost.of([b, a])),
        "bvsgt" => with_two(|a, b| !SignedAtMost.of([a, b])),
        "bvsge" => with_two(|a, b| SignedAtMost.of([b, a])),
        "sbv_to_int" => with_one(bits::to_signed_int),
        "bvnego" => with_one(is_least),
        "bvsdivo" => with_two(|a, b| is_least(a) & b.equals(constant_like(b, -1))),
        "bvusubo" => with_two(|a, b| !UnsignedAtMost.of([b, a])),
        "bvssubo" => overflow(minus, Signedness::Signed),
        "bvuaddo" => overflow(|a, b| Add.of([a, b]), Signedness::Unsigned),
        "bvsaddo" => overflow(|a, b| Add.of([a, b]), Signedness::Signed),
        "bvumulo" => overflow(|a, b| Multiply.of([a, b]), Signedness::Unsigned),
        "bvsmulo" => overflow(|a, b| Multiply.of([a, b]), Signedness::Signed),
        // The rest are Z3's.
        "bvumul_noovfl" => derived("bvumulo", operands).map(|overflow| Ok(!overflow?)),
        "bvsmul_noovfl" | "bvsmul_noudfl" => derived("bvsmulo", operands).map(|overflow| {
            let overflow = overflow?;
            let is_negative = |a: Term| !SignedAtMost.of([constant_like(a, 0), a]);
            let is_too_large = is_negative(operands[0]).iff(is_negative(operands[1]));
            Ok(!(overflow & if name == "bvsmul_noovfl" { is_too_large } else { !is_too_large }))
        }),
        "ext_rotate_left" => with_two(|a, distance| rotate_by(ShiftLeft, ShiftRight, a, distance)),
        "ext_rotate_right" => with_two(|a, distance| rotate_by(ShiftRight, ShiftLeft, a, distance)),
        _ => None,
    }
}

/// Shifts `forth`, and brings the bits that fall out `back` in at the other end.
fn rotate_by(forth: Operator, back: Operator, a: Term, distance: Term) -> Term {
    let width = constant_like(a, bits::width(a).into());
    let distance = Operator::UnsignedRemainder.of([distance, width]);
    Operator::Or.of([forth.of([a, distance]), back.of([a, minus(width, distance)])])
}

/// A constant of the same width as `a`.
fn constant_like(a: Term, value: i64) -> Term {
    bits::constant(bits::width(a), value)
}

fn minus(a: Term, b: Term) -> Term {
    Sum::difference(a, b).into_term()
}

/// The bit that is 1 where the formula holds.
fn bit(formula: Term) -> Term {
    Term::ite(formula, bits::constant(1, 1), bits::constant(1, 0))
}

/// That a bit-vector is the least signed number of its width.
fn is_least(a: Term) -> Term {
    a.equals(bits::constant(bits::width(a), Integer::ONE << (bits::width(a) as usize - 1)))
}

#[derive(Clone, Copy)]
enum Signedness {
    Signed,
    Unsigned,
}

/// That an operation overflows: its result at twice the width differs from its result widened.
fn overflows(operation: fn(Term, Term) -> Term, signedness: Signedness, a: Term, b: Term) -> Result<Term, Misfit> {
    let more = bits::width(a);
    let wide = |term| match signedness {
        Signedness::Signed => Operator::SignExtend(more).checked(&[term]),
        Signedness::Unsigned => zero_extend(more, term),
    };
    Ok(!operation(wide(a)?, wide(b)?).equals(wide(operation(a, b))?))
}
