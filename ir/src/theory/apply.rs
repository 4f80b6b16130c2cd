//! Applies an operator of arrays, bit-vectors or datatypes: checks the operands, and hands them to the theory that
//! simplifies the application. Equality is simplified here, since all three theories share it.

use super::operator::{Misfit, Operator, describe};
use super::{arrays, bits, data};
use crate::{Kind, Sort, Term};

impl Operator {
    /// The application, normalised. Panics when the operands do not suit.
    pub fn of(self, operands: impl IntoIterator<Item = Term>) -> Term {
        let operands = Vec::from_iter(operands);
        self.checked(&operands).unwrap_or_else(|misfit| panic!("{self:?} does not take {operands:?}: {misfit:?}"))
    }

    /// The application, normalised, or the reason why the operands do not suit.
    pub fn checked(self, operands: &[Term]) -> Result<Term, Misfit> {
        let (sorts, _) = self.signature(operands)?;
        if sorts.len() != operands.len() {
            return Err(Misfit::Count(sorts.len()));
        }
        if let Some(position) = (0..sorts.len()).find(|position| !sorts[*position].admits(operands[*position].ty())) {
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
            Operator::Measure(measure) => measure.apply(operands),
            _ => bits::apply(self, operands),
        })
    }

    /// The sorts that the operands must have, given the first, and the sort of the result.
    pub fn signature(self, operands: &[Term]) -> Result<(Vec<Sort>, Sort), Misfit> {
        self.signature_at(operands.len(), |position| operands.get(position).map(|operand| operand.ty()))
    }
}

/// The equation between two arrays, bit-vectors or values of a datatype.
fn same(a: Term, b: Term) -> Term {
    let are_constant = |terms: [Term; 3]| terms.iter().all(|term| term.is_constant());
    match (a.top(), b.top()) {
        _ if a == b || a.ty().cardinality() == 1 => Term::bool(true),
        (Kind::Apply(this @ Operator::Construct(..), left), Kind::Apply(that @ Operator::Construct(..), right)) => {
            if this != that {
                return Term::bool(false);
            }
            Term::all(left.iter().zip(right).map(|(left, right)| left.equals(*right)))
        }
        // Different constants are different values, unless they are arrays.
        _ if a.is_constant() && b.is_constant() => Term::bool(a.ty().width().is_none() && arrays::agree(a, b)),
        (Kind::Ite(test, then, otherwise), _) if are_constant([*then, *otherwise, b]) => {
            Term::ite(*test, then.equals(b), otherwise.equals(b))
        }
        (_, Kind::Ite(_, then, otherwise)) if are_constant([*then, *otherwise, a]) => same(b, a),
        // The two bit-vectors differ by a constant, as `x + 1` and `x` do.
        _ if a.ty().width().is_some() && bits::Sum::difference(a, b).summands().is_empty() => Term::bool(false),
        _ => Operator::Same.node(&[a.min(b), a.max(b)]),
    }
}
