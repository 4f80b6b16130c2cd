//! The boxes that plays reach from the query. Each grows until it holds all that is passed to it.

use std::collections::BTreeSet;

use saddle_ir::{Caller, Map, PredId};
use saddle_smt::{Budget, Stop};

use super::classes::Cuts;
use super::code::Code;
use super::expansion::{Expansion, Moves, Target};
use super::range::{INFINITY, Range};

const NODE_LIMIT: usize = 20_000;
/// How often a bound may move before it goes to the end of its class.
const PATIENCE: u8 = 40;

/// The first one is the query's.
pub struct Node {
    pub caller: Caller,
    pub ranges: Vec<Range>,
    /// They call nodes by their positions.
    pub moves: Moves<usize>,
    /// For each parameter, how often each of its bounds has moved.
    growths: Vec<[u8; 2]>,
}

pub struct Exploration<'a> {
    cuts: &'a Cuts,
    nodes: Vec<Node>,
    /// The node for each choice of a class for every parameter.
    classes: Map<(PredId, Vec<usize>), usize>,
    /// The nodes whose moves are out of date.
    pending: BTreeSet<usize>,
}

impl Node {
    fn new(caller: Caller, ranges: Vec<Range>) -> Node {
        Node { caller, growths: vec![[0; 2]; ranges.len()], ranges, moves: Moves::Outcome(None) }
    }

    /// Returns whether it grew.
    fn admit(&mut self, ranges: &[Range], cuts: &[Vec<i128>], classes: &[usize]) -> bool {
        let mut has_grown = false;
        for (position, (own, range)) in self.ranges.iter_mut().zip(ranges).enumerate() {
            let (cuts, class, [falls, rises]) = (&cuts[position], classes[position], &mut self.growths[position]);
            if range.low < own.low {
                let start = class.checked_sub(1).map_or(-INFINITY, |before| cuts[before] + 1);
                (own.low, *falls, has_grown) = (if *falls < PATIENCE { range.low } else { start }, *falls + 1, true);
            }
            if range.high > own.high {
                let end = cuts.get(class).copied().unwrap_or(INFINITY);
                (own.high, *rises, has_grown) = (if *rises < PATIENCE { range.high } else { end }, *rises + 1, true);
            }
        }
        has_grown
    }
}

impl Exploration<'_> {
    pub fn run(code: &Code, cuts: &Cuts, budget: &Budget) -> Result<Vec<Node>, Stop> {
        let nodes = vec![Node::new(None, Vec::new())];
        let mut exploration = Exploration { cuts, nodes, classes: Map::default(), pending: BTreeSet::from([0]) };
        let (mut expansion, mut last) = (Expansion::new(code, cuts), 0);
        // Going round and round lets a box take in all its growth before it is expanded again.
        while let Some(id) = exploration.pending.range(last..).chain(&exploration.pending).next().copied() {
            budget.check()?;
            if exploration.nodes.len() > NODE_LIMIT {
                return Err(Stop::gave_up("there are too many boxes"));
            }
            exploration.pending.remove(&id);
            let moves = expansion.of(exploration.nodes[id].caller, &exploration.nodes[id].ranges);
            (exploration.nodes[id].moves, last) = (moves.map(&mut |target| exploration.node(target)), id + 1);
        }
        Ok(exploration.nodes)
    }

    /// A node that holds the target.
    fn node(&mut self, (callee, ranges): Target) -> usize {
        let (cuts, new) = (&self.cuts[&callee], self.nodes.len());
        let key: Vec<usize> =
            cuts.iter().zip(&ranges).map(|(cuts, own)| cuts.partition_point(|cut| *cut < own.low)).collect();
        let id = *self.classes.entry((callee, key.clone())).or_insert(new);
        if id == new {
            self.nodes.push(Node::new(Some(callee), ranges));
        } else if !self.nodes[id].admit(&ranges, cuts, &key) {
            return id;
        }
        self.pending.insert(id);
        id
    }
}
