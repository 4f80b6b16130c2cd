//! One row of results: what a tool did on a task, and how that compares with the task's label and baseline.
//!
//! The label is the expected verdict, and the baseline is the task's row in an earlier run.

use crate::key::{Key, OwnedKey, title};
use crate::verdict;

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
        match self {
            Status::Solved => "solved",
            Status::Unknown => "unknown",
            Status::Malformed => "malformed",
            Status::Wrong => "wrong",
            Status::Crash => "crash",
            Status::Regression => "regression",
            Status::Flipped => "flipped",
        }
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
        let mut parts = Vec::new();
        if !self.version.is_empty() {
            parts.push(format!("Saddle {}", self.version));
        }
        if let Some(seconds) = self.timeout {
            parts.push(format!("{seconds} s"));
        }
        if let Some(megabytes) = self.memory_mb {
            parts.push(format!("{megabytes} MB"));
        }
        if !self.options.is_empty() {
            parts.push(self.options.clone());
        }
        out.write_str(&parts.join(", "))
    }
}

/// A text field is empty where the results have no value for it.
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
    /// Whether the checker accepted a certificate.
    pub checked: Option<bool>,
    /// Whether the checker needed no quantifiers for that.
    pub quantifier_free: Option<bool>,
    pub statistics: [Option<f64>; STATISTICS.len()],
    pub cores: Option<f64>,
    pub conditions: Conditions,
    /// When the task began, in UTC.
    pub date: String,
    /// The commit of the Saddle that ran it.
    pub commit: String,
    /// The name of another tool, in a peers file, which holds the results of other tools.
    pub tool: String,
    /// Where and how that tool ran.
    pub venue: String,
}

impl Row {
    pub fn key(&self) -> Key<'_> {
        (&self.suite, &self.file)
    }

    pub(crate) fn owned_key(&self) -> OwnedKey {
        (self.suite.clone(), self.file.clone())
    }

    pub fn title(&self) -> String {
        title(self.key())
    }

    /// Having no answer does not fail a batch. A task that cannot be read does if it has a label, which went untested.
    pub fn fails_batch(&self) -> bool {
        match self.status {
            Status::Solved | Status::Unknown => false,
            Status::Malformed => !self.expected.is_empty(),
            Status::Wrong | Status::Crash | Status::Regression | Status::Flipped => true,
        }
    }

    pub(crate) fn is_answered(&self) -> bool {
        verdict::is_answer(&self.verdict)
    }

    /// Whether it has a verdict that no label disputes.
    pub(crate) fn is_solved(&self) -> bool {
        matches!(self.status, Status::Solved | Status::Flipped)
    }

    /// The status in words, with the verdict or the reason.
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

pub fn total_seconds<'a>(rows: impl IntoIterator<Item = &'a Row>) -> f64 {
    // `sum` gives -0.0 for no rows, which would be printed with its sign.
    rows.into_iter().filter_map(|row| row.seconds).fold(0.0, |sum, seconds| sum + seconds)
}
