//! Tells the user how a batch goes: a bar on a terminal, plain lines elsewhere, and a summary at the end.

use std::io::Write;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::results::{Row, Status, total_seconds};

/// How many rows have each status.
#[derive(Default)]
struct Tally([usize; Status::ALL.len()]);

impl Tally {
    fn of(rows: &[Row]) -> Tally {
        let mut tally = Tally::default();
        for row in rows {
            tally.add(row);
        }
        tally
    }

    fn add(&mut self, row: &Row) {
        self.0[row.status as usize] += 1;
    }

    fn text(&self) -> String {
        let shown =
            Status::ALL.into_iter().zip(self.0).filter(|(status, count)| *count > 0 || *status == Status::Solved);
        shown.map(|(status, count)| format!("{count} {}", status.word())).collect::<Vec<_>>().join(", ")
    }
}

pub struct Progress {
    bar: ProgressBar,
    tally: Tally,
    total: usize,
}

impl Progress {
    /// `done` are the rows that a resumed batch has already, and `total` counts them too.
    pub fn new(done: &[Row], total: usize) -> Progress {
        let bar = ProgressBar::new(total as u64).with_position(done.len() as u64);
        if let Ok(style) = ProgressStyle::with_template("{bar:30} {pos}/{len}, {eta} left: {wide_msg}") {
            bar.set_style(style);
        }
        bar.reset_eta();
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(500));
        }
        Progress { bar, tally: Tally::of(done), total }
    }

    pub fn advance(&mut self, row: &Row) {
        self.tally.add(row);
        self.bar.set_message(self.tally.text());
        self.bar.inc(1);
        if self.bar.is_hidden() || needs_attention(row) {
            let (position, seconds) = (self.bar.position(), row.seconds.unwrap_or_default());
            self.say(&format!("[{position}/{}] {}: {} ({seconds:.2} s)", self.total, row.title(), row.outcome()));
        }
    }

    pub fn say(&self, line: &str) {
        self.bar.suspend(|| _ = writeln!(std::io::stderr(), "{line}"));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

fn needs_attention(row: &Row) -> bool {
    !matches!(row.status, Status::Solved | Status::Unknown)
}

/// The tasks that need attention, and the counts.
pub fn summary(rows: &[Row]) -> String {
    let notable = rows.iter().filter(|row| needs_attention(row));
    let lines: String = notable.map(|row| format!("{}: {}\n", row.title(), row.outcome())).collect();
    let seconds = total_seconds(rows);
    let tasks = if rows.len() == 1 { "task" } else { "tasks" };
    format!("{lines}{} {tasks} in {seconds:.1} s: {}", rows.len(), Tally::of(rows).text())
}
