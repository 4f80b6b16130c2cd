//! The default value of each sort. A model gives it to a variable that it does not list, and a field has it in a value
//! that another constructor made.

use std::sync::{Mutex, PoisonError};

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::bits;
use super::operator::Operator;
use crate::{Sort, Term};

impl Sort {
    /// False, zero, the array of these, or the first constructor over these. For a recursive datatype it is the
    /// first constructor that makes a value of the least depth.
    pub fn default_value(self) -> Term {
        match self {
            Sort::Bool => Term::bool(false),
            Sort::Int | Sort::Real => Term::int(0),
            Sort::Bits(width) => bits::constant(width, 0),
            Sort::Array(array) => cached(self, || Operator::Fill(array).of([array.element.default_value()])),
            Sort::Data(datatype) => cached(self, || {
                let case = datatype.default_case();
                let fields = datatype.constructors[case].fields.iter();
                Operator::Construct(datatype, case).of(fields.map(|(_, sort)| sort.default_value()))
            }),
        }
    }
}

/// Compound sorts share their parts, so each value is remembered.
fn cached(sort: Sort, build: impl FnOnce() -> Term) -> Term {
    static VALUES: Mutex<FxHashMap<Sort, Term>> = Mutex::new(FxHashMap::with_hasher(FxBuildHasher));
    let values = || VALUES.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(known) = values().get(&sort) {
        return *known;
    }
    // The lock is not held here, since `build` asks for the values of other sorts.
    let value = build();
    values().insert(sort, value);
    value
}
