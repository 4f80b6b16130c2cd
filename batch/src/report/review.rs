//! What a report opens with: the tasks on which the newest run fails, and the changes from each run to the next.

use std::collections::BTreeSet;

use super::field::{Field, Tool};
use super::runs::{cause, is_answered};
use super::section::{Section, seconds};
use crate::results::{Row, Status};
use crate::verdict;

/// A task is much slower when it takes this many times as long, and this many seconds more.
const MUCH_SLOWER: (f64, f64) = (2.0, 1.0);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Change {
    Flipped,
    Lost,
    Gained,
    Slower,
}

pub fn sections(field: &Field) -> Vec<Section> {
    let runs: Vec<&Tool> = field.runs().collect();
    let failures = runs.last().map(|newest| Section {
        note: runs.iter().filter_map(|run| origin(run)).collect::<Vec<_>>().join(" "),
        ..failures(field, newest)
    });
    failures.into_iter().chain(runs.windows(2).rev().map(|pair| changes(field, pair[0], pair[1]))).collect()
}

/// When a run was made, and by which commit, if its rows say so.
fn origin(run: &Tool) -> Option<String> {
    let rows = || run.rows.iter().flatten();
    let date = rows().map(|row| row.date.as_str()).filter(|date| !date.is_empty()).min();
    let commits: BTreeSet<&str> = rows().map(|row| row.commit.as_str()).filter(|commit| !commit.is_empty()).collect();
    let parts = [
        date.map(|date| format!(" on {}", date.replace('T', " at ").replace('Z', " UTC"))),
        (!commits.is_empty()).then(|| format!(" with commit {}", Vec::from_iter(commits).join(" and "))),
    ];
    let parts: String = parts.into_iter().flatten().collect();
    (!parts.is_empty()).then(|| format!("{} ran{parts}.", run.name))
}

fn failures(field: &Field, run: &Tool) -> Section {
    let all = run.rows.iter().enumerate().filter_map(|(task, row)| Some((task, row.as_ref()?)));
    let mut failed: Vec<(usize, &Row)> = all.filter(|(_, row)| row.fails_batch()).collect();
    let order = [Status::Wrong, Status::Flipped, Status::Regression, Status::Crash, Status::Malformed];
    failed.sort_by_key(|(_, row)| order.iter().position(|status| *status == row.status));
    let counts = order.into_iter().filter_map(|status| {
        let count = failed.iter().filter(|(_, row)| row.status == status).count();
        (count > 0 || status == Status::Wrong).then(|| format!("{count} {}", status.word()))
    });
    let title = format!("{}: {}", run.name, counts.collect::<Vec<_>>().join(", "));
    let rows = failed.iter().map(|(task, row)| vec![field.title(*task), row.outcome()]).collect();
    Section::new(title, &["task", "outcome"], rows)
}

fn change(old: &Row, new: &Row) -> Option<Change> {
    let (factor, margin) = MUCH_SLOWER;
    match (is_answered(old), is_answered(new)) {
        (false, false) => None,
        (true, false) => Some(Change::Lost),
        (false, true) => Some(Change::Gained),
        _ if verdict::contradict(&old.verdict, &new.verdict) => Some(Change::Flipped),
        _ if verdict::is_weaker(&new.verdict, &old.verdict) => Some(Change::Lost),
        _ if verdict::is_weaker(&old.verdict, &new.verdict) => Some(Change::Gained),
        _ => (new.seconds? >= (old.seconds? * factor).max(old.seconds? + margin)).then_some(Change::Slower),
    }
}

fn changes(field: &Field, old: &Tool, new: &Tool) -> Section {
    let describe = |row: &Row| match is_answered(row) {
        true => format!("{} in {} s", row.verdict, seconds(row.seconds)),
        false => cause(row),
    };
    let pairs = (0..field.tasks.len()).filter_map(|task| old.rows[task].as_ref().zip(new.rows[task].as_ref()));
    let mut changed: Vec<_> = pairs.filter_map(|(old, new)| Some((change(old, new)?, old, new))).collect();
    changed.sort_by_key(|(change, ..)| *change);
    let [gained, lost, flipped, slower] = [Change::Gained, Change::Lost, Change::Flipped, Change::Slower]
        .map(|kind| changed.iter().filter(|(change, ..)| *change == kind).count());
    let title = format!(
        "From {} to {}: {gained} gained, {lost} lost, {flipped} flipped, {slower} much slower",
        old.name, new.name
    );
    let row = |(change, old, new): (Change, &Row, &Row)| {
        let word = ["flipped", "lost", "gained", "slower"][change as usize];
        vec![word.into(), new.title(), describe(old), describe(new)]
    };
    Section::new(title, &["change", "task", "before", "after"], changed.into_iter().map(row).collect())
}
