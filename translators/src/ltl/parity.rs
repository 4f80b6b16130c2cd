//! Turns any condition on the recurring colours of a graph into a parity condition on states.
//!
//! First each node is paired with a leaf of the graph's alternating cycle decomposition, which gives priorities to the
//! arcs (Casares, Colcombet and Fijalkow, ICALP 2021). Then each state takes the priority of the arc that enters it.
//! That needs a copy of a node for each priority that enters it, so the arcs whose priorities decide no cycle are found
//! first. Such a *loose* arc shares the copy of another.

use saddle_ir::{Map, Set, graph};

use super::cycles::{Arc, Cycle, decompose};
use super::guard::{Guard, TooLarge};

/// The most arcs that the search for loose steps may follow. Past it, the other steps keep their priorities.
const SEARCH_LIMIT: usize = 3_000_000;

/// A run is accepted when the highest priority that recurs is odd.
pub struct ParityState {
    pub node: usize,
    pub priority: u64,
    /// For each arc that leaves the node, by its position, the next state.
    pub next: Map<usize, usize>,
}

/// An arc between two pairs of a node and a leaf, which `from` and `to` number.
struct Step {
    arc: usize,
    from: usize,
    to: usize,
    priority: u64,
    /// Whether any lower priority would do as well, since each cycle through it has another step that is as high.
    is_loose: bool,
}

/// At most `limit` states, of which the first is at node 0. `acceptance` gives the accepted sets of colours for the
/// runs that return to a node for ever.
pub fn to_parity(
    arcs: &[Arc],
    acceptance: impl FnMut(usize) -> Result<Guard, TooLarge>,
    limit: usize,
) -> Result<Vec<ParityState>, TooLarge> {
    let (nodes, mut steps) = with_leaves(arcs, &decompose(arcs, acceptance)?, limit)?;

    // The floor of a pair is the lowest priority in its strongly connected part.
    let (mut floors, mut effort) = (Map::default(), SEARCH_LIMIT);
    for part in graph::cyclic_parts(0..steps.len(), |step| (steps[*step].from, steps[*step].to)) {
        let floor = part.iter().map(|step| steps[*step].priority).min().unwrap_or(0);
        floors.extend(part.iter().map(|step| (steps[*step].to, floor)));
        loosen(&mut steps, part, arcs, &mut effort);
    }

    let (mut lowest, mut leaving) = (Map::<usize, u64>::default(), vec![Vec::new(); nodes.len()]);
    for step in &steps {
        leaving[step.from].push(step);
        if !step.is_loose {
            let lowest = lowest.entry(step.to).or_insert(step.priority);
            *lowest = step.priority.min(*lowest);
        }
    }
    // A loose step takes this priority where it can, since the pair has a state for it anyway.
    let usual = |pair: usize| lowest.get(&pair).or(floors.get(&pair)).copied().unwrap_or(0);

    let (mut found, mut states) = (Set::from_iter([(0, usual(0))]), Vec::new());
    while let Some((pair, priority)) = found.get_index(states.len()).copied() {
        let mut next = Map::default();
        for step in &leaving[pair] {
            let priority = if step.is_loose { usual(step.to).min(step.priority) } else { step.priority };
            next.insert(step.arc, found.insert_full((step.to, priority)).0);
        }
        states.push(ParityState { node: nodes[pair], priority, next });
        if found.len() > limit {
            return Err(TooLarge);
        }
    }
    Ok(states)
}

/// A node of the graph, with a leaf of the decomposition that holds it. A node on no cycle has no leaf.
type Pair = (usize, Option<usize>);

/// The cycle decomposition, with the means to move between its leaves.
struct Forest<'a> {
    cycles: &'a [Cycle],
    /// The root that holds each node.
    roots: Map<usize, usize>,
}

impl<'a> Forest<'a> {
    fn new(cycles: &'a [Cycle]) -> Self {
        let mut roots = Map::default();
        for (id, cycle) in cycles.iter().enumerate() {
            if cycle.parent.is_none() {
                roots.extend(cycle.nodes.iter().map(|node| (*node, id)));
            }
        }
        Forest { cycles, roots }
    }

    /// The first child of a cycle that holds the node. The search begins at the position `start`, and wraps around.
    fn child(&self, cycle: usize, start: usize, node: usize) -> Option<usize> {
        let children = &self.cycles[cycle].children;
        children[start..].iter().chain(children).copied().find(|child| self.cycles[*child].nodes.contains(&node))
    }

    /// The leaf that is reached from `top` by always taking the first child that holds the node.
    fn leaf(&self, top: usize, node: usize) -> usize {
        let mut cycle = top;
        while let Some(child) = self.child(cycle, 0, node) {
            cycle = child;
        }
        cycle
    }

    /// The pair at which a run enters the strongly connected part of a node.
    fn entry(&self, node: usize) -> Pair {
        (node, self.roots.get(&node).map(|root| self.leaf(*root, node)))
    }

    /// The pair and the priority after taking an arc to the node `to`. The lowest cycle above the leaf that holds the
    /// arc gives the priority, and the run moves on to that cycle's next child.
    fn follow(&self, leaf: Option<usize>, arc: usize, to: usize) -> (Pair, u64) {
        let (mut came_from, mut current) = (None, leaf);
        while let Some(id) = current {
            let cycle = &self.cycles[id];
            if cycle.arcs.contains(&arc) {
                let position = cycle.children.iter().position(|child| Some(*child) == came_from);
                let start = position.map_or(0, |position| position + 1);
                let leaf = self.child(id, start, to).map_or(id, |child| self.leaf(child, to));
                return ((to, Some(leaf)), cycle.priority);
            }
            (came_from, current) = (current, cycle.parent);
        }
        // The arc lies on no cycle, so any priority will do.
        (self.entry(to), u64::MAX)
    }
}

/// The node of each reachable pair, and the steps between the pairs.
fn with_leaves(arcs: &[Arc], cycles: &[Cycle], limit: usize) -> Result<(Vec<usize>, Vec<Step>), TooLarge> {
    let forest = Forest::new(cycles);
    let mut leaving: Map<usize, Vec<usize>> = Map::default();
    for (position, arc) in arcs.iter().enumerate() {
        leaving.entry(arc.from).or_default().push(position);
    }

    let (mut found, mut steps, mut from) = (Set::from_iter([forest.entry(0)]), Vec::new(), 0);
    while let Some((node, leaf)) = found.get_index(from).copied() {
        for arc in leaving.get(&node).into_iter().flatten().copied() {
            let (target, priority) = forest.follow(leaf, arc, arcs[arc].to);
            steps.push(Step { arc, from, to: found.insert_full(target).0, priority, is_loose: true });
        }
        from += 1;
        if found.len() > limit {
            return Err(TooLarge);
        }
    }
    Ok((found.into_iter().map(|(node, _)| node).collect(), steps))
}

/// Decides which steps of a strongly connected part must keep their priorities.
///
/// A step of the highest priority is loose if it closes no cycle with the lower steps and with those that are loose
/// already. The cycles of the lower steps are then treated in the same way.
fn loosen(steps: &mut [Step], part: Vec<usize>, arcs: &[Arc], effort: &mut usize) {
    let top = part.iter().map(|step| steps[*step].priority).max();
    let (highest, lower): (Vec<usize>, Vec<usize>) =
        part.into_iter().partition(|step| Some(steps[*step].priority) == top);

    // These are the successors of each pair by lower and loose steps, and the highest steps into each pair.
    let (mut below, mut entering) = (Map::<usize, Vec<usize>>::default(), Map::<usize, Vec<usize>>::default());
    for step in &lower {
        below.entry(steps[*step].from).or_default().push(steps[*step].to);
    }
    for step in highest {
        entering.entry(steps[step].to).or_default().push(step);
    }

    // Earlier steps are more likely to be loose. A pair that lower steps enter too comes first, since it would need a
    // second state. Among the others, those that coloured arcs enter come last.
    let shared: Set<usize> = lower.iter().map(|step| steps[*step].to).collect();
    let is_coloured = |incoming: &[usize]| incoming.iter().any(|step| arcs[steps[*step].arc].colours != 0);
    entering.sort_by_cached_key(|pair, incoming| (!shared.contains(pair), is_coloured(incoming)));

    for (pair, incoming) in entering {
        let (mut reached, mut visited) = (Set::from_iter([pair]), 0);
        while !lower.is_empty()
            && *effort > 0
            && let Some(next) = reached.get_index(visited)
        {
            let onward = below.get(next).map_or(&[][..], Vec::as_slice);
            *effort = effort.saturating_sub(1 + onward.len());
            visited += 1;
            reached.extend(onward);
        }
        let is_search_complete = visited == reached.len();
        for step in incoming {
            let step = &mut steps[step];
            step.is_loose = is_search_complete && !reached.contains(&step.from);
            if step.is_loose {
                below.entry(step.from).or_default().push(pair);
            }
        }
    }

    for inner in graph::cyclic_parts(lower, |step| (steps[*step].from, steps[*step].to)) {
        loosen(steps, inner, arcs, effort);
    }
}
