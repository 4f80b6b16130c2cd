//! The pointers that a cycle of calls passes on unchanged, as a parser does with its state.

use saddle_c_program::{Body, CallGraph, Expr, FunctionId, LocalId, Place, Program};
use saddle_ir::Map;

fn is_steady_pointer(body: &Body, parameter: LocalId) -> bool {
    let local = &body.locals[parameter];
    local.ty.is_pointer() && local.is_register() && !local.is_assigned
}

/// The parameters on the cycle of `first` that always hold an argument of `first`, each with that argument's position.
pub fn passed_on(program: &Program, calls: &CallGraph, first: FunctionId) -> Map<(FunctionId, LocalId), usize> {
    // A parameter without an entry has not been passed anything yet, and one with `None` may hold other values.
    let mut origins: Map<(FunctionId, LocalId), Option<usize>> = Map::default();
    for (position, parameter) in program.body(first).parameters.iter().enumerate() {
        origins.insert((first, *parameter), is_steady_pointer(program.body(first), *parameter).then_some(position));
    }

    // A flow is a callee's parameter, with the caller's parameter that it is given, or `None` for any other argument.
    let cycle = calls.cycle(first);
    let mut flows = Vec::new();
    for caller in cycle {
        let body = program.body(*caller);
        for (call, _) in body.calls() {
            for callee in calls.targets(program, *caller, call).into_iter().filter(|callee| cycle.contains(callee)) {
                let inner = program.body(callee);
                for (position, parameter) in inner.parameters.iter().enumerate() {
                    let is_plain = |value: &&Expr| {
                        call.named() == Some(callee)
                            && value.ty == inner.locals[*parameter].ty
                            && is_steady_pointer(inner, *parameter)
                    };
                    let given =
                        call.values().nth(position).filter(is_plain).and_then(Expr::as_read).and_then(Place::as_local);
                    let given = given.filter(|local| body.parameters.contains(local));
                    flows.push(((callee, *parameter), given.map(|local| (*caller, local))));
                }
            }
        }
    }

    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for (to, from) in &flows {
            let new = match from {
                None => None,
                Some(from) => match origins.get(from) {
                    Some(origin) => *origin,
                    None => continue,
                },
            };
            let joined = if origins.get(to).is_none_or(|old| *old == new) { new } else { None };
            has_changed |= origins.insert(*to, joined) != Some(joined);
        }
    }
    origins.into_iter().filter_map(|(parameter, origin)| Some((parameter, origin?))).collect()
}
