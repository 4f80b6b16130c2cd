//! Copies a definition of another file into the joined program.

use std::sync::Arc;

use super::symbols::{Entity, File, SymbolTable};
use crate::body::{Body, CallOutline, Callee, Operation};
use crate::expression::{Expr, ExprKind, Place, PlaceKind};
use crate::ids::VariableId;
use crate::line::Line;
use crate::program::Function;
use crate::types::Type;
use crate::variable::Global;

pub struct Copier<'t, 'a, 'd> {
    pub table: &'t mut SymbolTable<'a, 'd>,
    pub file: &'a File,
}

impl Copier<'_, '_, '_> {
    /// Returns the number of its instructions.
    pub fn definition(&mut self, old: Entity, new: Entity) -> usize {
        let linked_from = Some(self.file.name);
        match (old, new) {
            (Entity::Function(old), Entity::Function(new)) => {
                let old = &self.file.program.functions[old];
                let (signature, mut body) =
                    (self.table.signature(self.file, old), old.body.clone().unwrap_or_default());
                self.body(&mut body);
                let (size, known) = (body.instructions().count(), &mut self.table.joined.functions[new]);
                *known = Arc::new(Function {
                    name: known.name.clone(),
                    body: Some(body),
                    is_addressed: known.is_addressed || old.is_addressed,
                    obstacle: signature.obstacle.clone().or(known.obstacle.clone()),
                    linked_from,
                    ..signature
                });
                size
            }
            (Entity::Global(old), Entity::Global(new)) => {
                let mut old = self.file.program.globals[old].clone();
                for item in old.initializer.iter_mut().flatten() {
                    self.value(&mut item.value);
                }
                let line = self.line(old.line);
                let known = &mut Arc::make_mut(&mut self.table.joined.globals)[new];
                // No condition of the file that is linked to can name what that file does not declare.
                *known = Global {
                    ty: known.ty.clone(),
                    line,
                    is_file_scope: known.is_file_scope,
                    is_addressed: known.is_addressed || old.is_addressed,
                    is_assigned: known.is_assigned || old.is_assigned,
                    obstacle: old.obstacle.or(known.obstacle.take()),
                    linked_from,
                    ..old
                };
                0
            }
            _ => unreachable!("a definition and its image are of one kind"),
        }
    }

    fn line(&self, line: Line) -> Line {
        line.in_file(self.file.name)
    }

    fn ty(&mut self, ty: &Type) -> Type {
        self.table.ty(self.file, ty)
    }

    fn variable(&mut self, variable: VariableId) -> VariableId {
        match variable {
            VariableId::Global(id) => VariableId::Global(self.table.global(self.file, id)),
            VariableId::Local(_) => variable,
        }
    }

    fn value(&mut self, value: &mut Expr) {
        (value.ty, value.line) = (self.ty(&value.ty), self.line(value.line));
        match &mut value.kind {
            ExprKind::Function(id) => *id = self.table.function(self.file, *id),
            ExprKind::SizeOf(ty) => *ty = self.ty(ty),
            ExprKind::Read(place) | ExprKind::AddressOf(place) => self.place(place),
            _ => self.values(value.operands_mut()),
        }
    }

    fn values<'e>(&mut self, values: impl IntoIterator<Item = &'e mut Expr>) {
        for value in values {
            self.value(value);
        }
    }

    fn place(&mut self, place: &mut Place) {
        place.ty = self.ty(&place.ty);
        match &mut place.kind {
            PlaceKind::Variable(variable) => {
                *variable = self.variable(*variable);
                // The two may differ in the length of an array.
                if let VariableId::Global(id) = variable {
                    place.ty = self.table.joined.globals[*id].ty.clone();
                }
            }
            PlaceKind::Deref(pointer) => self.value(pointer),
            PlaceKind::Field(record, _) => self.place(record),
            PlaceKind::Index(array, index) => {
                self.place(array);
                self.value(index);
            }
        }
    }

    fn operation(&mut self, operation: &mut Operation) {
        match operation {
            Operation::Declare { size, .. } => self.values(size),
            Operation::Assign(place, value) => {
                self.place(place);
                self.value(value);
            }
            Operation::Evaluate(value) | Operation::Assume(value) | Operation::Claim(value) => self.value(value),
            Operation::Havoc(place, _) => self.place(place),
            Operation::Unsupported(_, operands) => self.values(operands),
            Operation::Note(_) | Operation::Step(_) => {}
            Operation::Call(call) => {
                call.ty = self.ty(&call.ty);
                self.values(call.arguments.iter_mut().map(|argument| &mut argument.value));
                match &mut call.callee {
                    Callee::Named(id) => *id = self.table.function(self.file, *id),
                    Callee::Pointer(pointer, _) => self.value(pointer),
                }
            }
            Operation::Unsequenced(operands) => {
                for operand in operands {
                    for used in [&mut operand.reads, &mut operand.writes] {
                        *used = used.iter().map(|variable| variable.map(|variable| self.variable(variable))).collect();
                    }
                    let image = |call: &CallOutline| CallOutline {
                        function: call.function.map(|id| self.table.function(self.file, id)),
                        ..*call
                    };
                    operand.calls = operand.calls.iter().map(image).collect();
                }
            }
        }
    }

    fn body(&mut self, body: &mut Body) {
        for local in &mut body.locals {
            (local.ty, local.line) = (self.ty(&local.ty), self.line(local.line));
        }
        for requirement in &mut body.requirements {
            requirement.line = self.line(requirement.line);
            self.value(&mut requirement.condition);
        }
        body.hints.clear();
        for block in &mut body.blocks {
            (block.line, block.exit_line) = (self.line(block.line), self.line(block.exit_line));
            block.loop_keyword = block.loop_keyword.map(|line| self.line(line));
            for instruction in &mut block.instructions {
                instruction.line = self.line(instruction.line);
                self.operation(&mut instruction.operation);
            }
            self.values(block.exit.operand_mut());
        }
    }
}
