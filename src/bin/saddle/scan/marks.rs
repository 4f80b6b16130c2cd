//! The comment that marks a loop as endless on purpose.

use std::sync::LazyLock;

use regex_lite::Regex;

use super::report::{FunctionReport, Level, Verdict};
use super::texts::Texts;

/// What comes before the comment is code, in which a string may hold anything.
static COMMENT: LazyLock<Regex> = LazyLock::new(|| {
    let pattern =
        r#"(?i)^((?:[^"'/]|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|/[^/*])*)(?://|/\*)[\s*/]*saddle:\s*endless\b"#;
    Regex::new(pattern).expect("the pattern is well-formed")
});

#[derive(PartialEq)]
enum Mark {
    BesideCode,
    Alone,
}

fn mark(line: &str) -> Option<Mark> {
    if !line.to_lowercase().contains("saddle:") {
        return None;
    }
    let is_first = COMMENT.captures(line)?[1].trim().is_empty();
    // In a macro's definition, a backslash follows.
    let is_last = line.split_once("*/").is_none_or(|(_, rest)| matches!(rest.trim(), "" | "\\"));
    Some(if is_first && is_last { Mark::Alone } else { Mark::BesideCode })
}

/// Whether the comment is on this line, or alone on the line before.
pub fn is_marked(texts: &mut Texts, file: &str, line: u32) -> bool {
    texts.line(file, line).and_then(mark) == Some(Mark::BesideCode)
        || texts.line(file, line.saturating_sub(1)).and_then(mark) == Some(Mark::Alone)
}

/// Excuses the loops that are marked, where they stand or in their macro's definition.
pub fn apply(function: &mut FunctionReport, texts: &mut Texts) {
    for found in function.loops.iter_mut().filter(|found| found.verdict != Verdict::Ends) {
        if [&found.place].into_iter().chain(&found.spelt_at).any(|place| is_marked(texts, &place.file, place.line)) {
            (found.intended, found.level) = (true, Level::None);
        }
    }
    let has_mark = function.loops.iter().any(|found| found.intended);
    // A mark speaks for its own loop alone.
    function.intended = has_mark && function.loops.iter().all(|found| found.outcome().is_proved());
    if function.intended {
        function.level = Level::None;
    }
}
