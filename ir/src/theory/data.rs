//! Simplifies the constructors, tests and fields of datatypes.
//!
//! Throughout, `case` is the position of a constructor in its datatype.

use super::node::operands_of;
use super::operator::Operator;
use crate::sort::{Datatype, Interned};
use crate::{Kind, Term};

/// A record that is built from all the fields of another one is that record: `pair(p.first, p.second)` is `p`.
pub(super) fn construct(datatype: Interned<Datatype>, case: usize, fields: &[Term]) -> Term {
    let source = |position: usize| {
        let operands = operands_of(Operator::Field(datatype, case, position), *fields.get(position)?)?;
        Some(operands[0])
    };
    if datatype.constructors.len() == 1
        && let Some(record) = source(0)
        && (1..fields.len()).all(|position| source(position) == Some(record))
    {
        return record;
    }
    Operator::Construct(datatype, case).node(fields)
}

/// The formula that says that `value` was made by this constructor.
pub(super) fn is(datatype: Interned<Datatype>, case: usize, value: Term) -> Term {
    match value.top() {
        Kind::Apply(Operator::Construct(_, actual), _) => Term::bool(*actual == case),
        _ if datatype.constructors.len() == 1 => Term::bool(true),
        _ if datatype.constructors[case].fields.is_empty() => value.equals(construct(datatype, case, &[])),
        _ => Operator::Is(datatype, case).node(&[value]),
    }
}

/// A field of this constructor. In a value that another constructor made, it has the default value of its sort.
pub(super) fn field(datatype: Interned<Datatype>, case: usize, field: usize, value: Term) -> Term {
    match value.top() {
        Kind::Apply(Operator::Construct(_, actual), fields) if *actual == case => fields[field],
        Kind::Apply(Operator::Construct(..), _) => datatype.constructors[case].fields[field].1.default_value(),
        _ => Operator::Field(datatype, case, field).node(&[value]),
    }
}

/// All fields of this constructor.
pub fn fields_of(datatype: Interned<Datatype>, case: usize, value: Term) -> Vec<Term> {
    (0..datatype.constructors[case].fields.len()).map(|position| field(datatype, case, position, value)).collect()
}
