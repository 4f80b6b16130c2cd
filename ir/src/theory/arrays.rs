//! Simplifies reads and writes of arrays, and compares constant arrays.
//!
//! A constant array is a chain of stores on an array that is filled with one value. Many chains make the same array, as
//! when two stores are swapped, so equal constants need not be the same term.

use super::node::operands_of;
use super::operator::Operator;
use crate::sort::Theories;
use crate::{Kind, Map, Sort, Term};

/// Reads a cell, past all the stores that are known to be at other indices.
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

/// Writes a cell. A store that changes nothing is dropped, and so is the store just before it at the same index.
pub(super) fn store(array: Term, index: Term, value: Term) -> Term {
    match array.top() {
        _ if operands_of(Operator::Select, value) == Some(&[array, index]) => array,
        Kind::Apply(Operator::Store, older) if older[1] == index => store(older[0], index, value),
        Kind::Apply(Operator::Fill(_), filling) if filling[0] == value => array,
        _ => Operator::Store.node(&[array, index, value]),
    }
}

/// A constant array, taken apart.
struct Chain {
    /// The value of the cells that no store writes.
    filling: Term,
    /// The index and the value of each store, the latest first.
    stores: Vec<(Term, Term)>,
}

impl Chain {
    fn of(mut array: Term) -> Chain {
        let mut stores = Vec::new();
        while let Some(&[older, index, value]) = operands_of(Operator::Store, array) {
            stores.push((index, value));
            array = older;
        }
        Chain { filling: array.children()[0], stores }
    }
}

/// The filling of a constant array, and the index and value of each cell that differs from it, in a fixed order.
pub fn cells(array: Term) -> (Term, Vec<(Term, Term)>) {
    let Chain { filling, stores } = Chain::of(array);
    let mut latest = Map::default();
    for (index, value) in stores {
        latest.entry(equal_key(&latest, index)).or_insert(value);
    }
    latest.retain(|_, value| *value != filling);
    latest.sort_by(|left, _, right, _| left.as_number().cmp(&right.as_number()).then(left.cmp(right)));
    (filling, latest.into_iter().collect())
}

/// The key that has the same value as a constant, or else the constant. Only with arrays can that be another term.
fn equal_key<T>(known: &Map<Term, T>, constant: Term) -> Term {
    if !constant.ty().theories().contains(Theories::ARRAYS) {
        return constant;
    }
    known.keys().copied().find(|key| key.equals(constant).is_true()).unwrap_or(constant)
}

/// Whether two constant arrays are equal in every cell.
pub(super) fn agree(a: Term, b: Term) -> bool {
    let Sort::Array(sort) = a.ty() else { unreachable!("other constants have one spelling") };
    let (left, right) = (Chain::of(a), Chain::of(b));
    // For each index that either array stores at, the latest value on each side.
    let mut stored: Map<Term, [Option<Term>; 2]> = Map::default();
    for (side, stores) in [&left.stores, &right.stores].into_iter().enumerate() {
        for (index, value) in stores {
            stored.entry(equal_key(&stored, *index)).or_default()[side].get_or_insert(*value);
        }
    }

    // With finitely many indices, the stores may leave no cell in which the two fillings meet.
    let are_all_cells_stored = stored.len() as u64 == sort.index.cardinality();
    if !are_all_cells_stored && !left.filling.equals(right.filling).is_true() {
        return false;
    }
    stored
        .values()
        .all(|[in_left, in_right]| in_left.unwrap_or(left.filling).equals(in_right.unwrap_or(right.filling)).is_true())
}
