//! The operators of arrays and bit-vectors by their names in SMT-LIB, which every format uses for them.

use super::bits::{self, Sum};
use super::{Misfit, Operator};
use crate::{Integer, Sort, Term};

/// The operators without indices that are one node. Z3 writes a division that it has looked at with `_i`.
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
            _ => PLAIN.iter().find(|(_, own)| *own == self).map(|(name, _)| (*name, Vec::new())),
        }
    }
}

/// The application of the operator of this name, if there is one with that many indices.
pub fn named(name: &str, indices: &[u32], operands: &[Term]) -> Option<Result<Term, Misfit>> {
    let name = match name {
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
        (_, []) => match PLAIN.iter().find(|(own, _)| *own == name) {
            Some((_, operator)) => *operator,
            None => return derived(name, operands),
        },
        _ => return None,
    };
    let chains = matches!(name, "bvmul" | "bvand" | "bvor" | "bvxor" | "concat") && operands.len() > 2;
    Some(if chains { chain(operands, |a, b| operator.checked(&[a, b])) } else { operator.checked(operands) })
}

/// Associates to the left.
fn chain(operands: &[Term], link: impl Fn(Term, Term) -> Result<Term, Misfit>) -> Result<Term, Misfit> {
    (1..operands.len()).try_fold(operands[0], |left, i| {
        link(left, operands[i]).map_err(|misfit| match misfit {
            Misfit::Operand(1, wanted) => Misfit::Operand(i, wanted),
            other => other,
        })
    })
}

fn unary(operands: &[Term]) -> Result<Term, Misfit> {
    Operator::Complement.checked(operands).map(|_| operands[0])
}

fn binary(operands: &[Term]) -> Result<(Term, Term), Misfit> {
    Operator::UnsignedAtMost.checked(operands).map(|_| (operands[0], operands[1]))
}

type Indexed = fn(u32, Term) -> Result<Term, Misfit>;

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
    let one = |build: fn(Term) -> Term| Some(unary(operands).map(build));
    let two = |build: fn(Term, Term) -> Term| Some(binary(operands).map(|(a, b)| build(a, b)));
    let overflow = |build: fn(Term, Term) -> Term, is_signed| {
        Some(binary(operands).and_then(|(a, b)| overflows(build, is_signed, a, b)))
    };
    match name {
        "bvneg" => one(|a| minus(like(a, 0), a)),
        "bvsub" if operands.len() > 2 => Some(chain(operands, |a, b| binary(&[a, b]).map(|_| minus(a, b)))),
        "bvsub" => two(minus),
        "bvnand" => two(|a, b| Complement.of([And.of([a, b])])),
        "bvnor" => two(|a, b| Complement.of([Or.of([a, b])])),
        "bvxnor" => two(|a, b| Complement.of([Xor.of([a, b])])),
        "bvcomp" => two(|a, b| bit(a.equals(b))),
        "bvredor" => one(|a| bit(!a.equals(like(a, 0)))),
        "bvredand" => one(|a| bit(a.equals(like(a, -1)))),
        "bvult" => two(|a, b| !UnsignedAtMost.of([b, a])),
        "bvugt" => two(|a, b| !UnsignedAtMost.of([a, b])),
        "bvuge" => two(|a, b| UnsignedAtMost.of([b, a])),
        "bvslt" => two(|a, b| !SignedAtMost.of([b, a])),
        "bvsgt" => two(|a, b| !SignedAtMost.of([a, b])),
        "bvsge" => two(|a, b| SignedAtMost.of([b, a])),
        "sbv_to_int" => one(bits::to_signed_int),
        "bvnego" => one(is_least),
        "bvsdivo" => two(|a, b| is_least(a) & b.equals(like(b, -1))),
        "bvusubo" => two(|a, b| !UnsignedAtMost.of([b, a])),
        "bvssubo" => overflow(minus, true),
        "bvuaddo" | "bvsaddo" => overflow(|a, b| Add.of([a, b]), name == "bvsaddo"),
        "bvumulo" | "bvsmulo" => overflow(|a, b| Multiply.of([a, b]), name == "bvsmulo"),
        // The rest are Z3's.
        "bvumul_noovfl" => derived("bvumulo", operands).map(|overflow| Ok(!overflow?)),
        "bvsmul_noovfl" | "bvsmul_noudfl" => derived("bvsmulo", operands).map(|overflow| {
            let overflow = overflow?;
            let is_negative = |a: Term| !SignedAtMost.of([like(a, 0), a]);
            let is_too_large = is_negative(operands[0]).iff(is_negative(operands[1]));
            Ok(!(overflow & if name == "bvsmul_noovfl" { is_too_large } else { !is_too_large }))
        }),
        "ext_rotate_left" => two(|a, distance| rotate_by(ShiftLeft, ShiftRight, a, distance)),
        "ext_rotate_right" => two(|a, distance| rotate_by(ShiftRight, ShiftLeft, a, distance)),
        _ => None,
    }
}

/// Shifts `forth`, and brings the bits that fall out `back` in at the other end.
fn rotate_by(forth: Operator, back: Operator, a: Term, distance: Term) -> Term {
    let width = like(a, bits::width(a).into());
    let distance = Operator::UnsignedRemainder.of([distance, width]);
    Operator::Or.of([forth.of([a, distance]), back.of([a, minus(width, distance)])])
}

fn like(a: Term, value: i64) -> Term {
    bits::constant(bits::width(a), value)
}

fn minus(a: Term, b: Term) -> Term {
    Sum::difference(a, b).into_term()
}

fn bit(formula: Term) -> Term {
    Term::ite(formula, bits::constant(1, 1), bits::constant(1, 0))
}

fn is_least(a: Term) -> Term {
    a.equals(bits::constant(bits::width(a), Integer::ONE << (bits::width(a) as usize - 1)))
}

/// Whether the result at twice the width differs from the result widened.
fn overflows(operation: fn(Term, Term) -> Term, is_signed: bool, a: Term, b: Term) -> Result<Term, Misfit> {
    let more = bits::width(a);
    let wide = |term| if is_signed { Operator::SignExtend(more).checked(&[term]) } else { zero_extend(more, term) };
    Ok(!operation(wide(a)?, wide(b)?).equals(wide(operation(a, b))?))
}
