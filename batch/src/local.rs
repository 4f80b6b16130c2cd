//! Runs jobs on this machine.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;

use crate::results::Row;
use crate::{Error, Job};

/// Runs `parallel` jobs at a time with the binary `saddle`, and records each row as its job ends.
pub fn run_locally(
    saddle: &Path,
    jobs: &[Job],
    parallel: usize,
    record: &mut dyn FnMut(Row) -> Result<(), Error>,
) -> Result<(), Error> {
    let next = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        // Without a buffer, no job starts until the row before it is taken, and none starts after an error.
        let (sender, rows) = mpsc::sync_channel(0);
        for _ in 0..parallel.min(jobs.len()) {
            let (sender, next) = (sender.clone(), &next);
            scope.spawn(move || {
                let mut queue = std::iter::from_fn(|| jobs.get(next.fetch_add(1, Ordering::Relaxed)));
                queue.try_for_each(|job| sender.send(job.run(saddle)).ok())
            });
        }
        drop(sender);
        rows.into_iter().try_for_each(|row| record(row?))
    })
}
