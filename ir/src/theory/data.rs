//! Records, enumerations and other datatypes that are not recursive.

use super::{Datatype, Interned, Operator, operands_of};
use crate::{Kind, Term};

pub(super) fn construct(datatype: Interned<Datatype>, case: usize, fields: &[Term]) -> Term {
    let source = |i: usize| Some(operands_of(Operator::Field(datatype, case, i), *fields.get(i)?)?[0]);
    let is_copy =
        |whole: &Term| datatype.constructors.len() == 1 && (1..fields.len()).all(|i| source(i) == Some(*whole));
    source(0).filter(is_copy).unwrap_or_else(|| Operator::Construct(datatype, case).node(fields))
}

pub(super) fn is(datatype: Interned<Datatype>, case: usize, value: Term) -> Term {
    match value.top() {
        Kind::Apply(Operator::Construct(_, own), _) => Term::bool(*own == case),
        _ if datatype.constructors.len() == 1 => Term::bool(true),
        _ if datatype.constructors[case].fields.is_empty() => value.equals(construct(datatype, case, &[])),
        _ => Operator::Is(datatype, case).node(&[value]),
    }
}

pub(super) fn field(datatype: Interned<Datatype>, case: usize, field: usize, value: Term) -> Term {
    match value.top() {
        Kind::Apply(Operator::Construct(_, own), fields) if *own == case => fields[field],
        Kind::Apply(Operator::Construct(..), _) => datatype.constructors[case].fields[field].1.default_value(),
        _ => Operator::Field(datatype, case, field).node(&[value]),
    }
}
