//! One side's game on the boxes, and its winning strategy as regions.

use saddle_ir::certificate::{self, Move, Regions};
use saddle_ir::{Fixpoint, Map, Problem, Set, Side, Term};
use saddle_smt::{Budget, Stop};

use super::expansion::Moves;
use super::exploration::Node;
use super::parity;
use super::parity::Vertex;

/// The side at hand is player 0. The vertices of the nodes come first, then one that each player has won.
struct Game {
    vertices: Vec<Vertex>,
    side: Side,
    node_count: usize,
    /// That of the vertices inside a body, which decides no play.
    idle: usize,
}

impl Game {
    fn new(problem: &Problem, nodes: &[Node], side: Side) -> Game {
        let mut priorities: Vec<usize> = Vec::new();
        for equation in &problem.equations {
            let (last, is_odd) = (
                priorities.last().copied().unwrap_or(0),
                (equation.fixpoint == Fixpoint::Mu) == (side == Side::Primal),
            );
            priorities.push(last + usize::from((last % 2 == 1) != is_odd));
        }
        let idle = priorities.last().copied().unwrap_or(0);
        let vertex = |priority, next| Vertex { owner: 0, priority, successors: vec![next] };
        let own =
            nodes.iter().map(|node| vertex(node.caller.map_or(idle, |predicate| priorities[predicate.index()]), 0));
        let vertices = own.chain([0, 1].map(|winner| vertex(winner, nodes.len() + winner))).collect();
        let mut game = Game { vertices, side, node_count: nodes.len(), idle };
        for (id, node) in nodes.iter().enumerate() {
            game.vertices[id].successors[0] = game.add(&node.moves);
        }
        game
    }

    fn add(&mut self, moves: &Moves<usize>) -> usize {
        let is_primal = self.side == Side::Primal;
        let (owner, all) = match moves {
            Moves::Outcome(value) => return self.node_count + usize::from(*value != Some(is_primal)),
            Moves::Call(node) => return *node,
            Moves::Junction(is_and, all) => (usize::from(*is_and == is_primal), all),
            Moves::Cases(all) => (1, all),
        };
        let successors = all.iter().map(|own| self.add(own)).collect();
        self.vertices.push(Vertex { owner, priority: self.idle, successors });
        self.vertices.len() - 1
    }

    /// The nodes that a play can come to next, when player 0 makes these choices.
    fn callees(&self, node: usize, choices: &[usize]) -> Set<usize> {
        let (mut found, mut open) = (Set::default(), self.vertices[node].successors.clone());
        while let Some(id) = open.pop() {
            match &self.vertices[id] {
                _ if id < self.node_count => _ = found.insert(id),
                _ if id < self.node_count + 2 => {}
                Vertex { owner: 0, .. } => open.push(choices[id]),
                Vertex { successors, .. } => open.extend(successors),
            }
        }
        found
    }
}

/// `None` if the side does not win the query on these boxes.
pub fn winning(problem: &Problem, nodes: &[Node], side: Side, budget: &Budget) -> Result<Option<Regions>, Stop> {
    let game = Game::new(problem, nodes, side);
    let solution = parity::solve(&game.vertices, budget)?;
    if solution.winners[0] != 0 {
        return Ok(None);
    }
    let (mut used, mut callees) = (Set::from_iter([0]), Map::default());
    while let Some(id) = used.get_index(callees.len()).copied() {
        callees.insert(id, game.callees(id, &solution.choices));
        used.extend(&callees[&id]);
    }
    let moves =
        |id: usize| Vec::from_iter(callees[&id].iter().filter_map(|own| Some(Move::to(used.get_index_of(own)? - 1))));
    let node = |id: &usize| {
        let (predicate, ranges) = (nodes[*id].caller?, &nodes[*id].ranges);
        let region = Term::all(ranges.iter().zip(&problem[predicate].parameters).map(|(range, own)| range.holds(*own)));
        Some(certificate::Node { moves: moves(*id), ..certificate::Node::new(predicate, region) })
    };
    Ok(Some(Regions { nodes: used.iter().filter_map(node).collect(), entries: moves(0), cuts: Vec::new() }))
}
