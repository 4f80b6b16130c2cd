//! Havoc: a write that is not followed, such as one by unknown code, gives arbitrary values to the variables of all the
//! cells that it may reach.

use saddle_ir::{Set, Term};

use super::plan::{CellVariables, Others};
use super::replacement::Replacement;
use crate::analysis::values::ANYWHERE;
use crate::graph::action::{Action, ForeignWriter, Obstacle, Origin, Span};
use crate::graph::{SiteId, SiteInfo, SiteRole};
use saddle_c_program::Line;
use saddle_input::Property;

impl Replacement<'_> {
    /// Havocs all that a write anywhere in this block may reach.
    pub(super) fn clobber(&mut self, block: Term, obstacle: &Obstacle) {
        let sites = self.values.sites(block);
        if sites.contains(&ANYWHERE) {
            self.havoc(&(&sites | &self.values.reachable), ForeignWriter::Anyone, obstacle);
        } else {
            self.havoc(&sites, ForeignWriter::Nobody, obstacle);
        }
    }

    /// Havocs the cells that share a byte with a span.
    pub(super) fn overwrite(&mut self, span: Span, obstacle: &Obstacle) {
        let sites = self.values.sites(span.block);
        self.overwrite_behind_arguments(span, obstacle);
        if sites.contains(&ANYWHERE) {
            return self.havoc_sites(&(&sites | &self.values.reachable), ForeignWriter::Anyone, obstacle);
        }

        for site in sites.iter().filter(|site| self.values.is_havocked(**site)) {
            let Some(plan) = self.plans.get(site).cloned() else { continue };
            let meant = Term::bool(sites.len() == 1) | span.block.equals(*site as i64);
            for ((offset, _), cell) in &plan.cells {
                let meets = span.meets(Term::int(*offset), Term::int(offset + cell.scalar.size));
                self.forget_if(meant & meets, cell, obstacle);
            }
            match &plan.others {
                Others::Unknown | Others::Zero => {}
                Others::Latest { at, .. } => self.assign(&[*at], &[Term::int(-1)]),
                Others::Picked { cell, filling, .. } => {
                    self.forget(cell, obstacle);
                    self.forget(filling, obstacle);
                }
            }
        }
        self.overwrite_tables(span, obstacle);
    }

    /// Havocs what a call of code outside the file may write. Another file's code may also write nothing, and an
    /// under-approximation keeps just those runs. What the library writes is not optional.
    pub(super) fn unknown(&mut self, arguments: &[Term], writer: ForeignWriter, obstacle: &Obstacle) {
        let given = self.values.closure(arguments.iter().flat_map(|block| self.values.sites(*block)).collect());
        let callback =
            given.iter().filter_map(|site| self.graph.sites.get(*site)).find(|source| source.role == SiteRole::Code);
        if let Some(SiteInfo { name, .. }) = callback {
            let what = format!("the function pointer to `{name}` that is passed outside");
            return self.output.push(Action::Fits(Term::bool(false), Obstacle::new(what, obstacle.line)));
        }

        match writer {
            ForeignWriter::Library => self.havoc(&self.values.lent, writer, obstacle),
            ForeignWriter::Anyone if !self.bound.is_under() => {
                let start = self.output.len();
                self.havoc(&self.values.reachable, writer, obstacle);
                if self.rules.property == Property::Ctl {
                    self.make_optional(start, obstacle.line);
                }
            }
            _ => {}
        }
    }

    /// Lets a run keep the old values of all the variables that have been given any value from this position on.
    fn make_optional(&mut self, start: usize, line: Line) {
        let actions = self.output.split_off(start);
        let writes = self.graph.variable("writes");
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
    fn havoc(&mut self, sites: &Set<SiteId>, writer: ForeignWriter, obstacle: &Obstacle) {
        self.havoc_sites(sites, writer, obstacle);
        self.forget_behind_arguments(sites, writer, obstacle);
    }

    /// As [`Self::havoc`], but it leaves the cells behind arguments alone.
    pub(super) fn havoc_sites(&mut self, sites: &Set<SiteId>, writer: ForeignWriter, obstacle: &Obstacle) {
        let globals = self.graph.exposed.iter().filter(|global| {
            writer == ForeignWriter::Anyone || (writer == ForeignWriter::Library && global.is_foreign)
        });
        let mut cells: Vec<CellVariables> =
            globals.map(|global| CellVariables { scalar: global.scalar, parts: global.parts.clone() }).collect();

        for (_, plan) in self.plans.iter().filter(|(site, _)| sites.contains(*site) && self.values.is_havocked(**site))
        {
            cells.extend(plan.cells.values().cloned());
            match &plan.others {
                Others::Unknown | Others::Zero => {}
                Others::Latest { at, .. } => self.output.push(Action::Assign(*at, Term::int(-1))),
                Others::Picked { cell, filling, .. } => cells.extend([cell.clone(), filling.clone()]),
            }
        }
        for cell in &cells {
            self.forget(cell, obstacle);
        }
        self.forget_tables(sites, obstacle);
    }

    pub(super) fn forget(&mut self, cell: &CellVariables, obstacle: &Obstacle) {
        for part in &cell.parts {
            let range = self.rules.unknown(cell.scalar, part.term());
            self.choose(*part, range, Origin::Inexact(obstacle.what.clone()), obstacle.line);
        }
    }

    pub(super) fn forget_if(&mut self, condition: Term, cell: &CellVariables, obstacle: &Obstacle) {
        if !condition.is_false() {
            let fresh = CellVariables {
                parts: cell.parts.iter().map(|part| self.graph.variable(part.name())).collect(),
                ..*cell
            };
            self.forget(&fresh, obstacle);
            self.update(condition, cell, &fresh.terms());
        }
    }
}
