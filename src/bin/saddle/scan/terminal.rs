//! A scan as text: the worrying functions as a compiler would show them, and then the counts.

use saddle_translators::witness::assumed;

use super::report::{Class, FunctionReport, Level, Place, Report};
use super::texts::Texts;

/// How many further functions a finding names.
const NAMED_FUNCTIONS: usize = 5;

/// No source text or name may steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\n' && letter != '\t', "\u{fffd}")
}

/// `others` are the functions on which the same loop of a macro has the same effect.
fn entry(function: &FunctionReport, others: &[&FunctionReport], texts: &mut Texts) -> String {
    let place @ Place { file, line } = function.culprit_place();
    let level = if function.level == Level::Warning { "warning" } else { "note" };
    let purpose = if function.intended { " (on purpose)" } else { "" };
    let mut text = format!("{file}:{line}: {level}: `{}` {}{purpose}\n", function.name, function.summary());
    if function.class() != Class::Ends {
        text.extend(texts.excerpt(place).map(|code| format!("{line:>5} | {code}\n")));
    }
    let mut notes = Vec::new();
    if let Some(Place { file, line }) = function.culprit().and_then(|culprit| culprit.spelt_at.as_ref()) {
        notes.push(format!("The loop is in a macro, at {file}:{line}."));
    }
    if !others.is_empty() {
        let names: Vec<&str> = others.iter().take(NAMED_FUNCTIONS).map(|other| other.name.as_str()).collect();
        let rest = if others.len() > names.len() {
            format!(" and {} more", others.len() - names.len())
        } else {
            String::new()
        };
        notes.push(format!("The same goes for `{}`{rest}; --all shows each.", names.join("`, `")));
    }
    if function.class() == Class::Ends {
        for found in &function.loops {
            if let Some(bound) = &found.bound {
                notes.push(format!("The loop at line {} makes at most {bound}.", found.place.line));
            }
        }
    }
    if let Some(cutoff) = function.cutoff() {
        notes.push(cutoff.advice().to_owned());
    }
    notes.extend(function.particular_assumptions().iter().map(|assumption| assumed(assumption)));
    text.extend(notes.iter().map(|note| format!("      = {note}\n")));
    text
}

/// With `shows_all`, each function has an entry, even one that ends.
pub fn text(report: &Report, shows_all: bool) -> String {
    let mut text = String::new();
    let mut texts = Texts::default();
    for finding in report.findings() {
        if shows_all {
            text.extend(finding.iter().map(|function| entry(function, &[], &mut texts)));
        } else if finding[0].class() != Class::Ends {
            text += &entry(finding[0], &finding[1..], &mut texts);
        }
    }
    for regression in report.regressions.iter().flatten() {
        text += &format!("{}:{}: error: {}\n", regression.file, regression.line, regression.text);
    }
    text.extend(report.remarks().iter().map(|remark| format!("{remark}\n")));
    text += &report.counts();
    let ending = report.functions.iter().filter(|function| function.class() == Class::Ends);
    let resting = ending.filter(|function| !function.particular_assumptions().is_empty()).count();
    if !shows_all && resting > 0 {
        text += &format!("; --all lists the assumptions of {resting} that end");
    }
    printable(&text)
}

/// The answer to `--precondition`.
pub fn precondition(function: &FunctionReport) -> String {
    let mut lines = vec![function.summary().trim_start_matches("is ").replace("if and only if", "if")];
    if let Some(is_weakest) = function.weakest {
        lines.push(match function.condition.as_deref() {
            None => "No condition on the arguments is found under which it surely ends.".to_owned(),
            _ if is_weakest => "This is the weakest condition: with any other arguments it never ends.".to_owned(),
            _ => "It may end with other arguments too.".to_owned(),
        });
    }
    if let Some(step) = function.path.last() {
        lines.push(format!("The run never leaves the loop at line {}.", step.line));
    }
    if let Some(cutoff) = function.cutoff() {
        lines.push(cutoff.advice().to_owned());
    }
    lines.extend(function.assumptions.iter().map(|assumption| assumed(assumption)));
    printable(&lines.join("\n"))
}
