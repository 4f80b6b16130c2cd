//! Replaces memory by variables.
//!
//! A cell at a known offset of a block that exists only once is a variable. Of the other cells of such a block,
//! one at a time is watched. Blocks that exist many times are numbered by age, which ranks a walk along a list.
//! The goals with arrays have [`tables`] in place of both.

mod arguments;
mod plan;
mod tables;

use saddle_ir::{Map, Set, Term, Var};

use super::Bound;
use super::action::{Access, Action, Contents, Obstacle, Origin, Writer};
use super::graph::{Graph, Role, Site, Source};
use super::line::Line;
use super::rules::Rules;
use super::types::{Class, Layout, Scalar};
use super::values::{ANYWHERE, Values};
use crate::Property;
use plan::{Cell, Others, Plan, Usage, spread, usages};
use tables::Region;
pub use tables::has_tables;

/// The most cells of one block that become variables.
const CELL_LIMIT: usize = 256;
/// The same for a block that each call of unknown code may overwrite.
const SPOILT_CELL_LIMIT: usize = 32;

struct Replacement<'a> {
    graph: &'a mut Graph,
    values: &'a Values,
    rules: &'a Rules,
    bound: Bound,
    /// The number of the youngest block.
    youngest: Var,
    plans: Map<Site, Plan>,
    regions: Vec<Region>,
    behind: arguments::Behind,
    /// What happens before all else.
    prologue: Vec<Action>,
    output: Vec<Action>,
}

pub fn replace(graph: &mut Graph, layout: &Layout, values: &Values, rules: &Rules, bound: Bound) {
    let usages = usages(graph, values);
    let youngest = graph.variable("youngest_block");
    graph.shared.insert(youngest);
    let prologue = vec![Action::Assign(youngest, Term::int(graph.sites.len() as i64))];
    let (plans, regions, behind, output) = Default::default();
    let mut replacement =
        Replacement { graph, values, rules, bound, youngest, plans, regions, behind, prologue, output };
    replacement.find_cells_behind_arguments(layout);
    if bound.has_arrays() {
        replacement.make_regions(layout);
    }
    for (site, usage) in usages {
        if replacement.is_in_region(site) {
            continue;
        }
        let plan = replacement.plan(layout, site, &usage);
        replacement.plans.insert(site, plan);
    }
    for block in 0..replacement.graph.blocks.len() {
        std::mem::take(&mut replacement.graph.blocks[block].actions).into_iter().for_each(|a| replacement.action(a));
        replacement.graph.blocks[block].actions = std::mem::take(&mut replacement.output);
    }
    replacement.graph.blocks[0].actions.splice(0..0, replacement.prologue);
}

/// Whether a pointer is read from a block that exists many times.
pub fn has_lists(graph: &Graph, values: &Values) -> bool {
    graph.actions().any(|action| matches!(action, Action::Load { from, .. } if is_link(values, from)))
}

fn is_link(values: &Values, access: &Access) -> bool {
    access.scalar.class == Class::Pointer
        && values.sites(access.block).iter().any(|site| !values.single.contains(site) && !values.is_opaque(*site))
}

fn terms(cell: &Cell) -> Vec<Term> {
    cell.parts.iter().map(|part| part.term()).collect()
}

fn select(condition: Term, then: &[Term], otherwise: &[Term]) -> Vec<Term> {
    then.iter().zip(otherwise).map(|(a, b)| Term::ite(condition, *a, *b)).collect()
}

impl Replacement<'_> {
    fn is_in_region(&self, site: Site) -> bool {
        self.regions.iter().any(|region| region.sites.contains(&site))
    }

    fn shared(&mut self, name: &str) -> Var {
        let variable = self.graph.variable(name);
        self.graph.shared.insert(variable);
        variable
    }

    fn cell(&mut self, name: &str, scalar: Scalar) -> Cell {
        let parts: Vec<Var> = scalar.parts().iter().map(|suffix| self.shared(&format!("{name}{suffix}"))).collect();
        if self.rules.bounds(scalar) {
            self.graph.ranges.insert(parts[0], scalar.interval());
        }
        Cell { scalar, parts }
    }

    fn plan(&mut self, layout: &Layout, site: Site, usage: &Usage) -> Plan {
        let Source { name, of, .. } = self.graph.sites[site].clone();
        let limit = if self.values.is_spoilt(site) { SPOILT_CELL_LIMIT } else { CELL_LIMIT };
        let mut plan = Plan { cells: Map::default(), others: Others::Unknown, size: usage.size };
        for (access, ..) in &usage.accesses {
            for offset in spread(self.values, access, usage.size).unwrap_or_default() {
                let key = (offset, access.scalar.first_bit);
                if plan.cells.len() < limit && !plan.cells.contains_key(&key) {
                    let index = || format!("[{}]", offset / access.scalar.size);
                    let path = of.as_ref().map_or_else(index, |of| layout.path(of, offset, access.scalar));
                    plan.cells.insert(key, self.cell(&format!("{name}{path}"), access.scalar));
                }
            }
        }
        let open: Vec<_> = usage.accesses.iter().filter(|(access, ..)| !plan.reach(self.values, access).1).collect();
        let scalars: Set<Scalar> = open.iter().map(|(access, ..)| access.scalar).collect();
        // Remembering a cell only pays where a loop updates it, or an assertion may read it back.
        let is_worthwhile = self.rules.property != Property::Termination
            || open.iter().any(|(_, is_store, is_repeated)| *is_store && *is_repeated);
        if usage.zeroed && !self.values.is_spoilt(site) && !open.iter().any(|(_, is_store, _)| *is_store) {
            plan.others = Others::Zero;
        } else if scalars.len() == 1 && (self.bound.is_under() || is_worthwhile) {
            let (at, cell) = (self.shared(&format!("{name}_at")), self.cell(&format!("{name}_cell"), scalars[0]));
            plan.others = match self.bound.is_under() {
                false => Others::Latest { at, cell },
                true => {
                    let filling = self.cell(&format!("{name}_rest"), scalars[0]);
                    Others::Picked { at, cell, filling, spoilt: self.shared(&format!("{name}_spoilt")) }
                }
            };
        }
        plan
    }

    fn choose(&mut self, target: Var, such_that: Term, origin: Origin, line: Line) {
        self.output.push(Action::choose(target, such_that, origin, line));
    }

    fn assign(&mut self, targets: &[Var], values: &[Term]) {
        self.output.extend(targets.iter().zip(values).map(|(target, value)| Action::Assign(*target, *value)));
    }

    fn update(&mut self, condition: Term, cell: &Cell, values: &[Term]) {
        self.assign(&cell.parts, &select(condition, values, &terms(cell)));
    }

    fn action(&mut self, action: Action) {
        let is_done = match &action {
            Action::Store { to, values, line } => self.store_behind_arguments(to, values, *line),
            action => self.choose_argument(action),
        };
        match action {
            _ if is_done => {}
            Action::Allocate { site, block, contents, line, .. } => {
                match block {
                    Some(block) if self.values.single.contains(&site) => {
                        self.assign(&[block], &[Term::int(site as i64)])
                    }
                    Some(block) => self.assign(&[block, self.youngest], &[self.youngest.term() + 1; 2]),
                    None => {}
                }
                self.plans.get(&site).cloned().into_iter().for_each(|plan| self.allocate(&plan, contents, line));
                self.allocate_tables(site, block, contents, line);
            }
            Action::Load { from, targets, line } => match self.cell_behind_argument(&from) {
                Some(cell) => self.assign(&targets, &[cell]),
                None => self.load(&from, &targets, line),
            },
            Action::Store { to, line, .. } if self.values.is_wild(to.block) => {
                let sites = &self.values.sites(to.block) | &self.values.reachable;
                self.spoil_sites(
                    &sites,
                    Writer::Anyone,
                    &Obstacle::new("a write through a pointer that may lead anywhere", line),
                );
            }
            Action::Store { to, values, line } if !values.is_empty() => self.store(&to, &values, line),
            Action::Alias(size, line) => self.assign_behind_arguments(size, line),
            Action::Clobber(block, obstacle) => self.clobber(block, &obstacle),
            Action::Unknown { arguments, writer, obstacle } => self.unknown(&arguments, writer, &obstacle),
            Action::Store { .. } | Action::Escape(_) => {}
            other => self.output.push(other),
        }
    }

    fn clobber(&mut self, block: Term, obstacle: &Obstacle) {
        let sites = self.values.sites(block);
        match sites.contains(&ANYWHERE) {
            true => self.spoil(&(&sites | &self.values.reachable), Writer::Anyone, obstacle),
            false => self.spoil(&sites, Writer::Nobody, obstacle),
        }
    }

    /// The runs in which another file's code writes nothing are runs too. What the library writes is not optional.
    fn unknown(&mut self, arguments: &[Term], writer: Writer, obstacle: &Obstacle) {
        let given = self.values.closure(arguments.iter().flat_map(|block| self.values.sites(*block)).collect());
        let callback = given.iter().filter_map(|site| self.graph.sites.get(*site)).find(|own| own.role == Role::Code);
        if let Some(Source { name, .. }) = callback {
            let what = format!("the function pointer to `{name}` that is passed outside");
            return self.output.push(Action::Fits(Term::bool(false), Obstacle::new(what, obstacle.line)));
        }
        match writer {
            Writer::Library => self.spoil(&self.values.lent, writer, obstacle),
            Writer::Anyone if !self.bound.is_under() => {
                let start = self.output.len();
                self.spoil(&self.values.reachable, writer, obstacle);
                if self.rules.property == Property::Ctl {
                    self.make_optional(start, obstacle.line);
                }
            }
            _ => {}
        }
    }

    /// Lets a run keep the old values of all the variables that have been given any value from this position on.
    fn make_optional(&mut self, start: usize, line: Line) {
        let (actions, writes) = (self.output.split_off(start), self.graph.variable("writes"));
        self.choose(writes, Term::bool(true), Origin::Restraint, line);
        for action in actions {
            if let Action::Choose { target, such_that, origin, .. } = action {
                let written = self.graph.variable(target.name());
                self.choose(written, such_that.substitute([(target, written.term())]), origin, line);
                self.assign(&[target], &[Term::ite(writes.term().equals(0), target.term(), written.term())]);
            } else {
                self.output.push(action);
            }
        }
    }

    /// Gives any values to these sites, and to the globals that `writer` can name.
    fn spoil(&mut self, sites: &Set<Site>, writer: Writer, obstacle: &Obstacle) {
        self.spoil_sites(sites, writer, obstacle);
        self.forget_behind_arguments(sites, writer, obstacle);
    }

    /// The same, but for the cells behind arguments.
    fn spoil_sites(&mut self, sites: &Set<Site>, writer: Writer, obstacle: &Obstacle) {
        let globals = self
            .graph
            .exposed
            .iter()
            .filter(|own| writer == Writer::Anyone || (writer == Writer::Library && own.is_foreign));
        let mut cells: Vec<Cell> = globals.map(|own| Cell { scalar: own.scalar, parts: own.parts.clone() }).collect();
        for (_, plan) in self.plans.iter().filter(|(site, _)| sites.contains(*site) && self.values.is_spoilt(**site)) {
            cells.extend(plan.cells.values().cloned());
            match &plan.others {
                Others::Unknown | Others::Zero => {}
                Others::Latest { at, .. } => self.output.push(Action::Assign(*at, Term::int(-1))),
                Others::Picked { cell, filling, .. } => cells.extend([cell.clone(), filling.clone()]),
            }
        }
        cells.iter().for_each(|cell| self.forget(cell, obstacle));
        self.forget_tables(sites, obstacle);
    }

    fn forget(&mut self, cell: &Cell, obstacle: &Obstacle) {
        for part in &cell.parts {
            let range = self.rules.unknown(cell.scalar, part.term());
            self.choose(*part, range, Origin::Inexact(obstacle.what.clone()), obstacle.line);
        }
    }

    fn allocate(&mut self, plan: &Plan, contents: Contents, line: Line) {
        let mut cells: Vec<&Cell> = plan.cells.values().collect();
        match &plan.others {
            Others::Unknown | Others::Zero => {}
            Others::Latest { at, cell } => {
                self.assign(&[*at], &[Term::int(-1)]);
                self.assign(&cell.parts, &[Term::int(0); 3]);
            }
            Others::Picked { at, cell, filling, spoilt } => {
                self.choose(*at, Term::bool(true), Origin::Watched, line);
                self.assign(&[*spoilt], &[Term::int(0)]);
                cells.extend([cell, filling]);
            }
        }
        for cell @ Cell { scalar, parts } in cells {
            self.assign(parts, &[Term::int(0); 3]);
            match (contents, scalar.class) {
                (Contents::Zero, _) => {}
                (Contents::Given, Class::Pointer) => self.forget(cell, &Obstacle::new("a pointer from outside", line)),
                _ => self.choose(parts[0], self.rules.arbitrary(*scalar, parts[0].term()), Origin::Uninitialised, line),
            }
        }
    }

    /// For each site of an access that is in no region: the condition that it is meant, and its plan.
    fn candidates(&self, access: &Access) -> Vec<(Term, Option<Plan>)> {
        let sites = self.values.sites(access.block);
        let is_wild = sites.contains(&ANYWHERE);
        let meant = |site: Site| Term::bool(sites.len() == 1) | access.block.equals(Term::int(site as i64));
        let own = sites.iter().filter(|site| is_wild || !self.is_in_region(**site));
        own.map(|site| (meant(*site), self.plans.get(site).filter(|_| !is_wild).cloned())).collect()
    }

    /// That a pointer in a block that exists many times leads to an older block, if the goal claims so.
    fn descends(&self, access: &Access, block: Term) -> Term {
        if self.bound != Bound::Acyclic || !is_link(self.values, access) {
            return Term::bool(true);
        }
        let is_mixed = self.values.sites(access.block).iter().any(|site| self.values.single.contains(site));
        let is_single = Term::bool(is_mixed) & access.block.at_most(Term::int(self.graph.sites.len() as i64));
        is_single | block.below(access.block)
    }

    fn load(&mut self, from: &Access, targets: &[Var], line: Line) {
        let sites = self.values.sites(from.block);
        let cause = match sites.iter().find(|site| self.values.is_opaque(**site)) {
            _ if sites.contains(&ANYWHERE) => "what a pointer from outside leads to",
            Some(_) => "memory that is used at two types, or by the C library",
            None => "the contents of a large array, or of a block that is allocated many times",
        };
        let mut unknown = Vec::new();
        for target in targets {
            let fresh = self.graph.variable(target.name());
            self.choose(fresh, self.rules.unknown(from.scalar, fresh.term()), Origin::Inexact(cause.into()), line);
            unknown.push(fresh.term());
        }
        let descends = unknown.first().map(|block| self.descends(from, *block)).filter(|claim| !claim.is_true());
        if !sites.iter().any(|site| self.values.is_spoilt(*site)) {
            self.output.extend(descends.map(|claim| Action::Assume(from.block.at_least(1) & claim)));
        }
        let candidates = self.candidates(from);
        let mut result = candidates.iter().any(|(_, plan)| plan.is_none()).then(|| unknown.clone());
        let mut remembered = Vec::new();
        for (meant, plan) in candidates {
            let Some(plan) = plan else { continue };
            let (hits, is_covered) = plan.reach(self.values, from);
            let mut value = match plan.others {
                _ if is_covered => hits.first().map_or(unknown.clone(), |(_, cell)| terms(cell)),
                Others::Unknown => unknown.clone(),
                Others::Zero => vec![Term::int(0); targets.len()],
                Others::Latest { at, cell } => {
                    remembered.push((meant, at, cell.clone()));
                    select(from.offset.equals(at), &terms(&cell), &unknown)
                }
                Others::Picked { at, cell, filling, spoilt } => {
                    let is_known = Term::any(hits.iter().map(|(hit, _)| *hit)) | from.offset.equals(at);
                    self.output.push(Action::Assume(!meant | is_known | spoilt.term().equals(0)));
                    select(from.offset.equals(at), &terms(&cell), &terms(&filling))
                }
            };
            hits.iter().for_each(|(hit, cell)| value = select(*hit, &terms(cell), &value));
            result = Some(result.map_or(value.clone(), |other| select(meant, &value, &other)));
        }
        for (meant, region) in self.regions_of(from) {
            let value = self.load_from_table(meant, region, from);
            result = Some(result.map_or(value.clone(), |other| select(meant, &value, &other)));
        }
        self.assign(targets, &result.unwrap_or(unknown));
        for (meant, at, cell) in remembered {
            self.remember(meant, at, &cell, from.offset, &targets.iter().map(|v| v.term()).collect::<Vec<_>>());
        }
    }

    fn remember(&mut self, meant: Term, at: Var, cell: &Cell, offset: Term, values: &[Term]) {
        self.update(meant, cell, values);
        self.assign(&[at], &[Term::ite(meant, offset, at.term())]);
    }

    fn store(&mut self, to: &Access, values: &[Term], line: Line) {
        let descends = self.descends(to, values[0]);
        self.output.extend((!descends.is_true()).then(|| Action::Fits(descends, Obstacle::new("a list", line))));
        self.regions_of(to).into_iter().for_each(|(meant, region)| self.store_in_table(meant, region, to, values));
        for (meant, plan) in self.candidates(to) {
            let Some(plan) = plan else { continue };
            let (hits, is_covered) = plan.reach(self.values, to);
            hits.iter().for_each(|(hit, cell)| self.update(meant & *hit, cell, values));
            match plan.others {
                Others::Latest { at, cell } if !is_covered => self.remember(meant, at, &cell, to.offset, values),
                Others::Picked { at, cell, filling, spoilt } if !is_covered => {
                    let is_known = Term::any(hits.iter().map(|(hit, _)| *hit)) | to.offset.equals(at);
                    let is_same = Term::all(filling.parts.iter().zip(values).map(|(old, new)| new.equals(*old)));
                    self.assign(&[spoilt], &[Term::ite(!meant | is_known | is_same, spoilt.term(), Term::int(1))]);
                    self.update(meant & to.offset.equals(at), &cell, values);
                }
                _ => {}
            }
        }
    }
}
