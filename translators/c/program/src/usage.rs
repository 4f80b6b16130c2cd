//! How a file uses its variables and functions, and which of them a run from some functions may use.

use std::sync::Arc;

use saddle_ir::Set;

use crate::body::{Body, Callee, Operation};
use crate::expression::{Expr, ExprKind, Place, PlaceKind};
use crate::ids::{FunctionId, GlobalId, RecordId, VariableId};
use crate::program::{Program, Stores};
use crate::types::Type;

/// The variables whose address some code takes or that it assigns, and the functions whose address it takes.
#[derive(Default)]
struct Usage {
    addressed: Set<VariableId>,
    assigned: Set<VariableId>,
    functions: Set<FunctionId>,
}

impl Usage {
    fn note(&mut self, expression: &Expr) {
        match &expression.kind {
            ExprKind::AddressOf(place) => self.addressed.extend(place.owner()),
            ExprKind::Function(function) => _ = self.functions.insert(*function),
            _ => {}
        }
    }

    fn of_body(body: &Body) -> Usage {
        let mut usage = Usage::default();
        for expression in body.expressions() {
            usage.note(expression);
        }
        for instruction in body.instructions() {
            usage.assigned.extend(instruction.operation.target().and_then(Place::owner));
            if let Operation::Call(call) = &instruction.operation {
                usage.assigned.extend(call.result.map(VariableId::Local));
            }
        }
        usage
    }

    /// Sets the marks of a body's locals.
    fn apply(&self, body: &mut Body) {
        for (id, local) in body.locals.iter_mut_enumerated() {
            local.is_addressed = self.addressed.contains(&VariableId::Local(id));
            local.is_assigned = self.assigned.contains(&VariableId::Local(id));
        }
    }
}

/// Sets `is_addressed` and `is_assigned` of a body's locals.
pub fn mark_locals(body: &mut Body) {
    Usage::of_body(body).apply(body);
}

/// Sets `is_addressed` and `is_assigned` throughout a program, and computes its [`Stores`]. A global or a function
/// never loses a mark that it has.
pub fn mark_usage(program: &mut Program) {
    let mut all = Usage::default();
    for function in &mut program.functions {
        // The first test saves `make_mut` from copying a shared function that has no body.
        if function.body.is_some()
            && let Some(body) = &mut Arc::make_mut(function).body
        {
            let usage = Usage::of_body(body);
            usage.apply(body);
            all.addressed.extend(usage.addressed);
            all.assigned.extend(usage.assigned);
            all.functions.extend(usage.functions);
        }
    }

    let values = program.globals.iter().flat_map(|global| global.values());
    for expression in values.chain(&program.atoms).flat_map(Expr::parts) {
        all.note(expression);
    }

    for (id, global) in Arc::make_mut(&mut program.globals).iter_mut_enumerated() {
        global.is_addressed |= all.addressed.contains(&VariableId::Global(id));
        global.is_assigned |= all.assigned.contains(&VariableId::Global(id));
    }
    for function in all.functions {
        Arc::make_mut(&mut program.functions[function]).is_addressed = true;
    }
    program.stores = Arc::new(Stores::of(program));
}

/// The functions, globals and members that some functions name, directly or through what they name.
#[derive(Default)]
pub struct Reach {
    pub functions: Set<FunctionId>,
    pub globals: Set<GlobalId>,
    /// Each is a record and an offset.
    pub members: Set<(RecordId, i64)>,
    /// Whether one of the functions calls through a pointer, or hands a pointer to code that may do so.
    pub calls_back: bool,
}

impl Reach {
    pub fn of(program: &Program, functions: Set<FunctionId>, globals: Set<GlobalId>) -> Reach {
        let mut reach = Reach { functions, globals, ..Reach::default() };
        for expression in program.atoms.iter().flat_map(Expr::parts) {
            reach.note(expression);
        }

        // Both sets are worklists, which grow while they are visited.
        let mut visited_functions = 0;
        let mut visited_globals = 0;
        while visited_functions < reach.functions.len() || visited_globals < reach.globals.len() {
            if let Some(function) = reach.functions.get_index(visited_functions) {
                if let Some(body) = &program.functions[*function].body {
                    reach.note_body(program, body);
                }
                visited_functions += 1;
            } else {
                for expression in program.globals[reach.globals[visited_globals]].values().flat_map(Expr::parts) {
                    reach.note(expression);
                }
                visited_globals += 1;
            }
        }
        reach
    }

    fn note_body(&mut self, program: &Program, body: &Body) {
        for expression in body.expressions() {
            self.note(expression);
        }
        for place in body.instructions().filter_map(|instruction| instruction.operation.target()) {
            self.note_place(place);
        }
        for (call, _) in body.calls() {
            self.calls_back |= !program.registered_callbacks(call).is_empty();
            match call.callee {
                Callee::Named(function) => {
                    self.functions.insert(function);
                    let passes_code = call.values().any(|value| matches!(value.ty.pointee(), Some(Type::Function(_))));
                    self.calls_back |= passes_code && program.functions[function].body.is_none();
                }
                Callee::Pointer(..) => self.calls_back = true,
            }
        }
    }

    fn note(&mut self, expression: &Expr) {
        match &expression.kind {
            ExprKind::Read(place) | ExprKind::AddressOf(place) => self.note_place(place),
            ExprKind::Function(function) => _ = self.functions.insert(*function),
            _ => {}
        }
    }

    fn note_place(&mut self, place: &Place) {
        match &place.kind {
            PlaceKind::Variable(VariableId::Global(global)) => _ = self.globals.insert(*global),
            PlaceKind::Variable(VariableId::Local(_)) | PlaceKind::Deref(_) => {}
            PlaceKind::Index(array, _) => self.note_place(array),
            PlaceKind::Field(record, offset) => {
                if let Type::Record(id) = record.ty {
                    self.members.insert((id, *offset));
                }
                self.note_place(record);
            }
        }
    }
}
