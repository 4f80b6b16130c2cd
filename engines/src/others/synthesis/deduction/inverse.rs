//! Runs a production backward: from what its result must be, to what its holes must be.
//!
//! One hole may be *guessed*, which means that a small term is put there. The other holes are *open*. For `A + B` with
//! `A` guessed, the open hole `B` must be the result minus `A`. This works on the production's meaning, so it sees
//! through defined functions.

use saddle_ir::synthesis::Production;
use saddle_ir::theory::Operator;
use saddle_ir::{Kind, Set, Term, Var};

use super::pattern::Pattern;
use crate::others::synthesis::code::{Code, Value};

/// The way from the top of a term to its open holes. All code reads the parameters, and then the guessed hole.
pub enum Inverse {
    /// An open hole, by its position in the production.
    Hole(usize),
    /// An operator that has open holes in one operand. `other` computes the rest.
    Operand { operator: Operator, width: u32, other: Code, inner: Box<Inverse> },
    /// `ite(a = other, b, c)`, with open holes in `a` and `b` alone. The equation is made true at every row.
    Guarded { width: u32, other: Code, side: Box<Inverse>, then: Box<Inverse> },
}

/// An open hole, with the pattern that it must match at each row.
pub type Subgoal = (usize, Vec<Pattern>);

impl Inverse {
    /// The inverse of a production, if each of its open holes occurs once, below operators that can be undone.
    pub fn new(production: &Production, guessed: Option<usize>, parameters: &[Var]) -> Option<Inverse> {
        let mut inputs = parameters.to_vec();
        inputs.extend(guessed.map(|hole| production.holes[hole].variable));
        InverseBuilder { production, inputs }.inverse(production.meaning)
    }

    /// The subgoals under which the term matches the patterns, if there are any. `evaluate` runs code at the rows.
    pub fn subgoals(
        &self,
        patterns: &[Pattern],
        evaluate: &mut impl FnMut(&Code) -> Vec<Value>,
    ) -> Option<Vec<Subgoal>> {
        match self {
            Inverse::Hole(hole) => Some(vec![(*hole, patterns.to_vec())]),
            Inverse::Operand { operator, width, other, inner } => {
                let rows = patterns.iter().zip(evaluate(other));
                let operands = rows.map(|(pattern, other)| pattern.operand(*operator, other.cast_unsigned(), *width));
                inner.subgoals(&operands.collect::<Option<Vec<Pattern>>>()?, evaluate)
            }
            Inverse::Guarded { width, other, side, then } => {
                let equal = evaluate(other).into_iter().map(|other| Pattern::exactly(other.cast_unsigned(), *width));
                let mut subgoals = side.subgoals(&Vec::from_iter(equal), evaluate)?;
                subgoals.extend(then.subgoals(patterns, evaluate)?);
                Some(subgoals)
            }
        }
    }
}

struct InverseBuilder<'a> {
    production: &'a Production,
    inputs: Vec<Var>,
}

impl InverseBuilder<'_> {
    fn open_holes(&self, term: Term) -> Set<Var> {
        term.free_variables().into_iter().filter(|variable| !self.inputs.contains(variable)).collect()
    }

    /// The position of the operand with open holes, if there is exactly one.
    fn open_operand(&self, operands: &[Term]) -> Option<usize> {
        let mut open = (0..operands.len()).filter(|position| !self.open_holes(operands[*position]).is_empty());
        open.next().filter(|_| open.next().is_none())
    }

    fn inverse(&self, term: Term) -> Option<Inverse> {
        let width = term.ty().width()?;
        match term.top() {
            Kind::Var(_) if !self.open_holes(term).is_empty() => {
                self.production.holes.iter().position(|hole| hole.variable.term() == term).map(Inverse::Hole)
            }
            Kind::Apply(operator, operands) => {
                let position = self.open_operand(operands)?;
                if !Pattern::is_invertible(*operator, position) {
                    return None;
                }
                let mut others = operands.clone();
                let inner = self.inverse(others.remove(position))?.into();
                let other = match others[..] {
                    [] => term.ty().default_value(),
                    [only] => only,
                    _ => operator.of(others),
                };
                Some(Inverse::Operand { operator: *operator, width, other: Code::over(&self.inputs, other)?, inner })
            }
            Kind::Ite(condition, then, otherwise) => self.guarded(*condition, *then, *otherwise),
            _ => None,
        }
    }

    fn guarded(&self, condition: Term, then: Term, otherwise: Term) -> Option<Inverse> {
        let Kind::Apply(Operator::Same, sides) = condition.top() else { return None };
        if !self.open_holes(otherwise).is_empty() || !self.open_holes(condition).is_disjoint(&self.open_holes(then)) {
            return None;
        }
        let position = self.open_operand(sides)?;
        Some(Inverse::Guarded {
            width: sides[position].ty().width()?,
            other: Code::over(&self.inputs, sides[1 - position])?,
            side: self.inverse(sides[position])?.into(),
            then: self.inverse(then)?.into(),
        })
    }
}
