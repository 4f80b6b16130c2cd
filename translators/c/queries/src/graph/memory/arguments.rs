//! The cells at fixed places behind the entry point's pointer arguments, such as `r->pos`, as variables.
//!
//! An argument may lead anywhere, so each write that may be to the same bytes as such a cell also changes it. An
//! under-approximation keeps the runs in which each argument leads to the start of a block of its own.

use saddle_ir::{Map, Set, Term, Var};

use super::replacement::{ArgumentSpot, Replacement};
use crate::analysis::values::ANYWHERE;
use crate::graph::action::{Access, Action, ForeignWriter, Obstacle, Origin, Span};
use crate::graph::{Argument, Graph, SiteId, SiteInfo, SiteRole};
use saddle_c_program::{Class, Layout, Line, as_i64};

/// The most cells behind all arguments together.
const CELL_LIMIT: usize = 24;

/// The variables that only ever hold one linear term over the parts of the arguments, which never change.
fn definitions(graph: &Graph) -> Map<Var, Term> {
    let mut values = Map::default();
    let mut seen = Set::<Var>::default();
    seen.extend(graph.procedures.iter().flat_map(|procedure| &procedure.parameters));
    seen.extend(graph.exposed.iter().flat_map(|global| &global.parts));
    for action in graph.actions() {
        for target in action.targets() {
            match (seen.insert(*target), action) {
                (true, Action::Assign(_, value)) => _ = values.insert(*target, *value),
                _ => _ = values.swap_remove(target),
            }
        }
    }

    let mut fixed: Map<Var, Term> =
        graph.arguments.iter().flat_map(|argument| argument.parts).map(|part| (part, part.term())).collect();
    let actions = graph.order().0.into_iter().flat_map(|block| &graph.blocks[block].actions);
    for (&variable, &value) in actions.flat_map(Action::targets).filter_map(|target| values.get_key_value(target)) {
        if let Some(value) = resolved(value, &fixed)
            && value.linear().summands().iter().all(|(summand, _)| summand.as_var().is_some())
        {
            fixed.insert(variable, value);
        }
    }
    fixed
}

fn resolved(term: Term, fixed: &Map<Var, Term>) -> Option<Term> {
    let values = term.free_variables().into_iter().map(|variable| Some((variable, *fixed.get(&variable)?)));
    Some(term.substitute(values.collect::<Option<Vec<_>>>()?))
}

impl Replacement<'_> {
    pub(super) fn find_cells_behind_arguments(&mut self, layout: &Layout) {
        if self.graph.arguments.is_empty() {
            return;
        }
        let definitions = definitions(self.graph);
        let mut loaded = Set::default();
        for action in self.graph.actions() {
            let Some(access) = action.access().filter(|access| access.scalar.class != Class::Float) else { continue };
            let block = resolved(access.block, &definitions);
            let Some(at) = self.graph.arguments.iter().position(|argument| Some(argument.parts[0].term()) == block)
            else {
                continue;
            };
            let distance = resolved(access.offset, &definitions)
                .and_then(|offset| as_i64(offset - self.graph.arguments[at].parts[1]));
            let Some(distance) = distance.filter(|distance| distance.unsigned_abs() < 1 << 32) else { continue };
            self.behind.spots.insert((access.block, access.offset, access.scalar), (at, distance, access.scalar));
            let is_read = matches!(action, Action::Load { .. }) && access.scalar.class != Class::Pointer;
            if is_read {
                loaded.insert((at, distance, access.scalar));
            }
        }

        for spot @ (at, distance, scalar) in loaded.into_iter().take(CELL_LIMIT) {
            let Argument { name, target, size, .. } = &self.graph.arguments[at];
            let size = size.filter(|size| *size > 0).unwrap_or(i64::MAX);
            let index = distance.div_euclid(size);
            let path = layout.path(target, distance.rem_euclid(size), scalar);
            let name = match path.strip_prefix('.') {
                Some(member) if index == 0 => format!("{name}->{member}"),
                _ => format!("{name}[{index}]{path}"),
            };
            let cell = self.cell(&name, scalar);
            self.behind.cells.insert(spot, cell);
        }
    }

    /// Carries out the choice of a part of an argument. Returns whether it is one.
    pub(super) fn choose_argument(&mut self, action: &Action) -> bool {
        let Action::Choose { target, line, .. } = *action else { return false };
        let found =
            |(at, argument): (usize, &Argument)| Some((at, argument.parts.iter().position(|part| *part == target)?));
        let Some((at, part)) = self.graph.arguments.iter().enumerate().find_map(found) else { return false };

        let spots = self.behind.spots.values().filter(|spot| spot.0 == at);
        let size = spots
            .map(|(_, distance, scalar)| distance + scalar.size)
            .fold(self.graph.arguments[at].size.unwrap_or(0), i64::max);
        if self.bound.is_under() {
            // The argument leads to the start of a block with a negative number, which no site has.
            let block = -1 - at as i64;
            self.assign(&[target], &[Term::int([block, 0, size][part])]);
        } else {
            self.output.push(action.clone());
        }

        let cells = self.behind.cells.iter().filter(|(spot, _)| spot.0 == at && part == 0);
        for (spot, cell) in cells.map(|(spot, cell)| (*spot, cell.clone())).collect::<Vec<_>>() {
            // Cells that share bytes cannot be picked one by one.
            let is_apart = self.behind.cells.keys().all(|other| *other == spot || !overlap(spot, *other));
            let origin = if is_apart {
                Origin::Uninitialised
            } else {
                Origin::Inexact("memory that is used at two types".into())
            };
            self.choose(cell.parts[0], self.rules.held(cell.scalar, cell.parts[0].term()), origin, line);
        }
        true
    }

    pub(super) fn cell_behind_argument(&self, access: &Access) -> Option<Term> {
        let spot = self.behind.spots.get(&(access.block, access.offset, access.scalar))?;
        Some(self.behind.cells.get(spot)?.parts[0].term())
    }

    /// Updates the cells that a store may hit. Returns whether the store is known to change nothing else.
    pub(super) fn store_behind_arguments(&mut self, to: &Access, values: &[Term], line: Line) -> bool {
        let written = self.behind.spots.get(&(to.block, to.offset, to.scalar)).copied();
        let is_private = written.is_some() && self.bound.is_under();
        if !self.may_be_argument(&self.values.sites(to.block)) {
            return is_private;
        }

        let obstacle = Obstacle::new("a write that may be to what an argument points to", line);
        for (spot, cell) in self.behind.cells.clone() {
            let [block, offset, _] = self.graph.arguments[spot.0].parts.map(Var::term);
            let start = offset + spot.1;
            let is_alike = to.scalar == spot.2;
            let (hits, is_same) = match written {
                Some(written) if written.0 == spot.0 || is_private => {
                    (Term::bool(overlap(written, spot)), Term::bool(written == spot))
                }
                _ => {
                    let meets = to.offset.below(start + spot.2.size) & start.below(to.offset + to.scalar.size);
                    (to.block.equals(block) & meets, Term::bool(is_alike) & to.offset.equals(start))
                }
            };
            if !is_same.is_false() {
                self.update(hits & is_same, &cell, values);
            }
            self.forget_if(hits & !is_same, &cell, &obstacle);
        }
        is_private
    }

    /// A global that another file can name may be what an argument points to, if that block is no larger.
    pub(super) fn assign_behind_arguments(&mut self, size: i64, line: Line) {
        if self.bound.is_under() {
            return;
        }
        let obstacle = Obstacle::new("a global that an argument may point to", line);
        for (spot, cell) in self.behind.cells.clone() {
            self.forget_if(self.graph.arguments[spot.0].parts[2].term().at_most(size), &cell, &obstacle);
        }
    }

    /// Whether an argument may lead to one of these sites. Such a site is there before the entry point is called.
    fn may_be_argument(&self, sites: &Set<SiteId>) -> bool {
        let is_older = |site: &SiteId| {
            let SiteInfo { role, ty, .. } = &self.graph.sites[*site];
            matches!(role, SiteRole::Exposed | SiteRole::Opaque)
                || (*role == SiteRole::Ordinary && ty.is_some() && self.values.reachable.contains(site))
        };
        sites.contains(&ANYWHERE) || (!self.bound.is_under() && sites.iter().any(is_older))
    }

    pub(super) fn forget_behind_arguments(&mut self, sites: &Set<SiteId>, writer: ForeignWriter, obstacle: &Obstacle) {
        if writer != ForeignWriter::Nobody || self.may_be_argument(sites) {
            for cell in self.behind.cells.clone().values() {
                self.forget(cell, obstacle);
            }
        }
    }

    pub(super) fn overwrite_behind_arguments(&mut self, span: Span, obstacle: &Obstacle) {
        if !self.may_be_argument(&self.values.sites(span.block)) {
            return;
        }
        for ((at, distance, scalar), cell) in self.behind.cells.clone() {
            let [block, offset, _] = self.graph.arguments[at].parts.map(Var::term);
            let meets = span.meets(offset + distance, offset + distance + scalar.size);
            self.forget_if(span.block.equals(block) & meets, &cell, obstacle);
        }
    }
}

/// Whether two spots behind one argument share a bit.
fn overlap(a: ArgumentSpot, b: ArgumentSpot) -> bool {
    let bits = |(_, distance, scalar): ArgumentSpot| {
        (8 * distance + scalar.first_bit, 8 * distance + scalar.first_bit + scalar.width)
    };
    a.0 == b.0 && bits(a).0 < bits(b).1 && bits(b).0 < bits(a).1
}
