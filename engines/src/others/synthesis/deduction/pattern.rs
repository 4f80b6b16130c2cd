//! Bit patterns, and the inverses of the bit-vector operators on them.
//!
//! A pattern fixes some bits of a word. If `a & 0110` must match `0100`, then `a` must match `?10?`.

use saddle_ir::theory::Operator;

use crate::others::synthesis::words::{distance, ones};

/// The words that agree with `bits` wherever `mask` has a one. `bits` is zero elsewhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Pattern {
    pub bits: u64,
    pub mask: u64,
}

impl Pattern {
    pub const ANY: Pattern = Pattern { bits: 0, mask: 0 };

    fn new(bits: u64, mask: u64) -> Pattern {
        Pattern { bits: bits & mask, mask }
    }

    pub fn exactly(word: u64, width: u32) -> Pattern {
        Pattern::new(word, ones(width))
    }

    pub fn matches(self, word: u64) -> bool {
        word & self.mask == self.bits
    }

    /// The pattern of the words that match both, if there are any.
    pub fn meet(self, other: Pattern) -> Option<Pattern> {
        let is_consistent = (self.bits ^ other.bits) & self.mask & other.mask == 0;
        is_consistent.then_some(Pattern { bits: self.bits | other.bits, mask: self.mask | other.mask })
    }

    /// Whether [`Pattern::operand`] can find the operand at this position.
    pub fn is_invertible(operator: Operator, position: usize) -> bool {
        use Operator::*;
        match operator {
            Complement | And | Or | Xor | Add | Multiply => true,
            ShiftLeft | ShiftRight => position == 0,
            _ => false,
        }
    }

    /// What one operand must match for the result to match this pattern, given the `other` operand. It is `None` if no
    /// operand will do, or if those that do form no pattern.
    pub fn operand(self, operator: Operator, other: u64, width: u32) -> Option<Pattern> {
        let Pattern { bits, mask } = self;
        // Carries go upward, so arithmetic can only be undone on the lowest bits.
        let is_low = mask & mask.wrapping_add(1) == 0;
        match operator {
            Operator::Complement => Some(Pattern::new(!bits, mask)),
            Operator::Xor => Some(Pattern::new(bits ^ other, mask)),
            Operator::And if bits & !other == 0 => Some(Pattern::new(bits, mask & other)),
            Operator::Or if !bits & mask & other == 0 => Some(Pattern::new(bits, mask & !other)),
            Operator::Add if is_low => Some(Pattern::new(bits.wrapping_sub(other), mask)),
            Operator::Multiply if is_low => {
                // The factor is an odd number, which has an inverse, shifted to the left.
                let zeros = other.trailing_zeros();
                let shifted = self.operand(Operator::ShiftLeft, zeros.into(), width)?;
                Some(Pattern::new(shifted.bits.wrapping_mul(inverse(other.unbounded_shr(zeros))), shifted.mask))
            }
            Operator::ShiftLeft if bits & ones(distance(other)) == 0 => {
                Some(Pattern::new(bits.unbounded_shr(distance(other)), mask.unbounded_shr(distance(other))))
            }
            Operator::ShiftRight if bits & !ones(width).unbounded_shr(distance(other)) == 0 => {
                let mask = mask.unbounded_shl(distance(other)) & ones(width);
                Some(Pattern::new(bits.unbounded_shl(distance(other)), mask))
            }
            _ => None,
        }
    }
}

/// The inverse of an odd number modulo 2^64, by Newton's method. The number is its own inverse modulo 8, and each step
/// doubles the bits that are right.
fn inverse(odd: u64) -> u64 {
    let mut inverse = odd;
    for _ in 0..5 {
        inverse = inverse.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(inverse)));
    }
    inverse
}

#[cfg(test)]
mod tests {
    use saddle_ir::theory::bits;

    use super::*;
    use crate::others::synthesis::code::value_of;

    const WIDTH: u32 = 4;

    fn result(operator: Operator, operand: u64, other: u64) -> u64 {
        let count = if operator == Operator::Complement { 1 } else { 2 };
        value_of(operator.of([operand, other][..count].iter().map(|word| bits::constant(WIDTH, *word)))).cast_unsigned()
    }

    #[test]
    fn an_inverse_has_exactly_the_operands_that_give_a_match() {
        use Operator::*;
        for operator in [Complement, And, Or, Xor, Add, Multiply, ShiftLeft, ShiftRight] {
            for other in 0..16 {
                let results = Vec::from_iter((0..16).map(|operand| result(operator, operand, other)));
                for pattern in (0..256).map(|both| Pattern::new(both >> WIDTH, both & 15)) {
                    let wanted = Vec::from_iter((0..16).filter(|operand| pattern.matches(results[*operand as usize])));
                    let inverse = pattern.operand(operator, other, WIDTH);
                    let found = Vec::from_iter((0..16).filter(|word| inverse.is_some_and(|p| p.matches(*word))));
                    let may_fail = matches!(operator, Add | Multiply) && !(pattern.mask + 1).is_power_of_two();
                    assert!(found == wanted || (may_fail && inverse.is_none()), "{operator:?} {other} {pattern:?}");
                }
            }
        }
    }

    #[test]
    fn a_product_is_undone_on_all_64_bits() {
        let (operand, factor) = (0x9e37_79b9_7f4a_7c15_u64, 0xdead_beef_0000_0003);
        let product = Pattern::exactly(operand.wrapping_mul(factor), 64);
        assert_eq!(product.operand(Operator::Multiply, factor, 64), Some(Pattern::exactly(operand, 64)));
    }
}
