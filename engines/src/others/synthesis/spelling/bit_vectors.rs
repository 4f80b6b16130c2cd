//! What the search for a spelling knows of bit-vectors: how a production's operator can give a term, and which other
//! operators give the same.
//!
//! The IR keeps sums in a normal form and folds constants. So `x - 1` arrives as `x + #xff`, and 6 may have to be
//! written as `(1 << 1 | 1) << 1`.

use saddle_ir::theory::Operator;
use saddle_ir::theory::bits::{self, Sum};
use saddle_ir::{Integer, Kind, Term};

/// A multiple up to this one is also written as a sum. Beyond it, that takes too many summands.
const LARGEST_MULTIPLE: u8 = 16;

/// The ways to match the top operator of a pattern. Each pairs parts of the pattern with the terms that they must
/// match. `is_open` says whether a part still has a hole.
pub fn decompositions(pattern: Term, term: Term, is_open: impl Fn(Term) -> bool) -> Vec<Vec<(Term, Term)>> {
    let Kind::Apply(operator, parts) = pattern.top() else { return Vec::new() };
    if is_sum(pattern) && (is_sum(term) || term.is_constant()) {
        let sums = sums(pattern, term, is_open);
        if !sums.is_empty() {
            return sums;
        }
    }
    let operands = match term.top() {
        Kind::Apply(applied, operands) if applied == operator && operands.len() == parts.len() => operands.clone(),
        Kind::Bits(width, value) => operands_of_constant(*operator, parts, *width, value),
        _ => Vec::new(),
    };
    if operands.is_empty() {
        return Vec::new();
    }

    let mut decompositions = vec![parts.iter().copied().zip(operands.iter().copied()).collect()];
    if matches!(operator, Operator::Same | Operator::Multiply | Operator::And | Operator::Or | Operator::Xor) {
        decompositions.push(vec![(parts[0], operands[1]), (parts[1], operands[0])]);
    }
    decompositions
}

/// Whether a term is a sum, or a constant multiple such as a negation.
fn is_sum(term: Term) -> bool {
    match term.top() {
        Kind::Apply(Operator::Add, _) => true,
        Kind::Apply(Operator::Multiply, factors) => factors[0].is_constant(),
        _ => false,
    }
}

fn minus(a: Term, b: Term) -> Term {
    Sum::difference(a, b).into_term()
}

fn multiple(factor: Integer, term: Term) -> Term {
    Sum::new(bits::width(term), [(term, factor)], Integer::ZERO).into_term()
}

/// Shares out a term between the first summand of a pattern that has holes, and the others.
fn sums(pattern: Term, term: Term, is_open: impl Fn(Term) -> bool) -> Vec<Vec<(Term, Term)>> {
    let width = bits::width(term);
    let open: Vec<_> = Sum::of(pattern).summands().iter().filter(|(summand, _)| is_open(*summand)).cloned().collect();
    let Some(((first, factor), others)) = open.split_first() else { return Vec::new() };
    if *factor != Integer::ONE && *factor != bits::modulus(width) - 1 {
        return Vec::new();
    }
    // The part of the pattern without holes is taken off the term. A factor of 1 or -1 is its own inverse.
    let term = minus(term, minus(pattern, Sum::new(width, open.clone(), Integer::ZERO).into_term()));
    let for_first = |share: Term| (*first, multiple(factor.clone(), share));
    if others.is_empty() {
        return vec![vec![for_first(term)]];
    }

    let rest = Sum::new(width, others.to_vec(), Integer::ZERO).into_term();
    let shares = parts_of_sum(term).into_iter().flat_map(|part| [part, minus(term, part)]);
    shares.map(|share| vec![for_first(share), (rest, minus(term, share))]).collect()
}

/// Parts of a sum that are worth spelling by themselves.
fn parts_of_sum(term: Term) -> Vec<Term> {
    let (sum, width) = (Sum::of(term), bits::width(term));
    let is_small = |number: &Integer| *number <= Integer::from(LARGEST_MULTIPLE);
    let constant = bits::constant(width, sum.constant().clone());
    match sum.summands() {
        [] if *sum.constant() <= Integer::ONE => Vec::new(),
        [] if is_small(sum.constant()) || sum.constant() % 2 == 1 => vec![bits::constant(width, 1)],
        [] => Vec::new(),
        [(only, factor)] if sum.constant().is_zero() && is_small(factor) => vec![*only],
        // A negation is a difference from 0.
        [_] => vec![constant],
        [(first, factor), ..] => vec![multiple(factor.clone(), *first)],
    }
}

/// Operands from which an operator makes a constant, and which are smaller than it. There may be none.
fn operands_of_constant(operator: Operator, parts: &[Term], width: u32, value: &Integer) -> Vec<Term> {
    let constant = |value: Integer| bits::constant(width, value);
    match operator {
        Operator::Complement if bits::signed(width, value) < Integer::ZERO => vec![constant(!value)],
        Operator::Or | Operator::Xor if *value > Integer::ONE && value % 2 == 1 => {
            vec![constant(value - 1), constant(Integer::ONE)]
        }
        Operator::ShiftLeft => {
            let distance = bits::value(parts[1]).map_or(Some(1), |distance| usize::try_from(distance).ok());
            match (distance, value.trailing_zeros()) {
                (Some(distance), Some(zeros)) if distance <= zeros => {
                    vec![constant(value >> distance), constant(distance.into())]
                }
                _ => Vec::new(),
            }
        }
        _ => Vec::new(),
    }
}

/// Equal terms with other operators: by De Morgan's laws, and a complement as an exclusive or, or as a difference.
pub fn variants(term: Term) -> Vec<Term> {
    let not = |operand: Term| Operator::Complement.of([operand]);
    match term.top() {
        Kind::Apply(Operator::And, operands) => vec![not(Operator::Or.of(operands.iter().copied().map(not)))],
        Kind::Apply(Operator::Or, operands) => vec![not(Operator::And.of(operands.iter().copied().map(not)))],
        Kind::Apply(Operator::Complement, operands) => {
            let ones = bits::constant(bits::width(term), -1);
            vec![Operator::Xor.of([ones, operands[0]]), minus(ones, operands[0])]
        }
        _ => Vec::new(),
    }
}
