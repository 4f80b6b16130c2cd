//! Reachability and strongly connected parts (components) of directed graphs whose nodes are numbers.

use std::hash::Hash;

use petgraph::graph::DiGraph;

use crate::Set;

/// The strongly connected parts, each after all the parts that it can reach, with its nodes in ascending order.
pub fn components(nodes: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Vec<Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::with_capacity(nodes, 0);
    let ids: Vec<_> = (0..nodes).map(|_| graph.add_node(())).collect();
    graph.extend_with_edges(edges.into_iter().map(|(from, to)| (ids[from], ids[to])));
    let parts = petgraph::algo::kosaraju_scc(&graph).into_iter();
    let mut parts: Vec<Vec<usize>> = parts.map(|part| part.iter().map(|id| id.index()).collect()).collect();
    for part in &mut parts {
        part.sort_unstable();
    }
    parts
}

/// For each node, the position of its part in [`components`].
pub fn component_numbers(nodes: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Vec<usize> {
    let mut numbers = vec![0; nodes];
    for (number, part) in components(nodes, edges).iter().enumerate() {
        for node in part {
            numbers[*node] = number;
        }
    }
    numbers
}

/// The edges that lie on a cycle, grouped by strongly connected part, in the order of [`components`].
pub fn cyclic_parts<E>(edges: impl IntoIterator<Item = E>, ends: impl Fn(&E) -> (usize, usize)) -> Vec<Vec<E>> {
    let edges: Vec<E> = edges.into_iter().collect();
    // The nodes that occur are numbered from 0, so the work does not depend on how large their numbers are.
    let mut nodes = Set::default();
    let mut renumbered = Vec::new();
    for edge in &edges {
        let (from, to) = ends(edge);
        renumbered.push((nodes.insert_full(from).0, nodes.insert_full(to).0));
    }

    let numbers = component_numbers(nodes.len(), renumbered.iter().copied());
    let mut parts: Vec<Vec<E>> = nodes.iter().map(|_| Vec::new()).collect();
    for (edge, (from, to)) in edges.into_iter().zip(renumbered) {
        if numbers[from] == numbers[to] {
            parts[numbers[from]].push(edge);
        }
    }
    parts.retain(|part| !part.is_empty());
    parts
}

/// These nodes, and all that `next` leads to from them, in breadth-first order.
pub fn closure<N: Copy + Eq + Hash, I: IntoIterator<Item = N>>(mut found: Set<N>, next: impl Fn(N) -> I) -> Set<N> {
    let mut visited = 0;
    while let Some(node) = found.get_index(visited) {
        found.extend(next(*node));
        visited += 1;
    }
    found
}
