//! The sorts of terms. Those of arrays and datatypes are interned, so a [`Sort`] is as cheap to copy and compare as a
//! term.

use std::fmt::{self, Debug, Display, Formatter};
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::{BitOr, Deref};
use std::sync::{Mutex, OnceLock, PoisonError};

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

/// A record has one constructor, and an enumeration has no fields. `S` is [`Draft`] until the datatype is declared.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Datatype<S = Sort> {
    pub name: String,
    pub constructors: Vec<Constructor<S>>,
}

/// The sort of a field of some datatypes that are declared together.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Draft {
    Known(Sort),
    /// One of those datatypes, by its position.
    Sibling(usize),
}

impl Datatype {
    /// The name of a parametric datatype at some sorts, such as `Pair|Int Bool`. No symbol of a file holds a bar.
    pub fn instance_name(family: &str, arguments: &[impl ToString]) -> String {
        if arguments.is_empty() {
            return family.to_owned();
        }
        let arguments: Vec<String> = arguments.iter().map(ToString::to_string).collect();
        format!("{family}|{}", arguments.join(" "))
    }
}

impl<S> Datatype<S> {
    /// For an instance of a parametric datatype, the name of that datatype and the text of the arguments.
    pub fn as_instance(&self) -> Option<(&str, &str)> {
        self.name.split_once('|')
    }

    /// The datatype as SMT-LIB writes its sort.
    pub fn to_smtlib(&self) -> String {
        match self.as_instance() {
            Some((family, arguments)) => format!("({} {arguments})", quoted(family)),
            None => quoted(&self.name),
        }
    }

    /// The sorts of the fields of all constructors.
    pub fn field_sorts(&self) -> impl Iterator<Item = &S> {
        self.constructors.iter().flat_map(|constructor| &constructor.fields).map(|(_, sort)| sort)
    }

    /// The same datatype, with the image of each field's sort.
    pub fn map_sorts<T>(&self, mut image: impl FnMut(&S) -> T) -> Datatype<T> {
        let mut constructors = Vec::new();
        for Constructor { name, fields } in &self.constructors {
            let fields = fields.iter().map(|(name, sort)| (name.clone(), image(sort))).collect();
            constructors.push(Constructor { name: name.clone(), fields });
        }
        Datatype { name: self.name.clone(), constructors }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Constructor<S = Sort> {
    pub name: String,
    pub fields: Vec<(String, S)>,
}

/// A sort that is past a limit, or that the logic lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Excess {
    #[error("a bit-vector of more than {WIDTH_LIMIT} bits")]
    Width,
    #[error("arrays and datatypes nested more than {NESTING_LIMIT} deep")]
    Nesting,
    #[error("a sort of more than {PART_LIMIT} constructors and fields")]
    Parts,
    #[error("a datatype that has no finite value")]
    Unfounded,
    #[error("a datatype that is recursive through an array")]
    RecursiveArray,
}

/// A set of the theories beyond arithmetic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Theories(u8);

impl Theories {
    pub const NONE: Theories = Theories(0);
    pub const ARRAYS: Theories = Theories(1);
    pub const BITS: Theories = Theories(2);
    pub const DATA: Theories = Theories(4);
    /// Recursive datatypes. It comes with [`Theories::DATA`].
    pub const RECURSION: Theories = Theories(8);
    pub const ALL: Theories = Theories(15);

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

struct SortData<T: 'static> {
    /// It is set before any handle leaves this file. A recursive definition needs the handle first.
    definition: OnceLock<T>,
    /// For a recursive datatype, all that are recursive with it, itself included.
    siblings: OnceLock<Vec<Interned<T>>>,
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
    /// The constructor of a datatype's default value.
    default_case: usize,
}

impl Metrics {
    fn within_limits(self) -> Result<Metrics, Excess> {
        if self.parts > PART_LIMIT {
            return Err(Excess::Parts);
        }
        if self.nesting > NESTING_LIMIT {
            return Err(Excess::Nesting);
        }
        Ok(self)
    }

    /// Counts in a field of this sort, but not its values.
    fn add_field(&mut self, sort: Sort) {
        let field = sort.metrics();
        self.theories = self.theories | field.theories;
        self.nesting = self.nesting.max(field.nesting + 1);
        self.parts += field.parts + 1;
    }
}

type Table<T> = Mutex<FxHashMap<&'static T, Interned<T>>>;

fn intern<T: Hash + Eq>(table: &Table<T>, definition: T, metrics: Metrics) -> Result<Interned<T>, Excess> {
    let metrics = metrics.within_limits()?;
    let mut table = table.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(known) = table.get(&definition) {
        return Ok(*known);
    }
    let hash = FxBuildHasher.hash_one(&definition);
    let handle = Interned::undefined(hash, metrics);
    table.insert(handle.0.definition.get_or_init(|| definition), handle);
    Ok(handle)
}

/// Interns datatypes of which each contains all the others. `default_cases` has a constructor for each, which together
/// build finite values.
pub(crate) fn intern_recursive(
    drafts: Vec<Datatype<Draft>>,
    default_cases: &[usize],
) -> Result<Vec<Interned<Datatype>>, Excess> {
    type Groups = FxHashMap<Vec<Datatype<Draft>>, Vec<Interned<Datatype>>>;
    static GROUPS: Mutex<Groups> = Mutex::new(FxHashMap::with_hasher(FxBuildHasher));
    let theories = Theories::DATA | Theories::RECURSION;
    let mut metrics = Metrics { theories, nesting: 1, parts: 0, values: u64::MAX, default_case: 0 };
    for draft in &drafts {
        metrics.parts += draft.constructors.len() as u64;
        for field in draft.field_sorts() {
            match field {
                Draft::Known(sort) => metrics.add_field(*sort),
                Draft::Sibling(_) => metrics.parts += 1,
            }
        }
    }
    let metrics = metrics.within_limits()?;

    let mut groups = GROUPS.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(known) = groups.get(&drafts) {
        return Ok(known.clone());
    }
    let (hash, mut handles) = (FxBuildHasher.hash_one(&drafts), Vec::new());
    for (position, default_case) in default_cases.iter().copied().enumerate() {
        let hash = FxBuildHasher.hash_one((hash, position));
        handles.push(Interned::undefined(hash, Metrics { default_case, ..metrics }));
    }
    let resolve = |field: &Draft| match *field {
        Draft::Known(sort) => sort,
        Draft::Sibling(position) => Sort::Data(handles[position]),
    };
    for (handle, draft) in handles.iter().zip(&drafts) {
        handle.0.definition.get_or_init(|| draft.map_sorts(resolve));
        handle.0.siblings.get_or_init(|| handles.clone());
    }
    groups.insert(drafts, handles.clone());
    Ok(handles)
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
            default_case: 0,
        };
        intern(&ARRAYS, Array { index, element }, metrics).map(Sort::Array)
    }

    /// A datatype that is not recursive. Panics if there is no constructor.
    pub fn data(datatype: Datatype) -> Result<Interned<Datatype>, Excess> {
        static DATATYPES: Table<Datatype> = Mutex::new(FxHashMap::with_hasher(FxBuildHasher));
        assert!(!datatype.constructors.is_empty(), "a datatype has a constructor");
        let mut metrics = Metrics { theories: Theories::DATA, nesting: 1, parts: 0, values: 0, default_case: 0 };
        for constructor in &datatype.constructors {
            let mut values = 1u64;
            for (_, sort) in &constructor.fields {
                metrics.add_field(*sort);
                values = values.saturating_mul(sort.cardinality());
            }
            metrics.parts += 1;
            metrics.values = metrics.values.saturating_add(values);
        }
        intern(&DATATYPES, datatype, metrics)
    }

    fn metrics(self) -> Metrics {
        let simple = |theories, values| Metrics { theories, nesting: 0, parts: 0, values, default_case: 0 };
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

    /// Adds the datatypes of this sort, each after those that it needs. Those of a group stand together, in order.
    pub fn collect_datatypes(self, found: &mut Set<Interned<Datatype>>) {
        match self {
            Sort::Array(array) => {
                array.index.collect_datatypes(found);
                array.element.collect_datatypes(found);
            }
            Sort::Data(datatype) if !found.contains(&datatype) => {
                let group = datatype.group();
                for sort in group.iter().flat_map(|member| member.field_sorts()) {
                    if let Draft::Known(sort) = datatype.draft_of(*sort) {
                        sort.collect_datatypes(found);
                    }
                }
                found.extend(group);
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
            Sort::Data(datatype) => symbol_of(datatype).unwrap_or_else(|| datatype.to_smtlib()),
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
    fn undefined(hash: u64, metrics: Metrics) -> Interned<T> {
        let (definition, siblings) = (OnceLock::new(), OnceLock::new());
        Interned(Box::leak(Box::new(SortData { definition, siblings, hash, metrics })))
    }

    pub fn definition(self) -> &'static T {
        self.0.definition.get().expect("a sort is defined before it is used")
    }
}

impl Interned<Datatype> {
    /// Whether a value can contain another value of this datatype.
    pub fn is_recursive(self) -> bool {
        self.0.siblings.get().is_some()
    }

    /// The datatypes that must be declared together with this one, itself included.
    pub fn group(self) -> Vec<Interned<Datatype>> {
        self.0.siblings.get().cloned().unwrap_or_else(|| vec![self])
    }

    /// A sort as the declaration of this datatype's group names it.
    pub fn draft_of(self, sort: Sort) -> Draft {
        let position =
            self.0.siblings.get().and_then(|group| group.iter().position(|other| Sort::Data(*other) == sort));
        position.map_or(Draft::Known(sort), Draft::Sibling)
    }

    pub(crate) fn default_case(self) -> usize {
        self.0.metrics.default_case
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
