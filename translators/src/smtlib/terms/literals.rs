//! Reads SMT-LIB's bit-vector literals, such as `#b101`, `#x5` and `(_ bv5 8)`, and the numerals that serve as indices.

use saddle_ir::theory::{Excess, bits};
use saddle_ir::{Integer, Sort, Term};

use crate::Error;
use crate::sexp::Sexp;

/// An index such as a width.
pub(super) fn index(place: &Sexp) -> Result<Integer, Error> {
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
    let (radix, digits): (u32, _) = match word.strip_prefix("#x") {
        Some(digits) => (16, digits),
        None => (2, word.strip_prefix("#b")?),
    };
    let width = digits.len() as u64 * u64::from(radix.ilog2());
    if width == 0 || !digits.chars().all(|digit| digit.is_digit(radix)) {
        return None;
    }
    if let Err(excess) = Sort::bits(width) {
        return Some(Err(excess));
    }
    let value = Integer::from_str_radix(digits, radix).expect("these are digits");
    Some(Ok(bits::constant(width as u32, value)))
}

pub(super) fn literal(place: &Sexp, word: &str) -> Result<Term, Error> {
    let literal = bit_vector_literal(word).ok_or_else(|| place.malformed(format!("`{word}` is no bit-vector")))?;
    within_limits(place, literal)
}

/// Reads `(_ bv5 8)`, given what follows the `_`.
pub(super) fn indexed_constant(place: &Sexp, parts: &[Sexp]) -> Result<Term, Error> {
    if let [name, count] = parts
        && let Some(digits) = name.word().and_then(|word| word.strip_prefix("bv"))
        && digits.bytes().all(|byte| byte.is_ascii_digit())
        && let Ok(value) = digits.parse::<Integer>()
    {
        return Ok(bits::constant(width(count)?, value));
    }
    Err(place.unsupported(format!("the constant {place}")))
}
