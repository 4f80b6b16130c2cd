//! Sorts. The compound ones are interned, so a [`Sort`] is as cheap to copy and compare as a term.

use std::fmt::{self, Debug, Display, Formatter};
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::{BitOr, Deref};
use std::sync::{Mutex, OnceLock, PoisonError};

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::theory::{Operator, bits};
use crate::{Set, Term};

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

    /// For an instance of a parametric datatype, the name of that and the text of the arguments.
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
pub struct Interned<T: 'static>(&'static Entry<T>);

struct Entry<T> {
    definition: T,
    /// Depends on the structure alone, so it is the same in every run.
    hash: u64,
    facts: Facts,
    default: OnceLock<Term>,
}

#[derive(Clone, Copy)]
struct Facts {
    theories: Theories,
    nesting: u32,
    parts: u64,
    /// The number of values, or `u64::MAX` if there are more.
    values: u64,
}

type Table<T> = Mutex<FxHashMap<&'static T, Interned<T>>>;

fn intern<T: Hash + Eq>(table: &Table<T>, definition: T, facts: Facts) -> Result<Interned<T>, Excess> {
    if facts.nesting > NESTING_LIMIT || facts.parts > PART_LIMIT {
        return Err(if facts.parts > PART_LIMIT { Excess::Parts } else { Excess::Nesting });
    }
    let mut table = table.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(known) = table.get(&definition) {
        return Ok(*known);
    }
    let hash = FxBuildHasher.hash_one(&definition);
    let entry = &*Box::leak(Box::new(Entry { definition, hash, facts, default: OnceLock::new() }));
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
        let (i, e) = (index.facts(), element.facts());
        let facts = Facts {
            theories: Theories::ARRAYS | i.theories | e.theories,
            nesting: i.nesting.max(e.nesting) + 1,
            parts: i.parts + e.parts + 1,
            values: e.values.saturating_pow(i.values.min(64) as u32),
        };
        intern(&ARRAYS, Array { index, element }, facts).map(Sort::Array)
    }

    /// Panics if there is no constructor.
    pub fn data(datatype: Datatype) -> Result<Interned<Datatype>, Excess> {
        static DATATYPES: Table<Datatype> = Mutex::new(FxHashMap::with_hasher(FxBuildHasher));
        assert!(!datatype.constructors.is_empty(), "a datatype has a constructor");
        let mut facts = Facts { theories: Theories::DATA, nesting: 1, parts: 0, values: 0 };
        for constructor in &datatype.constructors {
            let mut values = 1u64;
            for field in constructor.fields.iter().map(|(_, sort)| sort.facts()) {
                facts.theories = facts.theories | field.theories;
                facts.nesting = facts.nesting.max(field.nesting + 1);
                facts.parts += field.parts + 1;
                values = values.saturating_mul(field.values);
            }
            facts.parts += 1;
            facts.values = facts.values.saturating_add(values);
        }
        intern(&DATATYPES, datatype, facts)
    }

    fn facts(self) -> Facts {
        let simple = |theories, values| Facts { theories, nesting: 0, parts: 0, values };
        match self {
            Sort::Bool => simple(Theories::NONE, 2),
            Sort::Int | Sort::Real => simple(Theories::NONE, u64::MAX),
            Sort::Bits(width) => simple(Theories::BITS, 2u64.saturating_pow(width)),
            Sort::Array(array) => array.0.facts,
            Sort::Data(datatype) => datatype.0.facts,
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
        self.facts().theories
    }

    /// The number of values, or `u64::MAX` if there are more.
    pub fn cardinality(self) -> u64 {
        self.facts().values
    }

    /// False, zero, the array of these, or the first constructor over these.
    pub fn default_value(self) -> Term {
        match self {
            Sort::Bool => Term::bool(false),
            Sort::Int | Sort::Real => Term::int(0),
            Sort::Bits(width) => bits::constant(width, 0),
            Sort::Array(array) => {
                *array.0.default.get_or_init(|| Operator::Fill(array).of([array.element.default_value()]))
            }
            Sort::Data(datatype) => *datatype.0.default.get_or_init(|| {
                let fields = datatype.constructors[0].fields.iter();
                Operator::Construct(datatype, 0).of(fields.map(|(_, sort)| sort.default_value()))
            }),
        }
    }

    /// Adds the datatypes of this sort, each after those that it needs.
    pub fn collect_datatypes(self, found: &mut Set<Interned<Datatype>>) {
        match self {
            Sort::Array(array) => [array.index, array.element].iter().for_each(|sort| sort.collect_datatypes(found)),
            Sort::Data(datatype) if !found.contains(&datatype) => {
                let fields = datatype.constructors.iter().flat_map(|constructor| &constructor.fields);
                fields.for_each(|(_, sort)| sort.collect_datatypes(found));
                found.insert(datatype);
            }
            _ => {}
        }
    }
}

/// As SMT-LIB writes it.
impl Display for Sort {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.write_str(&crate::smtlib::Printer::default().sort(*self))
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
