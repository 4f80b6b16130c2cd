//! The comment that marks a loop as endless on purpose.

use std::path::Path;

use regex_lite::Regex;
use saddle_input::Source;
use saddle_translators::scan::Note;

/// The loops that have the comment on their own line, or alone on the line before.
pub struct Marks {
    comment: Regex,
    files: std::collections::BTreeMap<String, Vec<u32>>,
}

impl Marks {
    pub fn new() -> Marks {
        // What comes before the comment is code, in which a string may hold anything.
        let pattern = r#"(?i)^((?:[^"/]|"(?:[^"\\]|\\.)*"|/[^/*])*)(?://|/\*)[\s*/]*saddle:\s*endless\b"#;
        Marks { comment: Regex::new(pattern).expect("the pattern is well-formed"), files: Default::default() }
    }

    pub fn has(&mut self, place: &Note) -> bool {
        let lines = self.files.entry(place.file.clone()).or_insert_with(|| {
            let text = Source::read(Path::new(&place.file)).map(|source| source.text).unwrap_or_default();
            let marked = text.lines().zip(1..).filter(|(line, _)| line.to_lowercase().contains("saddle:"));
            let meant = |(line, number): (&str, u32)| {
                let is_first = self.comment.captures(line)?[1].trim().is_empty();
                let is_last = line.split_once("*/").is_none_or(|(_, rest)| rest.trim().is_empty());
                Some(number + u32::from(is_first && is_last))
            };
            marked.filter_map(meant).collect()
        });
        lines.contains(&place.line)
    }
}
