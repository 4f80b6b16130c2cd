//! The sets of states that a side has won, and the record of how, from which its certificate is made.
//!
//! Each step of an iteration is a stage. It becomes a node of the certificate, whose moves lead to the stages that the
//! step relied on. Plain steps of a `mu` rely only on earlier ones, so they need no rank. A jump over a loop makes
//! a cycle through a `mu`, so it adds a cut: a ranking argument that the checker uses to take the cycle apart.

use std::rc::Rc;

use saddle_ir::certificate::{Cut, Move, Node, NodeId, Regions};
use saddle_ir::{Map, PredId, Problem, Set, Term, Var};

use super::cube::Cube;
use super::jump::Jump;

/// States that a node covers.
#[derive(Clone, Copy)]
pub struct Piece {
    /// A cube, unless the node is still being computed. It only counts within the predicate's invariant.
    pub formula: Term,
    pub node: NodeId,
    /// What a move to the node must satisfy, over ghosts and the next state.
    pub guard: Term,
}

/// For each predicate, the states that count as won.
#[derive(Clone)]
pub struct WonSets {
    proved: Vec<Rc<Vec<Piece>>>,
    /// The hypotheses that are being tried, by node.
    assumed: Map<NodeId, (PredId, Piece)>,
}

impl WonSets {
    pub fn none(problem: &Problem) -> WonSets {
        WonSets { proved: vec![Rc::default(); problem.equations.len()], assumed: Map::default() }
    }

    /// The pieces that are proved, given the assumed ones.
    pub fn pieces(&self, predicate: PredId) -> &[Piece] {
        &self.proved[predicate.index()]
    }

    pub fn of(&self, predicate: PredId) -> Term {
        Term::any(self.pieces(predicate).iter().map(|piece| piece.formula))
    }

    /// The proved pieces and the assumed ones.
    pub fn usable(&self, predicate: PredId) -> impl Iterator<Item = &Piece> {
        let assumed = self.assumed.values().filter(move |(owner, _)| *owner == predicate).map(|(_, piece)| piece);
        self.pieces(predicate).iter().chain(assumed)
    }

    /// Assumes a piece, in place of its node's earlier one.
    pub fn assume(&mut self, predicate: PredId, piece: Piece) {
        self.assumed.insert(piece.node, (predicate, piece));
    }

    /// Adds the cubes of a node, in place of the pieces that they contain.
    pub fn add(&mut self, predicate: PredId, cubes: &[&Cube], node: NodeId) {
        let pieces = Rc::make_mut(&mut self.proved[predicate.index()]);
        pieces.retain(|piece| {
            let old = Cube::of(piece.formula);
            !cubes.iter().any(|cube| cube.contains(&old))
        });
        pieces.extend(cubes.iter().map(|cube| Piece { formula: cube.formula(), node, guard: Term::bool(true) }));
    }

    /// Replaces the proved pieces of a predicate by those that `source` has.
    pub fn copy(&mut self, predicate: PredId, source: &WonSets) {
        self.proved[predicate.index()] = source.proved[predicate.index()].clone();
    }

    /// The targets and guards by which calls of these predicates count as won.
    pub fn moves<'a>(&self, callees: impl IntoIterator<Item = &'a PredId>) -> Set<(NodeId, Term)> {
        callees.into_iter().flat_map(|callee| self.usable(*callee)).map(|piece| (piece.node, piece.guard)).collect()
    }
}

/// One step of the iteration: a region of a predicate, and the stages that a play moves to from there.
pub struct IterationStage {
    pub predicate: PredId,
    /// One for each loop that is being jumped over around this stage.
    pub ghosts: Vec<Var>,
    pub region: Term,
    /// The stages that it relies on, each with the guard of the move.
    pub moves: Set<(NodeId, Term)>,
    /// Present if the stage is the head of a loop that is jumped over.
    pub jump: Option<Jump>,
    /// Earlier stages that take over the states of this one's cubes that they cover.
    pub deferred: Set<NodeId>,
    /// Whether it relies on stages that only it can enter. A later stage cannot make the same moves, so it defers to
    /// this one.
    pub private: bool,
}

/// The stages that `entries` can reach, as a graph of regions.
pub fn regions(stages: &[IterationStage], entries: &Set<(NodeId, Term)>) -> Regions {
    let mut kept: Set<NodeId> = targets(stages, entries).into_iter().map(|(target, _)| target).collect();
    let mut visited = 0;
    while let Some(id) = kept.get_index(visited).copied() {
        kept.extend(targets(stages, &stages[id].moves).into_iter().map(|(target, _)| target));
        visited += 1;
    }

    // The head of a loop is older than the stages inside it, so outer loops are cut first.
    kept.sort();
    let number = |id: NodeId| kept.get_index_of(&id).expect("a target is kept");
    let entries = targets(stages, entries).into_iter().map(|(target, _)| Move::to(number(target))).collect();
    let mut graph = Regions { entries, ..Regions::default() };
    for stage in kept.iter().map(|id| &stages[*id]) {
        let step = |(target, guard): (NodeId, Term)| {
            let ghosts = stages[target].ghosts.iter().map(|ghost| ghost.term());
            let Some(jump @ Jump { rank, ghost }) = stage.jump else {
                return Move { target: number(target), guard, ghosts: ghosts.collect() };
            };
            // A move from the head into its loop sets the ghost, and needs a rank that is not negative.
            let loops = guard.mentions(ghost) || stages[target].ghosts.contains(&ghost);
            let guard = if loops { rank.at_least(0) & jump.at_head(guard) } else { guard };
            Move { target: number(target), guard, ghosts: ghosts.map(|ghost| jump.at_head(ghost)).collect() }
        };
        let moves = targets(stages, &stage.moves).into_iter().map(step).collect();
        graph.nodes.push(Node {
            predicate: stage.predicate,
            ghosts: stage.ghosts.clone(),
            region: stage.region,
            moves,
        });
    }

    for (head, id) in kept.iter().enumerate() {
        if let Some(jump) = stages[*id].jump {
            graph.cuts.push(cut(&graph, head, jump));
        }
    }
    graph
}

/// The moves, with moves to the stages that their targets defer to, and without those to empty stages.
fn targets(stages: &[IterationStage], moves: &Set<(NodeId, Term)>) -> Vec<(NodeId, Term)> {
    let deferred = moves.iter().flat_map(|(target, _)| &stages[*target].deferred).map(|id| (*id, Term::bool(true)));
    let all: Set<(NodeId, Term)> = deferred.chain(moves.iter().copied()).collect();
    all.into_iter().filter(|(target, _)| !stages[*target].region.is_false()).collect()
}

/// The rank falls on every move from the head into the loop, and the ghost carries its value back to the head.
fn cut(graph: &Regions, head: NodeId, Jump { rank, ghost }: Jump) -> Cut {
    let mut ranks = Map::from_iter([(head, rank)]);
    let mut visited = 0;
    while let Some(id) = ranks.get_index(visited).map(|(id, _)| *id) {
        let inside = graph.nodes[id].moves.iter().filter(|step| graph.nodes[step.target].ghosts.contains(&ghost));
        ranks.extend(inside.map(|step| (step.target, ghost.term())));
        visited += 1;
    }
    let into_loop = graph.nodes[head].moves.iter().filter(|step| ranks.contains_key(&step.target));
    Cut::Rank { emptied: into_loop.map(|step| (head, step.target)).collect(), ranks }
}
