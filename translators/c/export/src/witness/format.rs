//! The YAML of a witness in SV-COMP's format. The types and their fields have the names of the format's schemas.

use std::collections::BTreeMap;

use saddle_input::{DataModel, Property};
use serde::Serialize;
use sha2::{Digest, Sha256};

use crate::subject::Subject;

#[derive(Serialize)]
struct Entry<T> {
    entry_type: &'static str,
    metadata: Metadata,
    content: T,
}

#[derive(Serialize)]
struct Metadata {
    format_version: &'static str,
    uuid: String,
    creation_time: String,
    producer: Producer,
    task: Task,
}

#[derive(Serialize)]
struct Producer {
    name: &'static str,
    version: &'static str,
}

#[derive(Serialize)]
struct Task {
    input_files: [String; 1],
    input_file_hashes: BTreeMap<String, String>,
    specification: String,
    data_model: &'static str,
    language: &'static str,
}

#[derive(PartialEq, Serialize)]
pub struct Location {
    file_name: String,
    line: usize,
    column: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    function: Option<String>,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Claim {
    Invariant { invariant: Invariant },
    Contract { contract: FunctionContract },
}

#[derive(Serialize)]
pub struct Invariant {
    pub r#type: InvariantType,
    pub location: Location,
    pub value: String,
    pub format: Format,
}

#[derive(Serialize)]
pub enum InvariantType {
    #[serde(rename = "loop_invariant")]
    Loop,
    #[serde(rename = "loop_transition_invariant")]
    LoopTransition,
    #[serde(rename = "location_invariant")]
    Location,
    #[serde(rename = "location_transition_invariant")]
    LocationTransition,
}

#[derive(Serialize)]
#[serde(tag = "type", rename = "function_contract")]
pub struct FunctionContract {
    pub location: Location,
    pub requires: String,
    pub ensures: String,
    pub format: Format,
}

#[derive(Serialize)]
pub enum Format {
    #[serde(rename = "c_expression")]
    C,
    /// With `\result`, `\old` and `\at`.
    #[serde(rename = "ext_c_expression")]
    ExtendedC,
}

#[derive(Serialize)]
pub struct Waypoint {
    pub r#type: WaypointType,
    pub action: Action,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub constraint: Option<Constraint>,
    pub location: Location,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
pub enum WaypointType {
    Assumption,
    Branching,
    FunctionReturn,
    Target,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Follow,
    Cycle,
}

#[derive(Serialize)]
pub struct Constraint {
    pub value: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub format: Option<Format>,
}

#[derive(Serialize)]
struct Segment {
    segment: [SegmentItem; 1],
}

#[derive(Serialize)]
struct SegmentItem {
    waypoint: Waypoint,
}

impl Location {
    pub fn new(subject: &Subject, offset: usize) -> Location {
        let (line, column) = subject.sites.position(offset);
        let function = subject.sites.function_around(offset).map(|function| function.name.clone());
        Location { file_name: subject.request.source.name.clone(), line, column, function }
    }
}

pub fn invariant_set(subject: &Subject, claims: Vec<Claim>) -> Vec<u8> {
    document(subject, "invariant_set", claims)
}

pub fn violation_sequence(subject: &Subject, waypoints: Vec<Waypoint>) -> Vec<u8> {
    let segments = waypoints.into_iter().map(|waypoint| Segment { segment: [SegmentItem { waypoint }] });
    document(subject, "violation_sequence", Vec::from_iter(segments))
}

fn document(subject: &Subject, entry_type: &'static str, content: impl Serialize) -> Vec<u8> {
    let request = subject.request;
    let name = request.source.name.clone();
    let hash = hexadecimal(&Sha256::digest(request.bytes));
    let is_narrow = request.options.data_model == Some(DataModel::Ilp32) || subject.solved.program().layout.word == 4;
    let task = Task {
        input_files: [name.clone()],
        input_file_hashes: BTreeMap::from([(name, hash)]),
        specification: format!("CHECK( init(main()), LTL({}) )", formula(subject)),
        data_model: if is_narrow { "ILP32" } else { "LP64" },
        language: "C",
    };
    let producer = Producer { name: "Saddle", version: env!("CARGO_PKG_VERSION") };
    let metadata = Metadata { format_version: "2.1", uuid: uuid(), creation_time: request.time.into(), producer, task };
    let text = serde_yaml_ng::to_string(&[Entry { entry_type, metadata, content }]).expect("the entry is plain data");
    // The time is a string in YAML 1.2, but a reader of YAML 1.1 takes it for a date unless it is quoted.
    text.replacen(&format!("creation_time: {}", request.time), &format!("creation_time: '{}'", request.time), 1).into()
}

/// The property in the notation of SV-COMP.
fn formula(subject: &Subject) -> String {
    let options = subject.request.options;
    match options.property {
        Property::Termination => "F end".to_owned(),
        Property::NoOverflow => "G ! overflow".to_owned(),
        _ => {
            let mut names = subject.solved.program().functions.iter().map(|function| function.name.as_str());
            let name = options.error_function.as_deref().or(names.find(|name| subject.solved.is_error(name)));
            format!("G ! call({}())", name.unwrap_or("reach_error"))
        }
    }
}

/// A random UUID, which RFC 4122 calls version 4.
fn uuid() -> String {
    let mut bytes = fastrand::u128(..).to_be_bytes();
    bytes[6] = bytes[6] & 0x0f | 0x40;
    bytes[8] = bytes[8] & 0x3f | 0x80;
    [0..4, 4..6, 6..8, 8..10, 10..16].map(|range| hexadecimal(&bytes[range])).join("-")
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
