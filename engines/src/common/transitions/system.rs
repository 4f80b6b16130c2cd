//! A problem in which Refuter makes every choice, seen as a transition system: a location for each predicate, and
//! an edge for each call. The equation `P(x) =mu x <= 0 or P(x - 1)` is one location with the loop
//! `x > 0 and x' = x - 1`.

use saddle_ir::certificate::{Cut, Move, Node, Regions};
use saddle_ir::{Map, PredId, Problem, Set, Skeleton, Term, Time, Var, graph, moves};
use saddle_smt::{Solver, Stop};

use crate::common::regions::eliminate;

/// A position in [`System::locations`].
pub type LocationId = usize;

#[derive(Clone)]
pub struct Location {
    pub predicate: PredId,
    pub variables: Vec<Var>,
    /// Holds whenever a run is here. Where several locations share a predicate, it also tells them apart.
    pub invariant: Term,
    /// The states in which the body is false whatever its calls are. It has local variables.
    pub failure: Term,
}

#[derive(Clone)]
pub struct Edge {
    /// `None` is the query.
    pub from: Option<LocationId>,
    pub to: LocationId,
    /// Quantifier-free, over the source's variables, the target's at [`Time::Next`], and local ones.
    pub step: Term,
}

#[derive(Clone)]
pub struct System {
    pub locations: Vec<Location>,
    pub edges: Vec<Edge>,
}

/// Frees the variables of each `exists`, and weakens each `forall` to true.
pub fn opened(formula: Term) -> Term {
    if formula.is_quantifier_free() { formula } else { !Skeleton::default().instantiate(!formula) }
}

/// The same term over the variables of the next state.
pub fn next(term: Term) -> Term {
    term.shift(Time::Now, Time::Next)
}

impl System {
    pub fn new(problem: &Problem) -> System {
        let predicates = problem.reachable();
        let location = |predicate: &PredId| Location {
            predicate: *predicate,
            variables: problem[*predicate].parameters.clone(),
            invariant: Term::bool(true),
            failure: opened(!problem[*predicate].body.replace_calls(|_, _| Some(Term::bool(true)))),
        };
        let mut edges = Vec::new();
        for caller in problem.callers() {
            let from = caller.and_then(|predicate| predicates.get_index_of(&predicate));
            for (callee, relation) in moves::successors(problem, caller) {
                if let Some(to) = predicates.get_index_of(&callee) {
                    edges.push(Edge { from, to, step: opened(relation) });
                }
            }
        }
        System { locations: predicates.iter().map(location).collect(), edges }
    }

    /// The variables of a location. The query has none.
    pub fn variables(&self, location: Option<LocationId>) -> &[Var] {
        location.map_or(&[], |id| &self.locations[id].variables)
    }

    pub fn invariant(&self, location: Option<LocationId>) -> Term {
        location.map_or(Term::bool(true), |id| self.locations[id].invariant)
    }

    /// An edge's step between the invariants of its ends.
    pub fn relation(&self, edge: &Edge) -> Term {
        Term::all([edge.step, self.invariant(edge.from), next(self.locations[edge.to].invariant)])
    }

    /// The variables of a relation that belong to neither its source nor its target.
    fn locals(&self, source: Option<LocationId>, relation: Term) -> Vec<Var> {
        let state: Set<Var> = self.variables(source).iter().copied().collect();
        relation.free_variables().into_iter().filter(|v| v.time() == Time::Now && !state.contains(v)).collect()
    }

    /// A relation without the local variables that its equations fix.
    pub fn tidied(&self, source: Option<LocationId>, relation: Term) -> Term {
        opened(Term::exists(self.locals(source, relation), relation).eliminate_fixed())
    }

    /// The states of `source` in which a relation can hold.
    pub fn preimage(&self, source: LocationId, relation: Term, solver: &mut Solver) -> Result<Term, Stop> {
        let later = relation.free_variables().into_iter().filter(|variable| variable.time() == Time::Next);
        eliminate(Term::exists(later.chain(self.locals(Some(source), relation)), relation), solver)
    }

    /// The positions of the edges that lie on a cycle, by strongly connected part, those nearest the query first.
    pub fn cyclic_parts(&self) -> Vec<Vec<usize>> {
        let inner = self.edges.iter().enumerate().filter_map(|(i, edge)| Some((i, edge.from?, edge.to)));
        let parts = graph::cyclic_parts(inner, |(_, from, to)| (*from, *to));
        parts.into_iter().rev().map(|part| part.into_iter().map(|(i, ..)| i).collect()).collect()
    }

    /// The locations from which a run can get to one of `targets`, these included.
    pub fn ancestors(&self, targets: impl IntoIterator<Item = LocationId>) -> Set<LocationId> {
        let mut sources: Map<LocationId, Vec<LocationId>> = Map::default();
        for edge in &self.edges {
            if let Some(from) = edge.from {
                sources.entry(edge.to).or_default().push(from);
            }
        }
        let mut found: Set<LocationId> = targets.into_iter().collect();
        let mut visited = 0;
        while let Some(location) = found.get_index(visited) {
            found.extend(sources.get(location).cloned().unwrap_or_default());
            visited += 1;
        }
        found
    }

    /// The invariants as regions, with a node for each location and a move for each edge.
    pub fn regions(&self, cuts: Vec<Cut>) -> Regions {
        let mut nodes: Vec<Node> =
            self.locations.iter().map(|location| Node::new(location.predicate, location.invariant)).collect();
        let mut entries = Vec::new();
        for edge in &self.edges {
            match edge.from {
                Some(from) => nodes[from].moves.push(Move::to(edge.to)),
                None => entries.push(Move::to(edge.to)),
            }
        }
        Regions { nodes, entries, cuts }
    }
}
