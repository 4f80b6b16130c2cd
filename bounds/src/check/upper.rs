//! The two rules for upper bounds on the runtime. A count bounds how often a run takes some edges of the proof's graph,
//! by a ranking function. A size bounds the value of some terms. Each lemma may use the counts and sizes before it.
//!
//! A bound is a polynomial without negative coefficients, in which a variable stands for the absolute value of an
//! input.
//!
//! Take `y = 0; while (x > 0) { x--; y++; } while (y > 0) y--;`. The rank `x` counts the first loop by `|x|`. Each pass
//! raises `y` by 1, so its size is `|x|`. The rank `y` is then set to at most `|x|`, which counts the second loop.

use index_vec::{IndexVec, define_index_type};
use saddle_ir::certificate::Illegal;
use saddle_ir::{Map, Rational, Set, Term, graph};

use super::graph::Graph;
use super::reduction::Reduced;
use super::system::{START, System};
use super::{Obligations, require};
use crate::indices::{EdgeId, LocationId, NodeId};
use crate::polynomial::Polynomial;
use crate::proof::{Assignment, Effect, Lemma, Quantity, ROOT, UpperProof};

define_index_type! {
    /// A set of edges with one bound on how often a run takes them, all together.
    struct GroupId = u32; MAX_INDEX = u32::MAX as usize;
}

/// What an upper bound's proof shows, if its obligations are valid.
#[derive(Clone, Debug)]
pub struct MostSteps {
    pub total: Polynomial,
    /// The steps that arrive at each location.
    pub arrivals: Map<LocationId, Polynomial>,
}

pub fn replay(system: &System, proof: &UpperProof, obligations: &mut Obligations) -> Result<MostSteps, Illegal> {
    let mut reduced = Reduced::new(system);
    for reduction in &proof.reductions {
        reduced.apply(*reduction)?;
    }
    let graph = Graph::new(&reduced.system, proof, obligations)?;
    let mut conclusions = Conclusions::new(&graph);
    for (number, lemma) in proof.lemmas.iter().enumerate() {
        let mut require_on = |edge: EdgeId, formula: Term| {
            obligations.add(graph.whenever(edge, formula), || format!("lemma {number} holds on edge {}", edge.index()));
        };
        match lemma {
            Lemma::Count { ranks, effects } => conclusions.count(ranks, effects, &mut require_on)?,
            Lemma::Size(quantities) => conclusions.size(quantities, &mut require_on)?,
        }
    }

    let mut arrivals = Map::default();
    for location in system.locations.indices() {
        arrivals.insert(location, conclusions.steps(&reduced, |arrival| arrival == location)?);
    }
    Ok(MostSteps { total: conclusions.steps(&reduced, |_| true)?, arrivals })
}

/// What the lemmas so far have shown.
struct Conclusions<'a> {
    graph: &'a Graph<'a>,
    /// How often a run takes the edges of each group, at most.
    counts: IndexVec<GroupId, Polynomial>,
    /// The group of each edge that is counted so far.
    groups: Map<EdgeId, GroupId>,
    /// The term is at most this whenever a run is at the node.
    sizes: Map<(NodeId, Term), Polynomial>,
}

impl<'a> Conclusions<'a> {
    /// What holds without a lemma: a run enters each strongly connected part at most once, and an input is at most its
    /// absolute value.
    fn new(graph: &'a Graph) -> Conclusions<'a> {
        let ends = graph.edges.iter().map(|edge| (edge.from.index(), edge.to.index()));
        let parts = graph::component_numbers(graph.nodes.len(), ends);
        let counts = graph.nodes.iter().map(|_| Polynomial::constant(1)).collect();
        let mut conclusions = Conclusions { graph, counts, groups: Map::default(), sizes: Map::default() };
        for (id, edge) in graph.edges.iter_enumerated() {
            if parts[edge.from.index()] != parts[edge.to.index()] {
                conclusions.groups.insert(id, GroupId::new(parts[edge.to.index()]));
            }
        }
        for input in &graph.system.locations[START].variables {
            conclusions.sizes.insert((ROOT, input.term()), Polynomial::variable(*input));
            conclusions.sizes.insert((ROOT, -input.term()), Polynomial::variable(*input));
        }
        conclusions
    }

    /// The rule for counts. It bounds how often the edges that lower the rank are taken.
    ///
    /// With one phase, the rank's positive part falls by 1 on each edge that lowers it. It starts at 0, so it cannot
    /// fall by more than the other edges give it.
    ///
    /// With `d` phases that start at `M` or less, the last is at most `M * C(k, 0) + ... + M * C(k, d - 1) - C(k, 1) -
    /// ... - C(k, d)` after `k` falls. That is not positive from `k = d * M + d - 1` on, so there are at most
    /// `d * (M + 1)` falls before the ranks are set again (Ben-Amram and Genaim, CAV 2017).
    fn count(
        &mut self,
        ranks: &[(NodeId, Vec<Term>)],
        effects: &[(EdgeId, Effect)],
        require_on: &mut dyn FnMut(EdgeId, Term),
    ) -> Result<(), Illegal> {
        let phases = ranks.first().map_or(0, |(_, ranks)| ranks.len());
        for (node, ranks) in ranks {
            require(phases > 0 && ranks.len() == phases, "the nodes of a count differ in their phases")?;
            for rank in ranks {
                self.graph.require_number(*node, *rank)?;
            }
        }

        let ranks: Map<NodeId, &[Term]> = ranks.iter().map(|(node, ranks)| (*node, ranks.as_slice())).collect();
        let effects: Map<EdgeId, &Effect> = effects.iter().map(|(edge, effect)| (*edge, effect)).collect();
        let mut edges: Set<EdgeId> = effects.keys().copied().collect();
        edges.extend(ranks.keys().flat_map(|node| &self.graph.incoming[*node]));

        let (mut lowering, mut gains) = (Vec::new(), Vec::new());
        for id in edges {
            let edge = self.graph.edges.get(id).ok_or_else(|| Illegal("a count names no edge".into()))?;
            // An edge that leaves the nodes with ranks has no values after it.
            let target_ranks = ranks.get(&edge.to).copied().unwrap_or_default();
            let after: Vec<Term> = target_ranks.iter().map(|rank| self.graph.after(id, *rank)).collect();
            let formula = match (effects.get(&id), ranks.get(&edge.from)) {
                (Some(Effect::SetsTo(amounts)), _) if amounts.len() == phases => {
                    let mut gain = Polynomial::default();
                    for amount in amounts {
                        gain = gain.join(&self.bound(edge.from, *amount)?);
                    }
                    if phases > 1 {
                        gain = (gain + &Polynomial::constant(1)).scaled(&Rational::from(phases));
                    }
                    gains.push((id, gain));
                    Term::all(after.iter().zip(amounts).map(|(rank, amount)| rank.at_most(*amount)))
                }
                (Some(Effect::RaisesBy(amount)), Some([before])) => {
                    gains.push((id, self.bound(edge.from, *amount)?));
                    Term::all(after.iter().map(|rank| rank.at_most(*before + *amount)))
                }
                (Some(Effect::Lowers), Some(before)) => {
                    lowering.push(id);
                    // Each phase falls by 1, but may rise by the value of the phase before it.
                    let drift = |phase: usize| if phase == 0 { Term::int(0) } else { before[phase - 1] };
                    let falls = |(phase, rank): (usize, &Term)| rank.at_most(before[phase] + drift(phase) - 1);
                    before[phases - 1].at_least(1) & Term::all(after.iter().enumerate().map(falls))
                }
                // An edge without a listed effect raises no phase.
                (None, Some(before)) => Term::all(after.iter().zip(*before).map(|(rank, old)| rank.at_most(*old))),
                _ => return Err(Illegal("an edge of a count has no effect that fits it".into())),
            };
            require_on(id, formula);
        }

        let count = self.sum_over_run(&gains)?;
        let group = self.counts.push(count);
        self.groups.extend(lowering.into_iter().map(|edge| (edge, group)));
        Ok(())
    }

    /// The rule for sizes. By induction on a run, each quantity is at most the greatest setting plus all the rises so
    /// far.
    fn size(&mut self, quantities: &[Quantity], require_on: &mut dyn FnMut(EdgeId, Term)) -> Result<(), Illegal> {
        for quantity in quantities {
            self.graph.require_number(quantity.node, quantity.term)?;
        }

        let members: Set<(NodeId, Term)> = quantities.iter().map(|quantity| (quantity.node, quantity.term)).collect();
        let (mut greatest_setting, mut rises) = (Polynomial::default(), Vec::new());
        for Quantity { node, term, assignments } in quantities {
            let incoming = &self.graph.incoming[*node];
            require(assignments.len() == incoming.len(), "a quantity lacks an assignment for some edge")?;
            for (&edge, Assignment { previous, amount }) in incoming.iter().zip(assignments) {
                let source = self.graph.edges[edge].from;
                let bound = self.bound(source, *amount)?;
                let after = self.graph.after(edge, *term);
                let Some(previous) = *previous else {
                    greatest_setting = greatest_setting.join(&bound);
                    require_on(edge, after.at_most(*amount));
                    continue;
                };
                require(members.contains(&(source, previous)), "a previous value is no quantity of its lemma")?;
                if !bound.is_zero() {
                    rises.push((edge, bound));
                }
                require_on(edge, after.at_most(previous + *amount) | after.at_most(*amount));
            }
        }

        let size = self.sum_over_run(&rises)? + &greatest_setting;
        self.sizes.extend(members.into_iter().map(|member| (member, size.clone())));
        Ok(())
    }

    /// A bound on the steps of a run that arrive at the locations for which `is_counted` holds.
    fn steps(&self, reduced: &Reduced, is_counted: impl Fn(LocationId) -> bool) -> Result<Polynomial, Illegal> {
        let mut lengths = Vec::new();
        for edge in self.graph.edges.indices() {
            let length = self.graph.transition(edge).arrivals.iter().filter(|arrival| is_counted(**arrival)).count();
            if length > 0 {
                lengths.push((edge, Polynomial::constant(length)));
            }
        }
        let uncounted = reduced.uncounted.iter().filter(|(arrival, _)| is_counted(**arrival)).map(|(_, most)| most);
        Ok(self.sum_over_run(&lengths)? + &Polynomial::constant(uncounted.sum::<usize>()))
    }

    /// A bound on an amount, whenever a run is at the node.
    fn bound(&self, node: NodeId, amount: Term) -> Result<Polynomial, Illegal> {
        let amount = Polynomial::of_term(amount).ok_or_else(|| Illegal("an amount is no polynomial".into()))?;
        let size = |term: Term| {
            let unknown = || Illegal(format!("no earlier lemma bounds {term} at node {}", node.index()));
            self.sizes.get(&(node, term)).ok_or_else(unknown)
        };
        let mut total = Polynomial::default();
        for (monomial, coefficient) in amount.summands() {
            let is_negative = *coefficient < Rational::ZERO;
            let mut product = Polynomial::constant(if is_negative { -coefficient } else { coefficient.clone() });
            match monomial.as_slice() {
                [] if is_negative => continue,
                [variable] if is_negative => product = &product * size(-variable.term())?,
                [variable] => product = &product * size(variable.term())?,
                factors => {
                    for factor in factors {
                        product = &product * &size(factor.term())?.join(size(-factor.term())?);
                    }
                }
            }
            total = total + &product;
        }
        Ok(total)
    }

    /// A bound on the sum over a run of what each use of these edges gives. An edge that is listed twice gives the
    /// greater amount.
    fn sum_over_run(&self, amounts: &[(EdgeId, Polynomial)]) -> Result<Polynomial, Illegal> {
        let mut greatest: Map<GroupId, Polynomial> = Map::default();
        for (edge, amount) in amounts {
            let uncounted = || Illegal(format!("no earlier lemma counts edge {}", edge.index()));
            let known = greatest.entry(*self.groups.get(edge).ok_or_else(uncounted)?).or_default();
            *known = known.join(amount);
        }
        let mut total = Polynomial::default();
        for (group, amount) in &greatest {
            total = total + &(&self.counts[*group] * amount);
        }
        Ok(total)
    }
}
