//! The lines of the files that a scan speaks of.

use std::collections::BTreeMap;
use std::path::Path;

use saddle_input::Source;

use super::report::Place;

/// Longer lines are cut.
const LONGEST_EXCERPT: usize = 200;

/// Reads each file once. One that cannot be read has no lines.
#[derive(Default)]
pub struct Texts(BTreeMap<String, Vec<String>>);

impl Texts {
    pub fn lines(&mut self, file: &str) -> &[String] {
        let read = || Source::read(Path::new(file)).map(|source| source.text.lines().map(str::to_owned).collect());
        self.0.entry(file.to_owned()).or_insert_with(|| read().unwrap_or_default())
    }

    pub fn line(&mut self, file: &str, number: u32) -> Option<&str> {
        self.lines(file).get((number as usize).checked_sub(1)?).map(String::as_str)
    }

    pub fn excerpt(&mut self, place: &Place) -> Option<String> {
        Some(self.line(&place.file, place.line)?.chars().take(LONGEST_EXCERPT).collect())
    }
}
