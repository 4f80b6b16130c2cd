//! What a report opens with: the tasks on which the newest run fails, and the changes from each run to the next.

use std::collections::BTreeSet;

use super::matrix::{Matrix, Tool};
use super::runs::cause;
use super::section::{Section, seconds};
use crate::results::{Row, Status};
use crate::verdict;

/// A task is much slower when it takes this many times as long, and also `SLOWER_BY_SECONDS` more.
const SLOWER_BY_FACTOR: f64 = 2.0;
const SLOWER_BY_SECONDS: f64 = 1.0;

/// How a task has changed between two runs. A report lists the kinds in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Change {
    Flipped,
    Lost,
    Gained,
    Slower,
}

impl Change {
    fn word(self) -> &'static str {
        match self {
            Change::Flipped => "flipped",
            Change::Lost => "lost",
            Change::Gained => "gained",
            Change::Slower => "slower",
        }
    }
}

pub fn sections(matrix: &Matrix) -> Vec<Section> {
    let runs: Vec<&Tool> = matrix.runs().collect();
    let mut sections = Vec::new();
    if let Some(newest) = runs.last() {
        let note = runs.iter().filter_map(|run| origin(run)).collect::<Vec<_>>().join(" ");
        sections.push(Section { note, ..failures(newest) });
    }
    for pair in runs.windows(2).rev() {
        sections.push(changes(matrix, pair[0], pair[1]));
    }
    sections
}

/// When a run was made, and by which commit, if its rows say so.
fn origin(run: &Tool) -> Option<String> {
    let mut details = String::new();
    if let Some(date) = run.rows().map(|row| &row.date).filter(|date| !date.is_empty()).min() {
        details += &format!(" on {}", date.replace('T', " at ").replace('Z', " UTC"));
    }
    let commits: BTreeSet<&str> =
        run.rows().map(|row| row.commit.as_str()).filter(|commit| !commit.is_empty()).collect();
    if !commits.is_empty() {
        details += &format!(" with commit {}", Vec::from_iter(commits).join(" and "));
    }
    if details.is_empty() { None } else { Some(format!("{} ran{details}.", run.name)) }
}

/// The tasks that fail the batch, the gravest first.
fn failures(run: &Tool) -> Section {
    let mut failed: Vec<&Row> = run.rows().filter(|row| row.fails_batch()).collect();
    let order = [Status::Wrong, Status::Flipped, Status::Regression, Status::Crash, Status::Malformed];
    failed.sort_by_key(|row| order.iter().position(|status| *status == row.status));

    let mut counts = Vec::new();
    for status in order {
        let count = failed.iter().filter(|row| row.status == status).count();
        if count > 0 || status == Status::Wrong {
            counts.push(format!("{count} {}", status.word()));
        }
    }
    let title = format!("{}: {}", run.name, counts.join(", "));
    let rows = failed.iter().map(|row| vec![row.title(), row.outcome()]).collect();
    Section::new(title, &["task", "outcome"], rows)
}

fn change(old: &Row, new: &Row) -> Option<Change> {
    match (old.is_answered(), new.is_answered()) {
        (false, false) => None,
        (true, false) => Some(Change::Lost),
        (false, true) => Some(Change::Gained),
        _ if verdict::contradict(&old.verdict, &new.verdict) => Some(Change::Flipped),
        _ if verdict::is_weaker(&new.verdict, &old.verdict) => Some(Change::Lost),
        _ if verdict::is_weaker(&old.verdict, &new.verdict) => Some(Change::Gained),
        _ if is_much_slower(old.seconds?, new.seconds?) => Some(Change::Slower),
        _ => None,
    }
}

fn is_much_slower(old_seconds: f64, new_seconds: f64) -> bool {
    new_seconds >= old_seconds * SLOWER_BY_FACTOR && new_seconds >= old_seconds + SLOWER_BY_SECONDS
}

fn describe(row: &Row) -> String {
    if row.is_answered() { format!("{} in {} s", row.verdict, seconds(row.seconds)) } else { cause(row) }
}

fn changes(matrix: &Matrix, old: &Tool, new: &Tool) -> Section {
    let mut changed = Vec::new();
    for task in matrix.tasks() {
        if let (Some(before), Some(after)) = (old.row(task), new.row(task))
            && let Some(change) = change(before, after)
        {
            changed.push((change, vec![change.word().into(), after.title(), describe(before), describe(after)]));
        }
    }
    changed.sort_by_key(|(change, _)| *change);

    let [gained, lost, flipped, slower] = [Change::Gained, Change::Lost, Change::Flipped, Change::Slower]
        .map(|kind| changed.iter().filter(|(change, _)| *change == kind).count());
    let title = format!(
        "From {} to {}: {gained} gained, {lost} lost, {flipped} flipped, {slower} much slower",
        old.name, new.name
    );
    Section::new(title, &["change", "task", "before", "after"], changed.into_iter().map(|(_, cells)| cells).collect())
}
