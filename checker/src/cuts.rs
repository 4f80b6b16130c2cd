//! Every infinite play on the regions is Prover's.
//!
//! The graph keeps this invariant: a play that Prover loses ends up using only the moves that are left. So the
//! argument is complete when none is left.

use saddle_ir::certificate::{Cut, Illegal, NodeId, Regions};
use saddle_ir::{Fixpoint, Map, PredId, Problem, Set, Term, Time, graph, moves};

use crate::Obligation;

type Pair = (NodeId, NodeId);

struct Graph<'a> {
    problem: &'a Problem,
    regions: &'a Regions,
    /// The moves that are left, between the source's state and the target's at `Time::Next`.
    edges: Map<Pair, Term>,
    obligations: Vec<Obligation>,
    cut: usize,
}

pub fn obligations(problem: &Problem, regions: &Regions) -> Result<Vec<Obligation>, Illegal> {
    let mut graph = Graph::new(problem, regions);
    for cut in &regions.cuts {
        match cut {
            Cut::Rank { ranks, emptied } => {
                graph.rank(ranks)?;
                graph.empty(emptied);
            }
            Cut::Empty(pairs) => graph.empty(pairs),
            Cut::TransitionInvariant { head, invariants, ranks } => {
                graph.transition_invariant(*head, invariants, ranks)
            }
        }
        graph.prune();
        graph.cut += 1;
    }
    match graph.edges.first() {
        Some(((node, _), _)) => {
            Err(Illegal(format!("nothing shows that the cycle through {} ends", graph.name(*node))))
        }
        None => Ok(graph.obligations),
    }
}

impl<'a> Graph<'a> {
    fn new(problem: &'a Problem, regions: &'a Regions) -> Self {
        let pairs =
            regions.nodes.iter().enumerate().flat_map(|(id, node)| node.moves.iter().map(move |m| (id, m.target)));
        let edges = pairs.map(|pair| (pair, Term::bool(true))).collect();
        let mut graph = Graph { problem, regions, edges, obligations: Vec::new(), cut: 0 };
        // Relations are only built for the moves that need an argument.
        graph.prune();
        let mut successors: Map<PredId, Map<PredId, Term>> = Map::default();
        for ((from, to), relation) in &mut graph.edges {
            let (source, target) = (&regions.nodes[*from], &regions.nodes[*to]);
            let routes = successors
                .entry(source.predicate)
                .or_insert_with(|| moves::successors(problem, Some(source.predicate)));
            let allowed = source.moves.iter().filter(|step| step.target == *to).map(|step| {
                step.guard
                    & Term::all(target.ghosts.iter().zip(&step.ghosts).map(|(g, value)| g.next().term().equals(*value)))
            });
            let route = routes.get(&target.predicate).copied().unwrap_or(Term::bool(false));
            *relation =
                Term::all([source.region, route, Term::any(allowed), target.region.shift(Time::Now, Time::Next)]);
        }
        graph.edges.retain(|_, relation| !relation.is_false());
        graph.prune();
        graph
    }

    /// Drops the moves that lie on no cycle, and those of a `nu` that is outermost in its part: a play that
    /// returns to it for ever is Prover's.
    fn prune(&mut self) {
        let predicate = |node: NodeId| self.regions.nodes[node].predicate;
        let mut kept: Set<Pair> = Set::default();
        let mut parts = graph::cyclic_parts(self.edges.keys().copied(), |pair| *pair);
        while let Some(part) = parts.pop() {
            let predicates = || part.iter().map(|(from, _)| predicate(*from));
            let Some(outermost_mu) = predicates().filter(|p| self.problem[*p].fixpoint == Fixpoint::Mu).min() else {
                continue;
            };
            if predicates().all(|p| p >= outermost_mu) {
                kept.extend(part);
            } else {
                let inner = part.iter().copied().filter(|(from, _)| predicate(*from) >= outermost_mu);
                parts.extend(graph::cyclic_parts(inner, |pair| *pair));
            }
        }
        self.edges.retain(|pair, _| kept.contains(pair));
    }

    fn name(&self, node: NodeId) -> String {
        format!("{} (region {node})", self.problem[self.regions.nodes[node].predicate].name)
    }

    fn oblige(&mut self, rule: &str, (from, to): Pair, property: &str, formula: Term) {
        let claim =
            format!("under cut {}, the moves from {} to {} {property}", self.cut, self.name(from), self.name(to));
        self.obligations.push(Obligation { key: format!("cut.{}.{rule}.{from}.{to}", self.cut), claim, formula });
    }

    fn rank(&mut self, ranks: &Map<NodeId, Term>) -> Result<(), Illegal> {
        let touched = self.edges.iter().filter(|((from, to), _)| ranks.contains_key(from) || ranks.contains_key(to));
        for (pair, relation) in touched.map(|(pair, relation)| (*pair, *relation)).collect::<Vec<_>>() {
            let (Some(before), Some(after)) = (ranks.get(&pair.0), ranks.get(&pair.1)) else {
                return Err(Illegal(format!(
                    "cut {} ranks only some nodes of the part of {}",
                    self.cut,
                    self.name(pair.0)
                )));
            };
            let after = after.shift(Time::Now, Time::Next);
            self.oblige("rank", pair, "do not raise the rank", relation.implies(after.at_most(*before)));
            self.edges[&pair] = relation & !Cut::descends(*before, after);
        }
        Ok(())
    }

    fn empty(&mut self, pairs: &[Pair]) {
        for pair in pairs {
            if let Some(relation) = self.edges.swap_remove(pair) {
                self.oblige("empty", *pair, "are all cut out", !relation);
            }
        }
    }

    fn transition_invariant(&mut self, head: NodeId, invariants: &Map<NodeId, Term>, ranks: &[Term]) {
        let parts = graph::cyclic_parts(self.edges.keys().copied(), |pair| *pair);
        let Some(part) = parts.into_iter().find(|part| part.iter().any(|(from, _)| *from == head)) else { return };
        let invariant = |node: NodeId| invariants.get(&node).copied().unwrap_or(Term::bool(false));
        for pair in part {
            let (relation, after) = (self.edges[&pair], invariant(pair.1).shift(Time::Now, Time::Next));
            if pair.0 == head {
                let formula = relation.implies(after.shift(Time::Past, Time::Now));
                self.oblige("start", pair, "establish the transition invariant", formula);
            }
            self.oblige("keep", pair, "keep the transition invariant", (invariant(pair.0) & relation).implies(after));
        }
        self.oblige(
            "cover",
            (head, head),
            "lower a rank, in any number",
            invariant(head).implies(Cut::some_descends(ranks)),
        );
        self.edges.retain(|(from, _), _| *from != head);
    }
}
