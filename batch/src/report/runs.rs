//! The tables at the end of a report: conflicting verdicts, and each run's suites, engines, phases and misses.

use std::cmp::Reverse;
use std::sync::LazyLock;

use indexmap::IndexMap;
use regex_lite::Regex;

use super::matrix::{Matrix, TaskId, Tool};
use super::section::{Section, median, seconds, yes_and_no};
use crate::results::{Row, STATISTICS, Status};

/// Positions in a source file are what differs between the reasons of tasks with the same cause.
static SOURCE_POSITION: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r" (at|on|in) line \d+|^.*?:\d+:\d+: ").expect("the pattern is well-formed"));

/// The sections that have something to say.
pub fn sections(matrix: &Matrix) -> Vec<Section> {
    let mut sections = vec![conflicts(matrix), unrelated_tools(matrix)];
    sections.extend(matrix.runs().flat_map(|run| [suites(run), engines(run), phases(run), misses(run)]));
    sections.retain(|section| !section.rows.is_empty());
    sections
}

/// Groups rows by a key, with the largest group first.
fn grouped<'a>(rows: impl Iterator<Item = &'a Row>, key: impl Fn(&Row) -> String) -> IndexMap<String, Vec<&'a Row>> {
    let mut groups: IndexMap<String, Vec<&Row>> = IndexMap::new();
    for row in rows {
        groups.entry(key(row)).or_default().push(row);
    }
    groups.sort_by_cached_key(|_, rows| Reverse(rows.len()));
    groups
}

fn conflicts(matrix: &Matrix) -> Section {
    let row = |task: TaskId| {
        let verdicts =
            matrix.tools.iter().filter_map(|tool| Some(format!("{} {}", tool.name, tool.answer(task)?.verdict)));
        vec![matrix.title(task), matrix.label(task).into(), verdicts.collect::<Vec<_>>().join(", ")]
    };
    let rows = matrix.tasks().filter(|task| matrix.is_disputed(*task)).map(row).collect();
    Section::new("Conflicts".into(), &["task", "label", "verdicts"], rows)
}

fn unrelated_tools(matrix: &Matrix) -> Section {
    let rows = matrix.tools.iter().filter(|tool| tool.rows().next().is_none()).map(|tool| vec![tool.name.clone()]);
    Section::new("Left out, since they share no task with the results".into(), &["tool"], rows.collect())
}

fn suites(run: &Tool) -> Section {
    let row = |(suite, rows): (String, Vec<&Row>)| {
        let with_status = |status| rows.iter().filter(|row| row.status == status).count().to_string();
        let solved: Vec<&Row> = rows.iter().copied().filter(|row| row.is_answered()).collect();
        let [yes, no] = yes_and_no(&rows);
        let quantified = rows.iter().filter(|row| row.quantifier_free == Some(false)).count();
        let peak_mb = rows.iter().filter_map(|row| row.peak_mb).reduce(f64::max);
        vec![
            suite,
            rows.len().to_string(),
            solved.len().to_string(),
            yes,
            no,
            with_status(Status::Wrong),
            with_status(Status::Crash),
            quantified.to_string(),
            seconds(median(solved.iter().filter_map(|row| row.seconds))),
            seconds(rows.iter().filter_map(|row| row.seconds).reduce(f64::max)),
            peak_mb.map_or("-".into(), |megabytes| format!("{megabytes:.0}")),
        ]
    };
    let columns = &[
        "suite",
        "#tasks",
        "#solved",
        "#YES",
        "#NO",
        "#wrong",
        "#crashes",
        "#quantified",
        "#median s",
        "#longest s",
        "#peak MB",
    ];
    let rows = grouped(run.rows(), |row| row.suite.clone()).into_iter().map(row).collect();
    Section::new(format!("{}: suites", run.name), columns, rows)
}

fn engines(run: &Tool) -> Section {
    let row = |(engine, rows): (String, Vec<&Row>)| {
        let [yes, no] = yes_and_no(&rows);
        let time = seconds(median(rows.iter().filter_map(|row| row.seconds)));
        vec![engine, rows.len().to_string(), yes, no, time]
    };
    let rows = grouped(run.answers(), |row| row.engine.clone()).into_iter().map(row).collect();
    Section::new(format!("{}: wins by engine", run.name), &["engine", "#wins", "#YES", "#NO", "#median s"], rows)
}

/// Where the time of solved tasks goes. What no phase accounts for is listed as one more.
fn phases(run: &Tool) -> Section {
    let mut phases: Vec<(&str, Vec<f64>)> =
        STATISTICS.iter().filter_map(|name| name.strip_suffix("_seconds")).map(|phase| (phase, Vec::new())).collect();
    let mut rest = Vec::new();
    for row in run.answers().filter(|row| row.statistics[0].is_some()) {
        let times = &row.statistics.map(Option::unwrap_or_default)[..phases.len()];
        for ((_, times_of_phase), time) in phases.iter_mut().zip(times) {
            times_of_phase.push(*time);
        }
        rest.push((row.seconds.unwrap_or_default() - times.iter().sum::<f64>()).max(0.0));
    }
    phases.push(("start, witness, exit", rest));

    let whole = phases.iter().flat_map(|(_, times)| times).sum::<f64>().max(f64::MIN_POSITIVE);
    let row = |(phase, times): (&str, Vec<f64>)| {
        let (total, longest) = (times.iter().sum::<f64>(), times.iter().copied().reduce(f64::max)?);
        let share = format!("{:.0}%", 100.0 * total / whole);
        Some(vec![phase.into(), seconds(Some(total)), share, seconds(median(times)), seconds(Some(longest))])
    };
    let columns = &["phase", "#total s", "#share", "#median s", "#longest s"];
    Section::new(
        format!("{}: time by phase, on solved tasks", run.name),
        columns,
        phases.into_iter().filter_map(row).collect(),
    )
}

/// Why a row has no answer, in words that tasks with the same cause share. A results file has the reason only as
/// text, so the details that follow `timeout` or `gave up` are cut off, and positions in the source are removed.
pub fn cause(row: &Row) -> String {
    let reason = match ["timeout", "gave up"].into_iter().find(|start| row.reason.starts_with(start)) {
        Some(start) => start.into(),
        None => SOURCE_POSITION.replace_all(&row.reason, ""),
    };
    match row.status {
        Status::Malformed | Status::Crash => format!("{}: {reason}", row.status.word()),
        _ if reason.is_empty() => "not given".into(),
        _ => reason.into_owned(),
    }
}

fn misses(run: &Tool) -> Section {
    let groups = grouped(run.rows().filter(|row| !row.is_answered()), cause);
    let rows = groups.into_iter().map(|(cause, rows)| vec![rows.len().to_string(), cause, rows[0].title()]).collect();
    Section::new(format!("{}: misses by reason", run.name), &["#tasks", "reason", "example"], rows)
}
