//! What the gate keeps of an earlier scan. `--write-baseline` writes just this, and `--json` has it among the rest.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use saddle_input::Source;
use serde::{Deserialize, Serialize};

use super::report::{Cause, FunctionReport, Level, Names, Outcome, Report, VERSION, Verdict, is_zero};

#[derive(Default, Serialize, Deserialize)]
pub struct Baseline {
    /// Without it, loops have neither verdicts nor keys.
    version: Option<u32>,
    pub functions: Vec<KnownFunction>,
    #[serde(default)]
    pub without_loops: Names,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    without_functions: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct KnownFunction {
    pub name: String,
    pub file: String,
    pub loops: Vec<KnownLoop>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct KnownLoop {
    pub code: String,
    verdict: Verdict,
    level: Level,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub intended: bool,
    pub key: Option<String>,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub further_variants: usize,
}

#[derive(Deserialize)]
struct Header {
    version: Option<u32>,
}

/// The first version, in which only a function has a verdict.
#[derive(Deserialize)]
struct Unversioned {
    functions: Vec<UnversionedFunction>,
}

#[derive(Deserialize)]
struct UnversionedFunction {
    name: String,
    file: String,
    verdict: Verdict,
    cause: Option<Cause>,
    #[serde(default)]
    intended: bool,
    #[serde(default)]
    loops: Vec<serde::de::IgnoredAny>,
}

impl From<UnversionedFunction> for KnownFunction {
    /// Each loop may be as bad as the function was. A mark excused no hang of an unmarked loop.
    fn from(function: UnversionedFunction) -> KnownFunction {
        let verdict = if function.intended { Verdict::Unknown } else { function.verdict };
        let level = match (verdict, function.cause) {
            (Verdict::Ends, _) => Level::None,
            (Verdict::Unknown, _) | (Verdict::Conditional, Some(Cause::UnknownCode)) => Level::Note,
            (Verdict::Conditional | Verdict::Hangs, _) => Level::Warning,
        };
        let known = KnownLoop { code: String::new(), verdict, level, intended: false, key: None, further_variants: 0 };
        KnownFunction { name: function.name, file: function.file, loops: vec![known; function.loops.len().max(1)] }
    }
}

impl From<&FunctionReport> for KnownFunction {
    fn from(function: &FunctionReport) -> KnownFunction {
        let loops = function.loops.iter().map(|found| KnownLoop {
            code: found.code.clone(),
            verdict: found.verdict,
            level: found.level,
            intended: found.intended,
            key: Some(found.key.clone()),
            further_variants: found.further_variants,
        });
        KnownFunction { name: function.name.clone(), file: function.place.file.clone(), loops: loops.collect() }
    }
}

impl KnownLoop {
    pub fn outcome(&self) -> Outcome {
        Outcome::of(self.verdict, self.level, self.intended)
    }
}

impl KnownFunction {
    pub fn is_proved(&self) -> bool {
        self.loops.iter().all(|known| known.outcome().is_proved())
    }

    pub fn has_key(&self, key: &str) -> bool {
        self.loops.iter().any(|known| known.key.as_deref() == Some(key))
    }
}

impl Baseline {
    pub fn of(report: &Report) -> Baseline {
        let functions = report.functions.iter().map(KnownFunction::from).collect();
        let without_loops = report.without_loops.clone();
        let without_functions = report.without_functions.clone();
        Baseline { version: Some(VERSION), functions, without_loops, without_functions }
    }

    pub fn read(path: &Path) -> Result<Baseline, String> {
        let Source { name, text, .. } = Source::read(path).map_err(|error| error.to_string())?;
        let malformed =
            |error| format!("{name} is not what `saddle scan --json` writes, or `--write-baseline`: {error}");
        let header: Header = serde_json::from_str(&text).map_err(malformed)?;
        match header.version {
            Some(VERSION) => serde_json::from_str(&text).map_err(malformed),
            Some(other) => {
                Err(format!("{name} is a baseline of version {other}, and this Saddle reads up to {VERSION}"))
            }
            None => {
                let Unversioned { functions } = serde_json::from_str(&text).map_err(malformed)?;
                Ok(Baseline { functions: functions.into_iter().map(Into::into).collect(), ..Baseline::default() })
            }
        }
    }

    /// The files that were scanned for it.
    pub fn files(&self) -> BTreeSet<PathBuf> {
        self.functions
            .iter()
            .map(|known| &known.file)
            .chain(self.without_loops.keys())
            .chain(&self.without_functions)
            .map(PathBuf::from)
            .collect()
    }

    pub fn has_keys(&self) -> bool {
        self.version.is_some()
    }

    /// Whether the function may fail the gate only for want of time: an edited loop is unknown, where one was proved.
    pub fn misses_proof(&self, function: &FunctionReport) -> bool {
        let namesakes = || self.functions.iter().filter(|known| known.name == function.name);
        let mut unknown = function.loops.iter().filter(|found| found.outcome() == Outcome::Unknown);
        unknown.any(|found| !namesakes().any(|known| known.has_key(&found.key)))
            && namesakes().flat_map(|known| &known.loops).any(|known| known.verdict == Verdict::Ends)
    }
}
