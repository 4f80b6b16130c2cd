//! The graph on which an upper bound is sought, and which becomes the graph of its proof.
//!
//! A node is a location with an invariant. An edge is a convex piece of a transition, so that linear programming can
//! reason about it. For example, a transition with the guard `x != 0` gives two edges, for `x < 0` and for `x > 0`.

use index_vec::IndexVec;
use saddle_engines::transitions::{Path, Polyhedron, next};
use saddle_ir::{Linear, Map, Model, Rational, Set, Substitution, Term, Var, graph};
use saddle_smt::{Budget, Solver, Stop};

use super::refinement::Refinement;
use crate::indices::{EdgeId, NodeId, TransitionId};
use crate::proof::{Edge, Node, ROOT};

/// A transition with more convex pieces is one edge, with only the conjuncts that they all share.
const PIECE_LIMIT: usize = 64;

pub struct Flow {
    pub nodes: IndexVec<NodeId, Node>,
    pub edges: IndexVec<EdgeId, Edge>,
    pub shapes: IndexVec<EdgeId, Shape>,
    /// The guard of each edge's transition.
    pub guards: IndexVec<EdgeId, Term>,
    /// The variables of each node that bear on the runtime.
    pub variables: IndexVec<NodeId, Vec<Var>>,
    pub incoming: IndexVec<NodeId, Vec<EdgeId>>,
}

/// A polyhedron that contains an edge. Its dimensions are the source's variables, choices, and nonlinear terms.
#[derive(Default)]
pub struct Shape {
    /// The inequalities, each as a sum that is at most zero. An equation is two rows.
    pub rows: Vec<Linear>,
    /// The value of each variable of the target.
    pub after: Map<Var, Linear>,
}

impl Shape {
    /// The value that a sum of the target's variables has after the edge.
    pub fn value_after(&self, sum: &Linear) -> Option<Linear> {
        let mut value = Linear::default().with_constant(sum.constant().clone());
        for (summand, coefficient) in sum.summands() {
            value = value.plus(coefficient, self.after.get(&summand.as_var()?)?);
        }
        Some(value)
    }
}

impl Flow {
    /// Builds the graph. The shapes leave out the rows whose constants are further from zero than `greatest_constant`.
    pub fn new(refinement: &Refinement, greatest_constant: Option<i64>, budget: &Budget) -> Result<Flow, Stop> {
        let (mut nodes, mut variables) = (IndexVec::new(), IndexVec::new());
        for (id, node) in refinement.nodes.locations.iter().enumerate() {
            nodes.push(Node { location: refinement.location(id), invariant: node.invariant });
            variables.push(node.variables.clone());
        }
        let incoming = nodes.iter().map(|_| Vec::new()).collect();
        let (edges, shapes, guards) = Default::default();
        let mut flow = Flow { nodes, edges, shapes, guards, variables, incoming };

        let ends =
            |edge: &saddle_engines::transitions::Edge| (edge.from.map_or(ROOT, NodeId::new), NodeId::new(edge.to));
        let neighbours: Set<(NodeId, NodeId)> = refinement.nodes.edges.iter().map(ends).collect();
        let outgoing = refinement.system.outgoing();
        let mut solver = Solver::new(budget);
        for (from, to) in neighbours {
            for &transition in &outgoing[flow.nodes[from].location] {
                if refinement.system.transitions[transition].to == flow.nodes[to].location {
                    flow.add_pieces(refinement, from, transition, to, &mut solver)?;
                }
            }
        }

        if let Some(greatest) = greatest_constant {
            let limits = Rational::from(-greatest)..=Rational::from(greatest);
            for shape in &mut flow.shapes {
                shape.rows.retain(|row| limits.contains(row.constant()));
            }
        }
        Ok(flow)
    }

    /// Those of the edges that lie on a cycle of them, by strongly connected part, the earliest part first.
    pub fn cyclic_parts(&self, edges: impl IntoIterator<Item = EdgeId>) -> Vec<Vec<EdgeId>> {
        let mut parts = graph::cyclic_parts(edges, |id| (self.edges[*id].from.index(), self.edges[*id].to.index()));
        parts.reverse();
        parts
    }

    /// Adds an edge between two nodes for each convex piece of a transition.
    fn add_pieces(
        &mut self,
        refinement: &Refinement,
        from: NodeId,
        id: TransitionId,
        to: NodeId,
        solver: &mut Solver,
    ) -> Result<(), Stop> {
        let transition = &refinement.system.transitions[id];
        let whole = Edge { from, to, transition: id, case: Term::bool(true) };
        if !refinement.relevance.before_cycles.contains(&transition.to) {
            // No loop follows, so nothing needs to be known of this edge.
            self.add(whole, Shape::default(), transition.guard);
            return Ok(());
        }

        let invariants = self.nodes[from].invariant & next(self.nodes[to].invariant);
        let relation = refinement.steps[id] & invariants;
        let mut kept: Set<Var> = self.variables[to].iter().map(|variable| variable.next()).collect();
        kept.extend(self.variables[from].iter().chain(refinement.products.values()));
        let refine = |cube: Term, model: &Model| Polyhedron::cases(connected_part(cube, &kept), model);
        let (mut pieces, is_complete) = Path::enumerate(relation, [], PIECE_LIMIT, solver, refine)?;
        if !is_complete {
            let shared = relation.conjuncts().into_iter().filter(|conjunct| !conjunct.is_nonlinear());
            pieces = vec![(Term::all(shared), Model::default())];
        }

        // A shape has the nonlinear terms in place of their variables. An edge's case has no next values either.
        let products = || refinement.products.iter().map(|(product, variable)| (*variable, *product));
        let mut restore_products = Substitution::new(products());
        let assignments = refinement.relevance.assignments(refinement.system, transition).into_iter();
        let mut restore_values =
            Substitution::new(assignments.map(|(variable, value)| (variable.next(), value)).chain(products()));
        let known: Set<Term> = invariants.conjuncts().into_iter().collect();
        for (cube, model) in &pieces {
            let polyhedron = Polyhedron::new(*cube, &self.variables[from], model);
            let mut restore = |sum: &Linear| restore_products.apply(sum.clone().into_term()).linear();
            let opposites =
                Vec::from_iter(polyhedron.equations.iter().map(|row| row.clone().scaled(&Rational::NEG_ONE)));
            let rows = polyhedron.inequalities.iter().chain(&polyhedron.equations).chain(&opposites);
            let rows = rows.map(&mut restore).collect();
            let after = self.variables[to].iter().map(|variable| (*variable, restore(&polyhedron.after(*variable))));
            let shape = Shape { rows, after: after.collect() };

            // The case tells a piece from the others, so an only piece needs none.
            let mut literals = if pieces.len() > 1 { cube.conjuncts() } else { Vec::new() };
            literals.retain(|literal| !known.contains(literal));
            self.add(Edge { case: restore_values.apply(Term::all(literals)), ..whole }, shape, transition.guard);
        }
        Ok(())
    }

    fn add(&mut self, edge: Edge, shape: Shape, guard: Term) {
        self.incoming[edge.to].push(self.edges.next_idx());
        self.edges.push(edge);
        self.shapes.push(shape);
        self.guards.push(guard);
    }
}

/// The literals that share variables with the kept ones, directly or through others. A test of a choice that nothing
/// else depends on would only double the pieces.
fn connected_part(cube: Term, kept: &Set<Var>) -> Term {
    let mut connected = kept.clone();
    let mut remaining: Vec<_> =
        cube.conjuncts().into_iter().map(|literal| (literal, literal.free_variables())).collect();
    let mut literals = Vec::new();
    loop {
        let found: Vec<_> = remaining.extract_if(.., |(_, variables)| !variables.is_disjoint(&connected)).collect();
        if found.is_empty() {
            return Term::all(literals);
        }
        for (literal, variables) in found {
            literals.push(literal);
            connected.extend(variables);
        }
    }
}
