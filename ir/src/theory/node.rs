//! Builds and takes apart the node of a term that applies a theory's operator, without any simplification.

use super::operator::Operator;
use crate::{Kind, Term};

impl Operator {
    /// The application as it is. The operands must suit the operator, and be in normal form for it.
    pub(super) fn node(self, operands: &[Term]) -> Term {
        Term::intern(Kind::Apply(self, operands.to_vec()))
    }
}

/// The operands of a term that applies this operator.
pub fn operands_of(operator: Operator, term: Term) -> Option<&'static [Term]> {
    match term.top() {
        Kind::Apply(applied, operands) if *applied == operator => Some(operands),
        _ => None,
    }
}
