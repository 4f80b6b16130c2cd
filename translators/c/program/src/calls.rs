//! Which functions of a file may call which: by name, through a pointer, or by way of code outside the file.

use index_vec::IndexVec;
use saddle_ir::Set;
use saddle_ir::graph::{closure, components};

use crate::body::{Call, Callee};
use crate::expression::{Expr, ExprKind};
use crate::ids::{FunctionId, GlobalId, VariableId};
use crate::program::Program;
use crate::types::Type;

/// Only the functions with a body have edges.
pub struct CallGraph {
    /// The functions that a pointer may lead to.
    addressed: Vec<FunctionId>,
    pub callees: IndexVec<FunctionId, Set<FunctionId>>,
    pub callers: IndexVec<FunctionId, Set<FunctionId>>,
    /// The functions with a body whose address each one takes, itself or through a global whose address it takes.
    address_taken_by: IndexVec<FunctionId, Set<FunctionId>>,
    /// For each recursive function, the position of its component in `cycles`.
    cycle_positions: IndexVec<FunctionId, Option<usize>>,
    /// The strongly connected components that have a cycle.
    cycles: Vec<Vec<FunctionId>>,
}

/// The functions with a body whose address a function takes, directly or through the initialisers of globals.
fn addresses_taken_by(program: &Program, function: FunctionId) -> Set<FunctionId> {
    let addressed_global = |value: &Expr| match value.addressee()?.owner()? {
        VariableId::Global(global) => Some(global),
        VariableId::Local(_) => None,
    };
    let expressions_of_body = || program.functions[function].body.iter().flat_map(|body| body.expressions());
    let pointers_in_global =
        |global: GlobalId| program.globals[global].values().filter(|value| value.ty.is_pointer()).flat_map(Expr::parts);
    let globals = closure(expressions_of_body().filter_map(addressed_global).collect(), |global: GlobalId| {
        pointers_in_global(global).filter_map(addressed_global)
    });

    let mut named = Set::default();
    for value in expressions_of_body().chain(globals.into_iter().flat_map(pointers_in_global)) {
        if let ExprKind::Function(id) = value.kind
            && program.functions[id].body.is_some()
        {
            named.insert(id);
        }
    }
    named
}

impl CallGraph {
    pub fn of(program: &Program) -> CallGraph {
        let functions = &program.functions;
        let addressed = functions.indices().filter(|id| functions[*id].is_addressed && functions[*id].body.is_some());
        let no_edges: IndexVec<FunctionId, Set<FunctionId>> = functions.iter().map(|_| Set::default()).collect();
        let mut graph = CallGraph {
            addressed: addressed.collect(),
            address_taken_by: functions.indices().map(|function| addresses_taken_by(program, function)).collect(),
            callees: no_edges.clone(),
            callers: no_edges,
            cycle_positions: functions.iter().map(|_| None).collect(),
            cycles: Vec::new(),
        };

        let mut edges = Vec::new();
        for (caller, function) in functions.iter_enumerated() {
            let Some(body) = &function.body else { continue };
            for (call, _) in body.calls() {
                for callee in graph.targets(program, caller, call) {
                    graph.callees[caller].insert(callee);
                    graph.callers[callee].insert(caller);
                    edges.push((caller.index(), callee.index()));
                }
            }
        }

        for component in components(functions.len(), edges) {
            let mut members: Vec<FunctionId> = component.into_iter().map(FunctionId::new).collect();
            if members.len() > 1 || graph.callees[members[0]].contains(&members[0]) {
                members.sort();
                for member in &members {
                    graph.cycle_positions[*member] = Some(graph.cycles.len());
                }
                graph.cycles.push(members);
            }
        }
        graph
    }

    /// The functions with a body that a call may start, itself or by way of code outside the file.
    pub fn targets(&self, program: &Program, caller: FunctionId, call: &Call) -> Vec<FunctionId> {
        match &call.callee {
            Callee::Named(function) if program.functions[*function].body.is_some() => vec![*function],
            Callee::Named(_) => self.handed_over(program, caller, call),
            Callee::Pointer(..) => {
                let fitting = self.addressed.iter().copied().filter(|id| program.functions[*id].fits(call));
                fitting.chain(self.handed_over(program, caller, call)).collect()
            }
        }
    }

    /// The functions with a body whose address a call may pass to its callee, which may then call them.
    pub fn handed_over(&self, program: &Program, caller: FunctionId, call: &Call) -> Vec<FunctionId> {
        let mut targets = Vec::from_iter(program.registered_callbacks(call));
        // A pointer may lead to a record that the caller has put functions in.
        let is_modelled = call.named().is_some_and(|callee| program.functions[callee].model().is_some());
        if !is_modelled && call.values().any(|value| value.ty.is_pointer() || value.ty.is_aggregate()) {
            targets.extend(&self.address_taken_by[caller]);
        }
        for value in call.values() {
            match (&value.without_casts().kind, value.ty.pointee()) {
                (ExprKind::Function(function), _) => {
                    if program.functions[*function].body.is_some() {
                        targets.push(*function);
                    }
                }
                (_, Some(Type::Function(_))) if value.as_constant().is_none() => targets.extend(&self.addressed),
                _ => {}
            }
        }
        targets
    }

    /// The functions on a cycle of calls with this one, itself included. There are none if it is not recursive.
    pub fn cycle(&self, function: FunctionId) -> &[FunctionId] {
        self.cycle_positions[function].map_or(&[], |position| &self.cycles[position])
    }

    /// These functions, and all that they may call directly or indirectly.
    pub fn reach(&self, functions: impl IntoIterator<Item = FunctionId>) -> Set<FunctionId> {
        closure(Set::from_iter(functions), |caller| self.callees[caller].iter().copied())
    }
}
