//! An order of the blocks in which each loop is one stretch (Bourdoncle, FMPA 1993), and the account of a run that
//! passes through loops in that order.

use saddle_ir::{Map, Set, graph};

use super::graph::{BlockId, Graph};

/// The most passes through loops, and the most actions, that one unrolling follows.
const PASS_LIMIT: usize = 1_200;
const ACTION_LIMIT: usize = 25_000;

pub struct Nest {
    positions: Map<BlockId, usize>,
    /// For the head of each loop, the position after its last block. Runs wait there for the next pass.
    ends: Map<BlockId, usize>,
    /// The loops that a constant has kept the present pass from leaving.
    counted: Set<BlockId>,
    pub passes: usize,
    actions: usize,
    /// Whether some loop does not end within the limits, or after a number of passes that constants fix.
    pub is_hopeless: bool,
}

impl Nest {
    pub fn of(graph: &Graph) -> Nest {
        let (positions, ends, counted) = Default::default();
        let mut nest = Nest { positions, ends, counted, passes: 0, actions: 0, is_hopeless: false };
        nest.place(graph, &graph.order().0.into_iter().collect(), &mut 0);
        nest
    }

    /// `blocks` are in reverse postorder.
    fn place(&mut self, graph: &Graph, blocks: &Set<BlockId>, next: &mut usize) {
        let successors = |from: usize| graph.blocks[blocks[from]].exit.successors();
        let edges = (0..blocks.len()).flat_map(|from| {
            successors(from).into_iter().filter_map(move |to| Some((from, blocks.get_index_of(&to)?)))
        });
        for part in graph::components(blocks.len(), edges).into_iter().rev() {
            let head = blocks[part[0]];
            self.positions.insert(head, *next);
            *next += 1;
            if part.len() > 1 || successors(part[0]).contains(&head) {
                self.place(graph, &part[1..].iter().map(|inner| blocks[*inner]).collect(), next);
                self.ends.insert(head, *next);
                *next += 1;
            }
        }
    }

    /// Where a run waits that goes from one block to another.
    pub fn turn(&self, from: BlockId, to: BlockId) -> usize {
        match self.ends.get(&to) {
            Some(end) if self.positions[&from] >= self.positions[&to] => *end,
            _ => self.positions[&to],
        }
    }

    /// Notes that the runs which have waited at a position enter a block with so many actions.
    pub fn enter(&mut self, position: usize, block: BlockId, actions: usize) {
        let is_counted = self.counted.swap_remove(&block);
        if self.ends.get(&block) == Some(&position) {
            self.passes += 1;
            self.is_hopeless |= !is_counted;
        }
        self.actions += actions + 1;
        self.is_hopeless |= self.passes > PASS_LIMIT || self.actions > ACTION_LIMIT;
    }

    /// Notes that constants keep a run from going from one block to another.
    pub fn rule_out(&mut self, from: BlockId, to: BlockId) {
        let is_inside = |head, end, block| (self.positions[head]..end).contains(&self.positions[&block]);
        let left = self.ends.iter().filter(|(head, end)| is_inside(*head, **end, from) && !is_inside(*head, **end, to));
        self.counted.extend(left.map(|(head, _)| *head));
    }
}
