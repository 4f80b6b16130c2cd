//! From the tree to the control-flow form. `++`, compound assignment, `&&`, `?:`, statement expressions, initialisers,
//! `cleanup` and the order of evaluation get their meaning here, once.

mod builder;
mod call;
mod expression;
mod statement;

use std::sync::Arc;

use saddle_c_program::library::Returned;
use saddle_c_program::{
    Assumption, Expr, ExprKind, Function, FunctionId, IndexVec, Item, Line, Operation, Program, mark_usage, validate,
};
use saddle_input::Options;

use crate::tree::{Expression, Object, Unit};
use builder::Builder;

pub fn program(unit: &Unit, options: &Options) -> Program {
    let (mut globals, mut functions) = (unit.globals.clone(), unit.functions.clone());
    for (id, global) in globals.iter_mut_enumerated() {
        let Some(items) = unit.initializers.get(&Object::Global(id)) else { continue };
        let mut builder = Builder::for_constants(unit, options, global.line);
        let mut items =
            Vec::from_iter(items.iter().map(|item| Item { offset: item.offset, value: builder.value(&item.value) }));
        if !builder.is_untouched() {
            // The addresses that it takes still count.
            let values = items.iter().flat_map(|item| item.value.parts()).chain(builder.body.expressions());
            items = values
                .filter(|value| is_lasting_address(value))
                .map(|value| Item { offset: 0, value: value.clone() })
                .collect();
            global.obstacle.get_or_insert_with(|| "this initialiser".into());
        }
        global.initializer = Some(items);
    }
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
    debug_assert_eq!(program.functions.indices().try_for_each(|id| validate(&program, id)), Ok(()));
    program
}

/// The library allocates with the file's `malloc`, if that has one.
fn refuse_replaced_allocator(functions: &mut IndexVec<FunctionId, Function>) {
    let is_allocator = |name: &str| matches!(name, "malloc" | "calloc" | "realloc" | "free");
    if functions.iter().any(|function| function.body.is_some() && !function.is_private && is_allocator(&function.name))
    {
        for function in functions.iter_mut().filter(|function| !is_allocator(&function.name)) {
            if function.model().is_some_and(|model| model.result == Returned::Block && model.name != "alloca") {
                function.obstacle = Some(format!("`{}` in a file with its own allocator", function.name));
            }
        }
    }
}

/// An expression outside all functions, or the construct that keeps it from being one without instructions.
pub fn constant(unit: &Unit, options: &Options, expression: &Expression) -> Result<Expr, &'static str> {
    let mut builder = Builder::for_constants(unit, options, Line::default());
    let value = builder.value(expression);
    if builder.is_untouched() { Ok(value) } else { Err("this expression") }
}

fn is_lasting_address(value: &Expr) -> bool {
    match &value.kind {
        ExprKind::Function(_) => true,
        ExprKind::AddressOf(place) => {
            matches!(place.owner(), Some(saddle_c_program::VariableId::Global(_))) && value.reads().next().is_none()
        }
        _ => false,
    }
}
