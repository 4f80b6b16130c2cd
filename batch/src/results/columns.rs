//! Rows to CSV and back.

use std::collections::HashMap;
use std::path::Path;

use csv::StringRecord;
use saddle_input::Source;

use super::table::{self, Table, flag, number};
use super::{Conditions, Row, STATISTICS, Status};
use crate::{Error, verdict};
use saddle_input::spelling::nearest;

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
    let mut table = Table::parse(text, &REQUIRED).map_err(|cause| newer_version(text).unwrap_or(cause))?;
    let is_cut = |record: &StringRecord| {
        table.column("format_version").is_some_and(|column| record.get(column).is_none_or(str::is_empty))
    };
    if !text.ends_with('\n') && table.records.last().is_some_and(is_cut) {
        table.records.pop();
    }
    check_spelling(&table)?;
    let columns: HashMap<&str, usize> = table.header.iter().map(String::as_str).zip(0..).collect();
    let needed = REQUIRED.iter().map(|name| columns[name] + 1).max().unwrap_or_default();
    let read = |record: &StringRecord| {
        let surplus = record.iter().skip(table.header.len()).any(|cell| !cell.trim().is_empty());
        let row = if surplus || record.len() + 1 < needed {
            Err(format!("it has {} cells, and the header has {}", record.len(), table.header.len()))
        } else {
            Cells { columns: &columns, record }.row()
        };
        row.map_err(|cause| format!("line {}: {cause}", record.position().map_or(0, csv::Position::line)))
    };
    let rows = table.records.iter().map(read).collect::<Result<_, _>>()?;
    Ok((table.header, rows))
}

/// A column of the user's own is ignored, unless it is one slip away from a column that is missing.
fn check_spelling(table: &Table) -> Result<(), String> {
    for missing in names().chain(["tool", "where"]).filter(|name| table.column(name).is_none()) {
        if let Some(slip) = table.header.iter().find(|column| strsim::damerau_levenshtein(column, missing) == 1) {
            return Err(format!("there is no column {slip:?}; the nearest is {missing:?}"));
        }
    }
    Ok(())
}

/// A later format may lack the columns of this one.
fn newer_version(text: &str) -> Option<String> {
    let table = Table::parse(text, &["format_version"]).ok()?;
    check_version(number(table.records.first()?.get(table.column("format_version")?)?).ok()?).err()
}

fn check_version(version: Option<f64>) -> Result<(), String> {
    match version.filter(|version| *version != f64::from(VERSION)) {
        Some(other) => {
            Err(format!("the results have format version {other}, and this release reads version {VERSION}"))
        }
        None => Ok(()),
    }
}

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
        // The column only tells what verdict and label cannot, so a label that is corrected by hand takes effect.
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
