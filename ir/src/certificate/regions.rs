//! The main step of a certificate: a winning strategy for Prover, as a graph of regions and the moves between them.
//!
//! A region is a set of states in which a predicate is claimed to hold, like an inductive invariant. The cuts are the
//! argument that Prover wins every infinite play on the graph, like a ranking function. This file has only the data;
//! the crate `saddle-checker` turns it into obligations.

use crate::{Map, PredId, Problem, Substitution, Term, Time, Var};

/// A position in [`Regions::nodes`].
pub type NodeId = usize;

/// A winning strategy as a graph. A predicate may have several nodes, which is how case splits, iteration
/// stages, finite memory and ground derivations are written.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Regions {
    pub nodes: Vec<Node>,
    /// The ways in from the rest of the problem. Their terms mention only the target's parameters, at
    /// [`Time::Next`].
    pub entries: Vec<Move>,
    /// Applied in order, the cuts must leave no cycle whose outermost predicate is a `mu`.
    pub cuts: Vec<Cut>,
}

/// A set of states from which Prover wins a predicate. A state gives values to the parameters and the ghosts.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    pub predicate: PredId,
    /// Ghost variables, which are the strategy's memory.
    pub ghosts: Vec<Var>,
    pub region: Term,
    /// A call counts as true when one of these moves leads into its target's region.
    pub moves: Vec<Move>,
}

/// A move that Prover allows. Its terms are over the source's state and the target's parameters at [`Time::Next`].
#[derive(Clone, Debug, PartialEq)]
pub struct Move {
    pub target: NodeId,
    pub guard: Term,
    /// A value for each of the target's ghosts.
    pub ghosts: Vec<Term>,
}

/// A reason why some moves happen only finitely often. Each speaks of the moves that still lie on a cycle that
/// Prover could lose.
#[derive(Clone, Debug, PartialEq)]
pub enum Cut {
    /// No move between the ranked nodes raises the rank. So the moves that lower it by at least 1 from a value
    /// that is not negative are cut out. The ranked nodes must make up whole strongly connected parts.
    Rank {
        ranks: Map<NodeId, Term>,
        /// The pairs of nodes between which no move is left afterwards.
        emptied: Vec<(NodeId, NodeId)>,
    },
    /// The pairs of nodes between which no move is left.
    Empty(Vec<(NodeId, NodeId)>),
    /// From each visit of `head` to each later one, one of `ranks` falls by at least 1 from a value that is not
    /// negative (paper, 5.3). So `head` is removed.
    TransitionInvariant {
        head: NodeId,
        /// For the nodes of `head`'s part, a relation between `head`'s state at [`Time::Past`] and the node's.
        invariants: Map<NodeId, Term>,
        ranks: Vec<Term>,
    },
}

impl Move {
    /// The unrestricted move to a node without ghosts.
    pub fn to(target: NodeId) -> Move {
        Move { target, guard: Term::bool(true), ghosts: Vec::new() }
    }
}

impl Node {
    pub fn new(predicate: PredId, region: Term) -> Node {
        Node { predicate, ghosts: Vec::new(), region, moves: Vec::new() }
    }

    /// The parameters, then the ghosts.
    pub fn state(&self, problem: &Problem) -> Vec<Var> {
        problem[self.predicate].parameters.iter().chain(&self.ghosts).copied().collect()
    }
}

impl Regions {
    /// One node for each pair, in order, with every move of the call graph allowed and every node an entry.
    pub fn unrestricted(problem: &Problem, regions: impl IntoIterator<Item = (PredId, Term)>) -> Regions {
        let mut nodes: Vec<Node> =
            regions.into_iter().map(|(predicate, region)| Node::new(predicate, region)).collect();
        let mut of_predicate: Map<PredId, Vec<NodeId>> = Map::default();
        for (id, node) in nodes.iter().enumerate() {
            of_predicate.entry(node.predicate).or_default().push(id);
        }
        for node in &mut nodes {
            let callees = problem[node.predicate].body.callees();
            let targets = callees.iter().filter_map(|callee| of_predicate.get(callee)).flatten();
            node.moves = targets.copied().map(Move::to).collect();
        }
        Regions { entries: (0..nodes.len()).map(Move::to).collect(), nodes, cuts: Vec::new() }
    }

    /// That `step` is allowed and lands in its target's region, when the target's parameters are `arguments`.
    pub fn lands(&self, problem: &Problem, step: &Move, arguments: &[Term]) -> Term {
        let target = &self.nodes[step.target];
        let parameters = &problem[target.predicate].parameters;
        let next_parameters = parameters.iter().map(|parameter| parameter.next());
        let mut given = Substitution::new(next_parameters.zip(arguments.iter().copied()));
        let ghost_values = step.ghosts.iter().map(|value| given.apply(*value));
        let values: Vec<Term> = arguments.iter().copied().chain(ghost_values).collect();
        given.apply(step.guard) & target.region.substitute(target.state(problem).into_iter().zip(values))
    }

    /// The states of `predicate` that the entries cover, over its parameters.
    pub fn covered(&self, problem: &Problem, predicate: PredId) -> Term {
        let arguments: Vec<Term> = problem[predicate].parameters.iter().map(|parameter| parameter.term()).collect();
        let entries = self.entries.iter().filter(|entry| self.nodes[entry.target].predicate == predicate);
        Term::any(entries.map(|entry| self.lands(problem, entry, &arguments)))
    }
}

impl Cut {
    /// That a rank falls by at least 1 from a value that is not negative.
    pub fn descends(before: Term, after: Term) -> Term {
        before.at_least(0) & after.at_most(before - 1)
    }

    /// That one of `ranks` descends from the remembered state to the present one.
    pub fn some_descends(ranks: &[Term]) -> Term {
        Term::any(ranks.iter().map(|rank| Cut::descends(rank.shift(Time::Now, Time::Past), *rank)))
    }
}
