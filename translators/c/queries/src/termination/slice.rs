//! Program slicing for termination. It removes from a graph without memory what has no bearing on whether its loops
//! end, and lets the tests that are unlikely to matter go either way.

use saddle_ir::{Map, Set, Term, Var};

use crate::graph::action::{Action, Origin};
use crate::graph::{BlockId, Exit, Graph};
use saddle_c_program::Line;
use saddle_ir::graph::closure;

/// How many passes an endless run may spend in other loops between two passes through its own.
const PASSES: i64 = 300;

/// Drops the runs that pass some `heads` without end, by a counter that each pass lowers. A pass through a block of
/// `refilling` sets it to [`PASSES`], and without such a block it starts at any number.
pub fn confine(graph: &mut Graph, heads: &[BlockId], refilling: &[BlockId]) {
    let fuel = graph.variable("passes_left");
    graph.shared.insert(fuel);
    for head in heads {
        let spend = [Action::Assume(fuel.term().at_least(1)), Action::Assign(fuel, fuel.term() - 1)];
        graph.blocks[*head].actions.splice(0..0, spend);
    }
    for head in refilling {
        graph.blocks[*head].actions.insert(0, Action::Assign(fuel, Term::int(PASSES)));
    }
}

pub fn reads(action: &Action) -> Vec<Var> {
    action.clone().terms().into_iter().flat_map(|term| term.free_variables()).collect()
}

/// A test at the end of a block.
struct Branch {
    block: BlockId,
    reads: Set<Var>,
    line: Line,
}

/// The blocks whose tests look at more than the conditions of the loops depend on. Most loops end whichever way those
/// go. A test of which only some operands of `&&` or `||` do so loses those instead.
pub fn side_issues(graph: &mut Graph, keeps_assumptions: bool) -> Set<BlockId> {
    let (order, _) = graph.order();
    // For each action that sets a variable, the variables that it reads, or `None` if it is no assignment.
    let mut sources: Map<Var, Vec<Option<Vec<Var>>>> = Map::default();
    // The variables that the loops' conditions depend on.
    let mut central: Set<Var> = Set::default();
    for action in order.iter().flat_map(|id| &graph.blocks[*id].actions) {
        match action {
            Action::Assume(_) | Action::Inside(..) if keeps_assumptions => central.extend(reads(action)),
            Action::Call { .. } => central.extend(reads(action)),
            _ => {}
        }
        let read = matches!(action, Action::Assign(..)).then(|| reads(action));
        for target in action.targets() {
            sources.entry(*target).or_default().push(read.clone());
        }
    }

    let mut branches = Vec::new();
    for &block in &order {
        if let Exit::Branch { condition, line, .. } = graph.blocks[block].exit {
            branches.push(Branch { block, reads: condition.free_variables(), line });
        }
    }
    let conditions = loop_conditions(graph, &branches);
    for branch in branches.iter().filter(|branch| conditions.contains(&branch.block)) {
        central.extend(&branch.reads);
    }
    let mut visited = 0;
    while let Some(variable) = central.get_index(visited) {
        central.extend(sources.get(variable).into_iter().flatten().flatten().flatten());
        visited += 1;
    }

    // A variable that is computed from those alone costs nothing more to keep.
    loop {
        let size = central.len();
        for (variable, all) in &sources {
            let is_central = |read: &Vec<Var>| read.iter().all(|variable| central.contains(variable));
            if all.iter().all(|read| read.as_ref().is_some_and(is_central)) {
                central.insert(*variable);
            }
        }
        if central.len() == size {
            break;
        }
    }

    let mut free = Set::default();
    for branch in branches {
        if !branch.reads.is_subset(&central) && !keep_part(graph, branch.block, &central) {
            free.insert(branch.block);
        }
    }
    free
}

/// The blocks that test the condition of a loop, or for a loop without one, those that may leave it.
fn loop_conditions(graph: &Graph, branches: &[Branch]) -> Set<BlockId> {
    let (order, heads) = graph.order();
    let predecessors = graph.predecessors();
    let positions: Map<BlockId, usize> = order.into_iter().zip(0..).collect();
    let mut conditions = Set::default();
    for head in heads {
        let latches = predecessors[head].iter().copied().filter(|from| positions.get(from) >= positions.get(&head));
        let body = closure(latches.collect(), |id| if id == head { Vec::new() } else { predecessors[id].clone() });
        let leaves = |branch: &&Branch| {
            graph.blocks[branch.block].exit.successors().iter().any(|next| *next != head && !body.contains(next))
        };
        let inside = || branches.iter().filter(|branch| body.contains(&branch.block));

        // The second half of `a && b` is told by the line of the first.
        let is_at_head = |branch: &&Branch| branch.line == graph.blocks[head].line;
        if inside().filter(leaves).any(|branch| is_at_head(&branch)) {
            conditions.extend(inside().filter(is_at_head).map(|branch| branch.block));
        } else {
            conditions.extend(inside().filter(leaves).map(|branch| branch.block));
        }
    }
    conditions
}

/// Leaves of a block's test the operands that read only some variables, and says whether there are any.
fn keep_part(graph: &mut Graph, id: BlockId, variables: &Set<Var>) -> bool {
    let Exit::Branch { condition, then, otherwise, line } = graph.blocks[id].exit else { return false };
    for (test, then, otherwise) in [(condition, then, otherwise), (!condition, otherwise, then)] {
        let kept =
            Term::all(test.conjuncts().into_iter().filter(|conjunct| conjunct.free_variables().is_subset(variables)));
        if !kept.is_true() {
            let either = either_way(graph, id, line);
            graph.blocks[id].exit = Exit::branch(kept & either, then, otherwise, line);
            return true;
        }
    }
    false
}

/// A test for the end of a block that may go either way.
pub fn either_way(graph: &mut Graph, id: BlockId, line: Line) -> Term {
    let way = graph.variable("way");
    graph.blocks[id].actions.push(Action::choose(way, Term::bool(true), Origin::Uninitialised, line));
    way.term().at_least(1)
}

/// Removes the tests whose two ways meet again with nothing of consequence between, and what only they read.
/// An assumption that speaks of nothing that is left goes too, unless the slice `keeps_assumptions`.
/// The tests of the blocks that are `free` may go either way, which is only sound for termination. Returns the
/// variables that are left.
pub fn slice(graph: &mut Graph, keeps_assumptions: bool, free: &Set<BlockId>) -> Set<Var> {
    let (order, heads) = graph.order();
    let mut needed: Set<Var> = Set::default();
    let is_kept = |action: &Action, needed: &Set<Var>| match action {
        Action::Assign(target, _) | Action::Choose { target, .. } => needed.contains(target),
        Action::Assume(test) | Action::Inside(test, _) => {
            keeps_assumptions
                || test.is_false()
                || test.free_variables().iter().any(|variable| needed.contains(variable))
        }
        _ => true,
    };
    // The first block of consequence from each one on. `None` is the end of the run.
    let mut next: Vec<Option<BlockId>> = vec![None; graph.blocks.len()];
    for head in &heads {
        next[*head] = Some(*head);
    }
    // A run that may go on gains nothing by ending.
    let is_fork = |id, a: Option<BlockId>, b: Option<BlockId>| a != b && !(free.contains(&id) && a.and(b).is_none());

    loop {
        let size = needed.len();
        for id in order.iter().rev().copied() {
            let block = &graph.blocks[id];
            let mut matters = heads.contains(&id) || matches!(block.exit, Exit::Return | Exit::Fail(_));
            if let Exit::Branch { condition, then, otherwise, .. } = block.exit
                && is_fork(id, next[then], next[otherwise])
            {
                if !free.contains(&id) {
                    needed.extend(condition.free_variables());
                }
                matters = true;
            }
            for action in block.actions.iter().rev() {
                if let Action::Call { callee, arguments, results } = action {
                    let callee = &graph.procedures[*callee];
                    let used =
                        callee.parameters.iter().zip(arguments).filter(|(parameter, _)| needed.contains(*parameter));
                    let mut read: Vec<Var> = used.flat_map(|(_, given)| given.free_variables()).collect();
                    for (result, target) in callee.results.iter().zip(results) {
                        if needed.contains(target) {
                            read.push(*result);
                        }
                    }
                    needed.extend(read);
                    matters = true;
                } else if is_kept(action, &needed) {
                    needed.extend(reads(action));
                    matters = true;
                }
            }
            next[id] = if matters {
                Some(id)
            } else {
                block.exit.successors().into_iter().find_map(|successor| next[successor])
            };
        }
        if needed.len() == size {
            break;
        }
    }

    for id in order {
        graph.blocks[id].actions.retain(|action| is_kept(action, &needed));
        let Exit::Branch { then, otherwise, line, .. } = graph.blocks[id].exit else { continue };
        if !is_fork(id, next[then], next[otherwise]) {
            graph.blocks[id].exit = next[then].or(next[otherwise]).map_or(Exit::Stop, Exit::Goto);
        } else if free.contains(&id) {
            graph.blocks[id].exit = Exit::branch(either_way(graph, id, line), then, otherwise, line);
        }
    }
    graph.drop_unreachable();
    needed
}

/// Whether a loop may test what it is given from outside in each pass.
pub fn waits(mut graph: Graph) -> bool {
    slice(&mut graph, false, &Set::default());
    let blocks = graph.blocks.iter().zip(graph.repeated()).filter(|(_, is_repeated)| *is_repeated);
    let mut actions = blocks.flat_map(|(block, _)| &block.actions);
    actions.any(|action| matches!(action, Action::Choose { origin: Origin::Input(_), .. }))
}
