//! What a scan says of each function and each loop. `--json` prints these types.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

pub use saddle_scan::{Cause, Level, Verdict};
use saddle_scan::{Finding, Input, LoopFinding, Note};
use serde::{Deserialize, Serialize};

/// Of `--json` and of a baseline. The first had no number.
pub const VERSION: u32 = 2;
/// What a report says once, in place of the assumption that nearly every function has.
const BOUNDS: &str = "every memory access is within bounds, and no offset is added to a null pointer";

/// What cut the work on a function short. Another try may give a better result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cutoff {
    Timeout,
    OutOfMemory,
    Crash,
}

/// The order in which the gate compares loops, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    Ends,
    Waits,
    Unknown,
    HangsInSomeState,
    HangsOnData,
    NeverEnds,
}

/// How a function compares with the baseline, in SARIF's words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum BaselineState {
    Unchanged,
    Updated,
    New,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Place {
    pub file: String,
    pub line: u32,
}

/// A loop, a call on a cycle of calls, or a call that has to meet a precondition.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LoopReport {
    #[serde(flatten)]
    pub place: Place,
    /// What it is, with its ranking argument if there is one.
    pub text: String,
    /// Its line of source, by which the gate knows it again after an edit.
    pub code: String,
    /// Where its keyword is spelt, if that is in a macro's definition.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spelt_at: Option<Place>,
    pub verdict: Verdict,
    pub level: Level,
    /// The most passes that it makes each time that it is entered, in the source's terms.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bound: Option<String>,
    /// The functions and objects that can end it, if it is proved to wait.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waits_on: Vec<String>,
    /// The values that decide its hang.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub deciding: Vec<Input>,
    /// Whether a comment marks it as endless on purpose.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub intended: bool,
    /// Whether it is a call on a cycle of calls.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub recursive: bool,
    /// The callee, if it is a call that has to meet a precondition.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub precondition_of: Option<String>,
    /// In how many more of the ways in which it is compiled it can hang, beside the worst.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub further_variants: usize,
    /// The hash of all that the verdict depends on, without line numbers.
    pub key: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cutoff: Option<Cutoff>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FunctionReport {
    pub name: String,
    #[serde(flatten)]
    pub place: Place,
    pub verdict: Verdict,
    pub level: Level,
    /// What its loops wait on, if each of them is proved to end or to wait.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waits_on: Vec<String>,
    /// The one that carries the proof comes first.
    pub assumptions: Vec<String>,
    /// Whether accesses are assumed to be within bounds. If so, that is the last assumption.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub assumes_bounds: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub condition: Option<String>,
    /// Whether the function is proved never to end where the condition fails.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weakest: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub example: Option<Vec<Input>>,
    /// Where the pointers of the example lead.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pointers: Vec<Input>,
    /// The numbers and pointers of the example that a message shows.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub deciding: Vec<Input>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<Cause>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Whether comments mark the loops that may not end.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub intended: bool,
    pub loops: Vec<LoopReport>,
    /// The loops of its callees that are not proved to end.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rests_on: Vec<OpenLoop>,
    /// The other files whose definitions it may use.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub linked_files: Vec<String>,
    /// The way to the loop that hangs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub path: Vec<Note>,
    /// C that calls the function with its example.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replay: Option<String>,
    /// The shell command that compiles and runs the replay, from `replay.c`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replay_command: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub baseline_state: Option<BaselineState>,
    /// With `--cross-check`: `agrees`, or how a concrete run contradicts the verdict.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cross_check: Option<String>,
}

/// A loop that is not proved to end.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct OpenLoop {
    #[serde(flatten)]
    pub place: Place,
    pub function: String,
}

/// A function that other code can call.
#[derive(Serialize)]
pub struct Entry {
    pub name: String,
    #[serde(flatten)]
    pub place: Place,
    /// Its own loops and those of its callees. Without any, it returns or exits.
    pub rests_on: Vec<OpenLoop>,
}

pub fn is_zero(count: &usize) -> bool {
    *count == 0
}

/// A file that cannot be read or compiled.
#[derive(Clone, Serialize)]
pub struct Fault {
    pub file: String,
    pub message: String,
}

/// The names of functions, by their files.
pub type Names = BTreeMap<String, BTreeSet<String>>;

#[derive(Default, Serialize)]
pub struct Report {
    pub version: u32,
    pub targets: BTreeSet<String>,
    pub functions: Vec<FunctionReport>,
    pub entries: Vec<Entry>,
    /// The project's other functions. With them the gate tells a new loop from a new function.
    pub without_loops: Names,
    /// The scanned files that define no function, since their variables may bear on others.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub without_functions: Vec<String>,
    /// How many functions with loops are left out, since they lie outside the project and it does not call them.
    pub outside: usize,
    pub errors: Vec<Fault>,
    pub warnings: Vec<String>,
    /// What fails the gate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regressions: Option<Vec<Note>>,
    /// The baseline's functions that the scan has not found.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub gone: Names,
    /// How many functions come from the cache.
    pub cached: usize,
}

/// How a function is shown, the most worrying first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    Hangs,
    Conditional,
    Waits,
    Unknown,
    OnlyWaits,
    Intended,
    Ends,
}

impl Class {
    pub const ALL: [Class; 7] = [
        Class::Hangs,
        Class::Conditional,
        Class::Waits,
        Class::Unknown,
        Class::OnlyWaits,
        Class::Intended,
        Class::Ends,
    ];

    pub fn word(self) -> &'static str {
        ["hangs", "conditional", "waits", "unknown", "polls", "intended", "ends"][self as usize]
    }

    /// What follows a count.
    fn phrase(self) -> &'static str {
        ["never end", "can hang", "wait on unknown code", "unknown", "only wait", "endless on purpose", "end"]
            [self as usize]
    }
}

impl Cutoff {
    pub fn phrase(self) -> &'static str {
        match self {
            Cutoff::Timeout => "timeout",
            Cutoff::OutOfMemory => "out of memory",
            Cutoff::Crash => "its worker crashed",
        }
    }

    pub fn advice(self) -> &'static str {
        match self {
            Cutoff::Timeout => "The time ran out, so this is not final; --timeout gives more.",
            Cutoff::OutOfMemory => "The memory ran out, so this is not final; --memory gives more.",
            Cutoff::Crash => "The worker crashed, so this is not final.",
        }
    }
}

impl Outcome {
    /// A loop that is endless on purpose is as good as one that ends.
    pub fn of(verdict: Verdict, level: Level, is_intended: bool) -> Outcome {
        match (verdict, level) {
            _ if is_intended => Outcome::Ends,
            (Verdict::Ends, _) => Outcome::Ends,
            (Verdict::Unknown | Verdict::Conditional, Level::None) => Outcome::Waits,
            (Verdict::Unknown, _) => Outcome::Unknown,
            (Verdict::Conditional, Level::Note) => Outcome::HangsInSomeState,
            (Verdict::Conditional, Level::Warning) => Outcome::HangsOnData,
            (Verdict::Hangs, _) => Outcome::NeverEnds,
        }
    }

    pub fn is_proved(self) -> bool {
        self <= Outcome::Waits
    }

    pub fn phrase(self) -> &'static str {
        ["ends", "waits", "is unknown", "hangs in some state", "hangs on data", "never ends"][self as usize]
    }
}

impl LoopReport {
    pub fn outcome(&self) -> Outcome {
        Outcome::of(self.verdict, self.level, self.intended)
    }
}

impl From<Note> for Place {
    fn from(Note { file, line, .. }: Note) -> Place {
        Place { file, line }
    }
}

impl FunctionReport {
    /// `cutoff` says what has ended the worker, if that was not the end of its work.
    pub fn new(finding: Finding, key: &str, cutoff: Option<Cutoff>) -> FunctionReport {
        let loop_report = |LoopFinding {
                               note,
                               spelt_at,
                               verdict,
                               is_timeout,
                               is_recursion,
                               precondition_of,
                               level,
                               bound,
                               waits_on,
                               deciding,
                           }| {
            LoopReport {
                text: note.text.clone(),
                place: note.into(),
                code: String::new(),
                spelt_at: spelt_at.map(Place::from),
                verdict,
                level,
                bound,
                waits_on,
                deciding,
                intended: false,
                recursive: is_recursion,
                precondition_of,
                further_variants: 0,
                key: key.to_owned(),
                cutoff: match cutoff {
                    _ if level == Level::None => None,
                    None if is_timeout => Some(Cutoff::Timeout),
                    _ => cutoff,
                },
            }
        };
        let least = if finding.reason.is_some() { Level::Note } else { Level::None };
        let mut reason = finding.reason;
        if finding.verdict == Verdict::Unknown && reason.is_none() {
            reason = Some("it goes on for as long as the outside makes it".into());
        }
        let least = if finding.verdict == Verdict::Hangs { Level::Warning } else { least };
        let level = finding.loops.iter().map(|found| found.level).fold(least, Level::max);
        let waits_on = BTreeSet::from_iter(finding.loops.iter().flat_map(|found| found.waits_on.iter().cloned()));
        FunctionReport {
            name: finding.definition.text.clone(),
            place: finding.definition.into(),
            verdict: finding.verdict,
            level,
            waits_on: if level == Level::None { Vec::from_iter(waits_on) } else { Vec::new() },
            assumptions: finding.assumptions,
            assumes_bounds: finding.assumes_bounds,
            condition: finding.condition,
            weakest: finding.weakest,
            example: finding.example,
            pointers: finding.pointers,
            deciding: finding.deciding,
            cause: finding.cause,
            reason,
            intended: false,
            loops: finding.loops.into_iter().map(loop_report).collect(),
            rests_on: Vec::new(),
            linked_files: finding.linked_files,
            path: finding.path,
            replay: finding.replay,
            replay_command: None,
            baseline_state: None,
            cross_check: finding.cross_check,
        }
    }

    pub fn class(&self) -> Class {
        match self.verdict {
            Verdict::Ends => Class::Ends,
            _ if self.intended => Class::Intended,
            Verdict::Hangs => Class::Hangs,
            _ if !self.waits_on.is_empty() => Class::OnlyWaits,
            Verdict::Conditional if self.cause == Some(Cause::UnknownCode) => Class::Waits,
            Verdict::Conditional => Class::Conditional,
            Verdict::Unknown => Class::Unknown,
        }
    }

    /// The loop that the summary is about: the first of the worst.
    pub fn culprit(&self) -> Option<&LoopReport> {
        self.loops.iter().min_by_key(|found| (found.intended != self.intended, Reverse(found.outcome()), found.verdict))
    }

    pub fn culprit_place(&self) -> &Place {
        self.culprit().map_or(&self.place, |culprit| &culprit.place)
    }

    pub fn cutoff(&self) -> Option<Cutoff> {
        self.loops.iter().find_map(|found| found.cutoff)
    }

    /// The assumptions without the one about bounds, which a report states once.
    pub fn particular_assumptions(&self) -> &[String] {
        &self.assumptions[..self.assumptions.len().saturating_sub(self.assumes_bounds.into())]
    }

    /// One sentence, without the name.
    pub fn summary(&self) -> String {
        const SHOWN: usize = 12;
        let shown = self.deciding.iter().take(SHOWN);
        let mut values: Vec<String> = shown.map(|input| format!("{} = {}", input.name, input.value)).collect();
        if self.deciding.len() > SHOWN {
            values.push("...".into());
        }
        let mut hangs = if values.is_empty() { "can hang".into() } else { format!("hangs at {}", values.join(", ")) };
        let waits = format!("only waits on `{}`", self.waits_on.join("`, `"));
        if !self.waits_on.is_empty() {
            hangs = format!("{waits}, and {hangs}");
        } else if self.cause == Some(Cause::UnknownCode) {
            hangs.insert_str(0, "waits on unknown code, and ");
        }
        match (self.verdict, self.condition.as_deref()) {
            (Verdict::Ends, _) if self.rests_on.is_empty() => "ends".into(),
            (Verdict::Ends, _) => {
                let callees = BTreeSet::from_iter(self.rests_on.iter().map(|found| format!("`{}`", found.function)));
                format!("ends if the loops of {} do, which are not proved to", Vec::from_iter(callees).join(", "))
            }
            (Verdict::Hangs, _) => "never ends".into(),
            (Verdict::Unknown, _) if !self.waits_on.is_empty() => waits,
            (Verdict::Unknown, _) => format!("is unknown: {}", self.reason.as_deref().unwrap_or_default()),
            (_, None) => hangs,
            (_, Some(condition)) if self.weakest == Some(true) => format!("ends if and only if {condition}; {hangs}"),
            (_, Some(condition)) => format!("ends if {condition}; {hangs}"),
        }
    }
}

/// A number with a noun that takes a plain `s`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl Report {
    /// The worrying ones first. A loop in a macro is one finding, with all the functions that it affects alike.
    pub fn findings(&self) -> Vec<Vec<&FunctionReport>> {
        let mut findings: Vec<Vec<&FunctionReport>> = Vec::new();
        let mut positions = BTreeMap::new();
        for function in &self.functions {
            let spelt_at = function.culprit().and_then(|culprit| culprit.spelt_at.as_ref());
            let position = match spelt_at {
                Some(place) if function.class() != Class::Ends => {
                    *positions.entry((place, function.class())).or_insert(findings.len())
                }
                _ => findings.len(),
            };
            match findings.get_mut(position) {
                Some(finding) => finding.push(function),
                None => findings.push(vec![function]),
            }
        }
        findings.sort_by_key(|finding| finding[0].class());
        findings
    }

    /// Sentences that hold for the whole scan.
    pub fn remarks(&self) -> Vec<String> {
        let mut remarks = Vec::new();
        let resting = self.functions.iter().filter(|function| function.assumes_bounds).count();
        if resting > 0 {
            remarks.push(format!("Assumed, not proved, for {}: {BOUNDS}.", counted(resting, "function")));
        }
        let open = self.entries.iter().filter(|entry| !entry.rests_on.is_empty()).count();
        if open > 0 {
            let all = counted(self.entries.len(), "function");
            remarks
                .push(format!("Of {all} that other code can call, {open} may reach a loop that is not proved to end."));
        }
        if self.outside > 0 {
            let functions = counted(self.outside, "function");
            remarks.push(format!("Left out: {functions} in headers outside the project, which it does not call."));
        }
        for (file, names) in &self.gone {
            remarks.push(format!(
                "Gone from {file} since the baseline: `{}`.",
                Vec::from_iter(names.clone()).join("`, `")
            ));
        }
        if !self.targets.is_empty() {
            remarks.push(format!("Target: {}.", Vec::from_iter(self.targets.clone()).join(", ")));
        }
        remarks
    }

    pub fn counts(&self) -> String {
        let mut parts = Vec::new();
        for class in Class::ALL.into_iter().rev() {
            let count = self.functions.iter().filter(|function| function.class() == class).count();
            if count > 0 || class == Class::Ends {
                parts.push(format!("{count} {}", class.phrase()));
            }
        }
        if !self.errors.is_empty() {
            parts.push(format!("{} not read", counted(self.errors.len(), "file")));
        }
        format!("{} with loops or recursion: {}", counted(self.functions.len(), "function"), parts.join(", "))
    }
}
