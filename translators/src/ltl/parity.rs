//! Turns any condition on the recurring colours of a graph into a parity condition on states.
//!
//! First each node is paired with a leaf of its cycle decomposition, which gives priorities to the arcs. Then a state
//! takes the priority of the arc that enters it, and few arcs keep a priority that would need a state of its own.

use saddle_ir::{Map, Set, graph};

use super::cycles::{Arc, Cycle, decompose};
use super::guard::{Guard, TooLarge};

/// The most arcs that the search for needless priorities may follow. Past it, the others keep theirs.
const EFFORT: usize = 3_000_000;

/// A run is accepted when the highest priority that recurs is odd.
pub struct ParityState {
    pub node: usize,
    pub priority: u64,
    /// For each arc that leaves the node, by its position, the next state.
    pub next: Map<usize, usize>,
}

/// An arc between nodes with their leaves.
struct Step {
    arc: usize,
    from: usize,
    to: usize,
    priority: u64,
    /// Whether any lower priority would do as well, since each cycle through it has another step that is as high.
    is_loose: bool,
}

/// At most `limit` states, of which the first is at node 0. `acceptance` gives the accepted sets of colours for the runs
/// that return to a node for ever.
pub fn to_parity(
    arcs: &[Arc],
    acceptance: impl FnMut(usize) -> Result<Guard, TooLarge>,
    limit: usize,
) -> Result<Vec<ParityState>, TooLarge> {
    let (nodes, mut steps) = with_leaves(arcs, &decompose(arcs, acceptance)?, limit)?;
    let (mut floors, mut effort) = (Map::default(), EFFORT);
    for part in graph::cyclic_parts(0..steps.len(), |step| (steps[*step].from, steps[*step].to)) {
        let floor = part.iter().map(|step| steps[*step].priority).min().unwrap_or(0);
        floors.extend(part.iter().map(|step| (steps[*step].to, floor)));
        loosen(&mut steps, part, arcs, &mut effort);
    }
    let (mut lowest, mut leaving) = (Map::<usize, u64>::default(), vec![Vec::new(); nodes.len()]);
    for step in &steps {
        leaving[step.from].push(step);
        if !step.is_loose {
            lowest.entry(step.to).and_modify(|own| *own = step.priority.min(*own)).or_insert(step.priority);
        }
    }
    let usual = |node: usize| lowest.get(&node).or(floors.get(&node)).copied().unwrap_or(0);
    let (mut found, mut states) = (Set::from_iter([(0, usual(0))]), Vec::new());
    while let Some((own, priority)) = found.get_index(states.len()).copied() {
        let entered = |step: &&Step| {
            let priority = if step.is_loose { usual(step.to).min(step.priority) } else { step.priority };
            (step.arc, found.insert_full((step.to, priority)).0)
        };
        states.push(ParityState { node: nodes[own], priority, next: leaving[own].iter().map(entered).collect() });
        if found.len() > limit {
            return Err(TooLarge);
        }
    }
    Ok(states)
}

/// The node of each pair of a node and a leaf, and the steps between the pairs.
fn with_leaves(arcs: &[Arc], cycles: &[Cycle], limit: usize) -> Result<(Vec<usize>, Vec<Step>), TooLarge> {
    let roots = cycles.iter().enumerate().filter(|(_, cycle)| cycle.parent.is_none());
    let roots: Map<usize, usize> =
        roots.flat_map(|(id, cycle)| cycle.nodes.iter().map(move |own| (*own, id))).collect();
    // The first child around the node, from a position on.
    let child = |id: usize, start: usize, node: usize| {
        let children = &cycles[id].children;
        children[start..].iter().chain(children).copied().find(|own| cycles[*own].nodes.contains(&node))
    };
    let leaf = |top: Option<usize>, node: usize| std::iter::successors(top, |id| child(*id, 0, node)).last();
    let entry = |node: usize| (node, leaf(roots.get(&node).copied(), node));
    let mut leaving: Map<usize, Vec<usize>> = Map::default();
    arcs.iter().enumerate().for_each(|(position, arc)| leaving.entry(arc.from).or_default().push(position));
    let (mut found, mut steps, mut from) = (Set::from_iter([entry(0)]), Vec::new(), 0);
    while let Some((node, own)) = found.get_index(from).copied() {
        for arc in leaving.get(&node).into_iter().flatten().copied() {
            let (to, mut left, mut around) = (arcs[arc].to, None, own);
            while let Some(id) = around.filter(|id| !cycles[*id].arcs.contains(&arc)) {
                (left, around) = (around, cycles[id].parent);
            }
            let (target, priority) = around.map_or((entry(to), u64::MAX), |id| {
                let start = cycles[id].children.iter().position(|own| Some(*own) == left).map_or(0, |own| own + 1);
                ((to, leaf(child(id, start, to), to).or(around)), cycles[id].priority)
            });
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
fn loosen(steps: &mut [Step], part: Vec<usize>, arcs: &[Arc], effort: &mut usize) {
    let top = part.iter().map(|step| steps[*step].priority).max();
    let (highest, lower): (Vec<usize>, Vec<usize>) =
        part.into_iter().partition(|step| Some(steps[*step].priority) == top);
    let (mut below, mut entering) = (Map::<usize, Vec<usize>>::default(), Map::<usize, Vec<usize>>::default());
    lower.iter().for_each(|step| below.entry(steps[*step].from).or_default().push(steps[*step].to));
    highest.into_iter().for_each(|step| entering.entry(steps[step].to).or_default().push(step));
    // A node that lower steps enter too would need a second state. Of the others, those that colours mark stay high.
    let shared: Set<usize> = lower.iter().map(|step| steps[*step].to).collect();
    let is_coloured = |own: &[usize]| own.iter().any(|step| arcs[steps[*step].arc].colours != 0);
    entering.sort_by_cached_key(|node, own| (!shared.contains(node), is_coloured(own)));
    for (node, own) in entering {
        let (mut reached, mut visited) = (Set::from_iter([node]), 0);
        while let Some(next) = reached.get_index(visited).filter(|_| !lower.is_empty() && *effort > 0) {
            let onward = below.get(next).map_or(&[][..], Vec::as_slice);
            (*effort, visited) = (effort.saturating_sub(1 + onward.len()), visited + 1);
            reached.extend(onward);
        }
        for step in own {
            let step = &mut steps[step];
            step.is_loose = visited == reached.len() && !reached.contains(&step.from);
            below.entry(step.from).or_default().extend(step.is_loose.then_some(node));
        }
    }
    for inner in graph::cyclic_parts(lower, |step| (steps[*step].from, steps[*step].to)) {
        loosen(steps, inner, arcs, effort);
    }
}
