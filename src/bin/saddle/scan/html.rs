//! A scan as one page: a table of the functions, and the source with what is known beside each loop.

use std::collections::BTreeMap;

use saddle_batch::markup::escape;
use saddle_translators::witness::assumed;

use super::finding::{Class, Finding, Report};
use super::terminal::Texts;

const HEAD: &str = concat!(
    "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n",
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<title>Saddle scan</title>\n<style>\n",
    include_str!("page.css"),
    "</style>\n<h1>Saddle scan</h1>\n"
);
/// How many lines are shown after a function's last loop, at most.
const TAIL: u32 = 30;

/// What stands beside the lines of one file.
type Remarks = BTreeMap<u32, Vec<String>>;

fn remark(class: Class, text: &str) -> String {
    format!("<p class=\"{}\">{}</p>", class.word(), escape(text))
}

/// The remarks on each file.
fn remarks(report: &Report) -> BTreeMap<&str, Remarks> {
    let mut files: BTreeMap<&str, Remarks> = BTreeMap::new();
    for (position, finding) in report.functions.iter().enumerate() {
        let mut add = |file, line, html| files.entry(file).or_default().entry(line).or_default().push(html);
        let class = finding.class();
        let title = format!(
            "<p class=\"{}\" id=\"f{position}\"><b>{}</b>: {}</p>",
            class.word(),
            escape(&finding.name),
            class.word()
        );
        add(&finding.file, finding.line, title);
        for assumption in &finding.assumptions {
            add(&finding.file, finding.line, format!("<p class=\"assumed\">{}</p>", escape(&assumed(assumption))));
        }
        for own in &finding.loops {
            let is_meant = class != Class::Ends && finding.place() == (&own.file, own.line);
            add(&own.file, own.line, remark(class, &if is_meant { finding.summary() } else { own.text.clone() }));
        }
        let (file, line) = finding.place();
        if class != Class::Ends && !finding.loops.iter().any(|own| (&*own.file, own.line) == (file, line)) {
            add(file, line, remark(class, &finding.summary()));
        }
    }
    files
}

fn row(position: usize, finding: &Finding) -> String {
    let (word, name) = (finding.class().word(), escape(&finding.name));
    let (place, summary) = (escape(&format!("{}:{}", finding.file, finding.line)), escape(&finding.summary()));
    format!("<tr><td class=\"{word}\">{word}<td><a href=\"#f{position}\">{name}</a><td>{place}<td>{summary}\n")
}

/// The stretches of a file from each function's head to a little after its last loop.
fn listing(file: &str, remarks: &Remarks, report: &Report, lines: &[String]) -> String {
    let own = report.functions.iter().filter(|own| own.file == file);
    let stretch = |own: &Finding| {
        let last = own.loops.iter().filter(|own| own.file == file).map(|own| own.line).fold(own.line, u32::max);
        let closes = |number: &u32| lines.get(*number as usize - 1).is_some_and(|line| line.starts_with('}'));
        own.line..=(last.max(1)..last + TAIL).find(closes).unwrap_or(last + TAIL).min(lines.len() as u32)
    };
    let shown: std::collections::BTreeSet<u32> = own.flat_map(stretch).chain(remarks.keys().copied()).collect();
    let mut html = format!("<h2>{}</h2>\n<table class=\"source\">\n", escape(file));
    for number in &shown {
        let code =
            (*number as usize).checked_sub(1).and_then(|position| lines.get(position)).map_or("", String::as_str);
        let gap = if shown.contains(&number.wrapping_sub(1)) { "" } else { " class=\"first\"" };
        let beside = remarks.get(number).map(|all| all.concat()).unwrap_or_default();
        html += &format!("<tr{gap}><th>{number}<td><code>{}</code><td>{beside}\n", escape(code));
    }
    html + "</table>\n"
}

pub fn text(report: &Report) -> String {
    let mut html = format!("{HEAD}<p id=\"counts\">{}</p>\n", escape(&report.counts()));
    html.extend(report.regressions.iter().flatten().map(|own| remark(Class::Hangs, &own.text)));
    html.extend(report.errors.iter().map(|own| format!("<pre class=\"unknown\">{}</pre>\n", escape(&own.message))));
    let mut rows: Vec<(usize, &Finding)> = report.functions.iter().enumerate().collect();
    rows.sort_by_key(|(_, own)| own.class());
    html += "<table id=\"functions\">\n<thead><tr><th>Verdict<th>Function<th>Place<th>Finding</thead>\n";
    html.extend(rows.into_iter().map(|(position, own)| row(position, own)));
    html += "</table>\n";
    let mut texts = Texts::default();
    html.extend(remarks(report).iter().map(|(file, own)| listing(file, own, report, texts.lines(file))));
    html + "</html>\n"
}
