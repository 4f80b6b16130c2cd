//! Builds the certificate of a run that never ends, or that ends in a failure.
//!
//! It is a graph whose nodes are sets of states at a location. From each state of a node, some step leads into one of
//! the node's successors. The graph usually grows backwards, from a recurrent set to the query.

use saddle_ir::certificate::{Certificate, Move, Node, NodeId, Regions};
use saddle_ir::{Side, Term};
use saddle_smt::{Solver, Stop};

use super::segment::Segment;
use crate::common::transitions::{LocationId, State, System, next};

#[derive(Clone)]
pub struct Run<'a> {
    system: &'a System,
    nodes: Vec<Node>,
    /// The location of each node.
    locations: Vec<LocationId>,
    /// The node at which the run starts. Prepending moves it.
    first: NodeId,
}

impl<'a> Run<'a> {
    pub fn new(system: &'a System) -> Self {
        Run { system, nodes: Vec::new(), locations: Vec::new(), first: 0 }
    }

    /// A node for each state, in order. The last has no move.
    pub fn along(system: &'a System, states: &[State]) -> Self {
        let mut run = Run::new(system);
        for (i, state) in states.iter().enumerate() {
            let successors = if i + 1 < states.len() { vec![i + 1] } else { Vec::new() };
            run.add(state.location, system.point(state), successors);
        }
        run
    }

    /// Lets the last node move back to an earlier one.
    pub fn back_to(mut self, node: NodeId) -> Self {
        if let Some(last) = self.nodes.last_mut() {
            last.moves.push(Move::to(node));
        }
        self
    }

    /// Adds a node for a set of states at a location.
    pub fn add(&mut self, location: LocationId, region: Term, successors: impl IntoIterator<Item = NodeId>) -> NodeId {
        let moves = successors.into_iter().map(Move::to).collect();
        self.nodes.push(Node { moves, ..Node::new(self.system.locations[location].predicate, region) });
        self.locations.push(location);
        self.nodes.len() - 1
    }

    /// The location and the region of each node.
    pub fn regions(&self) -> impl Iterator<Item = (LocationId, Term)> {
        self.locations.iter().copied().zip(self.nodes.iter().map(|node| node.region))
    }

    /// The location and the region of the node at which the run starts.
    pub fn start(&self) -> (LocationId, Term) {
        (self.locations[self.first], self.nodes[self.first].region)
    }

    pub fn start_at(&mut self, node: NodeId) {
        self.first = node;
    }

    /// Puts a state in front, from which one step leads to the start.
    pub fn prepend_state(&mut self, state: &State) {
        self.first = self.add(state.location, self.system.point(state), [self.first]);
    }

    /// Puts in front all the states from which a segment leads to the start. The segment starts at a location, and not
    /// at the query.
    pub(super) fn prepend(&mut self, segment: &Segment, solver: &mut Solver) -> Result<(), Stop> {
        let (end, source) = (self.first, segment.source().unwrap_or_default());
        let region = self.system.preimage(source, segment.relation() & next(self.nodes[end].region), solver)?;
        let head = self.add(source, region, []);
        let mut successors = vec![end];
        if let Segment::Repeated(acceleration) = segment {
            // After a turn the run either goes on or turns again. Each location inside the cycle needs a node too.
            successors.push(head);
            for path in acceleration.cycle[1..].iter().rev() {
                let from = path.from.unwrap_or_default();
                let onward = Term::any(successors.iter().map(|id| self.nodes[*id].region));
                let region = self.system.preimage(from, path.cube & next(onward), solver)?;
                successors = vec![self.add(from, region, successors)];
            }
        }
        self.nodes[head].moves = successors.into_iter().map(Move::to).collect();
        self.first = head;
        Ok(())
    }

    /// The run that stays in `set` by repeating a cycle.
    pub(super) fn around(system: &'a System, set: Term, cycle: &[Segment], solver: &mut Solver) -> Result<Self, Stop> {
        let mut run = Run::new(system);
        run.add(cycle[cycle.len() - 1].target(), set, []);
        for segment in cycle.iter().rev() {
            run.prepend(segment, solver)?;
        }
        // The set lies within the first region, so the same moves serve it.
        run.nodes[0].moves = run.nodes[run.first].moves.clone();
        // The first region is then no longer needed, unless an accelerated cycle moves back to it.
        if matches!(cycle[0], Segment::Once(_)) {
            run.nodes.pop();
            run.locations.pop();
        }
        run.first = 0;
        Ok(run)
    }

    pub fn certificate(self) -> Certificate {
        Certificate::of_regions(
            Side::Dual,
            Regions { nodes: self.nodes, entries: vec![Move::to(self.first)], cuts: Vec::new() },
        )
    }
}
