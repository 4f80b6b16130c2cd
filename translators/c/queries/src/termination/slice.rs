//! Changes to a graph without memory that leave the question about some loops, and little else.

use saddle_ir::{Map, Set, Term, Var};

use crate::graph::action::{Action, Origin};
use crate::graph::{BlockId, Exit, Graph};
use saddle_c_program::Line;
use saddle_ir::graph::closure;

/// How many passes an endless run may spend in other loops between two passes through its own.
const PASSES: i64 = 300;

/// Makes the runs end that pass some heads without end. Those get a few passes for each one through `refilling`, or if
/// there is no such block, any number in all.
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

/// The blocks whose tests look at more than the conditions of the loops depend on. Most loops end whichever way those go.
/// A test of which only some operands of `&&` or `||` do so loses those instead.
pub fn side_issues(graph: &mut Graph, keeps_assumptions: bool) -> Set<BlockId> {
    let (order, heads) = graph.order();
    let mut sources: Map<Var, Vec<Option<Vec<Var>>>> = Map::default();
    let mut central: Set<Var> = Set::default();
    for action in order.iter().flat_map(|id| &graph.blocks[*id].actions) {
        match action {
            Action::Assume(_) | Action::Inside(..) if keeps_assumptions => central.extend(reads(action)),
            Action::Call { .. } => central.extend(reads(action)),
            _ => {}
        }
        let read = matches!(action, Action::Assign(..)).then(|| reads(action));
        action.targets().iter().for_each(|target| sources.entry(*target).or_default().push(read.clone()));
    }
    let test = |id: &BlockId| match graph.blocks[*id].exit {
        Exit::Branch { condition, line, .. } => Some((*id, condition.free_variables(), line)),
        _ => None,
    };
    let tests: Vec<(BlockId, Set<Var>, Line)> = order.iter().filter_map(test).collect();
    let predecessors = graph.predecessors();
    let positions: Map<BlockId, usize> = order.iter().copied().zip(0..).collect();
    let mut guards = Set::default();
    for head in heads {
        let latches = predecessors[head].iter().copied().filter(|from| positions.get(from) >= positions.get(&head));
        let body = closure(latches.collect(), |id| predecessors[id].iter().copied().filter(move |_| id != head));
        let leaves =
            |id: BlockId| graph.blocks[id].exit.successors().iter().any(|next| *next != head && !body.contains(next));
        let exits = || tests.iter().filter(|(id, ..)| body.contains(id) && leaves(*id));
        // The second half of `a && b` is told by the line of the first.
        let exits_at_head = exits().any(|(.., line)| *line == graph.blocks[head].line);
        let inside = tests.iter().filter(|(id, _, line)| body.contains(id) && *line == graph.blocks[head].line);
        guards.extend(if exits_at_head {
            inside.map(|test| test.0).collect::<Vec<_>>()
        } else {
            exits().map(|test| test.0).collect()
        });
    }
    central.extend(tests.iter().filter(|(id, ..)| guards.contains(id)).flat_map(|(_, read, _)| read));
    let mut visited = 0;
    while let Some(variable) = central.get_index(visited) {
        central.extend(sources.get(variable).into_iter().flatten().flatten().flatten());
        visited += 1;
    }
    // What is computed from those alone comes free.
    let mut known = None;
    while known.replace(central.len()) != Some(central.len()) {
        for (variable, all) in &sources {
            if all
                .iter()
                .all(|read| read.as_ref().is_some_and(|read| read.iter().all(|variable| central.contains(variable))))
            {
                central.insert(*variable);
            }
        }
    }
    let others = tests.into_iter().filter(|(_, read, _)| !read.is_subset(&central));
    others.map(|(id, ..)| id).filter(|id| !keep_part(graph, *id, &central)).collect()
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
/// The tests of the blocks that are `free` may go either way, which is only sound for termination.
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
    heads.iter().for_each(|head| next[*head] = Some(*head));
    // A run that may go on gains nothing by ending.
    let is_fork = |id, a: Option<BlockId>, b: Option<BlockId>| a != b && !(free.contains(&id) && a.and(b).is_none());
    let mut known = None;
    while known.replace(needed.len()) != Some(needed.len()) {
        for id in order.iter().rev().copied() {
            let block = &graph.blocks[id];
            let mut matters = heads.contains(&id) || matches!(block.exit, Exit::Return | Exit::Fail(_));
            if let Exit::Branch { condition, then, otherwise, .. } = block.exit
                && is_fork(id, next[then], next[otherwise])
            {
                needed.extend(condition.free_variables().into_iter().filter(|_| !free.contains(&id)));
                matters = true;
            }
            for action in block.actions.iter().rev() {
                if let Action::Call { callee, arguments, results } = action {
                    let callee = &graph.procedures[*callee];
                    let used =
                        callee.parameters.iter().zip(arguments).filter(|(parameter, _)| needed.contains(*parameter));
                    let mut read: Vec<Var> = used.flat_map(|(_, given)| given.free_variables()).collect();
                    read.extend(
                        callee
                            .results
                            .iter()
                            .zip(results)
                            .filter(|(_, to)| needed.contains(*to))
                            .map(|(result, _)| result),
                    );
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
