//! Leaves one loop of a graph to be proved, and makes a single pass of each other one.
//!
//! An endless run stays in some loop in the end, and leaves that loop's inner ones each time. So for the outer loop an
//! inner one is a single pass, from a state in which what it writes has any value, or has moved the way it always does.
//! The loops on the way to it are such single passes too. Of a loop that walks through a buffer in every pass, only
//! that walk need be kept.

use saddle_c_program::Interval;
use saddle_c_program::loops::{Forest, Loop};
use saddle_ir::graph::closure;
use saddle_ir::{Map, Set, Term, Var};

use super::motion::{Cursor, CursorStep, Effect};
use super::slice::{either_way, reads};
use crate::graph::action::{Action, Origin};
use crate::graph::{Block, BlockId, Exit, Graph};

/// The name of how far another loop moves a variable.
const DISTANCE: &str = "moved by";

/// Keeps each run that passes the `kept` heads again and again, and the `outer` ones only finitely often. The graph has
/// one procedure. With `follows_cursor`, runs start at the one kept head, in any state.
pub fn isolate(graph: &mut Graph, kept: &[BlockId], outer: &[BlockId], follows_cursor: bool) {
    let whole = graph.clone();
    for found in Forest::new(0, |block| whole.blocks[block].exit.successors()).0.iter().rev() {
        let is_finite = outer.contains(&found.header) || !kept.iter().any(|head| found.blocks.contains(head));
        if found.is_reducible && is_finite {
            flatten(found, &whole, graph);
        }
    }

    graph.drop_unreachable();
    graph.drop_irrelevant(|id, _| kept.contains(&id));

    // These blocks lie on a way from one kept head to another.
    let predecessors = graph.predecessors();
    let later = Set::from_iter(kept.iter().flat_map(|head| graph.descendants(*head)));
    let mut blocks = closure(kept.iter().copied().collect(), |id| predecessors[id].iter().copied());
    blocks.retain(|id| later.contains(id));

    if follows_cursor
        && let [head] = kept
        && let Some(cursor) = Cursor::of(graph, &blocks)
    {
        // What the blocks read is then unset, which is any value.
        graph.blocks[0].actions = Vec::new();
        graph.blocks[0].exit = Exit::Goto(*head);
        keep_only(graph, cursor);
        graph.drop_unreachable();
    }
    drop_idle_bounds(graph, &blocks);
}

/// Makes a single pass of each loop that has one entry. That keeps each failure.
pub fn flatten_all(graph: &mut Graph) {
    let whole = graph.clone();
    for found in Forest::new(0, |block| whole.blocks[block].exit.successors()).0.iter().rev() {
        if found.is_reducible {
            flatten(found, &whole, graph);
        }
    }
    graph.drop_unreachable();
}

fn redirected(exit: Exit, to: impl Fn(BlockId) -> BlockId) -> Exit {
    match exit {
        Exit::Goto(next) => Exit::Goto(to(next)),
        Exit::Branch { condition, then, otherwise, line } => {
            Exit::Branch { condition, then: to(then), otherwise: to(otherwise), line }
        }
        exit => exit,
    }
}

fn dead_end(graph: &mut Graph) -> BlockId {
    graph.blocks.push(Block { actions: Vec::new(), exit: Exit::Stop, ..graph.blocks[0] });
    graph.blocks.len() - 1
}

fn any(target: Var, such_that: Term, cause: &'static str, block: &Block) -> Action {
    Action::choose(target, such_that, Origin::Inexact(cause.into()), block.line)
}

/// Leaves only the last pass of a loop, after a havoc that stands for the earlier ones. `whole` is the graph as it was
/// before any loop was flattened.
fn flatten(found: &Loop<BlockId>, whole: &Graph, graph: &mut Graph) {
    let head = found.header;
    let end = dead_end(graph);
    for id in &found.blocks {
        graph.blocks[*id].exit = redirected(graph.blocks[*id].exit, |next| if next == head { end } else { next });
    }

    let mut actions = Vec::new();
    for (variable, Drift { rises, falls }) in drifts(found, whole) {
        let range = whole.range(variable);
        let block = &whole.blocks[head];
        if rises && falls {
            actions.push(any(variable, range, "another loop", block));
        } else if rises || falls {
            let distance = distance(graph);
            let moved = if rises { variable.term() + distance.term() } else { variable.term() - distance.term() };
            actions.push(any(distance, distance.term().at_least(0), "another loop", block));
            actions.extend([Action::Assign(variable, moved), Action::Assume(range)]);
        }
    }
    graph.blocks[head].actions.splice(0..0, actions);
}

/// Whether a block of a loop may raise a variable, and whether one may lower it.
#[derive(Default)]
struct Drift {
    rises: bool,
    falls: bool,
}

fn drifts(found: &Loop<BlockId>, graph: &Graph) -> Map<Var, Drift> {
    let mut all: Map<Var, Drift> = Map::default();
    for effect in found.blocks.iter().map(|id| Effect::of(graph, *id)) {
        for variable in effect.changed() {
            let drift = all.entry(variable).or_default();
            drift.rises |= !effect.moves(variable, -1, 0);
            drift.falls |= !effect.moves(variable, 1, 0);
        }
    }
    all
}

fn distance(graph: &mut Graph) -> Var {
    let distance = graph.variable(DISTANCE);
    graph.ranges.insert(distance, Interval::NATURAL);
    distance
}

/// Leaves of a loop only how it moves a cursor. Its tests may go either way.
fn keep_only(graph: &mut Graph, Cursor { variable, direction, steps }: Cursor) {
    for (id, CursorStep { bounds, least }) in steps {
        let distance = distance(graph);
        let block = &mut graph.blocks[id];
        block.actions = bounds.into_iter().map(|(test, line)| Action::Inside(test, line)).collect();
        if let Some(least) = least {
            block.actions.push(any(distance, distance.term().at_least(least), "a step", block));
            block.actions.push(Action::Assign(variable, variable.term() + distance.term() * direction));
        }
        if let Exit::Branch { then, otherwise, line, .. } = block.exit {
            graph.blocks[id].exit = Exit::branch(either_way(graph, id, line), then, otherwise, line);
        }
    }
}

/// Drops the bounds of the accesses that cannot end a walk. One can only if its place comes from the pass before, and
/// is not chosen anew.
fn drop_idle_bounds(graph: &mut Graph, blocks: &Set<BlockId>) {
    let mut chosen = Set::default();
    let mut changed = Set::default();
    loop {
        let size = chosen.len();
        for action in blocks.iter().flat_map(|id| &graph.blocks[*id].actions) {
            changed.extend(action.targets().iter().copied());
            let is_free = !matches!(action, Action::Assign(..))
                && action.targets().iter().all(|target| target.name() != DISTANCE);
            if is_free || reads(action).iter().any(|variable| chosen.contains(variable)) {
                chosen.extend(action.targets().iter().copied());
            }
        }
        if chosen.len() == size {
            break;
        }
    }

    let bounds_walk = |read: Vec<Var>| {
        read.iter().any(|variable| changed.contains(variable)) && !read.iter().any(|variable| chosen.contains(variable))
    };
    for block in &mut graph.blocks {
        block.actions.retain(|action| !matches!(action, Action::Inside(..)) || bounds_walk(reads(action)));
    }
}
