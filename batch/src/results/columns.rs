//! Writes rows of results as CSV, and reads them back. This file knows the names and the order of the columns.
//!
//! Reading goes by name and needs only three columns, so it also takes other tools' results and edited spreadsheets.

use std::collections::HashMap;
use std::path::Path;

use csv::StringRecord;
use saddle_input::Source;
use saddle_input::spelling::nearest;

use super::row::{Conditions, Row, STATISTICS, Status};
use super::table::{self, Table, flag, number};
use crate::error::Error;
use crate::verdict;

const VERSION: u32 = 1;
const REQUIRED: [&str; 3] = ["file", "verdict", "seconds"];
const BEFORE_STATISTICS: [&str; 11] = [
    "suite",
    "file",
    "expected",
    "verdict",
    "status",
    "engine",
    "seconds",
    "peak_memory_mb",
    "reason",
    "checked",
    "quantifier_free",
];
/// The format version is last, so a row that has it is whole.
const AFTER_STATISTICS: [&str; 8] =
    ["timeout", "memory_limit_mb", "jobs", "options", "saddle_version", "saddle_commit", "run_date", "format_version"];

pub fn names() -> impl Iterator<Item = &'static str> {
    BEFORE_STATISTICS.into_iter().chain(STATISTICS).chain(AFTER_STATISTICS)
}

/// A whole results file.
pub fn render(rows: &[Row]) -> String {
    std::iter::once(table::line(names().map(str::to_owned))).chain(rows.iter().map(line)).collect()
}

pub fn line(row: &Row) -> String {
    fn cell(value: Option<impl ToString>) -> String {
        value.map(|value| value.to_string()).unwrap_or_default()
    }
    let Conditions { timeout, memory_mb, options, version } = row.conditions.clone();
    let words = [&row.suite, &row.file, &row.expected, &row.verdict, row.status.word(), &row.engine];
    let outcome =
        [cell(row.seconds), cell(row.peak_mb), row.reason.clone(), cell(row.checked), cell(row.quantifier_free)];
    let conditions = [
        cell(timeout),
        cell(memory_mb),
        cell(row.cores),
        options,
        version,
        row.commit.clone(),
        row.date.clone(),
        VERSION.to_string(),
    ];
    table::line(words.map(str::to_owned).into_iter().chain(outcome).chain(row.statistics.map(cell)).chain(conditions))
}

/// Reads a results file or a peers file.
pub fn read(path: &Path) -> Result<Vec<Row>, Error> {
    parse(&Source::read(path)?.text).map(|(_, rows)| rows).map_err(|cause| Error::in_file(path, cause))
}

/// The names of the columns, and the rows. A last row that a kill cut short is left out.
pub fn parse(text: &str) -> Result<(Vec<String>, Vec<Row>), String> {
    let mut table = Table::parse(text, &REQUIRED).map_err(|cause| version_error(text).unwrap_or(cause))?;
    let is_cut = |record: &StringRecord| {
        table.column("format_version").is_some_and(|column| record.get(column).is_none_or(str::is_empty))
    };
    if !text.ends_with('\n') && table.records.last().is_some_and(is_cut) {
        table.records.pop();
    }
    check_spelling(&table)?;

    let columns: HashMap<&str, usize> = table.header.iter().map(String::as_str).zip(0..).collect();
    let required_width = REQUIRED.iter().map(|name| columns[name] + 1).max().unwrap_or_default();
    let read_row = |record: &StringRecord| {
        let is_too_long = record.iter().skip(table.header.len()).any(|cell| !cell.trim().is_empty());
        // The last of the required cells may be empty, and a spreadsheet then leaves it out.
        let is_too_short = record.len() + 1 < required_width;
        if is_too_long || is_too_short {
            return Err(format!("it has {} cells, and the header has {}", record.len(), table.header.len()));
        }
        Cells { columns: &columns, record }.row()
    };

    let mut rows = Vec::new();
    for record in &table.records {
        let line = record.position().map_or(0, csv::Position::line);
        rows.push(read_row(record).map_err(|cause| format!("line {line}: {cause}"))?);
    }
    Ok((table.header, rows))
}

/// A column that the user has added is ignored, unless its name is one typo away from a column that is missing.
fn check_spelling(table: &Table) -> Result<(), String> {
    for missing in names().chain(["tool", "where"]).filter(|name| table.column(name).is_none()) {
        if let Some(misspelt) = table.header.iter().find(|column| strsim::damerau_levenshtein(column, missing) == 1) {
            return Err(format!("there is no column {misspelt:?}; the nearest is {missing:?}"));
        }
    }
    Ok(())
}

/// The error for a file of another format version. It explains better why such a file lacks a required column.
fn version_error(text: &str) -> Option<String> {
    let table = Table::parse(text, &["format_version"]).ok()?;
    let cell = table.records.first()?.get(table.column("format_version")?)?;
    check_version(number(cell).ok()?).err()
}

fn check_version(version: Option<f64>) -> Result<(), String> {
    match version.filter(|version| *version != f64::from(VERSION)) {
        Some(other) => {
            Err(format!("the results have format version {other}, and this release reads version {VERSION}"))
        }
        None => Ok(()),
    }
}

/// The cells of one record, by the names of their columns.
struct Cells<'a> {
    columns: &'a HashMap<&'a str, usize>,
    record: &'a StringRecord,
}

impl Cells<'_> {
    fn text(&self, name: &str) -> &str {
        table::text(self.columns.get(name).and_then(|column| self.record.get(*column)).unwrap_or_default())
    }

    fn value<T>(&self, name: &str, parse: fn(&str) -> Result<T, String>) -> Result<T, String> {
        parse(self.text(name)).map_err(|cause| format!("{name}: {cause}"))
    }

    fn row(&self) -> Result<Row, String> {
        check_version(self.value("format_version", number)?)?;
        if self.text("file").is_empty() {
            return Err("it names no file".into());
        } else if self.columns.contains_key("tool") && self.text("tool").is_empty() {
            return Err("it names no tool".into());
        }
        let verdict = self.value("verdict", verdict::parse)?.unwrap_or(verdict::UNKNOWN);
        let expected = self.value("expected", verdict::parse)?.unwrap_or_default();
        // The status is computed anew from the verdict and the label, so that a label corrected by hand takes effect.
        // The stored status only adds what those two cannot tell.
        let status = match (Status::of(verdict, expected), self.value("status", status)?) {
            (Status::Unknown, Some(miss @ (Status::Malformed | Status::Crash | Status::Regression))) => miss,
            (Status::Solved, Some(Status::Flipped)) if expected.is_empty() => Status::Flipped,
            (Status::Solved, Some(Status::Regression)) if verdict::is_bounds(verdict) => Status::Regression,
            (status, _) => status,
        };
        let mut statistics = [None; STATISTICS.len()];
        for (value, name) in statistics.iter_mut().zip(STATISTICS) {
            *value = self.value(name, number)?;
        }
        Ok(Row {
            suite: self.text("suite").into(),
            file: self.text("file").into(),
            expected: expected.into(),
            verdict: verdict.into(),
            status,
            engine: self.text("engine").into(),
            seconds: self.value("seconds", number)?,
            peak_mb: self.value("peak_memory_mb", number)?,
            reason: self.text("reason").into(),
            checked: self.value("checked", flag)?,
            quantifier_free: self.value("quantifier_free", flag)?,
            statistics,
            cores: self.value("jobs", number)?,
            conditions: Conditions {
                timeout: self.value("timeout", number)?,
                memory_mb: self.value("memory_limit_mb", number)?,
                options: self.text("options").into(),
                version: self.text("saddle_version").into(),
            },
            date: self.text("run_date").into(),
            commit: self.text("saddle_commit").into(),
            tool: self.text("tool").into(),
            venue: self.text("where").into(),
        })
    }
}

fn status(cell: &str) -> Result<Option<Status>, String> {
    match Status::ALL.into_iter().find(|status| status.word().eq_ignore_ascii_case(cell)) {
        None if !cell.is_empty() => {
            Err(format!("{cell:?} is not a status; the nearest is {:?}", nearest(cell, Status::ALL.map(Status::word))))
        }
        status => Ok(status),
    }
}
