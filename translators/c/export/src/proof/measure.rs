//! Turns a certificate's termination argument into one lexicographic measure that falls on every transition of a cycle.
//!
//! The argument splits each cut point into cases, and then goes in rounds. A round has a ranking function for the cases
//! of a strongly connected set, and removes the edges on which that falls. The rounds are replayed here as the checker
//! replays them. Each ranking function becomes a component of the measure. So does the topological order of the
//! strongly connected sets that a round leaves.
//!
//! For example, two nested loops that count `i` and `j` down may get the measure `(i, 1, 0)` at the outer head, and
//! `(i, 0, j)` at the inner one.

use saddle_c_queries::flowchart::{CutId, Flowchart, Target};
use saddle_ir::certificate::{Cut, Regions};
use saddle_ir::{Integer, Map, PredId, Rational, Set, Term, Var, graph, lcm};
use saddle_smt::{Budget, Solver};

use super::invariants::{Invariants, Lemma, premise};
use super::queries::{is_refuted, query_budget};

/// The cut points of a strongly connected set with a cycle.
pub type Part = Set<CutId>;

/// A guess at why runs end.
#[derive(Default)]
pub struct Argument {
    cases: Vec<Lemma>,
    /// Each has ranks for some cases, by their positions.
    rounds: Vec<Map<usize, Term>>,
}

/// For each cut point of a part, terms over its parameters. All have equally many, and [`falls`] holds on each
/// transition.
pub struct Measure(pub Map<CutId, Vec<Term>>);

/// One case of a cut point. Those of one cut point exclude each other.
struct Node {
    cut: CutId,
    region: Term,
    /// Its position in the argument.
    case: Option<usize>,
}

/// The runs of one transition that lead from one node to another. Nodes go by their positions.
struct Edge<'a> {
    from: usize,
    to: usize,
    relation: Term,
    arguments: &'a [Term],
}

/// The state in which the rounds of an argument are replayed.
struct Replay<'a> {
    flowchart: &'a Flowchart,
    nodes: &'a [Node],
    budget: &'a Budget,
    /// The components so far of each node's measure.
    components: Vec<Vec<Term>>,
}

/// The parts of a flowchart, each of which needs a measure.
pub fn parts(flowchart: &Flowchart) -> Vec<Part> {
    let edges = flowchart.transitions.iter().filter_map(|transition| match transition.to {
        Target::Cut(to) => Some((transition.from, to)),
        _ => None,
    });
    let parts = graph::cyclic_parts(edges, |(from, to)| (from.index(), to.index()));
    parts.into_iter().rev().map(|edges| edges.into_iter().map(|(from, _)| from).collect()).collect()
}

/// The formula which says that some component falls from a value that is not negative, and that no earlier one rises.
/// This order is transitive.
pub fn falls(before: &[Term], after: &[Term]) -> Term {
    lexicographic(before, after, Term::bool(false))
}

/// The same, or that no component rises.
pub fn does_not_rise(before: &[Term], after: &[Term]) -> Term {
    match (before.split_last(), after.split_last()) {
        (Some((last, before)), Some((last_after, after))) => lexicographic(before, after, last_after.at_most(*last)),
        _ => Term::bool(true),
    }
}

fn lexicographic(before: &[Term], after: &[Term], otherwise: Term) -> Term {
    let mut formula = otherwise;
    for (before, after) in before.iter().zip(after).rev() {
        formula = Cut::descends(*before, *after) | (after.at_most(*before) & formula);
    }
    formula
}

impl Argument {
    /// Adds the cases and the rounds of one step of a certificate. `place` gives the cut point of a predicate, and what
    /// to put for the predicate's parameters.
    pub fn add(&mut self, regions: &Regions, place: impl Fn(PredId) -> Option<(CutId, Vec<(Var, Term)>)>) {
        let mut placed = Map::default();
        for (id, node) in regions.nodes.iter().enumerate() {
            if let Some((cut, renaming)) = place(node.predicate) {
                self.cases.push((cut, node.region.substitute(renaming.clone())));
                placed.insert(id, (self.cases.len() - 1, renaming));
            }
        }
        for cut in &regions.cuts {
            let Cut::Rank { ranks, .. } = cut else { continue };
            // All ranks of a round are scaled alike, so that their coefficients are integers.
            let factor = Rational::from(common_multiple(ranks.values().map(|rank| denominator(*rank))));
            let renamed = ranks.iter().filter_map(|(id, rank)| {
                let (case, renaming) = placed.get(id)?;
                Some((*case, rank.scaled(&factor).substitute(renaming.clone())))
            });
            self.rounds.push(renamed.collect());
        }
    }

    /// The cases, and the union of those of each cut point.
    pub fn invariants(&self) -> Vec<Lemma> {
        let mut unions: Map<CutId, Term> = Map::default();
        for (cut, region) in &self.cases {
            unions.entry(*cut).and_modify(|union| *union = *union | *region).or_insert(*region);
        }
        self.cases.iter().copied().chain(unions).collect()
    }
}

/// The common denominator of a rank's coefficients.
fn denominator(rank: Term) -> Integer {
    let sum = rank.linear();
    let factors = sum.summands().iter().map(|(_, factor)| factor).chain([sum.constant()]);
    common_multiple(factors.map(|factor| Integer::from(factor.denominator().clone())))
}

fn common_multiple(numbers: impl Iterator<Item = Integer>) -> Integer {
    numbers.fold(Integer::ONE, |multiple, number| lcm(&multiple, &number))
}

impl Measure {
    /// The measure that an argument gives a part, if the argument is shown to hold of it.
    pub fn new(
        flowchart: &Flowchart,
        invariants: &Invariants,
        part: &Part,
        argument: &Argument,
        budget: &Budget,
    ) -> Option<Measure> {
        let nodes = nodes(flowchart, part, argument);
        let edges = edges(flowchart, invariants, part, &nodes, budget);
        let mut replay = Replay { flowchart, nodes: &nodes, budget, components: vec![Vec::new(); nodes.len()] };
        replay.order(edges, &argument.rounds)?;

        // Each component of a cut point picks among those of its nodes, which are padded with zeros.
        let length = replay.components.iter().map(Vec::len).max().unwrap_or(0);
        let mut solver = Solver::new(&query_budget(budget));
        let mut measure = Map::default();
        for cut in part {
            let component = |position: usize| {
                let cases = nodes.iter().zip(&replay.components).filter(|(node, _)| node.cut == *cut);
                let cases =
                    cases.map(|(node, terms)| (node.region, terms.get(position).copied().unwrap_or(Term::int(0))));
                solver.with(invariants.of(*cut), |solver| piecewise(cases, solver))
            };
            measure.insert(*cut, (0..length).map(component).collect());
        }
        Some(Measure(measure))
    }
}

/// The nodes of a part. A state belongs to the first case that holds it, and to the last if none does.
fn nodes(flowchart: &Flowchart, part: &Part, argument: &Argument) -> Vec<Node> {
    let mut nodes = Vec::new();
    for cut in part.iter().copied() {
        let is_over_parameters = |term: &Term| {
            term.is_quantifier_free() && term.free_variables().iter().all(|v| flowchart[cut].parameters.contains(v))
        };
        let cases = Vec::from_iter(argument.cases.iter().enumerate().filter(|(_, (place, _))| *place == cut));
        let mut rest = Term::bool(true);
        for (case, (_, region)) in cases.iter().take(cases.len().saturating_sub(1)) {
            let region = Term::all(region.conjuncts().into_iter().filter(is_over_parameters));
            nodes.push(Node { cut, region: rest & region, case: Some(*case) });
            rest = rest & !region;
        }
        nodes.push(Node { cut, region: rest, case: cases.last().map(|(case, _)| *case) });
    }
    nodes
}

/// The edges between the nodes of a part, without those that the solver shows no run to take.
fn edges<'a>(
    flowchart: &'a Flowchart,
    invariants: &Invariants,
    part: &Part,
    nodes: &[Node],
    budget: &Budget,
) -> Vec<Edge<'a>> {
    let mut edges = Vec::new();
    for transition in flowchart.transitions.iter().filter(|transition| part.contains(&transition.from)) {
        let Target::Cut(target) = transition.to else { continue };
        let taken = invariants.instantiate(premise(flowchart, transition));
        for (from, source) in nodes.iter().enumerate().filter(|(_, node)| node.cut == transition.from) {
            let mut solver = Solver::new(&query_budget(budget));
            solver.assert(taken & source.region);
            for (to, node) in nodes.iter().enumerate().filter(|(_, node)| node.cut == target) {
                let lands = flowchart[target].apply(node.region, &transition.arguments);
                if solver.admits(lands) != Ok(false) {
                    let relation = taken & source.region & lands;
                    edges.push(Edge { from, to, relation, arguments: &transition.arguments });
                }
            }
        }
    }
    edges
}

/// One if-then-else term for cases, each a region and a value, that exclude each other and cover all states. It need
/// only be right under the solver's assertions.
fn piecewise(cases: impl Iterator<Item = (Term, Term)>, solver: &mut Solver) -> Term {
    let mut regions: Map<Term, Term> = Map::default();
    for (region, value) in cases {
        regions.entry(value).and_modify(|union| *union = *union | region).or_insert(region);
    }
    // The largest region comes last, and so needs no test.
    regions.sort_by_cached_key(|_, region| region.size());
    let (otherwise, _) = regions.pop().expect("a cut point has a node");
    let mut tests = Vec::new();
    let mut rest = Term::bool(true);
    for (value, region) in regions {
        let test = solver.with(rest, |solver| saddle_engines::regions::simplify(region, solver)).unwrap_or(region);
        rest = rest & !test;
        tests.push((test, value));
    }

    let mut term = otherwise;
    for (test, value) in tests.into_iter().rev() {
        term = Term::ite(test, value, term);
    }
    term
}

impl Replay<'_> {
    /// Adds components that fall on these edges, whose nodes have equally many so far. The first is the height of a
    /// node's strongly connected set, which falls on each edge between two sets. It fails if the rounds do not suffice.
    fn order(&mut self, edges: Vec<Edge>, rounds: &[Map<usize, Term>]) -> Option<()> {
        let ends = || edges.iter().map(|edge| (edge.from, edge.to));
        let numbers = graph::component_numbers(self.nodes.len(), ends());
        // A set comes after all that it reaches, so its successors have their heights when its turn comes.
        let mut crossing =
            Vec::from_iter(ends().map(|(from, to)| (numbers[from], numbers[to])).filter(|(a, b)| a != b));
        crossing.sort();
        let mut heights = vec![0; self.nodes.len()];
        for (from, to) in &crossing {
            heights[*from] = heights[*from].max(heights[*to] + 1);
        }
        if !crossing.is_empty() {
            for node in Set::from_iter(ends().flat_map(|(from, to)| [from, to])) {
                self.components[node].push(Term::int(heights[numbers[node]]));
            }
        }

        for cycle in graph::cyclic_parts(edges, |edge| (edge.from, edge.to)) {
            self.rank(cycle, rounds)?;
        }
        Some(())
    }

    /// Adds components that fall on the edges of a strongly connected set, starting with the first round that has ranks
    /// for it.
    fn rank(&mut self, edges: Vec<Edge>, rounds: &[Map<usize, Term>]) -> Option<()> {
        let members = Set::from_iter(edges.iter().map(|edge| edge.from));
        let rank_in = |round: &Map<usize, Term>, node: usize| round.get(&self.nodes[node].case?).copied();
        let position = rounds.iter().position(|round| members.iter().any(|node| rank_in(round, *node).is_some()))?;

        let mut ranks = Map::default();
        for node in members {
            let rank = rank_in(&rounds[position], node)?;
            let parameters = &self.flowchart[self.nodes[node].cut].parameters;
            if !rank.free_variables().iter().all(|variable| parameters.contains(variable)) {
                return None;
            }
            ranks.insert(node, rank);
            self.components[node].push(rank);
        }

        // The rank may rise on no edge. The runs on which it does not fall are left to the later rounds.
        let mut remaining = Vec::new();
        for edge in edges {
            let before = ranks[&edge.from];
            let after = self.flowchart[self.nodes[edge.to].cut].apply(ranks[&edge.to], edge.arguments);
            if !is_refuted(edge.relation & after.above(before), self.budget) {
                return None;
            }
            let relation = edge.relation & !Cut::descends(before, after);
            if !is_refuted(relation, self.budget) {
                remaining.push(Edge { relation, ..edge });
            }
        }
        self.order(remaining, &rounds[position + 1..])
    }
}
