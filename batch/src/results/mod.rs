//! Results files: one row of CSV for each task. Other tools' results are the same rows with fewer columns.

mod columns;
mod journal;
mod names;
mod table;

use crate::{Key, verdict};
pub use columns::{read, render};
pub use journal::{Existing, Journal};
pub use names::name_after_tasks;
pub(crate) use names::reconcile;

/// The members of `statistics` in `saddle solve --json`, which have a column each. The phases come first.
pub(crate) const STATISTICS: [&str; 6] =
    ["translate_seconds", "preprocess_seconds", "search_seconds", "check_seconds", "obligations", "z3_queries"];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Status {
    Solved,
    #[default]
    Unknown,
    /// The task cannot be read.
    Malformed,
    /// The verdict is against the label.
    Wrong,
    Crash,
    /// The baseline solved it well inside the limit, and two attempts did not. Or they gave weaker bounds.
    Regression,
    /// It has no label, and the verdict is against the baseline's.
    Flipped,
}

impl Status {
    pub(crate) const ALL: [Status; 7] = [
        Status::Solved,
        Status::Unknown,
        Status::Malformed,
        Status::Wrong,
        Status::Crash,
        Status::Regression,
        Status::Flipped,
    ];

    pub(crate) fn of(verdict: &str, expected: &str) -> Status {
        if !verdict::is_answer(verdict) {
            Status::Unknown
        } else if verdict::contradict(verdict, expected) {
            Status::Wrong
        } else {
            Status::Solved
        }
    }

    pub(crate) fn word(self) -> &'static str {
        ["solved", "unknown", "malformed", "wrong", "crash", "regression", "flipped"][self as usize]
    }
}

/// What must be the same for two rows of a task to count as the same run.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Conditions {
    pub timeout: Option<f64>,
    pub memory_mb: Option<f64>,
    pub options: String,
    pub version: String,
}

impl std::fmt::Display for Conditions {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let parts = [
            (!self.version.is_empty()).then(|| format!("Saddle {}", self.version)),
            self.timeout.map(|seconds| format!("{seconds} s")),
            self.memory_mb.map(|megabytes| format!("{megabytes} MB")),
            (!self.options.is_empty()).then(|| self.options.clone()),
        ];
        out.write_str(&parts.into_iter().flatten().collect::<Vec<_>>().join(", "))
    }
}

/// Text that is absent is empty.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row {
    pub suite: String,
    pub file: String,
    pub expected: String,
    pub verdict: String,
    pub status: Status,
    pub engine: String,
    /// Wall-clock time of the whole process.
    pub seconds: Option<f64>,
    pub peak_mb: Option<f64>,
    pub reason: String,
    pub checked: Option<bool>,
    pub quantifier_free: Option<bool>,
    pub statistics: [Option<f64>; STATISTICS.len()],
    pub cores: Option<f64>,
    pub conditions: Conditions,
    /// When the task began, in UTC.
    pub date: String,
    /// Of the Saddle that ran it.
    pub commit: String,
    /// The name of another tool, in a peers file.
    pub tool: String,
    /// Where and how that tool ran.
    pub venue: String,
}

impl Row {
    pub fn key(&self) -> Key<'_> {
        (&self.suite, &self.file)
    }

    pub fn title(&self) -> String {
        title(self.key())
    }

    /// No answer alone does not, but a label that could not be put to the test does.
    pub fn fails_batch(&self) -> bool {
        match self.status {
            Status::Solved | Status::Unknown => false,
            Status::Malformed => !self.expected.is_empty(),
            Status::Wrong | Status::Crash | Status::Regression | Status::Flipped => true,
        }
    }

    /// Whether it has a verdict that no label disputes.
    pub(crate) fn is_solved(&self) -> bool {
        matches!(self.status, Status::Solved | Status::Flipped)
    }

    pub(crate) fn outcome(&self) -> String {
        let answer =
            if self.engine.is_empty() { self.verdict.clone() } else { format!("{} by {}", self.verdict, self.engine) };
        match self.status {
            Status::Solved => answer,
            Status::Flipped => format!("flipped: {answer}, but {}", self.reason),
            Status::Wrong => format!("wrong: {answer}, but the label is {}", self.expected),
            Status::Regression => format!("regression: the baseline solved it, but now: {}", self.reason),
            status => format!("{}: {}", status.word(), self.reason),
        }
    }
}

pub fn title((suite, file): Key) -> String {
    if suite.is_empty() { file.into() } else { format!("{suite}/{file}") }
}
