//! Joins the programs of several files into one, as a linker would.

use std::sync::Arc;

use index_vec::IndexVec;

use crate::body::{Body, CallOutline, Callee, Operation};
use crate::expression::{Expr, ExprKind, Place, PlaceKind};
use crate::ids::{FunctionId, GlobalId, RecordId, VariableId};
use crate::line::Line;
use crate::program::{Function, Program};
use crate::stores::Stores;
use crate::types::{Field, Record, Type};
use crate::variable::{Global, Linkage};

/// What each part of one file is in the joined program.
struct Images {
    file: &'static str,
    records: IndexVec<RecordId, RecordId>,
    globals: IndexVec<GlobalId, GlobalId>,
    functions: IndexVec<FunctionId, FunctionId>,
}

/// Adds the program of another file. There is no result if a symbol has two definitions or a weak one, or if the files
/// disagree on a type.
pub fn link(mut joined: Program, other: &Program, file: &'static str) -> Option<Program> {
    if (joined.layout.word, joined.layout.is_little_endian) != (other.layout.word, other.layout.is_little_endian) {
        return None;
    }
    let hides =
        |function: &Arc<Function>| other.functions.iter().any(|later| later.name == function.name && !later.is_private);
    if joined.has_hidden_symbols
        || other.has_hidden_symbols
        || joined.functions.iter().filter(|function| function.is_private).any(hides)
    {
        return None;
    }
    let images = Images::new(&mut joined, other, file);
    for (id, record) in other.layout.records.iter_enumerated() {
        let field = |field: &Field| Field { ty: images.ty(&field.ty), ..field.clone() };
        let record = Record { fields: record.fields.iter().map(field).collect(), ..record.clone() };
        let known = &mut Arc::make_mut(&mut joined.layout).records[images.records[id]];
        if known.size.is_none() {
            *known = record;
        } else if known.fields.iter().zip(&record.fields).any(|(first, second)| first.ty != second.ty) {
            return None;
        }
    }
    // Assumptions and examples tell functions and variables by their names, so a static namesake gets another.
    for (id, global) in other.globals.iter_enumerated() {
        let (globals, mut global) = (Arc::make_mut(&mut joined.globals), images.global(global));
        if let Some(known) = globals.get_mut(images.globals[id]) {
            *known = same_global(known.clone(), global)?;
            continue;
        }
        if global.is_file_scope && globals.iter().any(|known| known.name == global.name) {
            if global.linkage != Linkage::Private {
                return None;
            }
            global.name = format!("{file}:{}", global.name);
        }
        globals.push(global);
    }
    for (id, function) in other.functions.iter_enumerated() {
        let mut function = images.function(function);
        if let Some(known) = joined.functions.get_mut(images.functions[id]) {
            *known = same_function((**known).clone(), function)?.into();
            continue;
        }
        if joined.functions.iter().any(|known| known.name == function.name) {
            function.name = format!("{file}:{}", function.name);
        }
        joined.functions.push(function.into());
    }
    joined.annotations.extend(other.annotations.iter().map(|line| images.line(*line)));
    joined.hooks.extend(other.hooks.iter().map(|(hook, line)| (hook.clone(), images.line(*line))));
    joined.has_fallback_headers |= other.has_fallback_headers;
    joined.stores = Arc::new(Stores::of(&joined));
    Some(joined)
}

fn same_global(first: Global, second: Global) -> Option<Global> {
    let are_both_defined = first.linkage == Linkage::Public && second.linkage == Linkage::Public;
    if are_both_defined || first.is_weak || second.is_weak || first.ty != second.ty {
        return None;
    }
    let (kept, dropped) = if second.linkage == Linkage::Public { (second, first) } else { (first, second) };
    Some(Global {
        is_addressed: kept.is_addressed || dropped.is_addressed,
        is_assigned: kept.is_assigned || dropped.is_assigned,
        obstacle: kept.obstacle.or(dropped.obstacle),
        ..kept
    })
}

fn same_function(first: Function, second: Function) -> Option<Function> {
    let are_both_defined = first.body.is_some() && second.body.is_some();
    let are_both_declared = first.body.is_none() && second.body.is_none();
    let differ = (&first.provider, first.never_returns, first.is_pure)
        != (&second.provider, second.never_returns, second.is_pure);
    if are_both_defined || (are_both_declared && differ) || first.is_weak || second.is_weak {
        return None;
    }
    let (kept, dropped) = if second.body.is_some() { (second, first) } else { (first, second) };
    Some(Function {
        is_addressed: kept.is_addressed || dropped.is_addressed,
        obstacle: kept.obstacle.or(dropped.obstacle),
        ..kept
    })
}

/// Whether two files mean one type, as far as that shows without the types of its members.
fn is_same_record(first: &Record, second: &Record) -> bool {
    fn members(record: &Record) -> impl Iterator<Item = (&str, i64)> {
        record.fields.iter().map(|field| (field.name.as_str(), field.offset))
    }
    let is_alike = (first.size, first.is_union, first.has_volatile_member)
        == (second.size, second.is_union, second.has_volatile_member);
    first.name == second.name
        && (first.size.is_none() || second.size.is_none() || (is_alike && members(first).eq(members(second))))
}

impl Images {
    /// The records that are new get their places at once, still incomplete. New globals and functions follow the others.
    fn new(joined: &mut Program, other: &Program, file: &'static str) -> Images {
        let (known, all) = (joined.layout.clone(), &mut Arc::make_mut(&mut joined.layout).records);
        let mut records = IndexVec::new();
        for record in &other.layout.records {
            let same = known.records.position(|candidate| is_same_record(candidate, record));
            let same = same.filter(|image| !records.contains(image));
            records.push(same.unwrap_or_else(|| all.push(Record::default())));
        }
        let (mut globals, mut fresh) = (IndexVec::new(), (joined.globals.len()..).map(GlobalId::new));
        for global in other.globals.iter() {
            let is_same = |known: &Global| {
                known.name == global.name && ![known, global].iter().any(|each| each.linkage == Linkage::Private)
            };
            globals.extend(joined.globals.position(is_same).or_else(|| fresh.next()));
        }
        let (mut functions, mut fresh) = (IndexVec::new(), (joined.functions.len()..).map(FunctionId::new));
        for function in &other.functions {
            let is_same =
                |known: &Arc<Function>| known.name == function.name && !known.is_private && !function.is_private;
            functions.extend(joined.functions.position(is_same).or_else(|| fresh.next()));
        }
        Images { file, records, globals, functions }
    }

    fn line(&self, line: Line) -> Line {
        Line { header: line.header.or(Some(self.file)), ..line }
    }

    fn ty(&self, ty: &Type) -> Type {
        match ty {
            Type::Void | Type::Number(_) | Type::Foreign(_) => ty.clone(),
            Type::Pointer(target) => Type::Pointer(self.ty(target).into()),
            Type::Array(element, length) => Type::Array(self.ty(element).into(), *length),
            Type::Function(result) => Type::Function(self.ty(result).into()),
            Type::Record(id) => Type::Record(self.records[*id]),
        }
    }

    fn variable(&self, variable: VariableId) -> VariableId {
        if let VariableId::Global(id) = variable { VariableId::Global(self.globals[id]) } else { variable }
    }

    fn rename_value(&self, value: &mut Expr) {
        (value.ty, value.line) = (self.ty(&value.ty), self.line(value.line));
        match &mut value.kind {
            ExprKind::Function(id) => *id = self.functions[*id],
            ExprKind::SizeOf(ty) => *ty = self.ty(ty),
            ExprKind::Read(place) | ExprKind::AddressOf(place) => self.rename_place(place),
            _ => value.operands_mut().into_iter().for_each(|operand| self.rename_value(operand)),
        }
    }

    fn rename_place(&self, place: &mut Place) {
        place.ty = self.ty(&place.ty);
        match &mut place.kind {
            PlaceKind::Variable(variable) => *variable = self.variable(*variable),
            PlaceKind::Deref(pointer) => self.rename_value(pointer),
            PlaceKind::Field(record, _) => self.rename_place(record),
            PlaceKind::Index(array, index) => {
                self.rename_place(array);
                self.rename_value(index);
            }
        }
    }

    fn rename_operation(&self, operation: &mut Operation) {
        match operation {
            Operation::Declare { size, .. } => size.iter_mut().for_each(|size| self.rename_value(size)),
            Operation::Assign(place, value) => {
                self.rename_place(place);
                self.rename_value(value);
            }
            Operation::Evaluate(value) | Operation::Assume(value) => self.rename_value(value),
            Operation::Havoc(place, _) => self.rename_place(place),
            Operation::Unsupported(_, operands) => operands.iter_mut().for_each(|operand| self.rename_value(operand)),
            Operation::Note(_) | Operation::Step(_) => {}
            Operation::Call(call) => {
                call.ty = self.ty(&call.ty);
                call.arguments.iter_mut().for_each(|argument| self.rename_value(&mut argument.value));
                match &mut call.callee {
                    Callee::Named(id) => *id = self.functions[*id],
                    Callee::Pointer(pointer, _) => self.rename_value(pointer),
                }
            }
            Operation::Unsequenced(operands) => {
                for operand in operands {
                    for used in [&mut operand.reads, &mut operand.writes] {
                        *used = used.iter().map(|variable| variable.map(|variable| self.variable(variable))).collect();
                    }
                    let image = |call: &CallOutline| CallOutline {
                        function: call.function.map(|id| self.functions[id]),
                        ..*call
                    };
                    operand.calls = operand.calls.iter().map(image).collect();
                }
            }
        }
    }

    fn rename_body(&self, body: &mut Body) {
        for local in &mut body.locals {
            (local.ty, local.line) = (self.ty(&local.ty), self.line(local.line));
        }
        for block in &mut body.blocks {
            (block.line, block.exit_line) = (self.line(block.line), self.line(block.exit_line));
            block.loop_keyword = block.loop_keyword.map(|line| self.line(line));
            for instruction in &mut block.instructions {
                instruction.line = self.line(instruction.line);
                self.rename_operation(&mut instruction.operation);
            }
            if let Some(value) = block.exit.operand_mut() {
                self.rename_value(value);
            }
        }
    }

    fn global(&self, global: &Global) -> Global {
        let mut image = Global { ty: self.ty(&global.ty), line: self.line(global.line), ..global.clone() };
        for item in image.initializer.iter_mut().flatten() {
            self.rename_value(&mut item.value);
        }
        image
    }

    fn function(&self, function: &Function) -> Function {
        let mut image =
            Function { result: self.ty(&function.result), line: self.line(function.line), ..function.clone() };
        for parameter in image.parameters.iter_mut().flatten() {
            *parameter = self.ty(parameter);
        }
        if let Some(body) = &mut image.body {
            self.rename_body(body);
        }
        image
    }
}
