//! A scan as text: the worrying functions as a compiler would show them, and then the counts.

use std::collections::BTreeMap;
use std::path::Path;

use saddle_input::Source;
use saddle_translators::witness::assumed;

use super::finding::{Class, Finding, Report};

/// Longer source lines are cut.
const LONGEST_LINE: usize = 200;

/// The lines of the files that a report names.
#[derive(Default)]
pub struct Texts(BTreeMap<String, Vec<String>>);

impl Texts {
    pub fn lines(&mut self, file: &str) -> &[String] {
        let read = || Source::read(Path::new(file)).map(|own| own.text.lines().map(str::to_owned).collect());
        self.0.entry(file.to_owned()).or_insert_with(|| read().unwrap_or_default())
    }

    pub fn line(&mut self, file: &str, number: u32) -> Option<&str> {
        self.lines(file).get((number as usize).checked_sub(1)?).map(String::as_str)
    }
}

/// No source text or name may steer the terminal.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|own| if own.is_control() && own != '\n' && own != '\t' { char::REPLACEMENT_CHARACTER } else { own })
        .collect()
}

fn entry(finding: &Finding, texts: &mut Texts) -> String {
    let (file, line) = finding.place();
    let level = match finding.class() {
        Class::Hangs | Class::Conditional => "warning",
        _ => "note",
    };
    let purpose = if finding.intended { " (on purpose)" } else { "" };
    let mut text = format!("{file}:{line}: {level}: `{}` {}{purpose}\n", finding.name, finding.summary());
    if let Some(code) = texts.line(file, line).filter(|_| finding.class() != Class::Ends) {
        text += &format!("{line:>5} | {}\n", code.chars().take(LONGEST_LINE).collect::<String>());
    }
    text + &finding.assumptions.iter().map(|own| format!("      = {}\n", assumed(own))).collect::<String>()
}

/// With `shows_all`, the functions that end are there too.
pub fn text(report: &Report, shows_all: bool) -> String {
    let mut texts = Texts::default();
    let shown = report.by_class().into_iter().filter(|own| shows_all || own.class() != Class::Ends);
    let mut text: String = shown.map(|own| entry(own, &mut texts)).collect();
    for own in report.regressions.iter().flatten() {
        text += &format!("{}:{}: error: {}\n", own.file, own.line, own.text);
    }
    let resting =
        report.functions.iter().filter(|own| own.class() == Class::Ends && !own.assumptions.is_empty()).count();
    let hint = if shows_all || resting == 0 {
        String::new()
    } else {
        format!("; --all lists the assumptions of {resting} that end")
    };
    printable(&format!("{text}{}{hint}", report.counts()))
}

/// The answer to `--precondition`.
pub fn precondition(finding: &Finding) -> String {
    let mut lines = vec![finding.summary().trim_start_matches("is ").replace("if and only if", "if")];
    lines.extend(finding.weakest.map(|is_weakest| match finding.condition.as_deref() {
        None => "No condition on the arguments is found under which it surely ends.".to_owned(),
        _ if is_weakest => "This is the weakest condition: with any other arguments it never ends.".to_owned(),
        _ => "It may end with other arguments too.".to_owned(),
    }));
    lines.extend(finding.path.last().map(|own| format!("The run never leaves the loop at line {}.", own.line)));
    lines.extend(finding.assumptions.iter().map(|own| assumed(own)));
    printable(&lines.join("\n"))
}
