//! The comment that marks a loop as endless on purpose.

use std::sync::LazyLock;

use regex_lite::Regex;

use super::report::{FunctionReport, Level, LoopReport, Verdict};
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
fn is_marked(texts: &mut Texts, file: &str, line: u32) -> bool {
    texts.line(file, line).and_then(mark) == Some(Mark::BesideCode)
        || texts.line(file, line.saturating_sub(1)).and_then(mark) == Some(Mark::Alone)
}

/// For each loop of a function, whether it is marked, where it stands or in its macro's definition. A mark on a line with a
/// loop does not excuse a recursive call there, and none excuses a broken precondition.
pub fn of(loops: &[LoopReport], texts: &mut Texts) -> Vec<bool> {
    let mut marks = Vec::new();
    for found in loops {
        let is_beside_loop = found.recursive
            && loops
                .iter()
                .any(|other| !other.recursive && other.precondition_of.is_none() && other.place == found.place);
        let mut places = [&found.place].into_iter().chain(&found.spelt_at);
        let can_be_marked = !is_beside_loop && found.precondition_of.is_none();
        marks.push(can_be_marked && places.any(|place| is_marked(texts, &place.file, place.line)));
    }
    marks
}

/// Excuses the loops that are marked.
pub fn apply(function: &mut FunctionReport, texts: &mut Texts) {
    let marks = of(&function.loops, texts);
    for (found, is_marked) in function.loops.iter_mut().zip(marks) {
        if is_marked && found.verdict != Verdict::Ends {
            (found.intended, found.level) = (true, Level::None);
        }
    }
    let has_mark = function.loops.iter().any(|found| found.intended);
    // A mark excuses only the loop that has it, so all others need a proof.
    function.intended = has_mark && function.loops.iter().all(|found| found.outcome().is_proved());
    if function.intended {
        function.level = Level::None;
    }
}
