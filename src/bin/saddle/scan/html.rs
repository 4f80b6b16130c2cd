//! A scan as one page: a table of the functions, and the source with what is known beside each loop.

use std::collections::{BTreeMap, BTreeSet};

use saddle_batch::markup::escape;
use saddle_translators::witness::assumed;

use super::report::{Class, FunctionReport, Place, Report};
use super::texts::Texts;

const HEAD: &str = concat!(
    "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n",
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<title>Saddle scan</title>\n<style>\n",
    include_str!("page.css"),
    "</style>\n<h1>Saddle scan</h1>\n"
);
const FOOT: &str = concat!("<script>\n", include_str!("page.js"), "</script>\n</html>\n");
/// How many lines are shown after a function's last loop, at most.
const TAIL: u32 = 30;

/// What the page shows of one file. Functions are known by their positions in the report.
#[derive(Default)]
struct Listing {
    /// The lines to show, each with the functions that it is shown for.
    lines: BTreeMap<u32, BTreeSet<usize>>,
    /// What stands beside them.
    remarks: BTreeMap<u32, String>,
}

fn paragraph(class: &str, text: &str) -> String {
    format!("<p class=\"{class}\">{}</p>", escape(text))
}

/// What the page says of a function, and where.
fn remarks(position: usize, function: &FunctionReport) -> Vec<(&Place, String)> {
    let (word, name) = (function.class().word(), escape(&function.name));
    let mut head = format!("<p class=\"{word}\" id=\"f{position}\"><b>{name}</b>: {word}</p>");
    head.extend(function.cutoff().map(|cutoff| paragraph("assumed", cutoff.advice())));
    head.extend(function.particular_assumptions().iter().map(|assumption| paragraph("assumed", &assumed(assumption))));
    let mut remarks = vec![(&function.place, head)];
    let culprit = if function.class() == Class::Ends { None } else { function.culprit() };
    for found in &function.loops {
        let html = if culprit.is_some_and(|culprit| std::ptr::eq(culprit, found)) {
            paragraph(word, &function.summary()) + &replay(function)
        } else {
            let text = found.bound.as_ref().map_or(found.text.clone(), |bound| format!("at most {bound}"));
            paragraph(if found.outcome().is_proved() { "ends" } else { "unknown" }, &text)
        };
        remarks.push((&found.place, html));
    }
    remarks
}

fn replay(function: &FunctionReport) -> String {
    let (Some(code), Some(command)) = (&function.replay, &function.replay_command) else { return String::new() };
    format!(
        "<details><summary>Replay</summary><p>Save this as <code>replay.c</code>:</p><pre class=\"replay\">{}</pre>\
        <p>This command, in the folder of the scan, then never returns:</p><pre class=\"command\">{}</pre></details>",
        escape(code),
        escape(command)
    )
}

/// The last line to show of a function: a little after its last loop.
fn last_line(function: &FunctionReport, lines: &[String]) -> u32 {
    let places = function.loops.iter().map(|found| &found.place).filter(|place| place.file == function.place.file);
    let last_loop = places.map(|place| place.line).fold(function.place.line.max(1), u32::max);
    let closes = |number: &u32| lines.get(*number as usize - 1).is_some_and(|line| line.starts_with('}'));
    (last_loop..last_loop + TAIL).find(closes).unwrap_or(last_loop + TAIL).min(lines.len() as u32)
}

fn listings(report: &Report) -> String {
    let (mut listings, mut texts) = (BTreeMap::<&str, Listing>::new(), Texts::default());
    for (position, function) in report.functions.iter().enumerate() {
        let Place { file, line } = &function.place;
        for number in *line..=last_line(function, texts.lines(file)) {
            listings.entry(file).or_default().lines.entry(number).or_default().insert(position);
        }
        for (Place { file, line }, html) in remarks(position, function) {
            let listing = listings.entry(file).or_default();
            listing.lines.entry(*line).or_default().insert(position);
            *listing.remarks.entry(*line).or_default() += &html;
        }
    }
    let mut html = String::new();
    for (file, Listing { lines, remarks }) in listings {
        html += &format!("<section><h2>{}</h2>\n<table class=\"source\">\n", escape(file));
        for (number, positions) in &lines {
            let code = escape(texts.line(file, *number).unwrap_or_default());
            let gap = if lines.contains_key(&number.wrapping_sub(1)) { "" } else { " class=\"first\"" };
            let beside = remarks.get(number).map_or("", String::as_str);
            let owners = Vec::from_iter(positions.iter().map(|position| format!("#f{position}"))).join(" ");
            html += &format!("<tr{gap} data-functions=\"{owners}\"><th>{number}<td><code>{code}</code><td>{beside}\n");
        }
        html += "</table></section>\n";
    }
    html
}

fn table(report: &Report) -> String {
    let mut rows: Vec<(usize, &FunctionReport)> = report.functions.iter().enumerate().collect();
    rows.sort_by_key(|(_, function)| function.class());
    let mut html =
        "<form id=\"filter\"><input type=\"search\" aria-label=\"Filter\" placeholder=\"Filter\">".to_owned();
    for word in BTreeSet::from_iter(rows.iter().map(|(_, function)| function.class())).into_iter().map(Class::word) {
        html += &format!("<label class=\"{word}\"><input type=\"checkbox\" name=\"{word}\" checked>{word}</label>");
    }
    html += "</form>\n<table id=\"functions\">\n<thead><tr><th>Verdict<th>Function<th>Place<th>Finding</thead>\n";
    for (position, function) in rows {
        let word = function.class().word();
        let name = escape(&function.name);
        let summary = escape(&function.summary());
        let place = escape(&format!("{}:{}", function.place.file, function.place.line));
        html += &format!(
            "<tr><td class=\"{word}\">{word}<td><a href=\"#f{position}\">{name}</a><td>{place}<td>{summary}\n"
        );
    }
    html + "</table>\n"
}

pub fn text(report: &Report) -> String {
    let mut html = format!("{HEAD}<p id=\"counts\">{}</p>\n", escape(&report.counts()));
    for regression in report.regressions.iter().flatten() {
        html += &paragraph("hangs", &format!("{}:{}: {}", regression.file, regression.line, regression.text));
    }
    html.extend(report.errors.iter().map(|fault| format!("<pre class=\"unknown\">{}</pre>\n", escape(&fault.message))));
    html.extend(report.warnings.iter().map(|warning| paragraph("waits", warning)));
    html.extend(report.remarks().iter().map(|remark| paragraph("assumed", remark)));
    html + &table(report) + &listings(report) + FOOT
}
