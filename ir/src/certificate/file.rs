//! Writes and reads the file of a certificate, which is JSON with a format version.
//!
//! Each record mirrors a type of the certificate. Where that has a term or a variable, the record has the number of a
//! row in the file's table of terms.

use serde::{Deserialize, Serialize};

use super::regions::{Cut, Move, Node, NodeId, Regions};
use super::steps::{Certificate, Step};
use super::subject::{Subject, SubjectRecord};
use super::term_table::{Reader, Row, Writer};
use crate::{Caller, Choice, Map, PredId, Side, Skeleton, Term};

const FORMAT: &str = "saddle-certificate";
pub const FORMAT_VERSION: u32 = 2;
/// The deepest skeleton that is read.
const DEPTH_LIMIT: usize = 10_000;

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("not a Saddle certificate: {0}")]
    Malformed(String),
    #[error("the certificate has format version {0}, and this release reads versions 1 to {FORMAT_VERSION}")]
    Version(u32),
}

/// The part of the file that is read first, so that a newer version is refused as such.
#[derive(Deserialize)]
struct Header {
    format: String,
    version: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: String,
    version: u32,
    goal: usize,
    side: Side,
    steps: Vec<StepRecord>,
    /// Each skeleton lists its choices parents first.
    skeletons: Vec<(String, Vec<ChoiceRecord>)>,
    terms: Vec<Row>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    subject: Option<SubjectRecord>,
}

/// All that a certificate's file holds.
#[non_exhaustive]
pub struct Stored {
    pub certificate: Certificate,
    pub version: u32,
    /// Version 1 has none, and neither has what [`Certificate::to_json`] writes.
    pub subject: Option<Subject>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
enum StepRecord {
    Unfold(Vec<(Caller, PredId)>),
    Slice(Vec<(PredId, Vec<usize>)>),
    Simplify,
    Regions { nodes: Vec<NodeRecord>, entries: Vec<MoveRecord>, cuts: Vec<CutRecord> },
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct NodeRecord {
    predicate: PredId,
    ghosts: Vec<usize>,
    region: usize,
    moves: Vec<MoveRecord>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct MoveRecord {
    target: NodeId,
    guard: usize,
    ghosts: Vec<usize>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
enum CutRecord {
    Rank { ranks: Vec<(NodeId, usize)>, emptied: Vec<(NodeId, NodeId)> },
    Empty(Vec<(NodeId, NodeId)>),
    TransitionInvariant { head: NodeId, invariants: Vec<(NodeId, usize)>, ranks: Vec<usize> },
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ChoiceRecord {
    /// How many choices enclose this one. Its parent is the latest that is one level up.
    depth: usize,
    binder: usize,
    terms: Vec<(usize, usize)>,
}

impl Certificate {
    pub fn to_json(&self) -> String {
        self.write(None)
    }

    /// The file of a certificate that says what it proves.
    pub fn to_json_about(&self, subject: &Subject) -> String {
        self.write(Some(subject.into()))
    }

    fn write(&self, subject: Option<SubjectRecord>) -> String {
        let mut table = Writer::default();
        let steps = self.steps.iter().map(|step| table.step(step)).collect();
        let mut skeletons = Vec::new();
        for (key, skeleton) in &self.skeletons {
            let mut records = Vec::new();
            table.skeleton(skeleton, 0, &mut records);
            skeletons.push((key.clone(), records));
        }
        let (goal, side, terms) = (self.goal, self.side, table.into_rows());
        let file =
            File { format: FORMAT.into(), version: FORMAT_VERSION, goal, side, steps, skeletons, terms, subject };
        serde_json::to_string(&file).expect("records are plain data") + "\n"
    }

    pub fn from_json(text: &str) -> Result<Certificate, FileError> {
        Stored::from_json(text).map(|stored| stored.certificate)
    }
}

impl Stored {
    pub fn from_json(text: &str) -> Result<Stored, FileError> {
        let malformed = |error: serde_json::Error| FileError::Malformed(error.to_string());
        let header: Header = serde_json::from_str(text).map_err(malformed)?;
        if header.format != FORMAT {
            return Err(FileError::Malformed(format!("its format is {:?}", header.format)));
        }
        if !(1..=FORMAT_VERSION).contains(&header.version) {
            return Err(FileError::Version(header.version));
        }
        let file: File = serde_json::from_str(text).map_err(malformed)?;
        let table = Reader::new(&file.terms, /* allows_calls */ false).map_err(|row| {
            FileError::Malformed(match file.terms[row] {
                Row::Measure(..) => format!("the measure in row {row} is not defined by structural recursion"),
                _ => format!("term {row} is ill-formed"),
            })
        })?;
        let certificate = table.certificate(&file);
        let certificate =
            certificate.ok_or_else(|| FileError::Malformed("it refers to a term or choice that it lacks".into()))?;
        let subject = match file.subject {
            Some(record) => {
                Some(record.read().ok_or_else(|| FileError::Malformed("its problem is ill-formed".into()))?)
            }
            None => None,
        };
        Ok(Stored { certificate, version: file.version, subject })
    }
}

impl Writer {
    fn step(&mut self, step: &Step) -> StepRecord {
        match step {
            Step::Unfold(calls) => StepRecord::Unfold(calls.clone()),
            Step::Slice(kept) => StepRecord::Slice(kept.clone().into_iter().collect()),
            Step::Simplify => StepRecord::Simplify,
            Step::Regions(regions) => StepRecord::Regions {
                nodes: regions.nodes.iter().map(|node| self.node(node)).collect(),
                entries: self.moves(&regions.entries),
                cuts: regions.cuts.iter().map(|cut| self.cut(cut)).collect(),
            },
        }
    }

    fn node(&mut self, node: &Node) -> NodeRecord {
        let (ghosts, region) = (self.all(&node.ghosts), self.add(node.region));
        NodeRecord { predicate: node.predicate, ghosts, region, moves: self.moves(&node.moves) }
    }

    fn moves(&mut self, moves: &[Move]) -> Vec<MoveRecord> {
        moves
            .iter()
            .map(|step| MoveRecord { target: step.target, guard: self.add(step.guard), ghosts: self.all(&step.ghosts) })
            .collect()
    }

    fn cut(&mut self, cut: &Cut) -> CutRecord {
        let mut by_node =
            |terms: &Map<NodeId, Term>| terms.iter().map(|(node, term)| (*node, self.add(*term))).collect();
        match cut {
            Cut::Rank { ranks, emptied } => CutRecord::Rank { ranks: by_node(ranks), emptied: emptied.clone() },
            Cut::Empty(pairs) => CutRecord::Empty(pairs.clone()),
            Cut::TransitionInvariant { head, invariants, ranks } => {
                CutRecord::TransitionInvariant { head: *head, invariants: by_node(invariants), ranks: self.all(ranks) }
            }
        }
    }

    fn skeleton(&mut self, skeleton: &Skeleton, depth: usize, records: &mut Vec<ChoiceRecord>) {
        for (binder, choices) in &skeleton.choices {
            for choice in choices {
                let terms =
                    choice.terms.iter().map(|(variable, term)| (self.add(variable.term()), self.add(*term))).collect();
                records.push(ChoiceRecord { depth, binder: self.add(binder.term()), terms });
                self.skeleton(&choice.then, depth + 1, records);
            }
        }
    }
}

/// Reads every record, and fails if one of them does.
fn read_all<R, T, C: FromIterator<T>>(records: &[R], read: impl FnMut(&R) -> Option<T>) -> Option<C> {
    records.iter().map(read).collect()
}

impl Reader {
    fn certificate(&self, file: &File) -> Option<Certificate> {
        let skeleton = |(key, records): &(String, Vec<ChoiceRecord>)| {
            let mut rest = records.as_slice();
            let skeleton = self.skeleton(&mut rest, 0)?;
            if rest.is_empty() { Some((key.clone(), skeleton)) } else { None }
        };
        let (steps, skeletons) = (read_all(&file.steps, |step| self.step(step))?, read_all(&file.skeletons, skeleton)?);
        Some(Certificate { goal: file.goal, side: file.side, steps, skeletons })
    }

    fn step(&self, record: &StepRecord) -> Option<Step> {
        Some(match record {
            StepRecord::Unfold(calls) => Step::Unfold(calls.clone()),
            StepRecord::Slice(kept) => Step::Slice(kept.iter().cloned().collect()),
            StepRecord::Simplify => Step::Simplify,
            StepRecord::Regions { nodes, entries, cuts } => Step::Regions(Regions {
                nodes: read_all(nodes, |node| self.node(node))?,
                entries: self.moves(entries)?,
                cuts: read_all(cuts, |cut| self.cut(cut))?,
            }),
        })
    }

    fn node(&self, record: &NodeRecord) -> Option<Node> {
        let (ghosts, region) = (read_all(&record.ghosts, |row| self.variable(row))?, self.term(&record.region)?);
        Some(Node { predicate: record.predicate, ghosts, region, moves: self.moves(&record.moves)? })
    }

    fn moves(&self, records: &[MoveRecord]) -> Option<Vec<Move>> {
        read_all(records, |step| {
            Some(Move {
                target: step.target,
                guard: self.term(&step.guard)?,
                ghosts: read_all(&step.ghosts, |row| self.term(row))?,
            })
        })
    }

    fn cut(&self, record: &CutRecord) -> Option<Cut> {
        let by_node = |rows: &[(NodeId, usize)]| read_all(rows, |(node, row)| Some((*node, self.term(row)?)));
        Some(match record {
            CutRecord::Rank { ranks, emptied } => Cut::Rank { ranks: by_node(ranks)?, emptied: emptied.clone() },
            CutRecord::Empty(pairs) => Cut::Empty(pairs.clone()),
            CutRecord::TransitionInvariant { head, invariants, ranks } => Cut::TransitionInvariant {
                head: *head,
                invariants: by_node(invariants)?,
                ranks: read_all(ranks, |row| self.term(row))?,
            },
        })
    }

    /// Takes the choices of one skeleton at this depth, with all below them, from the front of `rest`.
    fn skeleton(&self, rest: &mut &[ChoiceRecord], depth: usize) -> Option<Skeleton> {
        let mut skeleton = Skeleton::default();
        while let Some((record, later)) = rest.split_first()
            && record.depth == depth
            && depth < DEPTH_LIMIT
        {
            *rest = later;
            let terms = read_all(&record.terms, |(variable, term)| Some((self.variable(variable)?, self.term(term)?)))?;
            let choice = Choice { terms, then: self.skeleton(rest, depth + 1)? };
            skeleton.choices.entry(self.variable(&record.binder)?).or_default().push(choice);
        }
        Some(skeleton)
    }
}
