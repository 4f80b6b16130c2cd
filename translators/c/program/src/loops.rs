//! The loop forest of a graph.
//!
//! A loop is a strongly connected set of blocks, and its inner loops are those of what is left without its header. So
//! every cycle passes a header, and an endless run stays in the end inside one loop and passes its header again and
//! again. That also holds where a `goto` enters a loop in the middle.

use index_vec::IndexVec;
use saddle_ir::Set;
use saddle_ir::graph::{closure, components};

use crate::body::Body;
use crate::ids::{BlockId, LoopId};
use crate::line::Line;

/// Outer loops come before their inner ones.
pub struct Forest<B>(pub IndexVec<LoopId, Loop<B>>);

pub struct Loop<B> {
    /// The least of the blocks at which a run can enter the loop.
    pub header: B,
    /// Whether runs come in at the header alone.
    pub is_reducible: bool,
    /// These include the blocks of its inner loops.
    pub blocks: Set<B>,
    pub parent: Option<LoopId>,
}

impl<B: Copy + Ord + std::hash::Hash> Forest<B> {
    /// The loops among the blocks that can be reached from `start`.
    pub fn new(start: B, successors: impl Fn(B) -> Vec<B>) -> Forest<B> {
        let blocks = closure(Set::from_iter([start]), &successors);
        let mut predecessors = vec![Vec::new(); blocks.len()];
        for block in &blocks {
            for next in successors(*block) {
                predecessors[blocks.get_index_of(&next).expect("the set is closed")].push(*block);
            }
        }
        let predecessors = |block: &B| &predecessors[blocks.get_index_of(block).expect("the block is reached")];

        // Each region is a set of blocks to look for loops in, with the loop that surrounds it.
        let mut loops = IndexVec::new();
        let mut regions = vec![(blocks.clone(), None)];
        while let Some((region, parent)) = regions.pop() {
            let mut edges = Vec::new();
            for (to, block) in region.iter().enumerate() {
                edges.extend(predecessors(block).iter().filter_map(|from| Some((region.get_index_of(from)?, to))));
            }

            for component in components(region.len(), edges) {
                let mut blocks: Set<B> = component.into_iter().map(|position| region[position]).collect();
                let has_cycle = predecessors(&blocks[0]).iter().any(|from| blocks.contains(from));
                if !has_cycle {
                    continue;
                }

                blocks.sort();
                let is_entry =
                    |block: &&B| **block == start || predecessors(block).iter().any(|from| !blocks.contains(from));
                let entries: Vec<B> = blocks.iter().filter(is_entry).copied().collect();
                let inner = blocks.iter().copied().filter(|block| *block != entries[0]).collect();
                let id = loops.push(Loop { header: entries[0], is_reducible: entries.len() == 1, blocks, parent });
                regions.push((inner, Some(id)));
            }
        }
        Forest(loops)
    }

    /// Whether a loop is another one, or lies inside it.
    pub fn is_inside(&self, inner: LoopId, outer: LoopId) -> bool {
        std::iter::successors(Some(inner), |id| self.0[*id].parent).any(|id| id == outer)
    }
}

impl Forest<BlockId> {
    pub fn of(body: &Body) -> Forest<BlockId> {
        Forest::new(Body::START, |block| body.blocks[block].exit.successors())
    }

    /// Two lines for a loop: the one at which the user finds it, and the one at which it is spelt. They differ for a
    /// loop in a macro. Both are of its keyword, or else of the label that a `goto` goes back to.
    pub fn lines(&self, body: &Body, id: LoopId) -> (Line, Line) {
        let children: Vec<_> = self.0.iter().filter(|inner| inner.parent == Some(id)).collect();
        let is_direct = |block: &&BlockId| !children.iter().any(|inner| inner.blocks.contains(*block));
        let header = &body.blocks[self.0[id].header];
        let mut direct = self.0[id].blocks.iter().filter(is_direct).map(|block| &body.blocks[*block]);
        let statement = direct.find(|block| block.loop_keyword.is_some()).unwrap_or(header);
        (statement.line, statement.loop_keyword.unwrap_or(statement.line))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn forest(edges: &[(usize, usize)]) -> Forest<usize> {
        Forest::new(0, |block| edges.iter().filter(|edge| edge.0 == block).map(|edge| edge.1).collect())
    }

    #[test]
    fn nested_loops_have_a_parent() {
        let loops = forest(&[(0, 1), (1, 2), (2, 2), (2, 1), (1, 3), (4, 4)]).0;
        let shape = Vec::from_iter(loops.iter().map(|found| (found.header, found.blocks.len(), found.parent)));
        assert_eq!(shape, [(1, 2, None), (2, 1, Some(LoopId::new(0)))]);
    }

    #[test]
    fn a_loop_with_two_entries_is_irreducible() {
        let loops = forest(&[(0, 1), (0, 2), (1, 2), (2, 1)]).0;
        assert_eq!(Vec::from_iter(loops.iter().map(|found| (found.header, found.is_reducible))), [(1, false)]);
    }

    /// Each graph on four blocks has no cycle once the headers are taken out.
    #[test]
    fn every_cycle_passes_a_header() {
        for bits in 0..1u32 << 16 {
            let edges = Vec::from_iter((0..16).filter(|bit| bits >> bit & 1 == 1).map(|bit| (bit / 4, bit % 4)));
            let headers = Set::from_iter(forest(&edges).0.iter().map(|found| found.header));
            let reached = closure(Set::from_iter([0]), |from| edges.iter().filter(move |e| e.0 == from).map(|e| e.1));
            let rest = edges.iter().filter(|(from, _)| reached.contains(from) && !headers.contains(from));
            assert!(saddle_ir::graph::cyclic_parts(rest, |edge| **edge).is_empty(), "{edges:?}");
        }
    }
}
