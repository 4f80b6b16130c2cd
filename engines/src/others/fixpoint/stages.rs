//! What a side has won, and the record of how: each step of an iteration is a node whose moves lead to the regions
//! that the step relied on. So the iteration's stages need no rank, and only a jump over a loop adds a cut.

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
pub struct Values {
    proved: Vec<Rc<Vec<Piece>>>,
    /// The candidates that are being tried, by node.
    assumed: Map<NodeId, (PredId, Piece)>,
}

impl Values {
    pub fn none(problem: &Problem) -> Values {
        Values { proved: vec![Rc::default(); problem.equations.len()], assumed: Map::default() }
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
        let assumed = self.assumed.values().filter(move |(own, _)| *own == predicate).map(|(_, piece)| piece);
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

    pub fn copy(&mut self, predicate: PredId, source: &Values) {
        self.proved[predicate.index()] = source.proved[predicate.index()].clone();
    }

    /// The targets and guards by which calls of these predicates count as won.
    pub fn moves<'a>(&self, callees: impl IntoIterator<Item = &'a PredId>) -> Set<(NodeId, Term)> {
        callees.into_iter().flat_map(|callee| self.usable(*callee)).map(|piece| (piece.node, piece.guard)).collect()
    }
}

pub struct Stage {
    pub predicate: PredId,
    /// One for each loop that is being jumped over around this stage.
    pub ghosts: Vec<Var>,
    pub region: Term,
    pub moves: Set<(NodeId, Term)>,
    /// At the head of a loop that is jumped over.
    pub jump: Option<Jump>,
    /// Earlier stages that take over the states of this one's cubes that they cover.
    pub deferred: Set<NodeId>,
    /// Whether it relies on stages that only it can enter. Later stages cannot imitate it, so they defer to it.
    pub private: bool,
}

/// The stages that `entries` can reach, as a graph of regions.
pub fn regions(stages: &[Stage], entries: &Set<(NodeId, Term)>) -> Regions {
    let targets = |moves: &'_ Set<(NodeId, Term)>| -> Vec<(NodeId, Term)> {
        let deferred = moves.iter().flat_map(|(target, _)| &stages[*target].deferred).map(|id| (*id, Term::bool(true)));
        let all: Set<(NodeId, Term)> = deferred.chain(moves.iter().copied()).collect();
        all.into_iter().filter(|(target, _)| !stages[*target].region.is_false()).collect()
    };
    let mut kept: Set<NodeId> = targets(entries).into_iter().map(|(target, _)| target).collect();
    let mut visited = 0;
    while let Some(id) = kept.get_index(visited).copied() {
        kept.extend(targets(&stages[id].moves).into_iter().map(|(target, _)| target));
        visited += 1;
    }
    // The head of a loop is older than the stages inside it, so outer loops are cut first.
    kept.sort();
    let number = |id: NodeId| kept.get_index_of(&id).expect("a target is kept");
    let entries = targets(entries).into_iter().map(|(target, _)| Move::to(number(target))).collect();
    let mut graph = Regions { entries, ..Regions::default() };
    for stage in kept.iter().map(|id| &stages[*id]) {
        let step = |(target, guard): (NodeId, Term)| {
            let ghosts = stages[target].ghosts.iter().map(|ghost| ghost.term());
            let Some(jump @ Jump { rank, ghost }) = stage.jump else {
                return Move { target: number(target), guard, ghosts: ghosts.collect() };
            };
            let set = |term| jump.at_head(term);
            let loops = guard.mentions(ghost) || stages[target].ghosts.contains(&ghost);
            let guard = if loops { rank.at_least(0) & set(guard) } else { guard };
            Move { target: number(target), guard, ghosts: ghosts.map(set).collect() }
        };
        let moves = targets(&stage.moves).into_iter().map(step).collect();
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
