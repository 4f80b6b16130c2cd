//! The certificate of a pair of bounds, and its file: versioned JSON, with terms as rows of a table.

use saddle_ir::Term;
use saddle_ir::certificate::term_table::{Reader, Row, Writer};
use saddle_ir::certificate::{self as fixpoint, FileError};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::proof::{Assignment, Edge, Effect, Family, Lemma, Node, Quantity, Stage, UpperProof};

const FORMAT: &str = "saddle-bounds-certificate";
const FORMAT_VERSION: u32 = 1;

/// The proofs of an upper and a lower bound. Either may be missing.
#[derive(Clone, Debug)]
pub struct Certificate {
    pub(crate) upper: Option<UpperProof>,
    pub(crate) lower: Option<LowerProof>,
}

#[derive(Clone, Debug)]
pub(crate) enum LowerProof {
    Family(Family),
    /// It refutes a goal of termination.
    Endless(fixpoint::Certificate),
}

#[derive(Deserialize)]
struct Header {
    format: String,
    version: u32,
    #[serde(default)]
    origin: Value,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: String,
    version: u32,
    origin: Value,
    upper: Option<UpperProof<usize>>,
    lower: Option<LowerRecord>,
    terms: Vec<Row>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum LowerRecord {
    Family(Family<usize>),
    Endless(Value),
}

/// What the file records of its input, if the text is a certificate of bounds at all.
pub fn origin_of_certificate(text: &str) -> Option<Value> {
    serde_json::from_str::<Header>(text).ok().filter(|header| header.format == FORMAT).map(|header| header.origin)
}

impl Certificate {
    /// The certificate as a file.
    pub fn to_json(&self) -> String {
        self.to_json_about(Value::Null)
    }

    /// The same with a record of the input, which is never a reason to accept it.
    #[doc(hidden)]
    pub fn to_json_about(&self, origin: Value) -> String {
        let mut table = Writer::default();
        let row = &mut |term: &Term| Some(table.add(*term));
        let upper = self.upper.as_ref().and_then(|proof| convert_upper(proof, row));
        let lower = self.lower.as_ref().and_then(|proof| match proof {
            LowerProof::Family(family) => convert_family(family, row).map(LowerRecord::Family),
            LowerProof::Endless(proof) => serde_json::from_str(&proof.to_json()).ok().map(LowerRecord::Endless),
        });
        let file =
            File { format: FORMAT.into(), version: FORMAT_VERSION, origin, upper, lower, terms: table.into_rows() };
        serde_json::to_string(&file).expect("records are plain data") + "\n"
    }

    /// Reads what [`Certificate::to_json`] or `--certificate` has written.
    pub fn from_json(text: &str) -> Result<Certificate, FileError> {
        let malformed = |error: serde_json::Error| FileError::Malformed(error.to_string());
        let Header { format, version, .. } = serde_json::from_str(text).map_err(malformed)?;
        if format != FORMAT || version != FORMAT_VERSION {
            let message = format!("it is version {version} of {format}, and not version {FORMAT_VERSION} of {FORMAT}");
            return Err(FileError::Malformed(message));
        }
        let file: File = serde_json::from_str(text).map_err(malformed)?;
        let table =
            Reader::new(&file.terms, false).map_err(|row| FileError::Malformed(format!("term {row} is ill-formed")))?;
        let term = &mut |row: &usize| table.term(row);
        let missing = || FileError::Malformed("it refers to a term that it does not have".into());
        let upper = file.upper.map(|proof| convert_upper(&proof, term).ok_or_else(missing)).transpose()?;
        let lower = match file.lower {
            Some(LowerRecord::Family(family)) => {
                Some(LowerProof::Family(convert_family(&family, term).ok_or_else(missing)?))
            }
            Some(LowerRecord::Endless(proof)) => {
                Some(LowerProof::Endless(fixpoint::Certificate::from_json(&proof.to_string())?))
            }
            None => None,
        };
        Ok(Certificate { upper, lower })
    }
}

/// Turns terms into rows, or rows into terms.
type Convert<'a, T, U> = &'a mut dyn FnMut(&T) -> Option<U>;

fn convert_upper<T, U>(proof: &UpperProof<T>, convert: Convert<T, U>) -> Option<UpperProof<U>> {
    let node = |node: &Node<T>| Some(Node { location: node.location, invariant: convert(&node.invariant)? });
    let nodes = proof.nodes.iter().map(node).collect::<Option<_>>()?;
    let edge = |edge: &Edge<T>| {
        Some(Edge { from: edge.from, to: edge.to, transition: edge.transition, case: convert(&edge.case)? })
    };
    let edges = proof.edges.iter().map(edge).collect::<Option<_>>()?;
    let lemmas = proof.lemmas.iter().map(|lemma| convert_lemma(lemma, convert)).collect::<Option<_>>()?;
    Some(UpperProof { reductions: proof.reductions.clone(), nodes, edges, lemmas })
}

fn convert_lemma<T, U>(lemma: &Lemma<T>, convert: Convert<T, U>) -> Option<Lemma<U>> {
    match lemma {
        Lemma::Count { ranks, effects } => {
            let ranks =
                ranks.iter().map(|(node, ranks)| Some((*node, convert_all(ranks, convert)?))).collect::<Option<_>>()?;
            let effects = effects.iter().map(|(edge, effect)| match effect {
                Effect::Lowers => Some((*edge, Effect::Lowers)),
                Effect::SetsTo(amounts) => Some((*edge, Effect::SetsTo(convert_all(amounts, convert)?))),
                Effect::RaisesBy(amount) => Some((*edge, Effect::RaisesBy(convert(amount)?))),
            });
            Some(Lemma::Count { ranks, effects: effects.collect::<Option<_>>()? })
        }
        Lemma::Size(quantities) => {
            let mut converted = Vec::new();
            for Quantity { node, term, assignments } in quantities {
                let assignment = |Assignment { previous, amount }: &Assignment<T>| {
                    Some(Assignment { previous: convert_optional(previous, convert)?, amount: convert(amount)? })
                };
                let assignments = assignments.iter().map(assignment).collect::<Option<_>>()?;
                converted.push(Quantity { node: *node, term: convert(term)?, assignments });
            }
            Some(Lemma::Size(converted))
        }
    }
}

fn convert_family<T, U>(family: &Family<T>, convert: Convert<T, U>) -> Option<Family<U>> {
    Some(Family { inputs: convert_all(&family.inputs, convert)?, stages: convert_stages(&family.stages, convert)? })
}

fn convert_stages<T, U>(stages: &[Stage<T>], convert: Convert<T, U>) -> Option<Vec<Stage<U>>> {
    let stage = |stage: &Stage<T>| match stage {
        Stage::Step { transition, choices } => {
            Some(Stage::Step { transition: *transition, choices: convert_all(choices, convert)? })
        }
        Stage::Repeat { times, state, body } => Some(Stage::Repeat {
            times: convert(times)?,
            state: state.iter().map(|value| convert_optional(value, convert)).collect::<Option<_>>()?,
            body: convert_stages(body, convert)?,
        }),
    };
    stages.iter().map(stage).collect()
}

fn convert_all<T, U>(terms: &[T], convert: Convert<T, U>) -> Option<Vec<U>> {
    terms.iter().map(convert).collect()
}

fn convert_optional<T, U>(term: &Option<T>, convert: Convert<T, U>) -> Option<Option<U>> {
    term.as_ref().map_or(Some(None), |term| convert(term).map(Some))
}
