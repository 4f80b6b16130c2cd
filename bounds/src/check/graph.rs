//! Checks the graph of an upper bound's proof against the transition system, and gives the obligations that every run
//! follows it.
//!
//! A node is a location with an invariant, and an edge is a case of a transition. For each node and each transition
//! from its location, whenever the invariant and the guard hold, some edge must apply and establish its target's
//! invariant.

use index_vec::IndexVec;
use saddle_ir::certificate::Illegal;
use saddle_ir::{Map, Sort, Term};

use super::system::{START, System, Transition};
use super::{Obligations, require};
use crate::indices::{EdgeId, NodeId};
use crate::proof::{Edge, Node, ROOT, UpperProof};

pub struct Graph<'a> {
    pub system: &'a System,
    pub nodes: &'a IndexVec<NodeId, Node>,
    pub edges: &'a IndexVec<EdgeId, Edge>,
    /// The edges into each node, in their order. The root has none.
    pub incoming: IndexVec<NodeId, Vec<EdgeId>>,
    /// What holds of the source's variables and the choices whenever a run takes the edge.
    conditions: IndexVec<EdgeId, Term>,
}

impl<'a> Graph<'a> {
    /// Checks that the nodes and edges are well-formed, and adds the obligations that they cover every step.
    pub fn new(system: &'a System, proof: &'a UpperProof, obligations: &mut Obligations) -> Result<Graph<'a>, Illegal> {
        let (nodes, edges) = (&proof.nodes, &proof.edges);
        let incoming = nodes.iter().map(|_| Vec::new()).collect();
        let mut graph = Graph { system, nodes, edges, incoming, conditions: IndexVec::new() };
        let is_root = |node: &Node| node.location == START && node.invariant.is_true();
        require(nodes.get(ROOT).is_some_and(is_root), "the first node is not the whole start")?;
        for (id, node) in nodes.iter_enumerated() {
            require(node.location < system.locations.len(), "a node names no location")?;
            require(node.invariant.ty() == Sort::Bool, "an invariant is no formula")?;
            graph.require_state_term(id, node.invariant)?;
        }

        // For each node and transition, the conditions under which one of their edges is taken.
        let mut cases: Map<_, Vec<Term>> = Map::default();
        for (id, edge) in edges.iter_enumerated() {
            let ends = nodes.get(edge.from).zip(nodes.get(edge.to)).map(|(from, to)| (from.location, to.location));
            let fits = |transition: &Transition| ends == Some((transition.from, transition.to));
            require(system.transitions.get(edge.transition).is_some_and(fits), "an edge does not fit its transition")?;
            require(edge.case.ty() == Sort::Bool && is_first_order(edge.case), "a case is no plain formula")?;
            let case = edge.case & graph.after(id, nodes[edge.to].invariant);
            graph.conditions.push(Term::all([nodes[edge.from].invariant, graph.transition(id).guard, case]));
            graph.incoming[edge.to].push(id);
            cases.entry((edge.from, edge.transition)).or_default().push(case);
        }

        let outgoing = system.outgoing();
        for (id, node) in nodes.iter_enumerated() {
            for &transition in &outgoing[node.location] {
                let is_covered = Term::any(cases.swap_remove(&(id, transition)).unwrap_or_default());
                let formula = (node.invariant & system.transitions[transition].guard).implies(is_covered);
                obligations.add(formula, || {
                    format!("the edges of node {} cover transition {}", id.index(), transition.index())
                });
            }
        }
        Ok(graph)
    }

    pub fn transition(&self, edge: EdgeId) -> &'a Transition {
        &self.system.transitions[self.edges[edge].transition]
    }

    /// The value that a term of an edge's target has after the edge.
    pub fn after(&self, edge: EdgeId, term: Term) -> Term {
        self.system.after(self.transition(edge)).apply(term)
    }

    /// That a formula holds whenever a run takes the edge.
    pub fn whenever(&self, edge: EdgeId, formula: Term) -> Term {
        self.conditions[edge].implies(formula)
    }

    /// Requires a number that depends on the state of a node alone.
    pub fn require_number(&self, node: NodeId, term: Term) -> Result<(), Illegal> {
        // No edge accounts for the value that a term has at the root.
        require(node != ROOT && node < self.nodes.len(), "a lemma names no inner node")?;
        require(term.ty().is_numeric(), "a rank or a quantity is no number")?;
        self.require_state_term(node, term)
    }

    fn require_state_term(&self, node: NodeId, term: Term) -> Result<(), Illegal> {
        let variables = &self.system.locations[self.nodes[node].location].variables;
        let is_local = term.free_variables().iter().all(|variable| variables.contains(variable));
        require(is_local && is_first_order(term), "a term is not over the variables of its node")
    }
}

fn is_first_order(term: Term) -> bool {
    term.is_quantifier_free() && !term.has_calls()
}
