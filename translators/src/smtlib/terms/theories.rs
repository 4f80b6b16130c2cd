//! The literals and indexed functions of arrays and bit-vectors.

use saddle_ir::theory::{self, Excess, Operator, bits};
use saddle_ir::{Integer, Sort, Term};

use super::{Terms, Typed, members};
use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::operators::{Operands, number};

/// An index such as a width.
fn index(place: &Sexp) -> Result<Integer, Error> {
    let digits = place.word().filter(|word| word.bytes().all(|byte| byte.is_ascii_digit()));
    digits.and_then(|digits| digits.parse().ok()).ok_or_else(|| place.malformed("expected a numeral"))
}

fn within_limits<T>(place: &Sexp, outcome: Result<T, Excess>) -> Result<T, Error> {
    outcome.map_err(|excess| place.unsupported(excess.to_string()))
}

pub(super) fn width(place: &Sexp) -> Result<u32, Error> {
    let count = index(place)?;
    if count.is_zero() {
        return Err(place.malformed("a bit-vector needs a bit"));
    }
    let sort = within_limits(place, Sort::bits(u64::try_from(count).unwrap_or(u64::MAX)))?;
    Ok(sort.width().expect("a bit-vector"))
}

/// The value of a word such as `#b101` or `#x5`, if it is one.
pub fn bit_vector_literal(word: &str) -> Option<Result<Term, Excess>> {
    let (radix, digits) =
        word.strip_prefix("#x").map(|rest| (16u32, rest)).or(word.strip_prefix("#b").map(|rest| (2, rest)))?;
    let width = digits.len() as u64 * u64::from(radix.ilog2());
    let value = || Integer::from_str_radix(digits, radix).expect("these are digits");
    let is_literal = width > 0 && digits.chars().all(|digit| digit.is_digit(radix));
    is_literal.then(|| Sort::bits(width).map(|_| bits::constant(width as u32, value())))
}

pub(super) fn literal(place: &Sexp, word: &str) -> Result<Term, Error> {
    let literal = bit_vector_literal(word).ok_or_else(|| place.malformed(format!("`{word}` is no bit-vector")))?;
    within_limits(place, literal)
}

/// `(_ bv5 8)`, given what follows the `_`.
pub(super) fn indexed_constant(place: &Sexp, parts: &[Sexp]) -> Result<Term, Error> {
    let value = |name: &Sexp| {
        name.word()?.strip_prefix("bv").filter(|d| d.bytes().all(|b| b.is_ascii_digit()))?.parse::<Integer>().ok()
    };
    match parts {
        [name, count] if value(name).is_some() => {
            Ok(bits::constant(width(count)?, value(name).expect("it has a value")))
        }
        _ => Err(place.unsupported(format!("the constant {place}"))),
    }
}

impl Terms {
    /// The application of a function that is written as a list, such as `(_ extract 7 0)`.
    pub(super) fn apply_compound(&mut self, head: &Sexp, operands: &Operands) -> Result<Typed, Error> {
        let unsupported = || head.unsupported(format!("the function {head}"));
        let (word, name, rest) = match head.application() {
            Some((word @ ("_" | "as"), [name, rest @ ..])) => (word, name.expect_symbol("a function")?, rest),
            Some(("_" | "as" | "lambda", _)) => return Err(unsupported()),
            _ => return Err(head.malformed("expected a function")),
        };
        let operands = &Operands { name, ..*operands };
        let term = match (word, name, rest) {
            ("_", "divisible", [index]) => {
                let positive = index.word().and_then(number).filter(|n| n.ty() == Sort::Int && n.above(0).is_true());
                operands.divisible(positive.ok_or_else(|| index.malformed("expected a positive numeral"))?)
            }
            _ if !self.has_theories => Err(unsupported()),
            ("as", "const", [sort]) => match self.sort(sort)? {
                Sort::Array(array) => operands.explained(Operator::Fill(array).checked(operands.terms)),
                result if self.is_declared(name) => return self.apply_at_sort(head, operands, result),
                _ => Err(sort.malformed("expected the sort of an array")),
            },
            ("as", _, [sort]) if self.is_declared(name) => return self.apply_at_sort(head, operands, self.sort(sort)?),
            ("_", "is", [constructor]) => {
                let name = match constructor.list() {
                    Some([word, name, _]) if word.word() == Some("as") => name,
                    // Z3 writes the constructor with its sorts, as in `(_ is (pair (Int Int) Pair))`.
                    Some([name, ..]) => name,
                    _ => constructor,
                };
                members::test(name.expect_symbol("a constructor")?, operands)
            }
            ("_", "update" | "update-field", [field]) => members::update(field, operands),
            ("_", _, indices) if theory::named(name, &vec![1; indices.len()], &[]).is_some() => {
                let mut indices = indices.iter().map(index).collect::<Result<Vec<Integer>, Error>>()?;
                if let (Some(width), true) =
                    (operands.terms.first().and_then(|t| t.ty().width()), name.starts_with("rotate"))
                {
                    indices.iter_mut().for_each(|distance| *distance %= Integer::from(width));
                }
                let indices: Vec<u32> = indices.iter().map(|index| u32::try_from(index).unwrap_or(u32::MAX)).collect();
                operands.explained(theory::named(name, &indices, operands.terms).ok_or_else(unsupported)?)
            }
            _ => Err(unsupported()),
        };
        term.map(Typed::from)
    }
}
