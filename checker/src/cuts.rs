//! The obligations that Prover wins every infinite play on a certificate's regions. This is the termination argument.
//!
//! Prover loses an infinite play when the outermost predicate that it visits infinitely often is a `mu`. The checker
//! keeps a graph of the moves between regions, with this invariant: a play that Prover loses ends up using only the
//! moves that are left. Each cut of the certificate removes moves that can happen only finitely often, and the argument
//! is complete when none is left.
//!
//! For example, `P(x) =mu x <= 0 or P(x - 1)` has the move `x > 0 and x' = x - 1`. The rank `x` gives the obligation
//! that the move does not raise `x`, and leaves the part of the move that does not lower it. A second obligation says
//! that this part is empty.

use saddle_ir::certificate::{Cut, Illegal, Move, Node, NodeId, Regions};
use saddle_ir::{Fixpoint, Map, PredId, Problem, Set, Term, Time, graph, moves};

use crate::obligation::Obligation;

/// The source and the target of a move.
type Pair = (NodeId, NodeId);

struct MoveGraph<'a> {
    problem: &'a Problem,
    regions: &'a Regions,
    /// The moves that are left, between the source's state and the target's at `Time::Next`.
    edges: Map<Pair, Term>,
    obligations: Vec<Obligation>,
    /// The position of the cut that is being applied.
    cut: usize,
}

/// Applies the cuts in order. Fails if a cut does not fit, or if some cycle is left.
pub fn obligations(problem: &Problem, regions: &Regions) -> Result<Vec<Obligation>, Illegal> {
    let mut graph = MoveGraph::new(problem, regions);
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

/// That a move's guard holds, and that the target's ghosts have the values that it gives them.
fn guard_and_update(step: &Move, target: &Node) -> Term {
    let updates = target.ghosts.iter().zip(&step.ghosts).map(|(ghost, value)| ghost.next().term().equals(*value));
    step.guard & Term::all(updates)
}

impl<'a> MoveGraph<'a> {
    fn new(problem: &'a Problem, regions: &'a Regions) -> Self {
        let mut edges = Map::default();
        for (id, node) in regions.nodes.iter().enumerate() {
            for step in &node.moves {
                edges.insert((id, step.target), Term::bool(true));
            }
        }
        let mut graph = MoveGraph { problem, regions, edges, obligations: Vec::new(), cut: 0 };
        // Relations are only built for the moves that need an argument.
        graph.prune();

        let mut successors: Map<PredId, Map<PredId, Term>> = Map::default();
        for ((from, to), relation) in &mut graph.edges {
            let (source, target) = (&regions.nodes[*from], &regions.nodes[*to]);
            let calls = successors
                .entry(source.predicate)
                .or_insert_with(|| moves::successors(problem, Some(source.predicate)));
            let body_calls_target = calls.get(&target.predicate).copied().unwrap_or(Term::bool(false));
            let moves = source.moves.iter().filter(|step| step.target == *to);
            let is_allowed = Term::any(moves.map(|step| guard_and_update(step, target)));
            let lands = target.region.shift(Time::Now, Time::Next);
            *relation = Term::all([source.region, body_calls_target, is_allowed, lands]);
        }
        graph.edges.retain(|_, relation| !relation.is_false());
        graph.prune();
        graph
    }

    /// Drops the moves that a lost play cannot use for ever: those on no cycle, and those from a `nu` that is outer to
    /// every `mu` of its strongly connected part. A play that returns to such a `nu` for ever is Prover's.
    fn prune(&mut self) {
        let predicate_of = |node: NodeId| self.regions.nodes[node].predicate;
        let is_mu = |predicate: &PredId| self.problem[*predicate].fixpoint == Fixpoint::Mu;
        let mut kept: Set<Pair> = Set::default();
        let mut parts = graph::cyclic_parts(self.edges.keys().copied(), |pair| *pair);
        while let Some(part) = parts.pop() {
            let predicates = || part.iter().map(|(from, _)| predicate_of(*from));
            // Earlier equations are outer, so the outermost predicate is the least.
            let Some(outermost_mu) = predicates().filter(is_mu).min() else { continue };
            if predicates().all(|predicate| predicate >= outermost_mu) {
                kept.extend(part);
            } else {
                let inner = part.iter().copied().filter(|(from, _)| predicate_of(*from) >= outermost_mu);
                parts.extend(graph::cyclic_parts(inner, |pair| *pair));
            }
        }
        self.edges.retain(|pair, _| kept.contains(pair));
    }

    fn name(&self, node: NodeId) -> String {
        format!("{} (region {node})", self.problem[self.regions.nodes[node].predicate].name)
    }

    /// `rule` goes into the obligation's key, and `property` into its claim.
    fn add_obligation(&mut self, rule: &str, (from, to): Pair, property: &str, formula: Term) {
        let claim =
            format!("under cut {}, the moves from {} to {} {property}", self.cut, self.name(from), self.name(to));
        self.obligations.push(Obligation { key: format!("cut.{}.{rule}.{from}.{to}", self.cut), claim, formula });
    }

    /// Requires that no move between the ranked nodes raises the rank, and keeps of each move what does not lower it.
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
            self.add_obligation("rank", pair, "do not raise the rank", relation.implies(after.at_most(*before)));
            self.edges[&pair] = relation & !Cut::descends(*before, after);
        }
        Ok(())
    }

    /// Requires that nothing is left of the moves between these pairs, and removes them.
    fn empty(&mut self, pairs: &[Pair]) {
        for pair in pairs {
            if let Some(relation) = self.edges.swap_remove(pair) {
                self.add_obligation("empty", *pair, "are all cut out", !relation);
            }
        }
    }

    /// Requires that the invariants relate each visit of `head` to every later state, and that each pair of visits
    /// lowers one of the ranks. Then `head` is visited finitely often (Podelski and Rybalchenko, LICS 2004), so its
    /// moves are removed.
    fn transition_invariant(&mut self, head: NodeId, invariants: &Map<NodeId, Term>, ranks: &[Term]) {
        let parts = graph::cyclic_parts(self.edges.keys().copied(), |pair| *pair);
        let Some(part) = parts.into_iter().find(|part| part.iter().any(|(from, _)| *from == head)) else { return };
        let invariant = |node: NodeId| invariants.get(&node).copied().unwrap_or(Term::bool(false));
        for pair in part {
            let (relation, after) = (self.edges[&pair], invariant(pair.1).shift(Time::Now, Time::Next));
            if pair.0 == head {
                let formula = relation.implies(after.shift(Time::Past, Time::Now));
                self.add_obligation("start", pair, "establish the transition invariant", formula);
            }
            self.add_obligation(
                "keep",
                pair,
                "keep the transition invariant",
                (invariant(pair.0) & relation).implies(after),
            );
        }
        self.add_obligation(
            "cover",
            (head, head),
            "lower a rank, in any number",
            invariant(head).implies(Cut::some_descends(ranks)),
        );
        self.edges.retain(|(from, _), _| *from != head);
    }
}
