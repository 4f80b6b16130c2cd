//! Which functions of a file may call which: by name, through a pointer, or by way of code outside the file.

use index_vec::IndexVec;
use saddle_ir::Set;
use saddle_ir::graph::{closure, components};

use crate::body::{Call, Callee};
use crate::expression::{Expr, ExprKind};
use crate::ids::{FunctionId, GlobalId, VariableId};
use crate::program::Program;
use crate::types::Type;

/// It has only the functions with a body.
pub struct CallGraph {
    /// The functions that a pointer may lead to.
    addressed: Vec<FunctionId>,
    pub callees: IndexVec<FunctionId, Set<FunctionId>>,
    pub callers: IndexVec<FunctionId, Set<FunctionId>>,
    /// The functions with a body whose address each one takes, itself or through a global whose address it takes.
    named: IndexVec<FunctionId, Set<FunctionId>>,
    /// For each function, the position in `cycles` of the strongly connected part that it lies on, if it is recursive.
    parts: IndexVec<FunctionId, Option<usize>>,
    cycles: Vec<Vec<FunctionId>>,
}

fn named_in(program: &Program, function: FunctionId) -> Set<FunctionId> {
    let addressed_global = |value: &Expr| match value.addressee()?.owner()? {
        VariableId::Global(global) => Some(global),
        VariableId::Local(_) => None,
    };
    let in_body = || program.functions[function].body.iter().flat_map(|body| body.expressions());
    let in_global =
        |global: GlobalId| program.globals[global].values().filter(|value| value.ty.is_pointer()).flat_map(Expr::parts);
    let globals = closure(in_body().filter_map(addressed_global).collect(), |global: GlobalId| {
        in_global(global).filter_map(addressed_global)
    });
    let mut named = Set::default();
    for value in in_body().chain(globals.into_iter().flat_map(in_global)) {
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
        let empty: IndexVec<FunctionId, Set<FunctionId>> = functions.iter().map(|_| Set::default()).collect();
        let parts = functions.iter().map(|_| None).collect();
        let mut graph = CallGraph {
            addressed: addressed.collect(),
            named: functions.indices().map(|function| named_in(program, function)).collect(),
            callees: empty.clone(),
            callers: empty,
            parts,
            cycles: Vec::new(),
        };
        let mut edges = Vec::new();
        for (caller, function) in functions.iter_enumerated() {
            for (call, _) in function.body.iter().flat_map(|body| body.calls()) {
                for callee in graph.targets(program, caller, call) {
                    graph.callees[caller].insert(callee);
                    graph.callers[callee].insert(caller);
                    edges.push((caller.index(), callee.index()));
                }
            }
        }
        for part in components(functions.len(), edges) {
            let mut members: Vec<FunctionId> = part.into_iter().map(FunctionId::new).collect();
            if members.len() > 1 || graph.callees[members[0]].contains(&members[0]) {
                members.sort();
                for member in &members {
                    graph.parts[*member] = Some(graph.cycles.len());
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

    /// Those that a call gives to its callee.
    pub fn handed_over(&self, program: &Program, caller: FunctionId, call: &Call) -> Vec<FunctionId> {
        let has_body = |id: &FunctionId| program.functions[*id].body.is_some();
        let mut targets = Vec::from_iter(program.registered_callbacks(call));
        // A pointer may lead to a record that the caller has put functions in.
        let is_modelled = call.named().is_some_and(|callee| program.functions[callee].model().is_some());
        if !is_modelled && call.values().any(|value| value.ty.is_pointer() || value.ty.is_aggregate()) {
            targets.extend(&self.named[caller]);
        }
        for value in call.values() {
            match (&value.without_casts().kind, value.ty.pointee()) {
                (ExprKind::Function(function), _) => targets.extend(Some(function).filter(|id| has_body(id))),
                (_, Some(Type::Function(_))) if value.as_constant().is_none() => targets.extend(&self.addressed),
                _ => {}
            }
        }
        targets
    }

    /// The functions on a cycle of calls with this one, which is among them unless there are none.
    pub fn cycle(&self, function: FunctionId) -> &[FunctionId] {
        self.parts[function].map_or(&[], |part| &self.cycles[part])
    }

    /// A function and all that it may run.
    pub fn reach(&self, functions: impl IntoIterator<Item = FunctionId>) -> Set<FunctionId> {
        closure(Set::from_iter(functions), |caller| self.callees[caller].iter().copied())
    }
}
