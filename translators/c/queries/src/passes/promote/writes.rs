//! Abstracts a write: the variable of the written cell gets the new value, and that of each cell which may be the same
//! place, or which is found through the written one, is havocked.

use saddle_c_program::{Class, Expr, Interval, Operation, Operator, Place, Reason, Type};
use saddle_ir::{Integer, Set};

use crate::analysis::effects::Excuse;
use crate::passes::cells::{CellId, Holder, Site, is_aligned};

use super::promoter::{MEMORY, Promoter, not_followed};

const SHARED: &str = "a write that may reach the same place";

impl Promoter<'_> {
    pub(super) fn assignment(&mut self, site: Site, place: &Place, value: &Expr) {
        let is_register = self.cells.register(place).is_some();
        let is_step = value.reads().any(|read| read.is_same(place));
        let new = self.value(value, is_register && !is_step);
        let stepped = if is_step { self.step_aliases(site, place, value, &new) } else { Vec::new() };
        self.store(site, place, if place.ty.is_aggregate() { None } else { Some(new) }, &stepped, SHARED);
    }

    /// At a step such as `p->n = p->n + 1`, a cell `q->n` that may be the same place takes the same step or stays as it
    /// is, which says more than a havoc. `new` is the value over variables. Returns the cells that are dealt with so.
    fn step_aliases(&mut self, site: Site, place: &Place, value: &Expr, new: &Expr) -> Vec<CellId> {
        let Some(target) = self.cells.cell(place) else { return Vec::new() };
        let Some(stepped) = self.variables.get(&target) else { return Vec::new() };
        let is_plain = |read: &Place| read.is_same(place) || self.cells.register(read).is_some();
        let is_alike = |cell: CellId| {
            self.cells.all[cell].ty == place.ty && self.cells.all[cell].footprints.iter().all(is_aligned)
        };
        if !is_alike(target) || !step_reads(value, place).all(is_plain) {
            return Vec::new();
        }

        let is_alias = |cell: &CellId| *cell != target && is_alike(*cell) && self.cells.impact(site, *cell).changes;
        let aliases: Vec<CellId> = self.variables.keys().copied().filter(is_alias).collect();
        for alias in &aliases {
            let variable = &self.variables[alias];
            let mut step = new.clone();
            replace_reads(&mut step, stepped, variable);
            let way = self.writer.either_way();
            self.writer.when(way, |writer| {
                writer.assign(variable, step);
                None
            });
        }
        aliases
    }

    /// Gives a place a value, or else any.
    pub(super) fn set(&mut self, site: Site, place: &Place, value: Option<Expr>, cause: &str) {
        self.store(site, place, value, &[], cause);
    }

    /// As [`Self::set`], where the cells in `done` have been given their new values already.
    pub(super) fn store(&mut self, site: Site, place: &Place, value: Option<Expr>, done: &[CellId], cause: &str) {
        let holder = self.cells.holder(place);
        let variable = match holder {
            Some(Holder::Register(_)) => Some(Place { is_volatile: false, ..place.clone() }),
            Some(Holder::Cell(cell)) => self.variables.get(&cell).cloned(),
            None => None,
        };
        if !matches!(holder, Some(Holder::Register(_))) {
            self.access(place, self.writer.line, false);
        }
        match (&variable, value) {
            (Some(variable), Some(value)) => self.writer.assign(variable, value),
            (Some(variable), None) => self.writer.emit(Operation::Havoc(variable.clone(), not_followed(cause))),
            (None, _) => {}
        }

        let written: Set<Holder> = holder.into_iter().chain(done.iter().map(|cell| Holder::Cell(*cell))).collect();
        match holder {
            Some(Holder::Register(_)) => self.forget_behind(written),
            _ => self.apply_writes(site, written, cause),
        }
    }

    /// Forgets what an instruction may change in memory. The holders that are `written` have their new values already.
    pub(super) fn apply_writes(&mut self, site: Site, mut written: Set<Holder>, cause: &str) {
        for (cell, variable) in self.variables.clone() {
            if written.contains(&Holder::Cell(cell)) {
                continue;
            }
            let impact = self.cells.impact(site, cell);
            let is_expected = self.flags.contains(&cell)
                && impact.excuses.iter().any(|excuse| matches!(excuse, Excuse::LeftAloneBy(_)));
            if impact.changes || is_expected {
                self.writer.emit(Operation::Havoc(variable, not_followed(cause)));
                written.insert(Holder::Cell(cell));
                continue;
            }
            if impact.advances {
                let distance = self.distance();
                self.writer.assign(&variable, self.writer.read(&variable).binary(Operator::Plus, distance));
                written.insert(Holder::Cell(cell));
            }
            for excuse in impact.excuses {
                let (cells, lines) = self.excuses.entry(excuse).or_default();
                cells.insert(cell);
                lines.insert(self.writer.line);
            }
        }
        self.forget_behind(written);
    }

    /// Havocs the cells that are found through a written holder, as `p->n` is through `p`.
    pub(super) fn forget_behind(&mut self, written: Set<Holder>) {
        self.forget_streams(&written);
        for (cell, variable) in &self.variables {
            if !self.cells.all[*cell].way.is_disjoint(&written) {
                self.writer.emit(Operation::Havoc(variable.clone(), not_followed(MEMORY)));
            }
        }
    }

    /// Any number of elements that a block has room for.
    pub(super) fn distance(&mut self) -> Expr {
        let word = self.cells.program().layout.word;
        let range = Interval::new(Integer::ZERO, Integer::ONE << (8 * word - 1) as usize);
        self.writer.any("distance", &Type::number(Class::Unsigned, word), Reason::Within(range))
    }
}

/// The places that a step of `target` reads, apart from those on the way to that.
fn step_reads<'e>(value: &'e Expr, target: &'e Place) -> impl Iterator<Item = &'e Place> {
    let mut open = vec![value];
    std::iter::from_fn(move || {
        while let Some(part) = open.pop() {
            if !part.as_read().is_some_and(|read| read.is_same(target)) {
                open.extend(part.operands());
            }
            if let Some(read) = part.as_read() {
                return Some(read);
            }
        }
        None
    })
}

fn replace_reads(value: &mut Expr, old: &Place, new: &Place) {
    if value.as_read() == Some(old) {
        *value = new.clone().read(value.line);
    } else {
        for operand in value.operands_mut() {
            replace_reads(operand, old, new);
        }
    }
}
