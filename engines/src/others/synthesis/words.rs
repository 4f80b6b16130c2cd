//! The operators of bit-vectors on machine words, as SMT-LIB 2.6 defines them.
//!
//! A bit-vector of up to 64 bits is a word with zeros above its width. Each operator works on a whole column of words,
//! so that it is chosen once and its loop is tight.

use saddle_ir::Term;
use saddle_ir::theory::Operator;

/// The word with ones in its lowest `width` bits.
pub fn ones(width: u32) -> u64 {
    !u64::MAX.unbounded_shl(width)
}

/// A word, read in two's complement.
fn signed(word: u64, width: u32) -> i64 {
    (word << (64 - width)).cast_signed() >> (64 - width)
}

/// The distance of a shift. All from 64 on have the same effect.
pub fn distance(word: u64) -> u32 {
    word.min(64) as u32
}

/// A random word. Half of them are of the kinds on which terms tend to differ: small, extreme, or with few bits.
pub fn random_word(width: u32, random: &mut fastrand::Rng) -> u64 {
    let width = width.min(64);
    let sign = 1 << (width - 1);
    let word = match random.u32(0..10) {
        0 => [0, 1, u64::MAX, sign, sign - 1][random.usize(0..5)],
        1 => 1 << random.u32(0..width),
        2 => random.u64(..) << random.u32(0..width),
        3 | 4 => random.u64(0..=width.into()),
        _ => random.u64(..),
    };
    word & ones(width)
}

/// An operator with the widths of its operands.
#[derive(Clone, Copy)]
pub struct WordOperation {
    operator: Operator,
    /// An operand that is an integer counts as 64 bits wide.
    first_width: u32,
    last_width: u32,
}

impl WordOperation {
    pub fn new(operator: Operator, operands: &[Term]) -> WordOperation {
        let width = |operand: Option<&Term>| operand.and_then(|operand| operand.ty().width()).unwrap_or(64);
        WordOperation { operator, first_width: width(operands.first()), last_width: width(operands.last()) }
    }

    /// Replaces each word of `left` by the operator's result on it and on the word of `right` in the same row. A
    /// comparison gives 0 or 1.
    pub fn apply(self, left: &mut [i64], right: &[i64]) {
        let WordOperation { operator, first_width: width, last_width } = self;
        let columns = Columns { left, right, width };
        match operator {
            Operator::Add => columns.unsigned(width, u64::wrapping_add),
            Operator::Multiply => columns.unsigned(width, u64::wrapping_mul),
            Operator::UnsignedQuotient => columns.unsigned(width, |a, b| a.checked_div(b).unwrap_or(u64::MAX)),
            Operator::UnsignedRemainder => columns.unsigned(width, |a, b| a.checked_rem(b).unwrap_or(a)),
            Operator::SignedQuotient => columns.signed(width, signed_quotient),
            Operator::SignedRemainder => columns.signed(width, signed_remainder),
            Operator::SignedModulo => columns.signed(width, signed_modulo),
            Operator::Complement => columns.unsigned(width, |a, _| !a),
            Operator::And => columns.unsigned(width, |a, b| a & b),
            Operator::Or => columns.unsigned(width, |a, b| a | b),
            Operator::Xor => columns.unsigned(width, |a, b| a ^ b),
            Operator::ShiftLeft => columns.unsigned(width, |a, b| a.unbounded_shl(distance(b))),
            Operator::ShiftRight => columns.unsigned(width, |a, b| a.unbounded_shr(distance(b))),
            Operator::ShiftRightSigned => {
                columns.unsigned(width, |a, b| signed(a, width).unbounded_shr(distance(b)).cast_unsigned())
            }
            Operator::Concat => columns.unsigned(width + last_width, |a, b| (a << last_width) | b),
            Operator::Extract(high, low) => columns.unsigned(high - low + 1, |a, _| a >> low),
            Operator::SignExtend(more) => columns.signed(width + more, |a, _| a),
            Operator::Same => columns.unsigned(1, |a, b| (a == b).into()),
            Operator::UnsignedAtMost => columns.unsigned(1, |a, b| (a <= b).into()),
            Operator::SignedAtMost => columns.signed(1, |a, b| (a <= b).into()),
            // A number from 2^63 on becomes the least `i64`, which stands for an unknown one.
            Operator::ToInt => columns.unsigned(64, |a, _| a.min(1 << 63)),
            Operator::FromInt(width) => columns.unsigned(width, |a, _| a),
            _ => unreachable!("{operator:?} has an operand or a result that is no word"),
        }
    }
}

/// The operands of an operation, with the width of the left one.
struct Columns<'a> {
    left: &'a mut [i64],
    right: &'a [i64],
    width: u32,
}

impl Columns<'_> {
    fn unsigned(self, result_width: u32, operation: impl Fn(u64, u64) -> u64) {
        let mask = ones(result_width);
        for (left, right) in self.left.iter_mut().zip(self.right) {
            *left = (operation(left.cast_unsigned(), right.cast_unsigned()) & mask).cast_signed();
        }
    }

    fn signed(self, result_width: u32, operation: impl Fn(i64, i64) -> i64) {
        let width = self.width;
        self.unsigned(result_width, |a, b| operation(signed(a, width), signed(b, width)).cast_unsigned());
    }
}

fn signed_quotient(a: i64, b: i64) -> i64 {
    match b {
        0 if a < 0 => 1,
        0 => -1,
        _ => a.wrapping_div(b),
    }
}

fn signed_remainder(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { a.wrapping_rem(b) }
}

fn signed_modulo(a: i64, b: i64) -> i64 {
    let remainder = signed_remainder(a, b);
    if remainder != 0 && (remainder < 0) != (b < 0) { remainder + b } else { remainder }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use saddle_ir::theory::named;
    use saddle_ir::{Sort, Var};
    use saddle_smt::{Budget, Solver};

    use super::*;
    use crate::others::synthesis::code::{Code, UNKNOWN, Value, constant_of, value_of};

    const BINARY: &str = "bvadd bvsub bvmul bvudiv bvurem bvsdiv bvsrem bvsmod bvand bvor bvxor bvnand bvshl bvlshr \
        bvashr bvcomp bvule bvult bvsle bvsgt";

    /// Each operator on `x` and `y`, as far as its result fits into a word.
    fn applications(x: Term, y: Term, width: u32) -> Vec<Term> {
        let apply = |name: &str, indices: &[u32], operands: &[Term]| named(name, indices, operands).unwrap().unwrap();
        let mut terms = Vec::from_iter(BINARY.split(' ').map(|name| apply(name, &[], &[x, y])));
        terms.extend(["bvnot", "bvneg", "bvredor", "bv2nat"].map(|name| apply(name, &[], &[x])));
        terms.extend(["zero_extend", "sign_extend"].map(|name| apply(name, &[64 - width], &[x])));
        terms.extend([
            x.equals(y),
            apply("bvadd", &[], &[x, y, apply("bvnot", &[], &[x])]),
            apply("extract", &[width - 1, width / 2], &[x]),
            apply("rotate_left", &[3], &[x]),
            apply("int2bv", &[width], &[Term::ite(x.equals(y), Term::int(-3), Term::int(300))]),
            Term::ite(apply("bvslt", &[], &[x, y]), x, y),
        ]);
        terms
    }

    /// All pairs of extreme words, and some random pairs.
    fn rows(width: u32) -> Vec<Vec<Value>> {
        let extremes = [0, 1, ones(width), 1 << (width - 1)].map(u64::cast_signed);
        let mut rows = Vec::from_iter(extremes.iter().flat_map(|x| extremes.map(|y| vec![*x, y])));
        let mut random = fastrand::Rng::with_seed(width.into());
        for _ in 0..24 {
            rows.push(vec![
                random_word(width, &mut random).cast_signed(),
                random_word(width, &mut random).cast_signed(),
            ]);
        }
        rows
    }

    #[test]
    fn each_operator_agrees_with_z3() {
        let budget = Budget::new(Duration::from_secs(300));
        for width in [1, 4, 13, 32, 63, 64] {
            let variables = ["x", "y"].map(|name| Var::new(name, Sort::Bits(width)));
            let (terms, rows) = (applications(variables[0].term(), variables[1].term(), width), rows(width));
            let columns = Vec::from_iter(terms.iter().map(|term| Code::over(&variables, *term).unwrap().values(&rows)));
            let results = Vec::from_iter(terms.iter().map(|term| Var::fresh("result", term.ty())));
            for (position, row) in rows.iter().enumerate() {
                // The operands are variables, so it is Z3 that computes the results, and not the IR.
                let mut solver = Solver::general(&budget);
                for (variable, value) in variables.iter().zip(row) {
                    solver.assert(variable.term().equals(constant_of(*value, variable.ty())));
                }
                for (result, term) in results.iter().zip(&terms) {
                    solver.assert(result.term().equals(*term));
                }
                let model = solver.find_model().unwrap().unwrap();
                for ((result, term), column) in results.iter().zip(&terms).zip(&columns) {
                    assert_eq!(column[position], value_of(model.get(*result)), "{term} at {row:x?}, {width} bits");
                }
            }
        }
    }

    #[test]
    fn the_sign_bit_of_a_word_is_no_unknown() {
        let x = Var::new("x", Sort::Bits(64));
        let half = Operator::ShiftRight.of([x.term(), constant_of(1, x.ty())]);
        assert_eq!(Code::over(&[x], half).unwrap().values(&[vec![UNKNOWN]]), [1 << 62]);
    }
}
