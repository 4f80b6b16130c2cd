//! Arrays. A constant array is a chain of stores on a filled one, and many chains make the same array.

use super::{Operator, operands_of};
use crate::sort::Theories;
use crate::{Kind, Map, Sort, Term};

pub(super) fn select(mut array: Term, index: Term) -> Term {
    while let Some(&[older, place, value]) = operands_of(Operator::Store, array) {
        match place.equals(index).as_bool() {
            Some(true) => return value,
            Some(false) => array = older,
            None => break,
        }
    }
    match array.top() {
        Kind::Apply(Operator::Fill(_), value) => value[0],
        _ => Operator::Select.node(&[array, index]),
    }
}

pub(super) fn store(array: Term, index: Term, value: Term) -> Term {
    match array.top() {
        _ if operands_of(Operator::Select, value) == Some(&[array, index]) => array,
        Kind::Apply(Operator::Store, older) if older[1] == index => store(older[0], index, value),
        Kind::Apply(Operator::Fill(_), filling) if filling[0] == value => array,
        _ => Operator::Store.node(&[array, index, value]),
    }
}

/// The filling of a constant array, and its stores, the latest first.
fn parts(mut array: Term) -> (Term, Vec<(Term, Term)>) {
    let mut stores = Vec::new();
    while let Some(&[older, index, value]) = operands_of(Operator::Store, array) {
        stores.push((index, value));
        array = older;
    }
    (array.children()[0], stores)
}

/// Of a constant array: the value of most cells, and the others in a fixed order.
pub fn cells(array: Term) -> (Term, Vec<(Term, Term)>) {
    let (filling, stores) = parts(array);
    let mut latest = Map::default();
    for (index, value) in stores {
        latest.entry(spelling_among(&latest, index)).or_insert(value);
    }
    latest.retain(|_, value| *value != filling);
    latest.sort_by(|i, _, j, _| i.as_number().cmp(&j.as_number()).then(i.cmp(j)));
    (filling, latest.into_iter().collect())
}

/// The key that is equal to a constant, or else the constant. Only arrays have several spellings.
fn spelling_among<T>(known: &Map<Term, T>, constant: Term) -> Term {
    if !constant.ty().theories().contains(Theories::ARRAYS) {
        return constant;
    }
    known.keys().copied().find(|key| key.equals(constant).is_true()).unwrap_or(constant)
}

/// Whether two constant arrays are equal in every cell.
pub(super) fn agree(a: Term, b: Term) -> bool {
    let Sort::Array(sort) = a.ty() else { unreachable!("other constants have one spelling") };
    let (left, right) = (parts(a), parts(b));
    let mut pairs: Map<Term, [Option<Term>; 2]> = Map::default();
    for (side, stores) in [&left.1, &right.1].into_iter().enumerate() {
        for (index, value) in stores {
            pairs.entry(spelling_among(&pairs, *index)).or_default()[side].get_or_insert(*value);
        }
    }
    let is_covered = pairs.len() as u64 == sort.index.cardinality();
    (is_covered || left.0.equals(right.0).is_true())
        && pairs.values().all(|[s, t]| s.unwrap_or(left.0).equals(t.unwrap_or(right.0)).is_true())
}
