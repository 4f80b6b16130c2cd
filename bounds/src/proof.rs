//! Proofs of bounds on the runtime, as data. `docs/complexity.md` gives their rules.
//!
//! An upper bound's proof is a graph that every run follows, with lemmas that bound how often each edge is taken. A
//! lower bound's proof is a family of runs that grow longer with their inputs.
//!
//! Each type is generic in its terms, which a file holds as rows of a table.

use index_vec::IndexVec;
use saddle_ir::{Sort, Term, Var};
use serde::{Deserialize, Serialize};

use crate::indices::{EdgeId, LocationId, NodeId, TransitionId, read_list, write_list};

/// The node in which every run starts.
pub const ROOT: NodeId = NodeId::from_raw_unchecked(0);

/// A graph that every run of the reduced system follows, and lemmas that count all its edges.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UpperProof<T = Term> {
    pub reductions: Vec<Reduction>,
    #[serde(serialize_with = "write_list", deserialize_with = "read_list")]
    pub nodes: IndexVec<NodeId, Node<T>>,
    #[serde(serialize_with = "write_list", deserialize_with = "read_list")]
    pub edges: IndexVec<EdgeId, Edge<T>>,
    /// Each may use those before it.
    pub lemmas: Vec<Lemma<T>>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reduction {
    /// Joins each transition into a location with each transition out of it.
    Chain(LocationId),
    /// Joins each loop of a location with each transition out of it.
    Unroll(LocationId),
}

/// Some of the states of a location.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Node<T = Term> {
    pub location: LocationId,
    pub invariant: T,
}

/// The uses of a transition between two nodes in which `case` holds.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Edge<T = Term> {
    pub from: NodeId,
    pub to: NodeId,
    pub transition: TransitionId,
    pub case: T,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Lemma<T = Term> {
    /// Bounds how often a run takes the edges that lower a rank. A node has one rank for each phase of a nested
    /// ranking function. An edge into such a node that has no effect listed must raise none of them.
    Count { ranks: Vec<(NodeId, Vec<T>)>, effects: Vec<(EdgeId, Effect<T>)> },
    /// Bounds some terms from above.
    Size(Vec<Quantity<T>>),
}

/// What an edge does to a rank. An amount is a polynomial in the variables of the edge's source.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Effect<T = Term> {
    Lowers,
    /// One amount for each phase.
    SetsTo(Vec<T>),
    RaisesBy(T),
}

/// A term at a node, whose value a lemma bounds from above.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Quantity<T = Term> {
    pub node: NodeId,
    pub term: T,
    /// One for each edge into the node, in the order of the edges.
    pub assignments: Vec<Assignment<T>>,
}

/// After an edge, a quantity is at most `amount`, or at most `previous + amount`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Assignment<T = Term> {
    /// The term of a quantity of the same lemma, at the edge's source.
    pub previous: Option<T>,
    pub amount: T,
}

/// One run for each natural number. Its terms are over that [`scale`] and the [`counter`]s of the loops around them.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Family<T = Term> {
    pub inputs: Vec<T>,
    pub stages: Vec<Stage<T>>,
}

/// A part of a family's runs.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Stage<T = Term> {
    /// Takes a transition, with these values for its choices.
    Step { transition: TransitionId, choices: Vec<T> },
    /// Runs `body` so many times. `state` has the values of the variables before the pass whose number is the loop's
    /// [`counter`], or `None` where a value does not matter.
    Repeat { times: T, state: Vec<Option<T>>, body: Vec<Stage<T>> },
}

/// The parameter of a family.
pub fn scale() -> Var {
    Var::new("n", Sort::Int)
}

/// The number of the present pass through a loop that lies inside `depth` others. It starts at 0.
pub fn counter(depth: u32) -> Var {
    Var::indexed("k", depth, Sort::Int)
}
