//! Compares a scan with an earlier one.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use saddle_input::Source;
use saddle_translators::scan::Note;
use serde::Deserialize;

use super::finding::{Class, Finding, Verdict};
use crate::failure::Failure;

#[derive(Deserialize)]
pub struct Baseline {
    functions: Vec<Known>,
}

#[derive(Deserialize)]
struct Known {
    name: String,
    file: String,
    verdict: Verdict,
    #[serde(default)]
    intended: bool,
}

impl Baseline {
    pub fn read(path: &Path) -> Result<Baseline, Failure> {
        let source = Source::read(path).map_err(Failure::input)?;
        serde_json::from_str(&source.text).map_err(|error| {
            Failure::input(format!("{} is not what `saddle scan --json` writes: {error}", source.name))
        })
    }

    /// The names of the functions that ended.
    pub fn ended(&self) -> BTreeSet<String> {
        self.functions.iter().filter(|own| own.verdict == Verdict::Ends).map(|own| own.name.clone()).collect()
    }

    /// A function is known by its name, and by its file only where that tells two of one name apart.
    pub fn regressions(&self, findings: &[Finding]) -> Vec<Note> {
        let present: BTreeSet<(&str, &str)> = findings.iter().map(|own| (&*own.name, &*own.file)).collect();
        let mut by_name: BTreeMap<&str, Vec<&Known>> = BTreeMap::new();
        self.functions.iter().for_each(|own| by_name.entry(&own.name).or_default().push(own));
        let regression = |new: &Finding| {
            let namesakes = by_name.get(&*new.name).map_or(&[][..], Vec::as_slice);
            let moved = namesakes.iter().filter(|old| !present.contains(&(&*old.name, &*old.file)));
            let old = namesakes.iter().filter(|old| old.file == new.file).min_by_key(|old| old.verdict);
            let old = old.or(moved.min_by_key(|old| old.verdict));
            let what = match (old, new.class()) {
                (_, Class::Ends | Class::Intended) | (None, Class::Unknown) => return None,
                (Some(old), _) if old.verdict == Verdict::Ends => "ended in the baseline, and now",
                (Some(old), class) if old.intended && class != Class::Unknown => "was endless only on purpose, and now",
                (Some(_), _) => return None,
                (None, _) => "is new, and",
            };
            let (file, line) = new.place();
            Some(Note { file: file.to_owned(), line, text: format!("`{}` {what} {}", new.name, new.summary()) })
        };
        findings.iter().filter_map(regression).collect()
    }
}
