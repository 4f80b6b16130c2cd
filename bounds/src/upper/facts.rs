//! The lemmas that the search for an upper bound has found so far, and what they bound.
//!
//! A count bounds how often a run takes an edge, and a size bounds a variable at a node. The search keeps only the
//! degree of each bound in the inputs, and the lemmas that it needs. The checker computes the polynomials themselves.

use index_vec::{IndexVec, define_index_type};
use saddle_ir::{Kind, Linear, Map, Rational, Set, Term, graph};

use super::flow::Flow;
use crate::indices::{EdgeId, NodeId};
use crate::proof::{Lemma, ROOT};

/// The highest degree of a bound.
pub const DEGREE_LIMIT: u32 = 10;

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

    /// A bound on the product of both.
    pub fn times(mut self, other: &Bound) -> Bound {
        self.degree += other.degree;
        self.lemmas.extend(&other.lemmas);
        self
    }
}

/// A lemma, and the earlier ones that it uses.
struct Derived {
    lemma: Lemma,
    premises: Vec<LemmaId>,
}

/// Whether a size bounds a term, or its negation.
#[derive(Clone, Copy)]
pub enum Sign {
    Positive,
    Negative,
}

pub struct Facts<'a> {
    pub flow: &'a Flow,
    lemmas: IndexVec<LemmaId, Derived>,
    /// The counts of the edges that have one.
    pub counts: Map<EdgeId, Bound>,
    /// The sizes of variables, and of their negations, at each node.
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
        Bound { degree: premises.degree, lemmas: vec![self.lemmas.push(Derived { lemma, premises: premises.lemmas })] }
    }

    /// A bound on a variable or a product of variables, or on its negation.
    pub fn size(&self, node: NodeId, dimension: Term, sign: Sign) -> Option<Bound> {
        let Kind::Product(factors) = dimension.top() else {
            let term = match sign {
                Sign::Positive => dimension,
                Sign::Negative => -dimension,
            };
            return self.sizes.get(&(node, term)).cloned();
        };
        let mut product = Bound::default();
        for factor in factors {
            let mut absolute = self.sizes.get(&(node, *factor))?.clone();
            absolute.include(self.sizes.get(&(node, -*factor))?);
            product = product.times(&absolute);
        }
        Some(product)
    }

    /// A bound on a sum at a node, if each of its summands has a size.
    pub fn amount(&self, node: NodeId, amount: &Linear) -> Option<Bound> {
        let mut bound = Bound::default();
        for (dimension, coefficient) in amount.summands() {
            let sign = if *coefficient < Rational::ZERO { Sign::Negative } else { Sign::Positive };
            bound.include(&self.size(node, *dimension, sign)?);
        }
        Some(bound)
    }

    /// The edges of the first part that has uncounted cycles, or else those of the highest degree above 0.
    pub fn worst_edges(&self) -> Vec<EdgeId> {
        let parts = self.flow.cyclic_parts(self.flow.edges.indices());
        if let Some(part) = parts.into_iter().find(|part| part.iter().any(|edge| !self.counts.contains_key(edge))) {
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
            graph::closure(total.lemmas.into_iter().collect(), |lemma| self.lemmas[lemma].premises.iter().copied());
        needed.sort();
        Some((needed.into_iter().map(|lemma| self.lemmas[lemma].lemma.clone()).collect(), total.degree))
    }
}
