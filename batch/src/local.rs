//! Runs the jobs of a batch on this machine, several at a time.

use std::panic::resume_unwind;
use std::path::Path;

use crossbeam::channel::{bounded, unbounded};

use crate::error::Error;
use crate::job::Job;
use crate::results::Row;

/// Runs `parallel` jobs at a time with the binary `saddle`, and records each row as its job ends.
pub fn run_locally(
    saddle: &Path,
    jobs: &[Job],
    parallel: usize,
    record: &mut dyn FnMut(Row) -> Result<(), Error>,
) -> Result<(), Error> {
    let (job_sender, waiting_jobs) = unbounded();
    for job in jobs {
        job_sender.send(job).expect("the receiver is alive");
    }
    drop(job_sender);
    let outcome = crossbeam::scope(|scope| {
        // Without a buffer, no job starts until the row before it is taken, and none starts after an error.
        let (row_sender, rows) = bounded(0);
        for _ in 0..parallel.min(jobs.len()) {
            let (row_sender, waiting_jobs) = (row_sender.clone(), &waiting_jobs);
            let started = scope.builder().spawn(move |_| {
                for job in waiting_jobs {
                    if row_sender.send(job.run(saddle)).is_err() {
                        break;
                    }
                }
            });
            started.map_err(|error| Error::System(format!("cannot start {parallel} threads: {error}")))?;
        }
        drop(row_sender);
        for row in rows {
            record(row?)?;
        }
        Ok(())
    });
    outcome.unwrap_or_else(|panic| resume_unwind(panic))
}
