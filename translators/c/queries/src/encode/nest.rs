//! Schedules the unrolling of loops. The blocks are put in a weak topological order (Bourdoncle, FMPA 1993), in which
//! each loop is one stretch. Symbolic execution takes the earliest waiting block first, so a pass ends before the next
//! starts.
//!
//! A pass is *counted* if constants kept it from leaving the loop, as in `for (i = 0; i < 8; i++)`. Unrolling gives up
//! at any other pass, unless the loop works on bits.

use saddle_ir::{Map, Set, graph};

use crate::graph::{BlockId, Graph};

/// The most passes through loops, and the most actions, that one unrolling follows.
const PASS_LIMIT: usize = 1_200;
const ACTION_LIMIT: usize = 25_000;

pub struct Nest {
    positions: Map<BlockId, usize>,
    /// For the head of each loop, the position after its last block. Runs wait there for the next pass.
    ends: Map<BlockId, usize>,
    /// The loops that a constant has kept the present pass from leaving.
    counted: Set<BlockId>,
    /// For the loops that need not be counted: how many passes are followed, and how many the present run has made.
    depths: Map<BlockId, (usize, usize)>,
    pub passes: usize,
    actions: usize,
    /// Whether some loop does not end within the limits, or after a number of passes that constants fix.
    pub is_hopeless: bool,
}

impl Nest {
    /// `widths` has the widest bit operation of each block. A loop with one is followed for as many passes, since it
    /// often uses up a bit in each.
    pub fn of(graph: &Graph, widths: &Map<BlockId, usize>) -> Nest {
        let mut nest = Nest {
            positions: Map::default(),
            ends: Map::default(),
            counted: Set::default(),
            depths: Map::default(),
            passes: 0,
            actions: 0,
            is_hopeless: false,
        };
        nest.place(graph, &graph.order().0.into_iter().collect(), widths, &mut 0);
        nest
    }

    /// Gives positions from `next` on to some blocks, which are in reverse postorder. Returns the greatest width of
    /// those that are in no loop among them.
    fn place(
        &mut self,
        graph: &Graph,
        blocks: &Set<BlockId>,
        widths: &Map<BlockId, usize>,
        next: &mut usize,
    ) -> Option<usize> {
        let mut widest = None;
        let successors = |from: usize| graph.blocks[blocks[from]].exit.successors();
        let edges = (0..blocks.len()).flat_map(|from| {
            successors(from).into_iter().filter_map(move |to| Some((from, blocks.get_index_of(&to)?)))
        });
        for part in graph::components(blocks.len(), edges).into_iter().rev() {
            let head = blocks[part[0]];
            self.positions.insert(head, *next);
            *next += 1;
            if part.len() > 1 || successors(part[0]).contains(&head) {
                let inner = self.place(graph, &part[1..].iter().map(|inner| blocks[*inner]).collect(), widths, next);
                if let Some(width) = inner.max(widths.get(&head).copied()) {
                    self.depths.insert(head, (width + 1, 0));
                }
                self.ends.insert(head, *next);
                *next += 1;
            } else {
                widest = widest.max(widths.get(&head).copied());
            }
        }
        widest
    }

    /// Where a run waits that goes from one block to another.
    pub fn turn(&self, from: BlockId, to: BlockId) -> usize {
        match self.ends.get(&to) {
            Some(end) if self.positions[&from] >= self.positions[&to] => *end,
            _ => self.positions[&to],
        }
    }

    /// Notes that the runs which have waited at a position enter a block with so many actions. Returns whether they
    /// are followed further.
    pub fn enter(&mut self, position: usize, block: BlockId, actions: usize) -> bool {
        let is_counted = self.counted.swap_remove(&block);
        let is_pass = self.ends.get(&block) == Some(&position);
        self.passes += usize::from(is_pass);
        self.actions += actions + 1;
        self.is_hopeless |= self.passes > PASS_LIMIT || self.actions > ACTION_LIMIT;

        let Some((depth, made)) = self.depths.get_mut(&block) else {
            self.is_hopeless |= is_pass && !is_counted;
            return true;
        };
        *made = if is_pass { *made + usize::from(!is_counted) } else { 0 };
        made <= depth
    }

    /// Notes that constants keep a run from going from one block to another.
    pub fn rule_out(&mut self, from: BlockId, to: BlockId) {
        let is_inside = |head, end, block| (self.positions[head]..end).contains(&self.positions[&block]);
        let left = self.ends.iter().filter(|(head, end)| is_inside(*head, **end, from) && !is_inside(*head, **end, to));
        self.counted.extend(left.map(|(head, _)| *head));
    }
}
