//! From the tree to the control-flow form. `++`, compound assignment, `&&`, `?:`, statement expressions, initialisers,
//! `cleanup` and the order of evaluation get their meaning here, once.

mod bit_fields;
mod builder;
mod call;
mod expression;
mod statement;

use std::sync::Arc;

use saddle_c_program::library::Returned;
use saddle_c_program::{
    Assumption, Expr, ExprKind, Function, FunctionId, Global, IndexVec, Item, Line, Operation, Program, VariableId,
    mark_usage, validate,
};
use saddle_input::Options;

use crate::tree::{self, Expression, Object, Unit};
use builder::Builder;

pub fn program(unit: &Unit, options: &Options) -> Program {
    let mut globals = unit.globals.clone();
    for (id, global) in globals.iter_mut_enumerated() {
        if let Some(items) = unit.initializers.get(&Object::Global(id)) {
            initialise(global, items, unit, options);
        }
    }

    let mut functions = unit.functions.clone();
    for (id, body) in &unit.bodies {
        let function = &mut functions[*id];
        let mut builder = Builder::new(unit, options, &function.result, function.line);
        if function.is_inline_only && !function.is_always_inline {
            builder.emit(Operation::Note(Assumption::InlineAgrees(function.name.clone())));
        }
        function.body = Some(builder.function(body));
    }
    refuse_replaced_allocator(&mut functions);

    let mut program = Program {
        layout: Arc::new(unit.layout.clone()),
        globals: Arc::new(globals),
        functions: functions.into_iter().map(Arc::new).collect(),
        annotations: unit.annotations.clone(),
        clauses: Vec::new(),
        stores: Arc::default(),
        atoms: Vec::new(),
        hooks: unit.hooks.clone(),
        has_fallback_headers: unit.has_fallback_headers,
        aliased_symbols: Arc::new(unit.aliased_symbols.clone()),
    };
    mark_usage(&mut program);
    crate::contracts::attach(&mut program, &unit.clauses, options);
    for id in program.functions.indices() {
        debug_assert_eq!(validate(&program, id), Ok(()));
    }
    program
}

/// Gives a global its initialiser. One that needs instructions makes the global an obstacle.
fn initialise(global: &mut Global, written: &[tree::Item], unit: &Unit, options: &Options) {
    let mut builder = Builder::for_constants(unit, options, global.line);
    let mut items = Vec::new();
    for item in written {
        items.push(Item { offset: item.offset, value: builder.value(&item.value) });
    }
    if !builder.is_untouched() {
        // The addresses that it takes still count.
        let values = items.iter().flat_map(|item| item.value.parts()).chain(builder.body.expressions());
        let addresses = values.filter(|value| is_lasting_address(value));
        items = addresses.map(|address| Item { offset: 0, value: address.clone() }).collect();
        global.obstacle.get_or_insert_with(|| "this initialiser".into());
    }
    global.initializer = Some(items);
}

/// If the file defines `malloc` or its like, library functions such as `strdup` call that, which their models do not
/// say. So they become obstacles.
fn refuse_replaced_allocator(functions: &mut IndexVec<FunctionId, Function>) {
    let is_allocator = |name: &str| matches!(name, "malloc" | "calloc" | "realloc" | "free");
    let replaces_allocator =
        |function: &Function| function.body.is_some() && !function.is_private && is_allocator(&function.name);
    if functions.iter().any(replaces_allocator) {
        for function in functions.iter_mut().filter(|function| !is_allocator(&function.name)) {
            if function.model().is_some_and(|model| model.result == Returned::Block && model.name != "alloca") {
                function.obstacle = Some(format!("`{}` in a file with its own allocator", function.name));
            }
        }
    }
}

/// Translates an expression outside all functions. It fails if that takes instructions, with the words for a message.
pub fn constant(unit: &Unit, options: &Options, expression: &Expression) -> Result<Expr, &'static str> {
    let mut builder = Builder::for_constants(unit, options, Line::default());
    let value = builder.value(expression);
    if builder.is_untouched() { Ok(value) } else { Err("this expression") }
}

/// Whether it is the address of a function or of a part of a global, and so the same throughout a run.
fn is_lasting_address(value: &Expr) -> bool {
    match &value.kind {
        ExprKind::Function(_) => true,
        ExprKind::AddressOf(place) => {
            matches!(place.owner(), Some(VariableId::Global(_))) && value.reads().next().is_none()
        }
        _ => false,
    }
}
