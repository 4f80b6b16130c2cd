//! All that a function's verdict depends on, as text in which no line has its number.

use std::fmt::Write;

use saddle_ir::Set;

use super::Unit;
use super::walk::{expressions, statements};
use crate::c::line::Line;
use crate::c::survey::within;
use crate::c::tree::{Declaration, Expression, FunctionId, Home, Item, Kind, ObjectId, StatementKind};

/// Things are numbered in the order in which they are met.
pub struct Printer<'a> {
    unit: &'a Unit,
    pub text: String,
    pub lines: Set<Line>,
    objects: Set<ObjectId>,
    functions: Set<FunctionId>,
    labels: Set<u32>,
}

impl<'a> Printer<'a> {
    /// Prints some functions, and all that they use.
    pub fn of(unit: &'a Unit, functions: Set<FunctionId>) -> Printer<'a> {
        let text = format!(
            "{:?} {} {}",
            unit.program.layout.records, unit.program.layout.word, unit.program.has_fallback_headers
        );
        let (lines, objects, labels) = Default::default();
        let mut printer = Printer { unit, text, lines, objects, functions, labels };
        let (mut functions, mut objects) = (0, 0);
        while functions < printer.functions.len() || objects < printer.objects.len() {
            if let Some(id) = printer.functions.get_index(functions) {
                printer.function(*id);
                functions += 1;
            } else {
                printer.object(printer.objects[objects]);
                objects += 1;
            }
        }
        printer
    }

    fn put(&mut self, what: impl std::fmt::Debug) {
        let _ = write!(self.text, "{what:?};");
    }

    fn line(&mut self, line: Line) {
        let position = self.lines.insert_full(line).0;
        self.put(position);
    }

    fn function(&mut self, id: FunctionId) {
        let (unit, function) = (self.unit, &self.unit.program.functions[id]);
        let is_mentioned = unit.survey.mentioned.contains(&id);
        self.put((&function.name, &function.result, &function.obstacle, is_mentioned, function.is_private));
        self.put([
            function.is_library,
            function.is_builtin,
            function.is_undeclared,
            function.never_returns,
            function.is_pure,
            function.is_weak,
        ]);
        let Some(body) = &function.body else { return };
        self.functions.extend(unit.outlines[id].calls_back.then_some(&unit.survey.mentioned).into_iter().flatten());
        self.line(function.line);
        body.parameters.iter().for_each(|own| self.declaration(own));
        for statement in statements(&unit.program, body) {
            self.line(statement.line);
            self.put(std::mem::discriminant(&statement.kind));
            match &statement.kind {
                StatementKind::Declaration(own) => self.declaration(own),
                StatementKind::Block(all) | StatementKind::Sequence(all) => self.put(all.len()),
                StatementKind::If(.., otherwise) => self.put(otherwise.is_some()),
                StatementKind::Loop(parts) => self.put([&parts.before, &parts.step, &parts.after].map(Option::is_some)),
                StatementKind::Case(values, _) => {
                    self.put(values.as_ref().map(|all| all.each_ref().map(|own| &own.converted)))
                }
                StatementKind::Label(label, _) | StatementKind::Goto(label) => {
                    let position = self.labels.insert_full(*label).0;
                    self.put(position);
                }
                StatementKind::Return(value) => self.put(value.is_some()),
                StatementKind::Expression(_)
                | StatementKind::Switch(..)
                | StatementKind::Continue
                | StatementKind::Break => {}
            }
        }
        expressions(&unit.program, body).for_each(|own| self.expression(own));
    }

    fn declaration(&mut self, declaration: &Declaration) {
        let position = declaration.object.map(|id| self.objects.insert_full(id).0);
        self.put((position, declaration.lengths.len()));
    }

    fn object(&mut self, id: ObjectId) {
        let (unit, object) = (self.unit, &self.unit.program.objects[id]);
        let uses =
            [&unit.survey.addressed, &unit.survey.assigned, &unit.compared, &unit.moved].map(|all| all.contains(&id));
        self.put((&object.name, &object.of, object.home, object.is_constant, &object.obstacle, uses));
        self.put(
            object
                .initializer
                .as_ref()
                .map(|all| all.iter().map(|Item { offset, of, .. }| (offset, of)).collect::<Vec<_>>()),
        );
        self.line(object.line);
        if object.home != Home::Stack {
            within(&unit.program, object.values().collect()).for_each(|own| self.expression(own));
        }
    }

    fn expression(&mut self, Expression { kind, of, line, is_volatile, points_to_const }: &Expression) {
        self.line(*line);
        self.put((std::mem::discriminant(kind), of, u8::from(*is_volatile), u8::from(*points_to_const)));
        match kind {
            Kind::Constant(value) => self.put(value),
            Kind::Object(id) | Kind::Literal(id) => {
                let position = self.objects.insert_full(*id).0;
                self.put(position);
            }
            Kind::Function(id) => {
                let position = self.functions.insert_full(*id).0;
                self.put(position);
            }
            Kind::Member(_, offset, stored) => self.put((offset, stored)),
            Kind::Step { operator, is_prefix, .. } => self.put((operator, is_prefix)),
            Kind::Binary(operator, ..) => self.put(operator),
            Kind::Assign(operator, ..) => self.put(operator),
            Kind::Logical { is_and, .. } => self.put(is_and),
            Kind::Conditional(_, then, _) => self.put(then.is_some()),
            Kind::Call(_, arguments) => self.put(arguments.len()),
            Kind::Unsupported(construct, operands) => self.put((construct, operands.len())),
            Kind::Float(value) => self.put(value.to_bits()),
            Kind::Target(_) | Kind::Element(..) | Kind::Address(_) | Kind::Convert(_) | Kind::Negate(_) => {}
            Kind::Complement(_) | Kind::Not(_) | Kind::Comma(..) | Kind::Statement(_) | Kind::Size(_) => {}
        }
    }
}
