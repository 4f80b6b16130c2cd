//! Replaces memory by arrays, which loses nothing (the Burstall-Bornat model).
//!
//! Sites are split into regions, and a region into one table for each field. A table is indexed by the block's number
//! if the region has many blocks, and by the offset if that varies.

use saddle_ir::theory::Operator;
use saddle_ir::{Integer, Map, Set, Sort, Term, Var, gcd, graph};

use super::plan::{cell_limit, is_plain};
use super::region::{FieldKey, Region, Table, key};
use super::replacement::Replacement;
use crate::analysis::values::Values;
use crate::graph::action::{Access, Action, Contents, FOREIGN_POINTER, Obstacle, Origin, Span};
use crate::graph::{Graph, SiteId};
use saddle_c_program::{Class, Layout, Line, Scalar, as_i64};

fn array_of(element: Sort) -> Sort {
    Sort::array(Sort::Int, element).expect("tables have at most two indices")
}

fn read(table: Var, path: &[Term]) -> Term {
    let mut value = table.term();
    for index in path {
        value = Operator::Select.of([value, *index]);
    }
    value
}

/// An array with a new value at a path of indices.
fn written(array: Term, path: &[Term], value: Term) -> Term {
    let [index, rest @ ..] = path else { return value };
    Operator::Store.of([array, *index, written(Operator::Select.of([array, *index]), rest, value)])
}

/// The sites of each region that variables cannot follow in full, with its accesses.
fn partition(graph: &Graph, values: &Values) -> Vec<(Set<SiteId>, Vec<Access>)> {
    let accesses: Vec<_> = graph
        .actions()
        .filter_map(Action::access)
        .filter(|access| is_plain(values, access))
        .map(|access| (*access, values.sites(access.block)))
        .collect();
    let allocated = graph.actions().filter_map(|action| match action {
        Action::Allocate { site, .. } => Some(*site),
        _ => None,
    });
    let allocated: Set<SiteId> = allocated.collect();

    let links = accesses.iter().flat_map(|(_, sites)| {
        let many: Vec<SiteId> = (&(sites & &allocated) - &values.single).into_iter().collect();
        many.iter().flat_map(|site| [(many[0], *site), (*site, many[0])]).collect::<Vec<_>>()
    });
    let parts = graph::component_numbers(graph.sites.len(), links);

    let mut regions: Map<usize, (Set<SiteId>, Vec<Access>)> = Map::default();
    for (access, sites) in &accesses {
        for site in sites.iter().filter(|site| allocated.contains(*site)) {
            let (members, region_accesses) = regions.entry(parts[*site]).or_default();
            members.insert(*site);
            region_accesses.push(*access);
        }
    }

    let is_wanted = |(sites, accesses): &(Set<SiteId>, Vec<Access>)| {
        let offsets: Set<Option<Term>> = accesses.iter().map(|access| values.constant(access.offset)).collect();
        let limit = cell_limit(values, sites[0]);
        let is_beyond_cells = !values.single.contains(&sites[0]) || offsets.contains(&None) || offsets.len() > limit;
        is_beyond_cells && !sites.iter().any(|site| values.is_opaque(*site))
    };
    regions.into_values().filter(is_wanted).collect()
}

/// Whether a goal with arrays would differ from one without.
pub fn has_tables(graph: &Graph, values: &Values) -> bool {
    let sites: Set<SiteId> = partition(graph, values).into_iter().flat_map(|(sites, _)| sites).collect();
    let reads = |from: &Access| !values.is_wild(from.block) && !values.sites(from.block).is_disjoint(&sites);
    graph.actions().any(|action| matches!(action, Action::Load { from, .. } if reads(from)))
}

impl Replacement<'_> {
    pub(super) fn make_regions(&mut self, layout: &Layout) {
        for (sites, accesses) in partition(self.graph, self.values) {
            let is_many = !self.values.single.contains(&sites[0]);
            let mut region = Region { sites, is_many, tables: Vec::new(), fields: Map::default() };
            for ((scalar, first, stride), group) in self.group_by_table(&accesses) {
                let extents = group.iter().map(|access| self.values.extent(access));
                let extent = extents.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or_default();
                let mut table =
                    Table { scalar, first, stride, extent, is_counted: false, parts: Vec::new(), written: None };
                table.is_counted = !table.stride.is_zero() && group.iter().all(|a| table.count(a.offset).is_some());
                self.declare(layout, &region, &mut table);
                region.fields.extend(group.iter().map(|access| (key(access), region.tables.len())));
                region.tables.push(table);
            }
            self.regions.push(region);
        }
    }

    /// Groups the accesses of a region by the type, the first offset and the stride of the table that they use.
    fn group_by_table<'a>(&self, accesses: &'a [Access]) -> Map<(Scalar, Integer, Integer), Vec<&'a Access>> {
        let values = self.values;
        let is_varying = |access: &&Access| values.constant(access.offset).is_none();
        let varying: Map<FieldKey, &Access> =
            accesses.iter().filter(is_varying).map(|access| (key(access), access)).collect();
        let shapes: Set<_> = varying
            .values()
            .map(|access| (access.scalar, values.offsets(access).step, values.extent(access)))
            .collect();

        let mut groups: Map<_, Vec<&Access>> = Map::default();
        for access in accesses {
            let alike = || shapes.iter().filter(|(scalar, ..)| *scalar == access.scalar);
            // A cell at a fixed offset that no varying access reaches is a table by itself.
            let fixed = values.constant(access.offset).and_then(as_i64);
            let is_apart = fixed.is_some_and(|offset| alike().all(|(.., extent)| !extent.contains(&offset)));
            let mut stride = Integer::ZERO;
            if !is_apart {
                for (_, step, _) in alike() {
                    stride = gcd(&stride, step);
                }
            }
            let base = values.offsets(access).base;
            let first = if stride.is_zero() { base } else { (base % &stride + &stride) % &stride };
            groups.entry((access.scalar, first, stride)).or_default().push(access);
        }
        groups
    }

    /// Makes the variables of a table, and names them after its site and field.
    fn declare(&mut self, layout: &Layout, region: &Region, table: &mut Table) {
        let source = &self.graph.sites[region.sites[0]];
        let first = i64::try_from(&table.first).unwrap_or(0);
        let mut name = source.name.clone();
        match source.ty.as_ref().map(|ty| layout.path(ty, first, table.scalar)) {
            Some(path) if table.stride.is_zero() => name = self.cell_name(&name, &path),
            Some(path) if path.contains('.') => name += &path.replace("[0]", ""),
            _ if first != 0 => name += &format!("_{first}"),
            _ => {}
        }
        if !table.stride.is_zero() && !table.is_counted {
            name += "_at_byte";
        }

        let indices = usize::from(region.is_many) + usize::from(!table.stride.is_zero());
        let mut sort = Sort::Int;
        for _ in 0..indices {
            sort = array_of(sort);
        }
        let mut variable = |suffix: &str| {
            let variable = self.graph.variable_of(&format!("{name}{suffix}"), sort);
            self.graph.shared.insert(variable);
            self.prologue.push(Action::Assign(variable, sort.default_value()));
            variable
        };

        table.parts = table.scalar.parts().iter().map(|suffix| variable(suffix)).collect();
        let starts_narrower =
            table.scalar.class == Class::Pointer || (table.scalar.class == Class::Unsigned && !self.rules.is_exact());
        table.written = (starts_narrower && !table.stride.is_zero()).then(|| variable("_is_set"));
        if indices == 0 && self.rules.bounds(table.scalar) {
            self.graph.ranges.insert(table.parts[0], table.scalar.interval());
        }
    }

    /// The regions that an access may be in, each with the condition for it.
    pub(super) fn regions_of(&self, access: &Access) -> Vec<(Term, usize)> {
        if is_plain(self.values, access) { self.regions_at(access.block) } else { Vec::new() }
    }

    fn regions_at(&self, block: Term) -> Vec<(Term, usize)> {
        let sites = self.values.sites(block);
        let meant = |region: &Region| match region.is_many {
            _ if sites.is_subset(&region.sites) => Term::bool(true),
            true => block.above(Term::int(self.graph.sites.len() as i64)),
            false => block.equals(Term::int(region.sites[0] as i64)),
        };
        let reached = self.regions.iter().zip(0..).filter(|(region, _)| !region.sites.is_disjoint(&sites));
        reached.map(|(region, id)| (meant(region), id)).collect()
    }

    pub(super) fn allocate_tables(&mut self, site: SiteId, block: Option<Var>, contents: Contents, line: Line) {
        let Some(region) = self.regions.iter().find(|region| region.sites.contains(&site)).cloned() else { return };
        let path = match block {
            Some(block) if region.is_many => vec![block.term()],
            _ => Vec::new(),
        };
        for table in &region.tables {
            let sort = read(table.parts[0], &path).ty();
            let is_unknown = contents == Contents::Given && table.scalar.class == Class::Pointer;
            for (position, part) in table.parts.iter().chain(&table.written).enumerate() {
                let mut value = sort.default_value();
                if is_unknown || (position == 0 && contents != Contents::Zero) {
                    let fresh = self.graph.variable_of(part.name(), sort);
                    let is_single = sort == Sort::Int && !is_unknown;
                    let range = is_single.then(|| self.rules.arbitrary(table.scalar, fresh.term()));
                    let origin =
                        if is_unknown { Origin::Inexact(FOREIGN_POINTER.into()) } else { Origin::Uninitialised };
                    self.choose(fresh, Term::all(range), origin, line);
                    value = fresh.term();
                }
                self.assign(&[*part], &[written(part.term(), &path, value)]);
            }
        }
    }

    pub(super) fn forget_tables(&mut self, sites: &Set<SiteId>, obstacle: &Obstacle) {
        let is_hit =
            |region: &&Region| region.sites.iter().any(|site| sites.contains(site) && self.values.is_havocked(*site));
        let tables: Vec<Table> = self.regions.iter().filter(is_hit).flat_map(|region| region.tables.clone()).collect();
        for table in tables {
            for part in table.parts.iter().chain(&table.written) {
                let range = (part.ty() == Sort::Int).then(|| self.rules.unknown(table.scalar, part.term()));
                self.choose(*part, Term::all(range), Origin::Inexact(obstacle.what.clone()), obstacle.line);
            }
        }
    }

    /// A table with many cells in one block is forgotten as a whole, unless the span lies beside it.
    pub(super) fn overwrite_tables(&mut self, span: Span, obstacle: &Obstacle) {
        for (meant, region) in self.regions_at(span.block) {
            let Region { sites, is_many, tables, .. } = self.regions[region].clone();
            let path = if is_many { vec![span.block] } else { Vec::new() };
            let is_havocked = Term::bool(sites.iter().any(|site| self.values.is_havocked(*site)));
            for table in tables {
                let hits = meant & is_havocked & span.meets(Term::int(table.extent.start), Term::int(table.extent.end));
                if hits.is_false() {
                    continue;
                }
                for part in table.parts.iter().chain(&table.written) {
                    let old = read(*part, &path);
                    let fresh = self.graph.variable_of(part.name(), old.ty());
                    let range = (old.ty() == Sort::Int).then(|| self.rules.unknown(table.scalar, fresh.term()));
                    self.choose(fresh, Term::all(range), Origin::Inexact(obstacle.what.clone()), obstacle.line);
                    self.assign(&[*part], &[written(part.term(), &path, Term::ite(hits, fresh.term(), old))]);
                }
            }
        }
    }

    /// An array cannot say of all its cells that they lie in their type, so that is said of each one that is read.
    pub(super) fn load_from_table(&mut self, meant: Term, region: usize, from: &Access) -> Vec<Term> {
        let (table, path) = self.regions[region].place(from);
        let value: Vec<Term> = table.parts.iter().map(|part| read(*part, &path)).collect();
        let range = match table.written {
            Some(flags) => read(flags, &path).equals(1) | self.rules.arbitrary(from.scalar, value[0]),
            None => Term::bool(path.is_empty()) | self.rules.unknown(from.scalar, value[0]),
        };
        let assumption = Action::Assume(meant.implies(range));
        if !assumption.is_idle() {
            self.output.push(assumption);
        }
        value
    }

    pub(super) fn store_in_table(&mut self, meant: Term, region: usize, to: &Access, values: &[Term]) {
        let (table, path) = self.regions[region].place(to);
        let parts = table.parts.iter().zip(values.iter().copied()).chain(table.written.iter().zip([Term::int(1)]));
        let update = |(part, value): (&Var, Term)| {
            Action::Assign(*part, written(part.term(), &path, Term::ite(meant, value, read(*part, &path))))
        };
        self.output.extend(parts.map(update));
    }
}
