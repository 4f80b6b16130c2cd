//! Turns the explored boxes into a finite parity game for one side, solves it, and writes a winning strategy as the
//! regions of a certificate: one region for each box that the strategy reaches.

use saddle_ir::certificate::{self, Move, Regions};
use saddle_ir::{Fixpoint, Map, Problem, Set, Side, Term};
use saddle_smt::{Budget, Stop};

use super::expansion::Moves;
use super::exploration::StateBox;
use super::parity;
use super::parity::Vertex;

/// The player of the side that is to win, and its opponent.
const PLAYER: usize = 0;
const OPPONENT: usize = 1;

/// The vertices are, in order: one for each box, a sink that each player wins, and the choices inside the bodies.
struct BoxGame {
    vertices: Vec<Vertex>,
    side: Side,
    box_count: usize,
    /// The priority of the vertices inside a body. It is the greatest, so it decides no play.
    neutral_priority: usize,
}

/// The priority of each predicate. It rises from the outer equations inward, and is odd where the side loses by
/// unfolding for ever.
fn priorities(problem: &Problem, side: Side) -> Vec<usize> {
    let mut priorities = Vec::new();
    let mut priority = 0;
    for equation in &problem.equations {
        let must_be_odd = (equation.fixpoint == Fixpoint::Mu) == (side == Side::Primal);
        if (priority % 2 == 1) != must_be_odd {
            priority += 1;
        }
        priorities.push(priority);
    }
    priorities
}

impl BoxGame {
    fn new(problem: &Problem, boxes: &[StateBox], side: Side) -> BoxGame {
        let priorities = priorities(problem, side);
        let neutral_priority = priorities.last().copied().unwrap_or(0);

        let mut vertices = Vec::new();
        for state_box in boxes {
            let priority = state_box.caller.map_or(neutral_priority, |predicate| priorities[predicate.index()]);
            // The successor is filled in below, once the body has its vertices.
            vertices.push(Vertex { owner: PLAYER, priority, successors: vec![0] });
        }
        for winner in [PLAYER, OPPONENT] {
            vertices.push(Vertex { owner: PLAYER, priority: winner, successors: vec![boxes.len() + winner] });
        }

        let mut game = BoxGame { vertices, side, box_count: boxes.len(), neutral_priority };
        for (id, state_box) in boxes.iter().enumerate() {
            game.vertices[id].successors[0] = game.add(&state_box.moves);
        }
        game
    }

    /// Adds the vertices of a tree of moves, and returns that of its root.
    fn add(&mut self, moves: &Moves<usize>) -> usize {
        let is_primal = self.side == Side::Primal;
        let (owner, options) = match moves {
            Moves::Outcome(value) => return self.box_count + if *value == Some(is_primal) { PLAYER } else { OPPONENT },
            Moves::Call(callee) => return *callee,
            Moves::Junction { is_and, operands } => (if *is_and == is_primal { OPPONENT } else { PLAYER }, operands),
            Moves::Cases(cases) => (OPPONENT, cases),
        };
        let successors = options.iter().map(|option| self.add(option)).collect();
        self.vertices.push(Vertex { owner, priority: self.neutral_priority, successors });
        self.vertices.len() - 1
    }

    /// The boxes that a play can reach next from the box `start`, when the player makes these choices.
    fn callees(&self, start: usize, choices: &[usize]) -> Set<usize> {
        let (mut found, mut open) = (Set::default(), self.vertices[start].successors.clone());
        while let Some(id) = open.pop() {
            match &self.vertices[id] {
                _ if id < self.box_count => _ = found.insert(id),
                _ if id < self.box_count + 2 => {}
                Vertex { owner: PLAYER, .. } => open.push(choices[id]),
                Vertex { successors, .. } => open.extend(successors),
            }
        }
        found
    }
}

/// The side's winning strategy, or `None` if it does not win the query on these boxes.
pub fn winning(problem: &Problem, boxes: &[StateBox], side: Side, budget: &Budget) -> Result<Option<Regions>, Stop> {
    let game = BoxGame::new(problem, boxes, side);
    let solution = parity::solve(&game.vertices, budget)?;
    if solution.winners[0] != PLAYER {
        return Ok(None);
    }

    let (mut used, mut callees) = (Set::from_iter([0]), Map::default());
    while let Some(id) = used.get_index(callees.len()).copied() {
        callees.insert(id, game.callees(id, &solution.choices));
        used.extend(&callees[&id]);
    }

    // The query's box is the first of those used, and has no region.
    let moves = |id: usize| -> Vec<Move> {
        callees[&id]
            .iter()
            .filter_map(|callee| used.get_index_of(callee))
            .map(|position| Move::to(position - 1))
            .collect()
    };
    let mut nodes = Vec::new();
    for id in &used {
        let Some(predicate) = boxes[*id].caller else { continue };
        let bounds = boxes[*id].intervals.iter().zip(&problem[predicate].parameters);
        let region = Term::all(bounds.map(|(interval, parameter)| interval.holds(*parameter)));
        nodes.push(certificate::Node { moves: moves(*id), ..certificate::Node::new(predicate, region) });
    }
    Ok(Some(Regions { nodes, entries: moves(0), cuts: Vec::new() }))
}
