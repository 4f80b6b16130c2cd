//! Finds sizes for one strongly connected part of a proof's graph: upper bounds on its variables and their negations,
//! in terms of the inputs. Such a term at a node is a quantity.
//!
//! Each edge into a node gives a few linear bounds on each quantity, such as `y' <= y + 1` or `y' <= x`. A bound is of
//! use if it sets the quantity to something with a known size, or adds to another quantity an amount whose total over
//! the run is known. For each degree, the search computes the greatest set of quantities in which every edge has such a
//! bound.

use saddle_ir::{Kind, Linear, Map, Rational, Set, Term, Var, graph};
use saddle_smt::{Budget, Stop};

use super::facts::{Bound, DEGREE_LIMIT, Facts};
use super::flow::{Flow, Shape};
use crate::indices::{EdgeId, NodeId};
use crate::proof::{Assignment, Lemma, Quantity, ROOT};

/// The most sums that are looked at, for one quantity and one edge.
const SUM_LIMIT: usize = 40;
/// The most rows that are added to get rid of choices.
const ELIMINATION_LIMIT: usize = 4;

/// A variable or its negation, at a node.
type QuantityKey = (NodeId, Term);

/// For each quantity, and each edge into its node, the sums of the source's variables that bound it.
pub struct Sizes(Map<QuantityKey, Vec<(EdgeId, Vec<Linear>)>>);

/// How an edge bounds a quantity.
struct EdgeBound<'a> {
    edge: EdgeId,
    sum: &'a Linear,
    /// `None` if the edge sets the quantity to the sum. Otherwise it adds the rest of the sum to this value.
    previous: Option<Previous>,
}

/// The summand of a bound that is taken as the previous value.
#[derive(Clone, Copy)]
struct Previous {
    variable: Term,
    /// That variable or its negation, at the edge's source.
    quantity: QuantityKey,
}

impl Sizes {
    pub fn new(flow: &Flow, nodes: &Set<NodeId>) -> Sizes {
        let mut sizes = Map::default();
        for &node in nodes.iter().filter(|node| **node != ROOT) {
            for variable in &flow.variables[node] {
                for sign in [Rational::ONE, Rational::NEG_ONE] {
                    let sums = |edge: &EdgeId| {
                        let shape = &flow.shapes[*edge];
                        let value = shape.after[variable].clone().scaled(&sign);
                        (*edge, sums_above(value, shape, &flow.variables[flow.edges[*edge].from]))
                    };
                    sizes.insert((node, variable.term().scaled(&sign)), flow.incoming[node].iter().map(sums).collect());
                }
            }
        }
        Sizes(sizes)
    }

    /// Adds the lemmas that give a quantity its first size, or one of a lower degree.
    pub fn improve(&self, facts: &mut Facts, budget: &Budget) -> Result<(), Stop> {
        for degree in 0..=DEGREE_LIMIT {
            loop {
                budget.check()?;
                let choices = self.greatest_set(facts, degree);
                if choices.is_empty() {
                    break;
                }
                add_lemmas(&choices, facts);
            }
        }
        Ok(())
    }

    /// A greatest fixpoint. It starts from all quantities without a size of this degree, and drops each for which some
    /// edge has no bound of use. Gives the bound on each edge for those that stay.
    fn greatest_set(&self, facts: &Facts, degree: u32) -> Map<QuantityKey, Vec<EdgeBound<'_>>> {
        let is_open = |key: &&QuantityKey| facts.sizes.get(*key).is_none_or(|size| size.degree > degree);
        let mut members: Set<QuantityKey> = self.0.keys().filter(is_open).copied().collect();
        loop {
            let mut choices = Map::default();
            for key in Vec::from_iter(members.iter().copied()) {
                let edges = self.0[&key].iter();
                match edges.map(|(edge, sums)| choose(facts, &members, degree, *edge, sums)).collect() {
                    Some(found) => _ = choices.insert(key, found),
                    None => _ = members.swap_remove(&key),
                }
            }
            let is_member =
                |choice: &EdgeBound| choice.previous.is_none_or(|previous| members.contains(&previous.quantity));
            if choices.values().flatten().all(is_member) {
                return choices;
            }
        }
    }
}

/// The best way to bound a quantity on an edge, within the degree: by a member that it does not exceed, or else by a
/// setting, or else by a member plus a rise.
fn choose<'a>(
    facts: &Facts,
    members: &Set<QuantityKey>,
    degree: u32,
    edge: EdgeId,
    sums: &'a [Linear],
) -> Option<EdgeBound<'a>> {
    let source = facts.flow.edges[edge].from;
    let (mut setting, mut rise) = (None, None);
    for sum in sums {
        if setting.is_none() && facts.amount(source, sum).is_some_and(|amount| amount.degree <= degree) {
            setting = Some(EdgeBound { edge, sum, previous: None });
        }
        for (variable, coefficient) in sum.summands() {
            let key = (source, if *coefficient < Rational::ZERO { -*variable } else { *variable });
            if coefficient * coefficient > Rational::ONE || !members.contains(&key) {
                continue;
            }
            let choice = EdgeBound { edge, sum, previous: Some(Previous { variable: *variable, quantity: key }) };
            let rest = sum.without(*variable);
            if is_never_positive(&rest) {
                return Some(choice);
            }
            if rise.is_none() && total_rise(facts, edge, &rest).is_some_and(|total| total.degree <= degree) {
                rise = Some(choice);
            }
        }
    }
    setting.or(rise)
}

fn is_never_positive(sum: &Linear) -> bool {
    sum.summands().is_empty() && *sum.constant() <= Rational::ZERO
}

/// A bound on what an edge adds over a whole run, if it adds `amount` each time.
fn total_rise(facts: &Facts, edge: EdgeId, amount: &Linear) -> Option<Bound> {
    if is_never_positive(amount) {
        return Some(Bound::default());
    }
    let count = facts.counts.get(&edge)?;
    Some(facts.amount(facts.flow.edges[edge].from, amount)?.times(count))
}

/// Quantities share a lemma, and so a bound, only if they flow into each other.
fn add_lemmas(choices: &Map<QuantityKey, Vec<EdgeBound>>, facts: &mut Facts) {
    let source_of = |choice: &EdgeBound| choices.get_index_of(&choice.previous?.quantity);
    let mut dependencies = Vec::new();
    for (quantity, edge_bounds) in choices.values().enumerate() {
        for source in edge_bounds.iter().filter_map(source_of) {
            dependencies.push((quantity, source));
        }
    }

    for component in graph::components(choices.len(), dependencies) {
        let (mut quantities, mut premises) = (Vec::new(), Bound::default());
        for (&(node, term), edge_bounds) in component.iter().filter_map(|member| choices.get_index(*member)) {
            let mut assignments = Vec::new();
            for choice in edge_bounds {
                // A quantity of an earlier component has its size by now, so an edge from it is a setting.
                let is_inside = source_of(choice).is_some_and(|source| component.binary_search(&source).is_ok());
                let (previous, amount, bound) = match choice.previous {
                    Some(Previous { variable, quantity: (_, previous) }) if is_inside => {
                        let rest = choice.sum.without(variable);
                        let bound = total_rise(facts, choice.edge, &rest);
                        (Some(previous), rest, bound)
                    }
                    _ => (None, choice.sum.clone(), facts.amount(facts.flow.edges[choice.edge].from, choice.sum)),
                };
                premises.include(&bound.expect("a chosen amount has a size"));
                assignments.push(Assignment { previous, amount: amount.into_term() });
            }
            quantities.push(Quantity { node, term, assignments });
        }
        let keys: Vec<QuantityKey> = quantities.iter().map(|quantity| (quantity.node, quantity.term)).collect();
        let size = facts.add(Lemma::Size(quantities), premises);
        facts.sizes.extend(keys.into_iter().map(|key| (key, size.clone())));
    }
}

/// Sums of the variables and their products that are at least `value` on the shape, the shortest first.
///
/// This is a breadth-first search. Subtracting a multiple of a row cancels one dimension, and only makes a sum greater.
/// For example, the row `z - x <= 0` turns `z + 1` into `x + 1`.
fn sums_above(value: Linear, shape: &Shape, variables: &[Var]) -> Vec<Linear> {
    let is_variable = |term: &Term| term.as_var().is_some_and(|variable| variables.contains(&variable));
    let is_known = |dimension: &Term| match dimension.top() {
        Kind::Product(factors) => factors.iter().all(is_variable),
        _ => is_variable(dimension),
    };
    let mut found = Vec::new();
    // Each sum that is reached, with the number of rows that it took.
    let mut seen = Map::from_iter([(value, 0)]);
    let mut visited = 0;
    while visited < SUM_LIMIT
        && let Some((sum, &depth)) = seen.get_index(visited)
    {
        let sum = sum.clone();
        visited += 1;
        // A dimension such as a choice has to go first. A sum without one is a result, but may lead to better ones.
        let unknown = sum.summands().iter().find(|(dimension, _)| !is_known(dimension));
        let cancelled = match unknown {
            Some(summand) if depth < ELIMINATION_LIMIT => std::slice::from_ref(summand),
            None if found.is_empty() || depth < sum.summands().len() => sum.summands(),
            _ => &[],
        };
        for (dimension, coefficient) in cancelled {
            for row in &shape.rows {
                let factor = row.coefficient(*dimension).map(|in_row| coefficient / in_row);
                if let Some(factor) = factor.filter(|factor| *factor > Rational::ZERO) {
                    seen.entry(sum.plus(&-factor, row)).or_insert(depth + 1);
                }
            }
        }
        if unknown.is_none() {
            found.push(sum);
        }
    }
    found.sort_by_key(|sum| sum.summands().len());
    found
}
