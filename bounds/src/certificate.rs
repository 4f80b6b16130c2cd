//! The certificate of a program's upper and lower bound on its runtime, and how it is written to a file and read back.
//!
//! The file is JSON with a format version. It has the proofs with the number of a row in place of each term, and a
//! table of those rows.

use index_vec::IndexVec;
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
    /// Runs whose length grows with their inputs.
    Family(Family),
    /// A proof that some run never ends: the certificate of the dual of a termination problem.
    Endless(fixpoint::Certificate),
}

/// The part of the file that is read first, to tell its format and version.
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

    /// The certificate as a file, with a record of its input. That record is never a reason to accept it.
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
        let table = Reader::new(&file.terms, /* allows_calls */ false)
            .map_err(|row| FileError::Malformed(format!("term {row} is ill-formed")))?;
        let term = &mut |row: &usize| table.term(row);
        let missing = || FileError::Malformed("it refers to a term that it does not have".into());
        let upper = match file.upper {
            Some(proof) => Some(convert_upper(&proof, term).ok_or_else(missing)?),
            None => None,
        };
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

/// Turns terms into rows, or rows into terms. The functions below copy a proof with each of its terms converted, and
/// give `None` if one cannot be.
type Convert<'a, T, U> = &'a mut dyn FnMut(&T) -> Option<U>;

fn convert_upper<T, U>(proof: &UpperProof<T>, convert: Convert<T, U>) -> Option<UpperProof<U>> {
    let mut converted = UpperProof {
        reductions: proof.reductions.clone(),
        nodes: IndexVec::new(),
        edges: IndexVec::new(),
        lemmas: Vec::new(),
    };
    for node in &proof.nodes {
        converted.nodes.push(Node { location: node.location, invariant: convert(&node.invariant)? });
    }
    for edge in &proof.edges {
        let case = convert(&edge.case)?;
        converted.edges.push(Edge { from: edge.from, to: edge.to, transition: edge.transition, case });
    }
    for lemma in &proof.lemmas {
        converted.lemmas.push(convert_lemma(lemma, convert)?);
    }
    Some(converted)
}

fn convert_lemma<T, U>(lemma: &Lemma<T>, convert: Convert<T, U>) -> Option<Lemma<U>> {
    match lemma {
        Lemma::Count { ranks, effects } => {
            let mut converted_ranks = Vec::new();
            for (node, phases) in ranks {
                converted_ranks.push((*node, convert_all(phases, convert)?));
            }
            let mut converted_effects = Vec::new();
            for (edge, effect) in effects {
                let effect = match effect {
                    Effect::Lowers => Effect::Lowers,
                    Effect::SetsTo(amounts) => Effect::SetsTo(convert_all(amounts, convert)?),
                    Effect::RaisesBy(amount) => Effect::RaisesBy(convert(amount)?),
                };
                converted_effects.push((*edge, effect));
            }
            Some(Lemma::Count { ranks: converted_ranks, effects: converted_effects })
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
    match term {
        Some(term) => Some(Some(convert(term)?)),
        None => Some(None),
    }
}
