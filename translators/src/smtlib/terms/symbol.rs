//! What a declared SMT-LIB symbol can stand for: a value, a macro, a relation, a function or a member of a datatype.

use std::sync::Arc;

use saddle_ir::theory::{Datatype, Interned};
use saddle_ir::{Sort, Term, Var};

use super::family::Family;
use crate::Error;
use crate::sexp::Sexp;

/// A term with the sort that SMT-LIB gives it. The two differ for a real number that the IR knows to be whole.
#[derive(Clone, Copy)]
pub(crate) struct Typed {
    pub term: Term,
    pub sort: Sort,
}

impl From<Term> for Typed {
    fn from(term: Term) -> Typed {
        Typed { term, sort: term.ty() }
    }
}

#[derive(Clone)]
pub(super) enum Symbol {
    Value(Typed),
    Macro(Arc<DefinedFunction>),
    /// An unknown relation of Horn clauses, with its number and the sorts of its parameters.
    Relation(usize, Vec<Sort>),
    /// An uninterpreted function, with the sorts of its parameters and of its result.
    Function(Vec<Sort>, Sort),
    Member(Member),
    /// Declared with something that is unsupported, which only matters once the symbol is used.
    Unusable(Error),
}

/// A `define-fun` with parameters.
pub(super) struct DefinedFunction {
    pub parameters: Vec<Var>,
    pub result: Sort,
    pub body: Sexp,
    /// The body sees only what was declared up to here.
    pub scope: Mark,
}

/// A point in the declarations to return to, as the sizes that the tables had then.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mark {
    pub(super) symbols: usize,
    pub(super) sorts: usize,
    pub(super) expansions: usize,
    pub(super) applications: usize,
    pub(super) divisors: usize,
    pub(super) fixed_division: Option<usize>,
}

/// A constructor or a field.
#[derive(Clone)]
pub(super) struct Member {
    pub owner: Owner,
    /// The position of the constructor.
    pub case: usize,
    /// The position of the field in its constructor, or `None` for the constructor itself.
    pub field: Option<usize>,
}

/// The datatype of a member, which may have parameters.
#[derive(Clone)]
pub(super) enum Owner {
    Datatype(Interned<Datatype>),
    Family(Arc<Family>),
}
