//! Changes to a graph without memory that leave the question about some loops, and little else.

use saddle_ir::{Set, Term, Var};

use crate::c::action::{Action, Origin};
use crate::c::graph::{BlockId, Exit, Graph, MAIN};
use crate::c::line::Line;

/// How many passes an endless run may spend in other loops between two passes through its own.
const PASSES: i64 = 300;

/// Makes the loops and the recursion end that are not on these lines. With `refills`, they get a few passes for each
/// of the others. Without, they get any number in all.
pub fn confine(graph: &mut Graph, own: &Set<Line>, refills: bool) {
    let entries = graph.procedures[MAIN + 1..].iter().map(|procedure| procedure.entry);
    let (inside, outside): (Vec<BlockId>, Vec<BlockId>) =
        graph.order().1.into_iter().chain(entries).partition(|head| own.contains(&graph.blocks[*head].line));
    if outside.is_empty() {
        return;
    }
    let fuel = graph.variable("passes_left");
    graph.shared.insert(fuel);
    for head in outside {
        let spend = [Action::Assume(fuel.term().at_least(1)), Action::Assign(fuel, fuel.term() - 1)];
        graph.blocks[head].actions.splice(0..0, spend);
    }
    for head in inside.into_iter().chain([0]).filter(|_| refills) {
        graph.blocks[head].actions.insert(0, Action::Assign(fuel, Term::int(PASSES)));
    }
}

fn reads(action: &Action) -> Vec<Var> {
    action.clone().terms().into_iter().flat_map(|term| term.free_variables()).collect()
}

/// Removes the tests whose two ways meet again with nothing of consequence between, and what only they read.
/// An assumption that speaks of nothing that is left goes too, unless the slice `keeps_assumptions`.
pub fn slice(graph: &mut Graph, keeps_assumptions: bool) -> Set<Var> {
    let (order, heads) = graph.order();
    let mut needed: Set<Var> = Set::default();
    let is_kept = |action: &Action, needed: &Set<Var>| match action {
        Action::Assign(target, _) | Action::Choose { target, .. } => needed.contains(target),
        Action::Assume(test) | Action::Inside(test, _) => {
            keeps_assumptions || test.is_false() || test.free_variables().iter().any(|own| needed.contains(own))
        }
        _ => true,
    };
    // The first block of consequence from each one on. `None` is the end of the run.
    let mut next: Vec<Option<BlockId>> = vec![None; graph.blocks.len()];
    heads.iter().for_each(|head| next[*head] = Some(*head));
    let mut known = None;
    while known.replace(needed.len()) != Some(needed.len()) {
        for id in order.iter().rev().copied() {
            let block = &graph.blocks[id];
            let mut matters = heads.contains(&id) || matches!(block.exit, Exit::Return | Exit::Fail(_));
            if let Exit::Branch { condition, then, otherwise, .. } = block.exit
                && next[then] != next[otherwise]
            {
                needed.extend(condition.free_variables());
                matters = true;
            }
            for action in block.actions.iter().rev() {
                if let Action::Call { callee, arguments, results } = action {
                    let callee = &graph.procedures[*callee];
                    let used = callee.parameters.iter().zip(arguments).filter(|(own, _)| needed.contains(*own));
                    let mut read: Vec<Var> = used.flat_map(|(_, given)| given.free_variables()).collect();
                    read.extend(
                        callee.results.iter().zip(results).filter(|(_, to)| needed.contains(*to)).map(|(own, _)| own),
                    );
                    needed.extend(read);
                    matters = true;
                } else if is_kept(action, &needed) {
                    needed.extend(reads(action));
                    matters = true;
                }
            }
            next[id] = if matters { Some(id) } else { block.exit.successors().first().and_then(|own| next[*own]) };
        }
    }
    for id in order {
        let block = &mut graph.blocks[id];
        block.actions.retain(|action| is_kept(action, &needed));
        if let Exit::Branch { then, otherwise, .. } = block.exit
            && next[then] == next[otherwise]
        {
            block.exit = next[then].map_or(Exit::Stop, Exit::Goto);
        }
    }
    graph.drop_unreachable();
    needed
}

/// Where the values come from that a run may pick again and again.
pub fn repeated_choices(graph: &Graph) -> impl Iterator<Item = &Origin> {
    let blocks = graph.blocks.iter().zip(graph.repeated()).filter(|(_, is_repeated)| *is_repeated);
    blocks.flat_map(|(block, _)| &block.actions).filter_map(|action| match action {
        Action::Choose { origin, .. } => Some(origin),
        _ => None,
    })
}
