//! Sizes of the variables of one strongly connected part, and of their negations.
//!
//! Each edge gives a few linear bounds on each such quantity. For each degree, the search keeps the greatest set of
//! quantities in which every edge has a bound that the rule for sizes takes.

use saddle_ir::{Kind, Linear, Map, Rational, Set, Term, Var, graph};
use saddle_smt::{Budget, Stop};

use super::counts::DEGREE_LIMIT;
use super::facts::{Bound, Facts};
use super::flow::{Flow, Shape};
use crate::indices::{EdgeId, NodeId};
use crate::proof::{Assignment, Lemma, Quantity, ROOT};

/// The most sums that are looked at, for one quantity and one edge.
const SUM_LIMIT: usize = 40;
/// The most rows that are added to get rid of choices.
const ELIMINATION_LIMIT: usize = 4;

type Key = (NodeId, Term);

/// For each quantity, and each edge into its node, the sums of the source's variables that bound it.
pub struct Sizes(Map<Key, Vec<(EdgeId, Vec<Linear>)>>);

/// How an edge bounds a quantity.
struct Choice<'a> {
    edge: EdgeId,
    sum: &'a Linear,
    /// The variable of the sum that is taken for the previous value, and the quantity that this is.
    previous: Option<(Term, Key)>,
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

    fn greatest_set(&self, facts: &Facts, degree: u32) -> Map<Key, Vec<Choice<'_>>> {
        let is_open = |key: &&Key| facts.sizes.get(*key).is_none_or(|size| size.degree > degree);
        let mut members: Set<Key> = self.0.keys().filter(is_open).copied().collect();
        loop {
            let mut choices = Map::default();
            for key in Vec::from_iter(members.iter().copied()) {
                let edges = self.0[&key].iter();
                match edges.map(|(edge, sums)| choose(facts, &members, degree, *edge, sums)).collect() {
                    Some(found) => _ = choices.insert(key, found),
                    None => _ = members.swap_remove(&key),
                }
            }
            let is_member = |choice: &Choice| choice.previous.is_none_or(|(_, key)| members.contains(&key));
            if choices.values().flatten().all(is_member) {
                return choices;
            }
        }
    }
}

/// The way to bound a quantity on an edge that adds least, within the degree.
fn choose<'a>(facts: &Facts, members: &Set<Key>, degree: u32, edge: EdgeId, sums: &'a [Linear]) -> Option<Choice<'a>> {
    let source = facts.flow.edges[edge].from;
    let (mut setting, mut rise) = (None, None);
    for sum in sums {
        if setting.is_none() && facts.amount(source, sum).is_some_and(|amount| amount.degree <= degree) {
            setting = Some(Choice { edge, sum, previous: None });
        }
        for (variable, coefficient) in sum.summands() {
            let key = (source, if *coefficient < Rational::ZERO { -*variable } else { *variable });
            if coefficient * coefficient > Rational::ONE || !members.contains(&key) {
                continue;
            }
            let choice = Choice { edge, sum, previous: Some((*variable, key)) };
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

fn total_rise(facts: &Facts, edge: EdgeId, amount: &Linear) -> Option<Bound> {
    if is_never_positive(amount) {
        return Some(Bound::default());
    }
    let count = facts.counts.get(&edge)?;
    Some(facts.amount(facts.flow.edges[edge].from, amount)?.times(count))
}

/// Quantities share a lemma, and so a bound, only if they flow into each other.
fn add_lemmas(choices: &Map<Key, Vec<Choice>>, facts: &mut Facts) {
    let position = |choice: &Choice| choices.get_index_of(&choice.previous?.1);
    let flows =
        choices.values().enumerate().flat_map(|(to, all)| all.iter().filter_map(position).map(move |from| (to, from)));
    for component in graph::components(choices.len(), flows) {
        let (mut quantities, mut premises) = (Vec::new(), Bound::default());
        for (&(node, term), choices) in component.iter().filter_map(|member| choices.get_index(*member)) {
            let mut assignments = Vec::new();
            for choice in choices {
                let is_inside = position(choice).is_some_and(|from| component.binary_search(&from).is_ok());
                let previous = choice.previous.filter(|_| is_inside);
                let (amount, bound) = match previous {
                    Some((variable, _)) => {
                        let rest = choice.sum.without(variable);
                        let bound = total_rise(facts, choice.edge, &rest);
                        (rest, bound)
                    }
                    None => (choice.sum.clone(), facts.amount(facts.flow.edges[choice.edge].from, choice.sum)),
                };
                premises.include(&bound.expect("a chosen amount has a size"));
                assignments
                    .push(Assignment { previous: previous.map(|(_, (_, term))| term), amount: amount.into_term() });
            }
            quantities.push(Quantity { node, term, assignments });
        }
        let keys: Vec<Key> = quantities.iter().map(|quantity| (quantity.node, quantity.term)).collect();
        let size = facts.add(Lemma::Size(quantities), premises);
        facts.sizes.extend(keys.into_iter().map(|key| (key, size.clone())));
    }
}

/// Sums of the variables and their products that are at least `value` on the shape, the shortest first. Subtracting a
/// multiple of a row cancels one dimension, and only makes a sum greater.
fn sums_above(value: Linear, shape: &Shape, variables: &[Var]) -> Vec<Linear> {
    let is_variable = |term: &Term| term.as_var().is_some_and(|variable| variables.contains(&variable));
    let is_known = |dimension: &Term| match dimension.top() {
        Kind::Product(factors) => factors.iter().all(is_variable),
        _ => is_variable(dimension),
    };
    let (mut found, mut seen) = (Vec::new(), Map::from_iter([(value, 0)]));
    let mut visited = 0;
    while let Some((sum, &depth)) = seen.get_index(visited).filter(|_| visited < SUM_LIMIT) {
        let sum = sum.clone();
        visited += 1;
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
