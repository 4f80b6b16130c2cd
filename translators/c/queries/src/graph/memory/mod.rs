//! Replaces the loads and stores of a graph by assignments to variables.
//!
//! A cell at a known offset of a block that exists only once is a variable. Of the other cells of such a block,
//! one at a time is watched. Blocks that exist many times are numbered by age, which ranks a walk along [`lists`].
//! The goals with arrays have [`tables`] in place of both.
//!
//! For example, `a[0] = 1` assigns the variable `a[0]`. In a large array, `a[i] = 1` sets `a_at` to the offset and
//! `a_cell` to 1, and a later read gives `a_cell` if it is at that offset, and any value otherwise.

mod arguments;
mod havoc;
mod lists;
mod plan;
mod region;
mod replacement;
mod tables;

use saddle_ir::{Map, Set, Term, Var};

use crate::analysis::values::{ANYWHERE, Values};
use crate::bound::Bound;
use crate::graph::action::{Access, Action, Contents, FOREIGN_POINTER, ForeignWriter, Obstacle, Origin};
use crate::graph::{Graph, SiteId, SiteInfo};
use crate::rules::Rules;
pub use lists::has_lists;
use plan::{CellVariables, Others, SiteAccess, SitePlan, Usage, cell_limit, spread, usages};
use replacement::{Replacement, select};
use saddle_c_program::{Class, Layout, Line, Scalar};
use saddle_input::Property;
pub use tables::has_tables;

pub fn replace(graph: &mut Graph, layout: &Layout, values: &Values, rules: &Rules, bound: Bound) {
    let usages = usages(graph, values);
    let youngest = graph.variable("youngest_block");
    graph.shared.insert(youngest);
    let prologue = vec![Action::Assign(youngest, Term::int(graph.sites.len() as i64))];
    let mut replacement = Replacement {
        graph,
        values,
        rules,
        bound,
        youngest,
        plans: Map::default(),
        regions: Vec::new(),
        behind: Default::default(),
        lists: Default::default(),
        prologue,
        output: Vec::new(),
    };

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
    replacement.find_lists();

    let fresh_starts = replacement.fresh_starts();
    let has_order = matches!(bound, Bound::Acyclic | Bound::Ascending);
    let ordered = if has_order { lists::before_repetition(replacement.graph) } else { Set::default() };
    for block in 0..replacement.graph.blocks.len() {
        replacement.lists.is_ordered = ordered.contains(&block);
        if fresh_starts.contains(&block) {
            replacement.forget_latest();
        }
        for action in std::mem::take(&mut replacement.graph.blocks[block].actions) {
            replacement.action(action);
        }
        replacement.graph.blocks[block].actions = std::mem::take(&mut replacement.output);
    }
    replacement.graph.blocks[0].actions.splice(0..0, replacement.prologue);
}

impl Replacement<'_> {
    fn is_in_region(&self, site: SiteId) -> bool {
        self.regions.iter().any(|region| region.sites.contains(&site))
    }

    /// Makes the variables for a site that has a single block.
    fn plan(&mut self, layout: &Layout, site: SiteId, usage: &Usage) -> SitePlan {
        let SiteInfo { name, ty, .. } = self.graph.sites[site].clone();
        let limit = cell_limit(self.values, site);
        let mut plan = SitePlan { cells: Map::default(), others: Others::Unknown, size: usage.size };
        for SiteAccess { access, .. } in &usage.accesses {
            for offset in spread(self.values, access, usage.size).unwrap_or_default() {
                let key = (offset, access.scalar.first_bit);
                if plan.cells.len() < limit && !plan.cells.contains_key(&key) {
                    let index = || format!("[{}]", offset / access.scalar.size);
                    let path = ty.as_ref().map_or_else(index, |ty| layout.path(ty, offset, access.scalar));
                    plan.cells.insert(key, self.cell(&self.cell_name(&name, &path), access.scalar));
                }
            }
        }

        // These accesses may hit a cell that has no variable.
        let open: Vec<_> = usage.accesses.iter().filter(|used| !plan.reach(self.values, &used.access).1).collect();
        let scalars: Set<Scalar> = open.iter().map(|used| used.access.scalar).collect();
        // Remembering a cell only pays where a loop updates it, or an assertion may read it back.
        let is_worthwhile =
            self.rules.property != Property::Termination || open.iter().any(|used| used.is_store && used.is_repeated);
        if usage.zeroed && !self.values.is_havocked(site) && !open.iter().any(|used| used.is_store) {
            plan.others = Others::Zero;
        } else if scalars.len() == 1 && (self.bound.is_under() || is_worthwhile) {
            let at = self.shared(&format!("{name}_at"));
            let cell = self.cell(&format!("{name}_cell"), scalars[0]);
            plan.others = if self.bound.is_under() {
                let filling = self.cell(&format!("{name}_rest"), scalars[0]);
                // Stored certificates know the flag by this name.
                Others::Picked { at, cell, filling, havocked: self.shared(&format!("{name}_spoilt")) }
            } else {
                Others::Latest { at, cell }
            };
        }
        plan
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
                if let Some(plan) = self.plans.get(&site).cloned() {
                    self.allocate(&plan, contents, line);
                }
                self.allocate_tables(site, block, contents, line);
            }
            Action::Load { from, targets, line } => match self.cell_behind_argument(&from) {
                Some(cell) => self.assign(&targets, &[cell]),
                None => self.load(&from, &targets, line),
            },
            Action::Store { to, line, .. } if self.values.is_wild(to.block) => {
                let sites = &self.values.sites(to.block) | &self.values.reachable;
                self.havoc_sites(
                    &sites,
                    ForeignWriter::Anyone,
                    &Obstacle::new("a write through a pointer that may lead anywhere", line),
                );
            }
            Action::Store { to, values, line } if !values.is_empty() => self.store(&to, &values, line),
            Action::Alias(size, line) => self.assign_behind_arguments(size, line),
            Action::Clobber(block, obstacle) => self.clobber(block, &obstacle),
            Action::Overwrite(span, obstacle) => self.overwrite(span, &obstacle),
            Action::Unknown { arguments, writer, obstacle } => self.unknown(&arguments, writer, &obstacle),
            Action::Store { .. } | Action::Escape(_) => {}
            call @ Action::Call { .. } => {
                self.output.push(call);
                self.forget_latest();
            }
            other => self.output.push(other),
        }
    }

    fn allocate(&mut self, plan: &SitePlan, contents: Contents, line: Line) {
        let mut cells: Vec<&CellVariables> = plan.cells.values().collect();
        match &plan.others {
            Others::Unknown | Others::Zero => {}
            Others::Latest { at, cell } => {
                self.assign(&[*at], &[Term::int(-1)]);
                self.assign(&cell.parts, &[Term::int(0); 3]);
            }
            Others::Picked { at, cell, filling, havocked } => {
                self.choose(*at, Term::bool(true), Origin::Watched, line);
                self.assign(&[*havocked], &[Term::int(0)]);
                cells.extend([cell, filling]);
            }
        }
        for cell @ CellVariables { scalar, parts } in cells {
            self.assign(parts, &[Term::int(0); 3]);
            match (contents, scalar.class) {
                (Contents::Zero, _) => {}
                (Contents::Given, Class::Pointer) => self.forget(cell, &Obstacle::new(FOREIGN_POINTER, line)),
                _ => self.choose(parts[0], self.rules.arbitrary(*scalar, parts[0].term()), Origin::Uninitialised, line),
            }
        }
    }

    /// For each site of an access that is in no region: the condition that it is meant, and its plan.
    fn candidates(&self, access: &Access) -> Vec<(Term, Option<SitePlan>)> {
        let sites = self.values.sites(access.block);
        let is_wild = sites.contains(&ANYWHERE);
        let meant = |site: SiteId| Term::bool(sites.len() == 1) | access.block.equals(Term::int(site as i64));
        let outside_regions = sites.iter().filter(|site| is_wild || !self.is_in_region(**site));
        let plan = |site: &SiteId| if is_wild { None } else { self.plans.get(site).cloned() };
        outside_regions.map(|site| (meant(*site), plan(site))).collect()
    }

    /// Makes the arbitrary value that a load gives where its cell is not followed.
    fn unknown_value(&mut self, from: &Access, targets: &[Var], line: Line) -> Vec<Term> {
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
        unknown
    }

    /// Assigns a choice among the values of all the cells that a load may read.
    fn load(&mut self, from: &Access, targets: &[Var], line: Line) {
        let unknown = self.unknown_value(from, targets, line);
        if self.bound == Bound::Acyclic
            && let Some(block) = unknown.first()
        {
            self.follow_link(from, *block);
        }

        let candidates = self.candidates(from);
        // The value among the candidates that have been seen. A site without a plan gives the unknown one.
        let mut result = candidates.iter().any(|(_, plan)| plan.is_none()).then(|| unknown.clone());
        let mut remembered = Vec::new();
        // The value is followed under any of these conditions.
        let mut known = Vec::new();
        for (meant, plan) in candidates {
            let Some(plan) = plan else { continue };
            let (hits, is_covered) = plan.reach(self.values, from);
            let is_all_known = if is_covered { !hits.is_empty() } else { !matches!(plan.others, Others::Unknown) };
            known.push(meant & (Term::bool(is_all_known) | Term::any(hits.iter().map(|(hit, _)| *hit))));
            let mut value = match plan.others {
                _ if is_covered => hits.first().map_or(unknown.clone(), |(_, cell)| cell.terms()),
                Others::Unknown => unknown.clone(),
                Others::Zero => vec![Term::int(0); targets.len()],
                Others::Latest { at, cell } => {
                    remembered.push((meant, at, cell.clone()));
                    select(from.offset.equals(at), &cell.terms(), &unknown)
                }
                Others::Picked { at, cell, filling, havocked } => {
                    let is_known = Term::any(hits.iter().map(|(hit, _)| *hit)) | from.offset.equals(at);
                    self.output.push(Action::Assume(!meant | is_known | havocked.term().equals(0)));
                    select(from.offset.equals(at), &cell.terms(), &filling.terms())
                }
            };
            for (hit, cell) in &hits {
                value = select(*hit, &cell.terms(), &value);
            }
            result = Some(result.map_or(value.clone(), |other| select(meant, &value, &other)));
        }

        for (meant, region) in self.regions_of(from) {
            known.push(meant);
            let value = self.load_from_table(meant, region, from);
            result = Some(result.map_or(value.clone(), |other| select(meant, &value, &other)));
        }
        let mut result = result.unwrap_or(unknown.clone());
        if let Some((is_same, value)) = self.latest(from) {
            known.push(is_same);
            result = select(is_same, &value, &result);
        }

        // An under-approximation drops only the runs that need the value which is not followed.
        let known = Term::any(known);
        let unknown = Vec::from_iter(unknown.iter().filter_map(|part| part.as_var()));
        if self.bound.is_under() && !known.is_false() && result.iter().zip(&unknown).any(|(part, v)| part.mentions(*v))
        {
            self.output.push(Action::Assume(known));
            for part in &mut result {
                *part = part.substitute(unknown.iter().map(|variable| (*variable, Term::int(0))));
            }
        }

        self.assign(targets, &result);
        if self.bound == Bound::Ascending
            && let Some(block) = targets.first()
        {
            self.follow_link(from, block.term());
        }
        for (meant, at, cell) in remembered {
            self.remember(meant, at, &cell, from.offset, &targets.iter().map(|v| v.term()).collect::<Vec<_>>());
        }
    }

    fn remember(&mut self, meant: Term, at: Var, cell: &CellVariables, offset: Term, values: &[Term]) {
        self.update(meant, cell, values);
        self.assign(&[at], &[Term::ite(meant, offset, at.term())]);
    }

    fn store(&mut self, to: &Access, values: &[Term], line: Line) {
        self.store_in_list(to, values, line);
        for (meant, region) in self.regions_of(to) {
            self.store_in_table(meant, region, to, values);
        }
        for (meant, plan) in self.candidates(to) {
            let Some(plan) = plan else { continue };
            let (hits, is_covered) = plan.reach(self.values, to);
            for (hit, cell) in &hits {
                self.update(meant & *hit, cell, values);
            }
            match plan.others {
                Others::Latest { at, cell } if !is_covered => self.remember(meant, at, &cell, to.offset, values),
                Others::Picked { at, cell, filling, havocked } if !is_covered => {
                    let is_known = Term::any(hits.iter().map(|(hit, _)| *hit)) | to.offset.equals(at);
                    let is_same = Term::all(filling.parts.iter().zip(values).map(|(old, new)| new.equals(*old)));
                    self.assign(&[havocked], &[Term::ite(!meant | is_known | is_same, havocked.term(), Term::int(1))]);
                    self.update(meant & to.offset.equals(at), &cell, values);
                }
                _ => {}
            }
        }
    }
}
