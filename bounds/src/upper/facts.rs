//! The lemmas found so far, and the degrees of the bounds that they give. The checker computes the bounds themselves.

use index_vec::{IndexVec, define_index_type};
use saddle_ir::{Kind, Linear, Map, Rational, Set, Term, graph};

use super::flow::Flow;
use crate::indices::{EdgeId, NodeId};
use crate::proof::{Lemma, ROOT};

define_index_type! { struct LemmaId = u32; MAX_INDEX = u32::MAX as usize; }

/// A bound, by its degree and the lemmas that it follows from.
#[derive(Clone, Default)]
pub struct Bound {
    pub degree: u32,
    lemmas: Vec<LemmaId>,
}

impl Bound {
    /// Makes this a bound on its sum with the other.
    pub fn include(&mut self, other: &Bound) {
        self.degree = self.degree.max(other.degree);
        self.lemmas.extend(&other.lemmas);
    }

    pub fn times(mut self, other: &Bound) -> Bound {
        self.degree += other.degree;
        self.lemmas.extend(&other.lemmas);
        self
    }
}

pub struct Facts<'a> {
    pub flow: &'a Flow,
    /// Each with the lemmas that it uses.
    lemmas: IndexVec<LemmaId, (Lemma, Vec<LemmaId>)>,
    pub counts: Map<EdgeId, Bound>,
    /// Of variables and their negations.
    pub sizes: Map<(NodeId, Term), Bound>,
}

impl<'a> Facts<'a> {
    /// What the checker knows without a lemma.
    pub fn new(flow: &'a Flow) -> Facts<'a> {
        let cyclic: Set<EdgeId> = flow.cyclic_parts(flow.edges.indices()).into_iter().flatten().collect();
        let once = flow.edges.indices().filter(|edge| !cyclic.contains(edge)).map(|edge| (edge, Bound::default()));
        let inputs = flow.variables[ROOT].iter().flat_map(|input| [input.term(), -input.term()]);
        let sizes = inputs.map(|input| ((ROOT, input), Bound { degree: 1, lemmas: Vec::new() })).collect();
        Facts { flow, lemmas: IndexVec::new(), counts: once.collect(), sizes }
    }

    /// Adds a lemma whose conclusion is the sum `premises`, and gives that conclusion.
    pub fn add(&mut self, lemma: Lemma, premises: Bound) -> Bound {
        Bound { degree: premises.degree, lemmas: vec![self.lemmas.push((lemma, premises.lemmas))] }
    }

    /// A bound on a variable or a product of variables, or on its negation.
    pub fn size(&self, node: NodeId, dimension: Term, is_negated: bool) -> Option<Bound> {
        let Kind::Product(factors) = dimension.top() else {
            return self.sizes.get(&(node, if is_negated { -dimension } else { dimension })).cloned();
        };
        let mut product = Bound::default();
        for factor in factors {
            let mut absolute = self.sizes.get(&(node, *factor))?.clone();
            absolute.include(self.sizes.get(&(node, -*factor))?);
            product = product.times(&absolute);
        }
        Some(product)
    }

    pub fn amount(&self, node: NodeId, amount: &Linear) -> Option<Bound> {
        let mut bound = Bound::default();
        for (dimension, coefficient) in amount.summands() {
            bound.include(&self.size(node, *dimension, *coefficient < Rational::ZERO)?);
        }
        Some(bound)
    }

    /// The edges of the first part that has uncounted cycles, or else those of the highest degree above 0.
    pub fn worst_edges(&self) -> Vec<EdgeId> {
        let uncounted = self.flow.edges.indices().filter(|edge| !self.counts.contains_key(edge));
        let parts = self.flow.cyclic_parts(self.flow.edges.indices());
        let uncounted: Set<EdgeId> = uncounted.collect();
        if let Some(part) = parts.into_iter().find(|part| part.iter().any(|edge| uncounted.contains(edge))) {
            return part;
        }
        let highest = self.counts.values().map(|count| count.degree).max().filter(|degree| *degree > 0);
        self.counts.iter().filter(|(_, count)| Some(count.degree) == highest).map(|(edge, _)| *edge).collect()
    }

    /// If every edge is counted, the lemmas that this takes, and the highest degree.
    pub fn needed_lemmas(&self) -> Option<(Vec<Lemma>, u32)> {
        let mut total = Bound::default();
        for edge in self.flow.edges.indices() {
            total.include(self.counts.get(&edge)?);
        }
        let mut needed =
            graph::closure(total.lemmas.into_iter().collect(), |lemma| self.lemmas[lemma].1.iter().copied());
        needed.sort();
        Some((needed.into_iter().map(|lemma| self.lemmas[lemma].0.clone()).collect(), total.degree))
    }
}
