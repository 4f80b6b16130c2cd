//! The representation of terms, with the variables and linear combinations that terms hold and that hold terms.
//!
//! Terms are hash-consed: equal terms are one node, so comparison is a pointer test and shared input stays a DAG. Nodes
//! live as long as the process, which is what lets a [`Term`] be `Copy` and cross threads. Each node caches facts about
//! its subterms, so that a question such as [`Term::has_calls`] takes constant time.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};

use crate::sort::Theories;
use crate::theory::operator::Operator;
use crate::{Integer, PredId, Rational, Sort};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Quantifier {
    Forall,
    Exists,
}

impl Quantifier {
    pub fn dual(self) -> Self {
        match self {
            Self::Forall => Self::Exists,
            Self::Exists => Self::Forall,
        }
    }
}

/// The top of a term. Formulas are in negation normal form.
///
/// Hashes order the terms of stored certificates, so new variants go last.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Bool(bool),
    Var(VarData),
    Number(Rational),
    /// A linear combination that is neither a number nor a single summand with coefficient 1.
    Sum(Linear),
    /// Two or more factors, none of them a number.
    Product(Vec<Term>),
    /// Euclidean quotient of integers. `div(x, 0)` is 0.
    Div(Term, Term),
    /// Euclidean remainder of integers. `mod(x, 0)` is `x`.
    Mod(Term, Term),
    Floor(Term),
    /// A choice between two terms that are no formulas.
    Ite(Term, Term, Term),
    /// `t <= 0`.
    Le(Term),
    /// `t < 0`, where `t` is not integral.
    Lt(Term),
    /// `t = 0`.
    Eq(Term),
    /// Equivalence of formulas that hold neither calls nor quantifiers.
    Iff(Term, Term),
    /// Negation of a Boolean variable, an `Eq`, an `Iff` or an `Apply`.
    Not(Term),
    And(Vec<Term>),
    Or(Vec<Term>),
    Quantified(Quantifier, Vec<Var>, Term),
    Call(PredId, Vec<Term>),
    /// A bit-vector constant: its width, and its value read as unsigned.
    Bits(u32, Integer),
    /// An operator of arrays, bit-vectors or datatypes. No operand holds a call.
    Apply(Operator, Vec<Term>),
}

/// The state that a variable belongs to. Problems use `Now` alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Time {
    #[default]
    Now,
    /// The state after a move.
    Next,
    /// The remembered state of a transition invariant.
    Past,
}

/// What identifies a variable. Two variables are the same when all four parts agree.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VarData {
    pub(crate) name: Arc<str>,
    pub(crate) index: u64,
    pub(crate) time: Time,
    pub(crate) sort: Sort,
}

/// A term that is known to be a variable.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(pub(crate) Term);

/// `constant + sum of coefficient * summand`. Summands are sorted and distinct, no coefficient is zero, and no
/// summand is itself a number or a sum.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Linear {
    pub(crate) summands: Vec<(Term, Rational)>,
    pub(crate) constant: Rational,
}

impl Linear {
    /// Whether the value is an integer whatever the variables are.
    pub fn is_integral(&self) -> bool {
        self.constant.is_int()
            && self.summands.iter().all(|(term, coefficient)| term.ty() == Sort::Int && coefficient.is_int())
    }
}

// A node has each of these flags if it or one of its subterms has that feature.
const CALLS: u8 = 1;
const FORALL: u8 = 2;
const EXISTS: u8 = 4;
const NONLINEAR: u8 = 8;
const REALS: u8 = 16;
const NOT_CONSTANT: u8 = 32;

struct TermData {
    kind: Kind,
    sort: Sort,
    flags: u8,
    theories: Theories,
    depth: u32,
    /// Depends on the structure alone, so it is the same in every run.
    hash: u64,
    /// A Bloom filter of the variables below, bound ones included.
    variables: u64,
    /// The negation, once it has been asked for.
    dual: OnceLock<Term>,
    /// The free variables, kept for quantifiers alone.
    free: OnceLock<Box<[Var]>>,
}

/// A handle on an interned term.
#[derive(Clone, Copy)]
pub struct Term(&'static TermData);

/// The table of all terms is split into so many parts, each with a lock, so that threads seldom wait for each other.
const SHARDS: usize = 64;
static TABLE: [Mutex<FxHashMap<&'static Kind, Term>>; SHARDS] =
    [const { Mutex::new(FxHashMap::with_hasher(FxBuildHasher)) }; SHARDS];

impl Term {
    /// Interns a node as it is. The constructors normalise first.
    pub(crate) fn intern(kind: Kind) -> Term {
        let hash = mix(FxBuildHasher.hash_one(&kind));
        let mut shard = TABLE[hash as usize % SHARDS].lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&known) = shard.get(&kind) {
            return known;
        }
        let sort = kind.ty();
        let (mut flags, mut theories, mut depth, mut variables) = (kind.top_flags(), sort.theories(), 0, 0);
        if matches!(kind, Kind::Var(_)) {
            // The top six bits of the hash choose the variable's bit in the filter.
            variables = 1 << (hash >> 58);
        }
        kind.for_each_child(|child| {
            flags |= child.0.flags;
            theories = theories | child.0.theories;
            depth = depth.max(child.0.depth + 1);
            variables |= child.0.variables;
        });
        let (dual, free) = (OnceLock::new(), OnceLock::new());
        let node = Box::leak(Box::new(TermData { kind, sort, flags, theories, depth, hash, variables, dual, free }));
        shard.insert(&node.kind, Term(node));
        Term(node)
    }

    /// The outermost operator, with its operands.
    pub fn top(self) -> &'static Kind {
        &self.0.kind
    }

    /// The sort.
    pub fn ty(self) -> Sort {
        self.0.sort
    }

    /// The length of the longest path to a leaf.
    pub fn depth(self) -> usize {
        self.0.depth as usize
    }

    pub fn has_calls(self) -> bool {
        self.0.flags & CALLS != 0
    }

    pub fn has_quantifier(self, quantifier: Quantifier) -> bool {
        let flag = if quantifier == Quantifier::Forall { FORALL } else { EXISTS };
        self.0.flags & flag != 0
    }

    pub fn is_quantifier_free(self) -> bool {
        self.0.flags & (FORALL | EXISTS) == 0
    }

    /// Whether a product of variables, or a division by one, occurs.
    pub fn is_nonlinear(self) -> bool {
        self.0.flags & NONLINEAR != 0
    }

    pub fn has_real_variables(self) -> bool {
        self.0.flags & REALS != 0
    }

    /// The theories of its sort and of the sorts of its subterms.
    pub fn theories(self) -> Theories {
        self.0.theories
    }

    pub fn as_bool(self) -> Option<bool> {
        if let Kind::Bool(value) = self.top() { Some(*value) } else { None }
    }

    pub fn is_true(self) -> bool {
        self.as_bool() == Some(true)
    }

    pub fn is_false(self) -> bool {
        self.as_bool() == Some(false)
    }

    pub fn as_number(self) -> Option<&'static Rational> {
        if let Kind::Number(value) = self.top() { Some(value) } else { None }
    }

    pub fn is_constant(self) -> bool {
        self.0.flags & NOT_CONSTANT == 0
    }

    pub fn children(self) -> Vec<Term> {
        let mut children = Vec::new();
        self.top().for_each_child(|child| children.push(child));
        children
    }

    /// A Bloom filter of the variables in the term. If two filters share no bit, the terms share no variable.
    pub(crate) fn variable_filter(self) -> u64 {
        self.0.variables
    }

    pub(crate) fn free_cache(self) -> &'static OnceLock<Box<[Var]>> {
        &self.0.free
    }

    pub(crate) fn dual_cache(self) -> &'static OnceLock<Term> {
        &self.0.dual
    }
}

impl Kind {
    pub fn for_each_child(&self, mut visit: impl FnMut(Term)) {
        match self {
            Kind::Bool(_) | Kind::Var(_) | Kind::Number(_) | Kind::Bits(..) => {}
            Kind::Sum(sum) => {
                for (summand, _) in &sum.summands {
                    visit(*summand);
                }
            }
            Kind::Product(terms)
            | Kind::And(terms)
            | Kind::Or(terms)
            | Kind::Call(_, terms)
            | Kind::Apply(_, terms) => {
                for term in terms {
                    visit(*term);
                }
            }
            Kind::Div(a, b) | Kind::Mod(a, b) | Kind::Iff(a, b) => {
                visit(*a);
                visit(*b);
            }
            Kind::Ite(condition, then, otherwise) => {
                visit(*condition);
                visit(*then);
                visit(*otherwise);
            }
            Kind::Floor(a) | Kind::Le(a) | Kind::Lt(a) | Kind::Eq(a) | Kind::Not(a) | Kind::Quantified(_, _, a) => {
                visit(*a)
            }
        }
    }

    fn ty(&self) -> Sort {
        let numeric = |integral| if integral { Sort::Int } else { Sort::Real };
        match self {
            Kind::Var(data) => data.sort,
            Kind::Number(value) => numeric(value.is_int()),
            Kind::Sum(sum) => numeric(sum.is_integral()),
            Kind::Product(factors) => numeric(factors.iter().all(|factor| factor.ty() == Sort::Int)),
            Kind::Div(..) | Kind::Mod(..) | Kind::Floor(_) => Sort::Int,
            Kind::Ite(_, a, b) => a.ty().max(b.ty()),
            Kind::Bits(width, _) => Sort::Bits(*width),
            Kind::Apply(operator, operands) => {
                let sort_at = |position: usize| operands.get(position).map(|operand| operand.ty());
                let (_, result) = operator.signature_at(operands.len(), sort_at).expect("the operands were checked");
                result
            }
            _ => Sort::Bool,
        }
    }

    /// The flags that the top of a term gives it, without those of its children.
    fn top_flags(&self) -> u8 {
        let flag = match self {
            Kind::Bool(_) | Kind::Number(_) | Kind::Bits(..) => return 0,
            Kind::Apply(operator, _) if operator.builds_values() => return 0,
            Kind::Call(..) => CALLS,
            Kind::Quantified(Quantifier::Forall, ..) => FORALL,
            Kind::Quantified(Quantifier::Exists, ..) => EXISTS,
            Kind::Product(_) => NONLINEAR,
            Kind::Div(_, divisor) | Kind::Mod(_, divisor) if !divisor.is_constant() => NONLINEAR,
            Kind::Var(data) if data.sort == Sort::Real => REALS,
            _ => 0,
        };
        flag | NOT_CONSTANT
    }
}

/// The finaliser of SplitMix64, because shards and filters need every bit of the hash to be good.
fn mix(mut x: u64) -> u64 {
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

impl PartialEq for Term {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Term {}

impl Hash for Term {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

/// Variables come first, by name. The order of other terms is arbitrary, but the same in every run.
impl Ord for Term {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        use std::cmp::Ordering;
        match (self.top(), other.top()) {
            _ if self == other => Ordering::Equal,
            (Kind::Var(a), Kind::Var(b)) => a.cmp(b),
            (Kind::Var(_), _) => Ordering::Less,
            (_, Kind::Var(_)) => Ordering::Greater,
            _ => (self.0.hash, std::ptr::from_ref(self.0)).cmp(&(other.0.hash, std::ptr::from_ref(other.0))),
        }
    }
}

impl PartialOrd for Term {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}
