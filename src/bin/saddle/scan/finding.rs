//! What a scan says of each function. `--json` prints these types, and `--baseline` reads them back.

use saddle_translators::scan::{Input, Note};
use serde::{Deserialize, Serialize};

/// The most worrying comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Hangs,
    Conditional,
    Unknown,
    Ends,
}

/// What a hang needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    Arguments,
    UnknownCode,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Finding {
    pub name: String,
    pub file: String,
    pub line: u32,
    pub verdict: Verdict,
    pub assumptions: Vec<String>,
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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<Cause>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Whether a comment marks the loop that may not end.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub intended: bool,
    /// Each loop and recursive call, with its ranking argument if there is one.
    pub loops: Vec<Note>,
    /// The way to the loop that hangs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub path: Vec<Note>,
    /// C that calls the function with its example.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replay: Option<String>,
}

/// A file that cannot be read or compiled.
#[derive(Serialize)]
pub struct Fault {
    pub file: String,
    pub message: String,
}

#[derive(Default, Serialize)]
pub struct Report {
    pub functions: Vec<Finding>,
    pub errors: Vec<Fault>,
    /// What fails the gate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regressions: Option<Vec<Note>>,
    /// How many findings come from the cache.
    pub cached: usize,
}

/// How a finding is shown, the most worrying first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    Hangs,
    Conditional,
    Waits,
    Unknown,
    Intended,
    Ends,
}

impl Class {
    pub const ALL: [Class; 6] =
        [Class::Hangs, Class::Conditional, Class::Waits, Class::Unknown, Class::Intended, Class::Ends];

    pub fn word(self) -> &'static str {
        ["hangs", "conditional", "waits", "unknown", "intended", "ends"][self as usize]
    }

    /// What follows a count.
    pub fn phrase(self) -> &'static str {
        ["never end", "can hang", "wait on unknown code", "unknown", "endless on purpose", "end"][self as usize]
    }
}

impl Finding {
    pub fn unknown(Note { file, line, text: name }: Note, loops: Vec<Note>, reason: String) -> Finding {
        Finding {
            name,
            file,
            line,
            verdict: Verdict::Unknown,
            assumptions: Vec::new(),
            condition: None,
            weakest: None,
            example: None,
            pointers: Vec::new(),
            cause: None,
            reason: Some(reason),
            intended: false,
            loops,
            path: Vec::new(),
            replay: None,
        }
    }

    pub fn class(&self) -> Class {
        match self.verdict {
            Verdict::Ends => Class::Ends,
            _ if self.intended => Class::Intended,
            Verdict::Hangs => Class::Hangs,
            Verdict::Conditional if self.cause == Some(Cause::UnknownCode) => Class::Waits,
            Verdict::Conditional => Class::Conditional,
            Verdict::Unknown => Class::Unknown,
        }
    }

    /// The file and line of the loop that hangs, or else of the first one.
    pub fn place(&self) -> (&str, u32) {
        self.path.last().or(self.loops.first()).map_or((&self.file, self.line), |own| (&own.file, own.line))
    }

    /// One sentence, without the name.
    pub fn summary(&self) -> String {
        const SHOWN: usize = 12;
        let inputs = self.example.as_deref().unwrap_or_default();
        let mut values: Vec<String> =
            inputs.iter().take(SHOWN).map(|own| format!("{} = {}", own.name, own.value)).collect();
        values.extend((inputs.len() > SHOWN).then(|| "...".into()));
        let hangs = if values.is_empty() { "can hang".into() } else { format!("hangs at {}", values.join(", ")) };
        let hangs =
            if self.cause == Some(Cause::UnknownCode) { format!("waits on unknown code, and {hangs}") } else { hangs };
        match (self.verdict, self.condition.as_deref()) {
            (Verdict::Ends, _) => "ends".into(),
            (Verdict::Hangs, _) => "never ends".into(),
            (Verdict::Unknown, _) => format!("is unknown: {}", self.reason.as_deref().unwrap_or_default()),
            (_, None) => hangs,
            (_, Some(condition)) if self.weakest == Some(true) => format!("ends if and only if {condition}; {hangs}"),
            (_, Some(condition)) => format!("ends if {condition}; {hangs}"),
        }
    }
}

impl Report {
    /// The worrying ones first.
    pub fn by_class(&self) -> Vec<&Finding> {
        let mut all: Vec<&Finding> = self.functions.iter().collect();
        all.sort_by_key(|own| own.class());
        all
    }

    pub fn counts(&self) -> String {
        let count = |class| self.functions.iter().filter(|own| own.class() == class).count();
        let shown = Class::ALL.into_iter().rev().filter(|class| count(*class) > 0 || *class == Class::Ends);
        let mut parts: Vec<String> = shown.map(|class| format!("{} {}", count(class), class.phrase())).collect();
        let plural = |count: usize| if count == 1 { "" } else { "s" };
        parts.extend(
            (!self.errors.is_empty())
                .then(|| format!("{} file{} not read", self.errors.len(), plural(self.errors.len()))),
        );
        format!(
            "{} function{} with loops or recursion: {}",
            self.functions.len(),
            plural(self.functions.len()),
            parts.join(", ")
        )
    }
}
