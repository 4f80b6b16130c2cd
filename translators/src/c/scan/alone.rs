//! Takes each loop out of a graph, to be proved on its own.
//!
//! An endless run stays in some loop in the end, and leaves that loop's inner ones each time. So for the outer loop an
//! inner one is a single pass, from a state in which what it writes has any value, or has moved the way it always does.
//! The loops on the way to it are such single passes too, unless it is to end from any state. Of a loop that
//! walks through a buffer in every pass, only that walk is kept.

use saddle_ir::graph::components;
use saddle_ir::{Map, Set, Term, Var};

use super::motion::{Cursor, Effect, Step};
use super::slice::{either_way, reads, side_issues, slice};
use crate::c::action::{Action, Origin};
use crate::c::graph::{Block, BlockId, Exit, Graph};
use crate::c::interval::Interval;
use crate::c::line::Line;

/// The name of how far another loop moves a variable.
const DISTANCE: &str = "moved by";

/// A strongly connected set of blocks.
struct Loop {
    blocks: Set<BlockId>,
    /// The blocks at which runs come in.
    entries: Vec<BlockId>,
    /// The cycles that avoid the first entry.
    inner: Vec<Loop>,
}

/// Keeps the loops that start on some lines but not on the others, and returns the variables that are left. The graph has
/// only one procedure.
pub fn isolate(
    graph: &mut Graph,
    (lines, others): (&Set<Line>, &Set<Line>),
    keeps_way: bool,
    is_trusting: bool,
) -> Set<Var> {
    let (whole, mut kept, mut starts) = (graph.clone(), Set::default(), Vec::new());
    let outermost = Loop::among(&whole.predecessors(), &whole.order().0.into_iter().collect());
    graph.blocks = vec![Block { actions: Vec::new(), exit: Exit::Stop, ..whole.blocks[0] }];
    let mut open: Vec<&Loop> = outermost.iter().collect();
    while let Some(own) = open.pop() {
        open.extend(&own.inner);
        let starts_on =
            |lines: &Set<Line>| own.entries.first().is_some_and(|head| lines.contains(&whole.blocks[*head].line));
        if starts_on(others) || (own.entries.len() == 1 && !starts_on(lines)) {
            continue;
        }
        let mut alone = Graph { variable_count: graph.variable_count, ..whole.clone() };
        let end = dead_end(&mut alone);
        for id in &own.blocks {
            alone.blocks[*id].exit =
                led(whole.blocks[*id].exit, |next| if own.blocks.contains(&next) { next } else { end });
        }
        let passed = if keeps_way { &outermost } else { &own.inner };
        passed.iter().for_each(|other| other.flatten(own, &whole, &mut alone));
        let cursor = is_trusting.then(|| Cursor::of(&alone, &own.blocks)).flatten();
        if (!keeps_way || cursor.is_some()) && !own.blocks.contains(&0) {
            alone.blocks[0].actions.clear();
            start_at(&mut alone, &own.entries);
        }
        cursor.into_iter().for_each(|cursor| keep_only(&mut alone, cursor));
        alone.drop_unreachable();
        alone.drop_irrelevant(|id, _| own.blocks.contains(&id));
        drop_idle_bounds(&mut alone, &own.blocks);
        let free = side_issues(&mut alone, is_trusting);
        kept.extend(slice(&mut alone, is_trusting, &free));
        let count = graph.blocks.len();
        graph.blocks.extend(alone.blocks.into_iter().map(|own| Block { exit: led(own.exit, |id| count + id), ..own }));
        graph.variable_count = alone.variable_count;
        starts.push(count);
    }
    start_at(graph, &starts);
    kept
}

fn led(exit: Exit, to: impl Fn(BlockId) -> BlockId) -> Exit {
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

impl Loop {
    fn among(predecessors: &[Vec<BlockId>], blocks: &Set<BlockId>) -> Vec<Loop> {
        let edges = blocks
            .iter()
            .enumerate()
            .flat_map(|(to, id)| predecessors[*id].iter().filter_map(move |own| Some((blocks.get_index_of(own)?, to))));
        let parts = components(blocks.len(), edges).into_iter();
        let parts = parts.map(|part| part.into_iter().map(|position| blocks[position]).collect::<Set<BlockId>>());
        let as_loop = |blocks: Set<BlockId>| {
            let is_entry = |id: &BlockId| predecessors[*id].iter().any(|own| !blocks.contains(own));
            let entries: Vec<BlockId> = blocks.iter().copied().filter(is_entry).collect();
            let body = blocks.iter().copied().filter(|id| entries.first().is_some_and(|head| id != head)).collect();
            Loop { inner: Loop::among(predecessors, &body), blocks, entries }
        };
        parts.filter(|part| predecessors[part[0]].iter().any(|own| part.contains(own))).map(as_loop).collect()
    }

    /// Leaves only the last pass of this loop in `alone`, and of those inside it, but for the one that is `kept`.
    fn flatten(&self, kept: &Loop, whole: &Graph, alone: &mut Graph) {
        self.inner.iter().for_each(|inner| inner.flatten(kept, whole, alone));
        let ([head], false) = (&self.entries[..], std::ptr::eq(self, kept)) else { return };
        let (head, end) = (*head, dead_end(alone));
        for id in &self.blocks {
            alone.blocks[*id].exit = led(alone.blocks[*id].exit, |next| if next == head { end } else { next });
        }
        let mut actions = Vec::new();
        for (variable, (rises, falls)) in self.drifts(whole) {
            let (range, block) = (whole.range(variable), &whole.blocks[head]);
            if rises && falls {
                actions.push(any(variable, range, "another loop", block));
            } else if rises || falls {
                let distance = distance(alone);
                let moved = if rises { variable.term() + distance.term() } else { variable.term() - distance.term() };
                actions.push(any(distance, distance.term().at_least(0), "another loop", block));
                actions.extend([Action::Assign(variable, moved), Action::Assume(range)]);
            }
        }
        alone.blocks[head].actions.splice(0..0, actions);
    }

    /// For each variable that the loop sets, whether a block may raise it, and whether one may lower it.
    fn drifts(&self, graph: &Graph) -> Map<Var, (bool, bool)> {
        let mut all: Map<Var, (bool, bool)> = Map::default();
        for effect in self.blocks.iter().map(|id| Effect::of(graph, *id)) {
            for variable in effect.changed() {
                let (rises, falls) = all.entry(variable).or_default();
                *rises |= !effect.moves(variable, -1, 0);
                *falls |= !effect.moves(variable, 1, 0);
            }
        }
        all
    }
}

fn distance(graph: &mut Graph) -> Var {
    let distance = graph.variable(DISTANCE);
    graph.ranges.insert(distance, Interval::NATURAL);
    distance
}

/// Leaves of a loop only how it moves a cursor. Its tests may go either way.
fn keep_only(graph: &mut Graph, Cursor { variable, direction, steps }: Cursor) {
    for (id, Step { bounds, least }) in steps {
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

/// Has runs start at any of some blocks. What those read is then unset, which is any value.
fn start_at(graph: &mut Graph, starts: &[BlockId]) {
    let Some((last, others)) = starts.split_last() else { return };
    let mut from = 0;
    for start in others {
        let (next, line) = (dead_end(graph), graph.blocks[from].line);
        graph.blocks[from].exit = Exit::branch(either_way(graph, from, line), *start, next, line);
        from = next;
    }
    graph.blocks[from].exit = Exit::Goto(*last);
}

/// An access only bounds a walk if its place comes from the pass before, and is not chosen anew.
fn drop_idle_bounds(graph: &mut Graph, blocks: &Set<BlockId>) {
    let (mut chosen, mut changed, mut known) = (Set::default(), Set::default(), None);
    while known.replace(chosen.len()) != Some(chosen.len()) {
        for action in blocks.iter().flat_map(|id| &graph.blocks[*id].actions) {
            changed.extend(action.targets().iter().copied());
            let is_free =
                !matches!(action, Action::Assign(..)) && action.targets().iter().all(|own| own.name() != DISTANCE);
            if is_free || reads(action).iter().any(|own| chosen.contains(own)) {
                chosen.extend(action.targets().iter().copied());
            }
        }
    }
    graph.rewrite(|action| {
        let read = if matches!(action, Action::Inside(..)) { reads(&action) } else { return Some(action) };
        (read.iter().any(|own| changed.contains(own)) && !read.iter().any(|own| chosen.contains(own))).then_some(action)
    });
}
