//! What a report says beyond the comparison: conflicts, and each run's suites, engines, phases and misses.

use std::cmp::Reverse;
use std::sync::LazyLock;

use indexmap::IndexMap;
use regex_lite::Regex;

use super::field::{Field, Tool};
use super::section::{Section, median, seconds};
use crate::results::{Row, STATISTICS, Status};
use crate::verdict;

/// The parts of a reason that differ between tasks with the same cause.
static PARTICULARS: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r" (at|on|in) line \d+|^.*?:\d+:\d+: ").expect("the pattern is well-formed"));

/// The sections that have something to say.
pub fn sections(field: &Field) -> Vec<Section> {
    let mut sections = vec![conflicts(field), strangers(field)];
    sections.extend(field.runs().flat_map(|run| [suites(run), engines(run), phases(run), misses(run)]));
    sections.retain(|section| !section.rows.is_empty());
    sections
}

pub fn is_answered(row: &Row) -> bool {
    verdict::is_answer(&row.verdict)
}

fn answers(run: &Tool) -> impl Iterator<Item = &Row> {
    run.rows.iter().flatten().filter(|row| is_answered(row))
}

/// The largest group is first.
fn grouped<'a>(rows: impl Iterator<Item = &'a Row>, key: impl Fn(&Row) -> String) -> IndexMap<String, Vec<&'a Row>> {
    let mut groups: IndexMap<String, Vec<&Row>> = IndexMap::new();
    rows.for_each(|row| groups.entry(key(row)).or_default().push(row));
    groups.sort_by_cached_key(|_, rows| Reverse(rows.len()));
    groups
}

fn conflicts(field: &Field) -> Section {
    let row = |task: usize| {
        let said = field.tools.iter().filter_map(|tool| Some(format!("{} {}", tool.name, tool.answer(task)?.verdict)));
        vec![field.title(task), field.label(task).into(), said.collect::<Vec<_>>().join(", ")]
    };
    let rows = (0..field.tasks.len()).filter(|task| field.is_disputed(*task)).map(row).collect();
    Section::new("Conflicts".into(), &["task", "label", "verdicts"], rows)
}

fn strangers(field: &Field) -> Section {
    let rows = field.tools.iter().filter(|tool| tool.rows.iter().all(Option::is_none)).map(|t| vec![t.name.clone()]);
    Section::new("Left out, since they share no task with the results".into(), &["tool"], rows.collect())
}

fn suites(run: &Tool) -> Section {
    let row = |(suite, rows): (String, Vec<&Row>)| {
        let side = |side| rows.iter().filter(|row| verdict::holds(&row.verdict) == Some(side)).count();
        let status = |status| rows.iter().filter(|row| row.status == status).count();
        let quantified = rows.iter().filter(|row| row.quantifier_free == Some(false)).count();
        let (yes, no) = (side(true), side(false));
        let solved = rows.iter().filter(|row| is_answered(row)).count();
        let counts = [rows.len(), solved, yes, no, status(Status::Wrong), status(Status::Crash), quantified];
        let times = [
            median(rows.iter().filter(|row| is_answered(row)).filter_map(|row| row.seconds)),
            rows.iter().filter_map(|row| row.seconds).reduce(f64::max),
        ];
        let peak =
            rows.iter().filter_map(|row| row.peak_mb).reduce(f64::max).map_or("-".into(), |mb| format!("{mb:.0}"));
        [suite]
            .into_iter()
            .chain(counts.map(|count| count.to_string()))
            .chain(times.map(seconds))
            .chain([peak])
            .collect()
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
    let rows = grouped(run.rows.iter().flatten(), |row| row.suite.clone()).into_iter().map(row).collect();
    Section::new(format!("{}: suites", run.name), columns, rows)
}

fn engines(run: &Tool) -> Section {
    let row = |(engine, rows): (String, Vec<&Row>)| {
        let side = |side| rows.iter().filter(|row| verdict::holds(&row.verdict) == Some(side)).count();
        let time = seconds(median(rows.iter().filter_map(|row| row.seconds)));
        vec![engine, rows.len().to_string(), side(true).to_string(), side(false).to_string(), time]
    };
    let rows = grouped(answers(run), |row| row.engine.clone()).into_iter().map(row).collect();
    Section::new(format!("{}: wins by engine", run.name), &["engine", "#wins", "#YES", "#NO", "#median s"], rows)
}

fn phases(run: &Tool) -> Section {
    let mut phases: Vec<(&str, Vec<f64>)> =
        STATISTICS.iter().filter_map(|name| name.strip_suffix("_seconds")).map(|phase| (phase, Vec::new())).collect();
    let mut rest = Vec::new();
    for row in answers(run).filter(|row| row.statistics[0].is_some()) {
        let times = &row.statistics.map(Option::unwrap_or_default)[..phases.len()];
        phases.iter_mut().zip(times).for_each(|((_, all), time)| all.push(*time));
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

/// A reason without the details that follow a timeout or a giving up, and without places.
pub fn cause(row: &Row) -> String {
    let general = ["timeout", "gave up"].into_iter().find(|start| row.reason.starts_with(start));
    let reason = general.map_or_else(|| PARTICULARS.replace_all(&row.reason, ""), Into::into);
    match row.status {
        Status::Malformed | Status::Crash => format!("{}: {reason}", row.status.word()),
        _ if reason.is_empty() => "not given".into(),
        _ => reason.into_owned(),
    }
}

fn misses(run: &Tool) -> Section {
    let groups = grouped(run.rows.iter().flatten().filter(|row| !is_answered(row)), cause);
    let rows = groups.into_iter().map(|(cause, rows)| vec![rows.len().to_string(), cause, rows[0].title()]).collect();
    Section::new(format!("{}: misses by reason", run.name), &["#tasks", "reason", "example"], rows)
}
