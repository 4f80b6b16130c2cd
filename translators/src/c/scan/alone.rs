//! Takes the nests of loops out of a graph. An endless run stays in one of them in the end, so it is enough that each
//! ends from any state. That needs no invariant, and each nest keeps only the variables that its own exits depend on.

use saddle_ir::{Set, Term, Var, graph::components};

use super::slice::{reads, side_issues, slice};
use crate::c::action::{Action, Origin};
use crate::c::graph::{Block, BlockId, Exit, Graph};

/// Returns the variables that are left. A graph with recursion stays whole.
pub fn isolate(graph: &mut Graph, is_trusting: bool) -> Set<Var> {
    if graph.procedures.len() > 1 {
        let free = side_issues(graph, is_trusting);
        return slice(graph, is_trusting, &free);
    }
    let (_, heads) = graph.order();
    let successors = |id: BlockId| graph.blocks[id].exit.successors().into_iter().map(move |next| (id, next));
    let edges: Vec<(BlockId, BlockId)> = (0..graph.blocks.len()).flat_map(successors).collect();
    let parts = components(graph.blocks.len(), edges).into_iter().map(Set::from_iter);
    let nests: Vec<Set<BlockId>> = parts.filter(|part: &Set<BlockId>| !part.is_disjoint(&heads)).collect();
    let (whole, mut kept, mut starts) = (graph.clone(), Set::default(), Vec::new());
    graph.blocks = vec![Block { actions: Vec::new(), exit: Exit::Stop, ..whole.blocks[0] }];
    for nest in nests {
        let mut alone = Graph { variable_count: graph.variable_count, ..whole.clone() };
        for (_, block) in alone.blocks.iter_mut().enumerate().filter(|(id, _)| !nest.contains(id)) {
            (block.actions, block.exit) = (Vec::new(), Exit::Stop);
        }
        start_at(&mut alone, &entries(&whole, &nest));
        drop_idle_bounds(&mut alone);
        let free = side_issues(&alone, is_trusting);
        kept.extend(slice(&mut alone, is_trusting, &free));
        graph.variable_count = alone.variable_count;
        let count = graph.blocks.len();
        for block in alone.blocks {
            let exit = match block.exit {
                Exit::Goto(next) => Exit::Goto(count + next),
                Exit::Branch { condition, then, otherwise, line } => {
                    Exit::Branch { condition, then: count + then, otherwise: count + otherwise, line }
                }
                exit => exit,
            };
            graph.blocks.push(Block { exit, ..block });
        }
        starts.push(count);
    }
    start_at(graph, &starts);
    kept
}

/// The blocks at which runs come into a nest.
fn entries(graph: &Graph, nest: &Set<BlockId>) -> Vec<BlockId> {
    let predecessors = graph.predecessors();
    nest.iter().copied().filter(|id| predecessors[*id].iter().any(|own| !nest.contains(own))).collect()
}

/// Has runs start at any of some blocks. What those read is then unset, which is any value.
fn start_at(graph: &mut Graph, starts: &[BlockId]) {
    let (mut last, line) = (0, graph.blocks[0].line);
    for (position, start) in starts.iter().enumerate() {
        if position + 1 == starts.len() {
            graph.blocks[last].exit = Exit::Goto(*start);
            break;
        }
        let (way, next) = (graph.variable("way"), graph.blocks.len());
        graph.blocks.push(Block { actions: Vec::new(), exit: Exit::Stop, line, procedure: 0 });
        graph.blocks[last].actions.push(Action::choose(way, Term::bool(true), Origin::Inexact("a test".into()), line));
        graph.blocks[last].exit = Exit::branch(way.term().at_least(1), *start, next, line);
        last = next;
    }
}

/// An access only bounds a walk if its place comes from the pass before, and is not chosen anew.
fn drop_idle_bounds(graph: &mut Graph) {
    let (mut chosen, mut changed, mut known) = (Set::default(), Set::default(), None);
    while known.replace(chosen.len()) != Some(chosen.len()) {
        for action in graph.actions() {
            changed.extend(action.targets().iter().copied());
            if !matches!(action, Action::Assign(..)) || reads(action).iter().any(|own| chosen.contains(own)) {
                chosen.extend(action.targets().iter().copied());
            }
        }
    }
    graph.rewrite(|action| {
        let read = if matches!(action, Action::Inside(..)) { reads(&action) } else { return Some(action) };
        (read.iter().any(|own| changed.contains(own)) && !read.iter().any(|own| chosen.contains(own))).then_some(action)
    });
}
