//! The plan for a site with a single block: which of its cells become variables, and what stands for the others.

use saddle_ir::{Map, Term, Var};

use crate::analysis::values::Values;
use crate::graph::action::{Access, Action, Contents};
use crate::graph::{Graph, SiteId};
use saddle_c_program::{Class, Scalar, as_i64};

/// The most cells of one block that become variables.
const CELL_LIMIT: usize = 256;
/// The same for a block that each call of unknown code may overwrite.
const HAVOCKED_CELL_LIMIT: usize = 32;
/// An access with more possible offsets than this does not make variables of them.
const SPREAD_LIMIT: i64 = 32;

/// One scalar in memory, as a variable for each of its parts.
#[derive(Clone)]
pub struct CellVariables {
    pub scalar: Scalar,
    pub parts: Vec<Var>,
}

impl CellVariables {
    pub fn terms(&self) -> Vec<Term> {
        self.parts.iter().map(|part| part.term()).collect()
    }
}

/// What stands for the cells without a variable of their own.
#[derive(Clone)]
pub enum Others {
    Unknown,
    /// They start as zeros, and nothing writes to them.
    Zero,
    /// The one that was used last is remembered with its offset `at`, and the rest read as any value.
    Latest {
        at: Var,
        cell: CellVariables,
    },
    /// One is picked in advance. The rest all hold `filling`, and are not read once a write has set `havocked`.
    Picked {
        at: Var,
        cell: CellVariables,
        filling: CellVariables,
        havocked: Var,
    },
}

#[derive(Clone)]
pub struct SitePlan {
    /// By offset and first bit.
    pub cells: Map<(i64, i64), CellVariables>,
    pub others: Others,
    pub size: Option<i64>,
}

/// How a site is used.
#[derive(Default)]
pub struct Usage {
    pub size: Option<i64>,
    pub zeroed: bool,
    pub accesses: Vec<SiteAccess>,
}

/// One access of a site.
pub struct SiteAccess {
    pub access: Access,
    pub is_store: bool,
    /// Whether one run may make it more than once.
    pub is_repeated: bool,
}

pub fn cell_limit(values: &Values, site: SiteId) -> usize {
    if values.is_havocked(site) { HAVOCKED_CELL_LIMIT } else { CELL_LIMIT }
}

/// Whether variables or tables can stand for what an access reads or writes.
pub fn is_plain(values: &Values, access: &Access) -> bool {
    access.scalar.class != Class::Float && !values.is_wild(access.block)
}

pub fn usages(graph: &Graph, values: &Values) -> Map<SiteId, Usage> {
    let mut usages: Map<SiteId, Usage> = Map::default();
    let is_followed = |site: &SiteId| values.single.contains(site) && !values.is_opaque(*site);
    for (block, is_repeated) in graph.blocks.iter().zip(graph.repeated()) {
        for action in &block.actions {
            if let Action::Allocate { site, size, contents, .. } = action
                && is_followed(site)
            {
                let usage = usages.entry(*site).or_default();
                (usage.size, usage.zeroed) = (as_i64(*size), *contents == Contents::Zero);
            }
            let Some(access) = action.access().filter(|access| is_plain(values, access)) else { continue };
            for site in values.sites(access.block).into_iter().filter(is_followed) {
                let is_store = matches!(action, Action::Store { .. });
                usages.entry(site).or_default().accesses.push(SiteAccess { access: *access, is_store, is_repeated });
            }
        }
    }
    usages
}

/// The offsets that an access inside a block of this size can have, if they are few.
pub fn spread(values: &Values, access: &Access, size: Option<i64>) -> Option<Vec<i64>> {
    let offsets = values.offsets(access);
    let (base, step) = (i64::try_from(&offsets.base).ok()?, i64::try_from(&offsets.step).ok()?);
    if step == 0 {
        return Some(vec![base]);
    }
    let extent = values.extent(access);
    let (start, end) = (extent.start.max(0), extent.end.min(size.unwrap_or(i64::MAX)).max(0));
    let first = start.checked_add((base - start).rem_euclid(step))?;
    if end == i64::MAX || (end - start) / step > SPREAD_LIMIT {
        return None;
    }
    let mut all = (first..end).step_by(step as usize).collect();
    values.narrow(access, &mut all);
    Some(all)
}

impl SitePlan {
    /// The cells that an access may hit, each with the condition for it, and whether it can hit no other.
    pub fn reach(&self, values: &Values, access: &Access) -> (Vec<(Term, CellVariables)>, bool) {
        let spread = spread(values, access, self.size);
        let bit = access.scalar.first_bit;
        let is_covered =
            spread.as_ref().is_some_and(|all| all.iter().all(|offset| self.cells.contains_key(&(*offset, bit))));
        let offsets = spread.unwrap_or_else(|| self.cells.keys().filter(|key| key.1 == bit).map(|key| key.0).collect());
        let is_certain = is_covered && offsets.len() == 1;
        let hits = offsets.into_iter().filter_map(|offset| {
            let cell = self.cells.get(&(offset, bit)).filter(|cell| cell.scalar == access.scalar)?;
            Some((if is_certain { Term::bool(true) } else { access.offset.equals(Term::int(offset)) }, cell.clone()))
        });
        (hits.collect(), is_covered)
    }
}
