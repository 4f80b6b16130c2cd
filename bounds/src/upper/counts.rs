//! Finds a count for each edge of a proof's graph: a bound on how often a run takes it.
//!
//! The strongly connected parts are taken in the order in which a run meets them. Within a part, a ranking function
//! counts some edges, the sizes of variables are improved with these counts, and the edges that are left form smaller
//! loops. Counts of a low degree are sought first.

use saddle_ir::{Linear, Map, Rational, Set, Term, graph};
use saddle_smt::{Budget, Stop};

use super::facts::{Bound, DEGREE_LIMIT, Facts};
use super::flow::Flow;
use super::ranks::{RankQuery, Ranking};
use super::sizes::Sizes;
use crate::indices::{EdgeId, NodeId};
use crate::proof::{Effect, Lemma};

/// The most phases of a nested ranking function.
const PHASE_LIMIT: usize = 5;
/// Only a part with at most so many edges gets a rank with several phases.
const NESTED_EDGE_LIMIT: usize = 16;

/// Counts as many edges as it can. It stops at the first part that it cannot count in full.
pub fn count_all<'a>(flow: &'a Flow, budget: &Budget) -> Result<Facts<'a>, Stop> {
    let mut facts = Facts::new(flow);
    let ends = flow.edges.iter().map(|edge| (edge.from.index(), edge.to.index()));
    for component in graph::components(flow.nodes.len(), ends).into_iter().rev() {
        let nodes: Set<NodeId> = component.into_iter().map(NodeId::new).collect();
        let incoming = nodes.iter().flat_map(|node| &flow.incoming[*node]).copied();
        let edges = incoming.filter(|edge| nodes.contains(&flow.edges[*edge].from)).collect();
        let sizes = Sizes::new(flow, &nodes);
        let mut part =
            Part { facts: &mut facts, nodes, edges, loops: Set::default(), is_ranked: Map::default(), budget };
        if !part.count(&sizes)? {
            break;
        }
    }
    Ok(facts)
}

/// The search in one strongly connected part.
struct Part<'a, 'f> {
    facts: &'a mut Facts<'f>,
    nodes: Set<NodeId>,
    edges: Vec<EdgeId>,
    /// The strongly connected parts that the uncounted edges have formed so far, the outer ones first.
    loops: Set<Vec<EdgeId>>,
    /// For a loop by its position, an edge and a number of phases: whether there is a rank of any degree.
    is_ranked: Map<(usize, EdgeId, usize), bool>,
    budget: &'a Budget,
}

impl Part<'_, '_> {
    /// Says whether all edges are counted. A new count helps only bounds of its own degree or more, so no degree is
    /// tried again once it is left.
    fn count(&mut self, sizes: &Sizes) -> Result<bool, Stop> {
        let mut degree = 0;
        loop {
            sizes.improve(self.facts, self.budget)?;
            if self.uncounted().next().is_none() {
                return Ok(true);
            }
            while !self.count_loops(degree)? {
                degree += 1;
                if degree > DEGREE_LIMIT.min(self.highest_useful_degree()) {
                    return Ok(false);
                }
            }
        }
    }

    fn uncounted(&self) -> impl Iterator<Item = EdgeId> {
        self.edges.iter().copied().filter(|edge| !self.facts.counts.contains_key(edge))
    }

    /// No count in this part can have a higher degree than the highest count times the square of the highest size.
    fn highest_useful_degree(&self) -> u32 {
        let counts = self.edges.iter().filter_map(|edge| self.facts.counts.get(edge));
        let highest_size = self.facts.sizes.values().map(|size| size.degree).max().unwrap_or(0);
        counts.map(|count| count.degree).max().unwrap_or(0) + 2 * highest_size
    }

    /// Tries each loop once, and says whether some edge has got a count of at most this degree.
    fn count_loops(&mut self, degree: u32) -> Result<bool, Stop> {
        for phases in 1..=PHASE_LIMIT {
            let mut has_progress = false;
            for edges in self.facts.flow.cyclic_parts(self.uncounted()) {
                let is_small = edges.len() <= NESTED_EDGE_LIMIT;
                let (innermost, _) = self.loops.insert_full(edges);
                if (phases == 1 || is_small)
                    && let Some(ranking) = self.rank(innermost, phases, degree)?
                {
                    self.add(ranking);
                    has_progress = true;
                }
            }
            if has_progress {
                self.count_exits();
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A rank that some edge of the loop at the position `innermost` lowers. A rank that spans an outer loop too is not
    /// set again on each pass of that loop, so it is tried first.
    fn rank(&mut self, innermost: usize, phases: usize, degree: u32) -> Result<Option<Ranking>, Stop> {
        let edges = &self.loops[innermost];
        let is_around = |outer: &&Vec<EdgeId>| outer.len() > edges.len() && outer.contains(&edges[0]);
        let mut scopes: Vec<&Vec<EdgeId>> = self.loops.iter().filter(is_around).collect();
        // Of the loops around this one, only the two outermost and the innermost are tried.
        if scopes.len() > 3 {
            scopes.drain(2..scopes.len() - 1);
        }
        scopes.push(edges);
        for &target in edges {
            self.budget.check()?;
            let query = RankQuery { facts: self.facts, edges, target, phases, degree, budget: self.budget };
            if !*self.is_ranked.entry((innermost, target, phases)).or_insert_with(|| query.has_local_rank()) {
                continue;
            }
            for edges in &scopes {
                if let Some(ranking) = (RankQuery { edges, ..query }).solve() {
                    return Ok(Some(ranking));
                }
            }
        }
        Ok(None)
    }

    /// Counts the edges between the loops that are left. A run leaves a set of nodes at most as often as it enters it,
    /// which the rank 1 on those nodes shows.
    fn count_exits(&mut self) {
        let flow = self.facts.flow;
        let position = |node: NodeId| self.nodes.get_index_of(&node).expect("the edge is inside the part");
        let ends = self.uncounted().map(|edge| (position(flow.edges[edge].from), position(flow.edges[edge].to)));
        for component in graph::components(self.nodes.len(), ends).into_iter().rev() {
            let nodes: Set<NodeId> = component.into_iter().map(|position| self.nodes[position]).collect();
            let is_exit =
                |edge: &EdgeId| nodes.contains(&flow.edges[*edge].from) && !nodes.contains(&flow.edges[*edge].to);
            let lowering: Vec<EdgeId> = self.uncounted().filter(is_exit).collect();
            if lowering.is_empty() {
                continue;
            }
            let unit = Linear::default().with_constant(Rational::ONE);
            let incoming = nodes.iter().flat_map(|node| &flow.incoming[*node]);
            let entries = incoming.filter(|edge| !nodes.contains(&flow.edges[**edge].from));
            let settings = entries.map(|edge| (*edge, vec![unit.clone()])).collect();
            let ranks = nodes.iter().map(|node| (*node, vec![unit.clone()])).collect();
            self.add(Ranking { ranks, lowering, settings, rises: Vec::new() });
        }
    }

    /// Records a ranking as a lemma, which counts the edges that lower it.
    fn add(&mut self, Ranking { ranks, lowering, settings, rises }: Ranking) {
        let mut premises = Bound::default();
        let mut include = |edge: &EdgeId, amount: &Linear| {
            let amount = self.facts.amount(self.facts.flow.edges[*edge].from, amount).expect("an amount has a size");
            premises.include(&amount.times(&self.facts.counts[edge]));
        };
        for (edge, amounts) in &settings {
            for amount in amounts {
                include(edge, amount);
            }
        }
        for (edge, amount) in &rises {
            include(edge, amount);
        }

        let terms = |sums: Vec<Linear>| -> Vec<Term> { sums.into_iter().map(Linear::into_term).collect() };
        let mut effects: Vec<(EdgeId, Effect)> = lowering.iter().map(|edge| (*edge, Effect::Lowers)).collect();
        effects.extend(settings.into_iter().map(|(edge, amounts)| (edge, Effect::SetsTo(terms(amounts)))));
        effects.extend(rises.into_iter().map(|(edge, amount)| (edge, Effect::RaisesBy(amount.into_term()))));
        let ranks = ranks.into_iter().map(|(node, ranks)| (node, terms(ranks))).collect();
        let lemma = Lemma::Count { ranks, effects };
        log::trace!("degree {}: {lemma:?}", premises.degree);
        let count = self.facts.add(lemma, premises);
        self.facts.counts.extend(lowering.into_iter().map(|edge| (edge, count.clone())));
    }
}
