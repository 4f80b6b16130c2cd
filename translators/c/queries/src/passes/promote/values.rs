//! Rewrites expressions for the abstraction. A read of a promoted cell becomes a read of its variable, a small constant
//! table is read exactly, and any other read of memory gives an arbitrary value.

use saddle_c_program::Operator::{Divide, Remainder, ShiftLeft, ShiftRight};
use saddle_c_program::{
    Assumption, Class, Expr, ExprKind, Global, GlobalId, Line, Operation, Operator, Place, PlaceKind, Type, VariableId,
};
use saddle_ir::Integer;

use super::promoter::{MEMORY, Promoter, not_followed};

/// The most items of a constant table that is read exactly.
const TABLE_LIMIT: usize = 32;

impl<'a> Promoter<'a> {
    /// The same value over variables. If it `is_tested`, it may decide where the run goes.
    pub(super) fn value(&mut self, old: &Expr, is_tested: bool) -> Expr {
        match &old.kind {
            ExprKind::Read(place) => self.read(place, old.line, is_tested),
            ExprKind::Function(_) => self.writer.any("unknown", &old.ty, not_followed("the address of a function")),
            // The variable of another call has another address.
            ExprKind::AddressOf(place) if self.plan.is_recursive && place.base().as_local().is_some() => {
                self.writer.any("unknown", &old.ty, not_followed("the address of a local in recursion"))
            }
            ExprKind::AddressOf(place) => {
                Expr::new(ExprKind::AddressOf(self.way(place, is_tested).into()), old.ty.clone(), old.line)
            }
            // No answer may end a loop by making an operation undefined.
            ExprKind::Binary(Divide | Remainder | ShiftLeft | ShiftRight, _, right)
                if self.plan.answer.is_some() && right.as_constant().is_none() =>
            {
                self.any(&old.ty, "an operation that may be undefined")
            }
            kind => {
                let is_tested = is_tested || matches!(kind, ExprKind::Logical { .. } | ExprKind::Conditional(..));
                let operands = Vec::from_iter(old.operands().into_iter().map(|operand| self.value(operand, is_tested)));
                old.with_operands(operands)
            }
        }
    }

    /// The same place, found over variables. What it holds means nothing, unless it lies in a small constant table.
    pub(super) fn way(&mut self, old: &Place, is_tested: bool) -> Place {
        let kind = match &old.kind {
            PlaceKind::Variable(variable) => PlaceKind::Variable(VariableId::Global(self.image(*variable))),
            PlaceKind::Deref(pointer) => PlaceKind::Deref(self.value(pointer, is_tested)),
            PlaceKind::Field(record, offset) => PlaceKind::Field(self.way(record, is_tested).into(), *offset),
            PlaceKind::Index(array, index) => {
                PlaceKind::Index(self.way(array, is_tested).into(), self.value(index, is_tested))
            }
        };
        Place { kind, ty: old.ty.clone(), is_volatile: false }
    }

    /// The variable, if it is a small constant table of integers.
    pub(super) fn table(&self, variable: Option<VariableId>) -> Option<&'a Global> {
        let Some(VariableId::Global(id)) = variable else { return None };
        let is_number =
            |value: &Expr| value.parts().all(|part| part.ty.as_integer().is_some() && part.as_read().is_none());
        let global = &self.cells.program().globals[id];
        (global.is_fixed() && global.values().count() <= TABLE_LIMIT && global.values().all(is_number))
            .then_some(global)
    }

    /// The global that stands for a variable in memory. It has the same size, but no contents unless it is a table.
    pub(super) fn image(&mut self, variable: VariableId) -> GlobalId {
        if let Some(known) = self.images.get(&variable) {
            return *known;
        }
        let mut image = match variable {
            VariableId::Local(id) => {
                Global::new(&self.writer.body.locals[id].name, &self.writer.body.locals[id].ty, self.writer.line)
            }
            VariableId::Global(id) => {
                let Global { name, ty, line, obstacle, .. } = &self.cells.program().globals[id];
                Global { obstacle: obstacle.clone(), ..Global::new(name, ty, *line) }
            }
        };
        if let Some(table) = self.table(Some(variable)) {
            (image.is_constant, image.initializer) = (true, table.initializer.clone());
        }
        // Nothing writes it, so only its address and its size count.
        image.is_addressed = true;
        *self.images.entry(variable).or_insert(self.globals.push(image))
    }

    /// Notes an access. Where data is finite, one that walks through a block ends the runs in which it is outside.
    pub(super) fn access(&mut self, old: &Place, line: Line, is_tested: bool) -> Place {
        let place = self.way(old, is_tested);
        if old.is_named() || self.is_ghost {
            return place;
        }

        self.assumptions.add(Assumption::InBounds, line);
        self.depths.access(self.cells, old, &mut self.writer);
        let is_compared = matches!(&old.base().kind, PlaceKind::Deref(pointer) if self.compared.contains(&pointer.ty));
        let is_wanted = self.plan.finite_data.is_some() && (is_tested || is_compared) && self.is_in_question;
        let points_to = &self.cells.modifications.points_to;
        let is_sized = self.cells.program().layout.size(&old.ty).is_some_and(|size| size > 0);
        if is_wanted
            && (!old.ty.is_aggregate() || (is_compared && is_sized))
            && points_to.address(self.cells.function, old).all().iter().any(|(_, offset)| offset.is_moving())
        {
            self.assumptions.add(if old.ty.is_byte() { Assumption::BuffersEnd } else { Assumption::ArraysEnd }, line);
            // No block fills half of the address space, so an index as wide as a pointer does not wrap.
            let size_type = self.cells.program().layout.size_type();
            if let Some(index) = subscript(&place).filter(|index| index.ty == size_type) {
                self.assume_small(index.clone());
            }
            let byte = Type::number(Class::Unsigned, 1).pointer();
            let accessed =
                if old.ty.is_aggregate() { place.clone().address(line).cast(&byte).deref() } else { place.clone() };
            self.writer.emit(Operation::Evaluate(accessed.read(line)));
        }
        place
    }

    /// An access that a contract speaks of. It reads a byte behind a ghost.
    pub(super) fn promised_access(&mut self, read: &Expr) {
        if self.plan.finite_data.is_some() {
            self.assumptions.add(Assumption::BuffersEnd, read.line);
            self.writer.emit(Operation::Evaluate(read.clone()));
        }
    }

    /// Assumes that a size is less than half of its type's range.
    pub(super) fn assume_small(&mut self, size: Expr) {
        let bits = size.ty.as_integer().map_or(64, |scalar| scalar.width.min(64));
        let half = Expr::integer((Integer::ONE << (bits - 1) as usize) - 1, &size.ty, size.line);
        self.writer.emit(Operation::Assume(size.binary(Operator::AtMost, half)));
    }

    pub(super) fn read(&mut self, old: &Place, line: Line, is_tested: bool) -> Expr {
        if self.cells.register(old).is_some() {
            return Place { is_volatile: false, ..old.clone() }.read(line);
        }

        let place = self.access(old, line, is_tested);
        match self.cells.cell(old).and_then(|cell| self.variables.get(&cell)) {
            _ if old.is_volatile => {
                self.answer_of_device(old).unwrap_or_else(|| self.any(&old.ty, "a volatile object"))
            }
            _ if old.ty.as_integer().is_some() && self.table(old.owner()).is_some() && old.is_named() => {
                place.read(line)
            }
            _ if old.ty.as_integer().is_some() && self.table(old.owner()).is_some() && self.plan.answer.is_none() => {
                let entry = self.writer.local("value", &old.ty);
                self.writer.assign(&entry, place.read(line));
                entry.read(line)
            }
            Some(variable) => variable.clone().read(line),
            None => self.any(&old.ty, MEMORY),
        }
    }

    /// An arbitrary value of a type. A record gets a placeholder, since nothing reads its value.
    pub(super) fn any(&mut self, ty: &Type, cause: &str) -> Expr {
        match ty {
            Type::Number(_) | Type::Pointer(_) => self.writer.any("unknown", ty, not_followed(cause)),
            _ => Expr::zero(&Type::Void, self.writer.line),
        }
    }
}

/// The index of `a[i]` or `p[i]`.
fn subscript(place: &Place) -> Option<&Expr> {
    match &place.kind {
        PlaceKind::Index(_, index) => Some(index),
        PlaceKind::Deref(Expr { kind: ExprKind::Binary(Operator::Plus, _, index), .. }) => Some(index),
        _ => None,
    }
}
