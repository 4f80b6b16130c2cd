//! The sorts of terms. Those of arrays and datatypes are interned, so a [`Sort`] is as cheap to copy and compare as a
//! term.

use std::fmt::{self, Debug, Display, Formatter};
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::{BitOr, Deref};
use std::sync::{Mutex, PoisonError};

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Set;
use crate::symbol::quoted;

/// The widest bit-vector.
pub const WIDTH_LIMIT: u32 = 1 << 16;
/// How deep arrays and datatypes may nest.
pub const NESTING_LIMIT: u32 = 32;
/// The most constructors and fields of a sort, with those of the sorts inside it counted at each use.
pub const PART_LIMIT: u64 = 100_000;

/// `Int` is a subsort of `Real`: an integer term may stand wherever a real one is expected.
///
/// A variable's sort is part of its hash, and hashes order the terms of stored certificates. So new variants go last.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Sort {
    Bool,
    Int,
    Real,
    /// Bit-vectors of this width. Make it with [`Sort::bits`].
    Bits(u32),
    Array(Interned<Array>),
    Data(Interned<Datatype>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Array {
    pub index: Sort,
    pub element: Sort,
}

/// A datatype that is not recursive. A record has one constructor, and an enumeration has no fields.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Datatype {
    pub name: String,
    pub constructors: Vec<Constructor>,
}

impl Datatype {
    /// The name of a parametric datatype at some sorts, such as `Pair|Int Bool`. No symbol of a file holds a bar.
    pub fn instance_name(family: &str, arguments: &[Sort]) -> String {
        if arguments.is_empty() {
            return family.to_owned();
        }
        let arguments: Vec<String> = arguments.iter().map(Sort::to_string).collect();
        format!("{family}|{}", arguments.join(" "))
    }

    /// For an instance of a parametric datatype, the name of that datatype and the text of the arguments.
    pub fn as_instance(&self) -> Option<(&str, &str)> {
        self.name.split_once('|')
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Constructor {
    pub name: String,
    pub fields: Vec<(String, Sort)>,
}

/// A sort that is past a limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Excess {
    #[error("a bit-vector of more than {WIDTH_LIMIT} bits")]
    Width,
    #[error("arrays and datatypes nested more than {NESTING_LIMIT} deep")]
    Nesting,
    #[error("a sort of more than {PART_LIMIT} constructors and fields")]
    Parts,
}

/// A set of the theories beyond arithmetic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Theories(u8);

impl Theories {
    pub const NONE: Theories = Theories(0);
    pub const ARRAYS: Theories = Theories(1);
    pub const BITS: Theories = Theories(2);
    pub const DATA: Theories = Theories(4);
    pub const ALL: Theories = Theories(7);

    pub fn is_empty(self) -> bool {
        self == Theories::NONE
    }

    pub fn contains(self, other: Theories) -> bool {
        self.0 & other.0 == other.0
    }
}

impl BitOr for Theories {
    type Output = Theories;
    fn bitor(self, other: Theories) -> Theories {
        Theories(self.0 | other.0)
    }
}

/// A handle on the definition of a compound sort.
pub struct Interned<T: 'static>(&'static SortData<T>);

struct SortData<T> {
    definition: T,
    /// Depends on the structure alone, so it is the same in every run.
    hash: u64,
    metrics: Metrics,
}

/// What is computed once for a sort, from the sorts in it.
#[derive(Clone, Copy)]
struct Metrics {
    theories: Theories,
    /// How deep arrays and datatypes nest in it.
    nesting: u32,
    /// What [`PART_LIMIT`] limits.
    parts: u64,
    /// The number of values, or `u64::MAX` if there are more.
    values: u64,
}

type Table<T> = Mutex<FxHashMap<&'static T, Interned<T>>>;

fn intern<T: Hash + Eq>(table: &Table<T>, definition: T, metrics: Metrics) -> Result<Interned<T>, Excess> {
    if metrics.parts > PART_LIMIT {
        return Err(Excess::Parts);
    }
    if metrics.nesting > NESTING_LIMIT {
        return Err(Excess::Nesting);
    }
    let mut table = table.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(known) = table.get(&definition) {
        return Ok(*known);
    }
    let hash = FxBuildHasher.hash_one(&definition);
    let entry = &*Box::leak(Box::new(SortData { definition, hash, metrics }));
    table.insert(&entry.definition, Interned(entry));
    Ok(Interned(entry))
}

impl Sort {
    /// Panics if the width is 0.
    pub fn bits(width: u64) -> Result<Sort, Excess> {
        assert!(width > 0, "a bit-vector has a bit");
        u32::try_from(width).ok().filter(|width| *width <= WIDTH_LIMIT).map(Sort::Bits).ok_or(Excess::Width)
    }

    pub fn array(index: Sort, element: Sort) -> Result<Sort, Excess> {
        static ARRAYS: Table<Array> = Mutex::new(FxHashMap::with_hasher(FxBuildHasher));
        let (of_index, of_element) = (index.metrics(), element.metrics());
        let metrics = Metrics {
            theories: Theories::ARRAYS | of_index.theories | of_element.theories,
            nesting: of_index.nesting.max(of_element.nesting) + 1,
            parts: of_index.parts + of_element.parts + 1,
            values: of_element.values.saturating_pow(of_index.values.min(64) as u32),
        };
        intern(&ARRAYS, Array { index, element }, metrics).map(Sort::Array)
    }

    /// Panics if there is no constructor.
    pub fn data(datatype: Datatype) -> Result<Interned<Datatype>, Excess> {
        static DATATYPES: Table<Datatype> = Mutex::new(FxHashMap::with_hasher(FxBuildHasher));
        assert!(!datatype.constructors.is_empty(), "a datatype has a constructor");
        let mut metrics = Metrics { theories: Theories::DATA, nesting: 1, parts: 0, values: 0 };
        for constructor in &datatype.constructors {
            let mut values = 1u64;
            for field in constructor.fields.iter().map(|(_, sort)| sort.metrics()) {
                metrics.theories = metrics.theories | field.theories;
                metrics.nesting = metrics.nesting.max(field.nesting + 1);
                metrics.parts += field.parts + 1;
                values = values.saturating_mul(field.values);
            }
            metrics.parts += 1;
            metrics.values = metrics.values.saturating_add(values);
        }
        intern(&DATATYPES, datatype, metrics)
    }

    fn metrics(self) -> Metrics {
        let simple = |theories, values| Metrics { theories, nesting: 0, parts: 0, values };
        match self {
            Sort::Bool => simple(Theories::NONE, 2),
            Sort::Int | Sort::Real => simple(Theories::NONE, u64::MAX),
            Sort::Bits(width) => simple(Theories::BITS, 2u64.saturating_pow(width)),
            Sort::Array(array) => array.0.metrics,
            Sort::Data(datatype) => datatype.0.metrics,
        }
    }

    /// Whether a term of sort `other` may stand for a variable of this sort.
    pub fn admits(self, other: Sort) -> bool {
        self == other || (self == Sort::Real && other == Sort::Int)
    }

    pub fn is_numeric(self) -> bool {
        matches!(self, Sort::Int | Sort::Real)
    }

    /// The sort that admits every term that can be compared with one of this sort.
    pub fn widest(self) -> Sort {
        if self == Sort::Int { Sort::Real } else { self }
    }

    pub fn width(self) -> Option<u32> {
        if let Sort::Bits(width) = self { Some(width) } else { None }
    }

    pub fn theories(self) -> Theories {
        self.metrics().theories
    }

    /// The number of values, or `u64::MAX` if there are more.
    pub fn cardinality(self) -> u64 {
        self.metrics().values
    }

    /// Adds the datatypes of this sort, each after those that it needs.
    pub fn collect_datatypes(self, found: &mut Set<Interned<Datatype>>) {
        match self {
            Sort::Array(array) => {
                array.index.collect_datatypes(found);
                array.element.collect_datatypes(found);
            }
            Sort::Data(datatype) if !found.contains(&datatype) => {
                for (_, sort) in datatype.constructors.iter().flat_map(|constructor| &constructor.fields) {
                    sort.collect_datatypes(found);
                }
                found.insert(datatype);
            }
            _ => {}
        }
    }

    /// The sort as SMT-LIB writes it. A datatype has its source's name, unless `symbol_of` gives another.
    pub(crate) fn to_smtlib(self, symbol_of: &dyn Fn(Interned<Datatype>) -> Option<String>) -> String {
        match self {
            Sort::Bool => "Bool".into(),
            Sort::Int => "Int".into(),
            Sort::Real => "Real".into(),
            Sort::Bits(width) => format!("(_ BitVec {width})"),
            Sort::Array(array) => {
                format!("(Array {} {})", array.index.to_smtlib(symbol_of), array.element.to_smtlib(symbol_of))
            }
            Sort::Data(datatype) => match (symbol_of(datatype), datatype.as_instance()) {
                (Some(symbol), _) => symbol,
                (None, Some((family, arguments))) => format!("({} {arguments})", quoted(family)),
                (None, None) => quoted(&datatype.name),
            },
        }
    }
}

/// As SMT-LIB writes it.
impl Display for Sort {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.write_str(&self.to_smtlib(&|_| None))
    }
}

impl Debug for Sort {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        Display::fmt(self, out)
    }
}

impl<T> Interned<T> {
    pub fn definition(self) -> &'static T {
        &self.0.definition
    }
}

impl<T> Deref for Interned<T> {
    type Target = T;
    fn deref(&self) -> &T {
        self.definition()
    }
}

impl<T> Clone for Interned<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Interned<T> {}

impl<T> PartialEq for Interned<T> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl<T> Eq for Interned<T> {}

impl<T> Hash for Interned<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

impl<T> Ord for Interned<T> {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        (self.0.hash, std::ptr::from_ref(self.0)).cmp(&(other.0.hash, std::ptr::from_ref(other.0)))
    }
}

impl<T> PartialOrd for Interned<T> {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Debug for Interned<T> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        write!(out, "sort {:x}", self.0.hash)
    }
}
