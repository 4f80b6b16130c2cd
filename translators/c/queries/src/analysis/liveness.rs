//! Strong liveness: which variables can still influence a run. The actions that set only other variables are removed.

use saddle_c_program::Class;
use saddle_ir::{Set, Term, Var};

use crate::graph::action::{Action, Origin};
use crate::graph::{Exit, Graph, MAIN};

pub struct Liveness {
    /// For each block, the variables that are live at its start.
    pub before: Vec<Set<Var>>,
    /// For each procedure, the results and shared variables that it sets and some caller reads.
    pub outputs: Vec<Set<Var>>,
    /// For each procedure, the shared variables that it may set.
    modified: Vec<Set<Var>>,
    /// The size of a stored pointer, if code outside may be given one that has been loaded as a number.
    pointer_size: Option<i64>,
}

impl Liveness {
    /// Removes the idle actions, and gives any value to a variable that a `goto` leaves without one.
    pub fn prune(graph: &mut Graph) -> Liveness {
        let (order, _) = graph.order();
        let mut liveness = Liveness {
            before: vec![Set::default(); graph.blocks.len()],
            outputs: vec![Set::default(); graph.procedures.len()],
            modified: modified(graph),
            pointer_size: pointer_size(graph),
        };
        loop {
            let size = liveness.size();
            for block in order.iter().rev() {
                liveness.pass(graph, *block);
            }
            if liveness.size() == size {
                break;
            }
        }
        for block in order {
            graph.blocks[block].actions = liveness.pass(graph, block);
        }

        for (id, procedure) in graph.procedures.iter().enumerate() {
            let is_given = |v: &Var| id != MAIN && (procedure.parameters.contains(v) || graph.shared.contains(v));
            let (given, unset): (Set<Var>, Set<Var>) =
                liveness.before[procedure.entry].iter().partition(|v| is_given(v));
            liveness.before[procedure.entry] = given;
            let line = graph.blocks[procedure.entry].line;
            let choose = |target| Action::choose(target, graph.range(target), Origin::Uninitialised, line);
            let choices: Vec<Action> = unset.into_iter().map(choose).collect();
            graph.blocks[procedure.entry].actions.splice(0..0, choices);
        }
        liveness
    }

    fn size(&self) -> usize {
        self.before.iter().chain(&self.outputs).map(Set::len).sum()
    }

    /// Goes backward through a block, and returns its actions that matter.
    fn pass(&mut self, graph: &Graph, id: usize) -> Vec<Action> {
        let block = &graph.blocks[id];
        let mut live = match block.exit {
            Exit::Return => self.outputs[block.procedure].clone(),
            Exit::Branch { condition, .. } => condition.free_variables(),
            _ => Set::default(),
        };
        for next in block.exit.successors() {
            live.extend(&self.before[next]);
        }

        let mut kept = Vec::new();
        for mut action in block.actions.iter().rev().cloned() {
            let is_needed = match &action {
                // A witness lists every input that the program reads, in order.
                Action::Choose { origin: Origin::Input(_), .. } => true,
                Action::Load { from, .. }
                    if from.scalar.class != Class::Pointer && Some(from.scalar.size) == self.pointer_size =>
                {
                    true
                }
                Action::Assign(..) | Action::Choose { .. } | Action::Load { .. } | Action::Compute(..) => {
                    action.targets().iter().any(|target| live.contains(target))
                }
                Action::Note { result: Some(result), .. } => live.contains(result),
                _ => true,
            };
            if !is_needed {
                continue;
            }

            if let Action::Call { callee, arguments, results } = &mut action {
                self.call(graph, *callee, arguments, results, &mut live);
            } else {
                for target in action.targets() {
                    live.swap_remove(target);
                }
            }
            for term in action.terms() {
                live.extend(term.free_variables());
            }
            if let Action::Choose { target, .. } = &action {
                live.swap_remove(target);
            }
            kept.push(action);
        }
        self.before[id].extend(live);
        kept.reverse();
        kept
    }

    /// Goes backward through a call. An argument that the callee does not read becomes 0.
    fn call(&mut self, graph: &Graph, callee: usize, arguments: &mut [Term], results: &[Var], live: &mut Set<Var>) {
        let procedure = &graph.procedures[callee];
        let returned = results.iter().zip(&procedure.results).chain(self.modified[callee].iter().map(|v| (v, v)));
        for (target, output) in returned {
            if live.swap_remove(target) {
                self.outputs[callee].insert(*output);
            }
        }

        let inputs = &self.before[procedure.entry];
        live.extend(inputs.iter().filter(|input| graph.shared.contains(*input)));
        for (argument, parameter) in arguments.iter_mut().zip(&procedure.parameters) {
            if !inputs.contains(parameter) {
                *argument = Term::int(0);
            }
        }
    }
}

fn pointer_size(graph: &Graph) -> Option<i64> {
    if !graph.actions().any(|action| matches!(action, Action::Unknown { .. })) {
        return None;
    }
    graph
        .actions()
        .filter_map(Action::access)
        .find(|access| access.scalar.class == Class::Pointer)
        .map(|access| access.scalar.size)
}

/// For each procedure, the shared variables that it or its callees may set.
fn modified(graph: &Graph) -> Vec<Set<Var>> {
    let mut modified = vec![Set::default(); graph.procedures.len()];
    let mut calls = Set::default();
    for block in &graph.blocks {
        for action in &block.actions {
            modified[block.procedure].extend(action.targets().iter().filter(|v| graph.shared.contains(*v)).copied());
            if let Action::Call { callee, .. } = action {
                calls.insert((block.procedure, *callee));
            }
        }
    }

    let size = |sets: &[Set<Var>]| sets.iter().map(Set::len).sum::<usize>();
    loop {
        let size_before = size(&modified);
        for (caller, callee) in &calls {
            let inner = modified[*callee].clone();
            modified[*caller].extend(inner);
        }
        if size(&modified) == size_before {
            return modified;
        }
    }
}
