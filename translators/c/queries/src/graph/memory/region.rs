//! The layout of memory as arrays. A *region* is a set of allocation sites that share arrays, and a *table* is the
//! array for one field of a region.

use std::ops::Range;

use saddle_c_program::Scalar;
use saddle_ir::{Integer, Map, Rational, Set, Term, Var};

use crate::graph::SiteId;
use crate::graph::action::Access;

/// One site that has a single block, or the sites with many blocks that some pointer cannot tell apart.
#[derive(Clone)]
pub struct Region {
    pub sites: Set<SiteId>,
    pub is_many: bool,
    pub tables: Vec<Table>,
    /// The position of the table of each access, by its offset, its type and the array that it stays in.
    pub fields: Map<FieldKey, usize>,
}

pub type FieldKey = (Term, Scalar, Option<(Term, i64)>);

/// The cells of one type at the offsets `first + k * stride`.
#[derive(Clone)]
pub struct Table {
    pub scalar: Scalar,
    pub first: Integer,
    pub stride: Integer,
    /// The bytes that its accesses stay in.
    pub extent: Range<i64>,
    /// Whether `k` is the index. Otherwise it is the offset, since `k` would need a division.
    pub is_counted: bool,
    pub parts: Vec<Var>,
    /// 1 in the cells that have been written, where those may hold values that uninitialised ones may not.
    pub written: Option<Var>,
}

pub fn key(access: &Access) -> FieldKey {
    (access.offset, access.scalar, access.array)
}

impl Table {
    /// `k`, if it is a linear term.
    pub fn count(&self, offset: Term) -> Option<Term> {
        let count = (offset - Term::number(self.first.clone())).scaled(&(Rational::ONE / &self.stride));
        count.linear().is_integral().then_some(count)
    }
}

impl Region {
    /// The table of an access and its indices there: the block if there are many, then the cell if a block has several.
    pub fn place(&self, access: &Access) -> (&Table, Vec<Term>) {
        let table = &self.tables[self.fields[&key(access)]];
        let mut indices = Vec::new();
        if self.is_many {
            indices.push(access.block);
        }
        if !table.stride.is_zero() {
            let count = if table.is_counted { table.count(access.offset) } else { None };
            indices.push(count.unwrap_or(access.offset));
        }
        (table, indices)
    }
}
