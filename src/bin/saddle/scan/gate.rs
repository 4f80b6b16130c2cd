//! The gate for CI: compares a scan with its baseline, loop by loop, and lists the loops that have become worse.
//!
//! A loop's *key* is a hash of the code that its verdict depends on, so equal keys mean that nothing relevant was edited.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use saddle_scan::Note;

use super::baseline::{Baseline, KnownFunction, KnownLoop};
use super::pairing::{pair_loops, rebase};
use super::report::{BaselineState, FunctionReport, Level, LoopReport, Names, Outcome, Report};

pub struct Gate<'a> {
    pub baseline: Baseline,
    /// The baseline's file, for messages.
    pub name: String,
    pub is_strict: bool,
    /// The files that the scan has read.
    pub files: BTreeSet<String>,
    pub coverage: Coverage,
    /// The functions that the user has chosen, if any.
    pub chosen_functions: &'a [String],
}

/// How much of the project the user has chosen.
#[derive(Clone, Copy, PartialEq)]
pub enum Coverage {
    All,
    Folders,
    /// Single files or functions, which may all be new.
    Items,
}

/// What the baseline knows of a function.
#[derive(Clone, Copy)]
enum Past<'a> {
    Known(&'a KnownFunction),
    /// It had no loop that was not proved, and its loops cannot be paired.
    Proved,
    New,
}

/// Why a loop fails the gate.
#[derive(Clone, Copy)]
enum Regression {
    StepDown(Outcome),
    LostMark,
    NewHang,
    FurtherVariant,
    FirstUnproved,
    Strict,
}

fn shares_key(known: &KnownFunction, function: &FunctionReport) -> bool {
    function.loops.iter().any(|found| known.has_key(&found.key))
}

fn contains(names: &Names, file: &str, name: &str) -> bool {
    names.get(file).is_some_and(|names| names.contains(name))
}

impl Gate<'_> {
    /// Fills in the report's regressions, the functions that are gone, and the state of each of the others.
    pub fn judge(mut self, report: &mut Report) {
        rebase(&mut self.baseline, &report.functions);
        let mut functions = std::mem::take(&mut self.baseline.functions);
        let is_blank = functions.is_empty();
        functions.retain(|known| self.was_looked_for(known, report));

        // Those that are still here at the end are gone.
        let mut unpaired: BTreeMap<&str, Vec<&KnownFunction>> = BTreeMap::new();
        for known in functions.iter().filter(|known| !contains(&report.without_loops, &known.file, &known.name)) {
            unpaired.entry(&known.name).or_default().push(known);
        }
        let pasts = self.pasts(&report.functions, &mut unpaired);
        let mut regressions = Vec::new();
        for (function, past) in report.functions.iter_mut().zip(pasts) {
            function.baseline_state = Some(self.compare(function, past, &mut regressions));
        }

        let gone: Vec<&KnownFunction> = unpaired.into_values().flatten().collect();
        for known in &gone {
            report.gone.entry(known.file.clone()).or_default().insert(known.name.clone());
        }

        // If the baseline's own files have lost all their loops, it is still the right baseline.
        let is_emptied = report.functions.is_empty() && gone.iter().all(|known| self.files.contains(&known.file));
        let is_beside_scan = gone.is_empty() && (self.coverage == Coverage::Items || !report.errors.is_empty());
        if gone.len() == functions.len() && !(is_blank || is_emptied || is_beside_scan) {
            let text = "the baseline has no function in common with this scan; is it that of another project?".into();
            regressions.push(Note { file: self.name, line: 1, text });
        }
        report.regressions = Some(regressions);
    }

    fn was_looked_for(&self, known: &KnownFunction, report: &Report) -> bool {
        if !self.chosen_functions.is_empty() && !self.chosen_functions.contains(&known.name) {
            return false;
        }
        if report.errors.iter().any(|fault| fault.file == known.file) {
            return false;
        }
        let is_reported = || report.functions.iter().any(|function| function.place.file == known.file);
        self.coverage == Coverage::All
            || self.files.contains(&known.file)
            || !Path::new(&known.file).exists()
            || is_reported()
    }

    /// Pairs each function with a namesake in the baseline, which is then removed from `unpaired`.
    fn pasts<'b>(
        &self,
        functions: &[FunctionReport],
        unpaired: &mut BTreeMap<&str, Vec<&'b KnownFunction>>,
    ) -> Vec<Past<'b>> {
        type Test = fn(&KnownFunction, &FunctionReport) -> bool;
        let mut pasts = vec![Past::New; functions.len()];
        // The tests are tried in order, each with whether a match is the same function. A namesake in another file excuses
        // no hang, unless the keys show that it has moved.
        let tests: [(Test, bool); 5] = [
            (|known, function| known.file == function.place.file && shares_key(known, function), true),
            (|known, function| known.file == function.place.file, true),
            (shares_key, true),
            (|known, _| known.is_proved(), true),
            (|_, _| true, !self.baseline.has_keys()),
        ];
        for (test, is_same) in tests {
            for (function, past) in functions.iter().zip(&mut pasts).filter(|(_, past)| matches!(past, Past::New)) {
                if contains(&self.baseline.without_loops, &function.place.file, &function.name) {
                    *past = Past::Proved;
                } else if let Some(namesakes) = unpaired.get_mut(function.name.as_str())
                    && let Some(position) = namesakes.iter().position(|known| test(known, function))
                {
                    let known = namesakes.remove(position);
                    *past = if is_same { Past::Known(known) } else { Past::New };
                }
            }
        }
        pasts
    }

    fn compare(&self, function: &FunctionReport, past: Past, regressions: &mut Vec<Note>) -> BaselineState {
        let old_loops = if let Past::Known(known) = past { &known.loops[..] } else { &[] };
        let mut state = if old_loops.is_empty() { BaselineState::New } else { BaselineState::Unchanged };
        for (found, known) in function.loops.iter().zip(pair_loops(old_loops, &function.loops)) {
            let regression = self.regression(found, known, past);
            if let Some(regression) = regression {
                let text = message(function, found, regression);
                regressions.push(Note { file: found.place.file.clone(), line: found.place.line, text });
            }
            let was_proved = known.is_none_or(|known| known.outcome().is_proved());
            let is_edited = known.is_none_or(|known| known.key.as_ref() != Some(&found.key));
            if was_proved && !found.outcome().is_proved() && (is_edited || regression.is_some()) {
                state = BaselineState::New;
            } else if is_edited && known.is_some_and(|known| known.outcome() != found.outcome()) {
                state = state.max(BaselineState::Updated);
            }
        }
        state
    }

    fn regression(&self, found: &LoopReport, known: Option<&KnownLoop>, past: Past) -> Option<Regression> {
        let outcome = found.outcome();
        match (known, past) {
            _ if outcome == Outcome::Ends => None,
            (Some(known), _) if known.intended => Some(Regression::LostMark),
            // The code is the same, so any difference is down to load or luck.
            (Some(known), _) if known.key.as_ref() == Some(&found.key) => None,
            (Some(known), _) if outcome > known.outcome() => Some(Regression::StepDown(known.outcome())),
            (Some(known), _) if found.further_variants > known.further_variants => Some(Regression::FurtherVariant),
            _ if outcome.is_proved() => None,
            (None, _) if found.level == Level::Warning => Some(Regression::NewHang),
            (None, Past::New) if outcome > Outcome::Unknown => Some(Regression::NewHang),
            (None, Past::Proved) => Some(Regression::FirstUnproved),
            (None, Past::Known(function)) if function.is_proved() => Some(Regression::FirstUnproved),
            _ => self.is_strict.then_some(Regression::Strict),
        }
    }
}

fn message(function: &FunctionReport, found: &LoopReport, regression: Regression) -> String {
    let (name, now) = (&function.name, found.outcome().phrase());
    let mut text = match regression {
        Regression::StepDown(before) => {
            format!("this loop of `{name}` {} in the baseline, and now it {now}", before.phrase())
        }
        Regression::LostMark => format!("this loop of `{name}` was marked as endless on purpose, and now it {now}"),
        Regression::NewHang => format!("this loop of `{name}` is new, and it {now}"),
        Regression::FurtherVariant => {
            format!("this loop of `{name}` can hang in more of the ways in which it is compiled")
        }
        Regression::FirstUnproved => format!("`{name}` had no unproved loop in the baseline, and this new one {now}"),
        Regression::Strict => format!("this loop of `{name}` is new or edited, and it {now}, which --strict forbids"),
    };
    if let Some(cutoff) = found.cutoff {
        text += &format!(" ({})", cutoff.phrase());
    }
    text
}
