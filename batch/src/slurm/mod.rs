//! Runs jobs as a Slurm job array.
//!
//! All state is in one folder that the nodes share. Each submission is a round with a folder of its own, which holds
//! a plan and a results file for each shard. The jobs that a round leaves without a row make up the next round.

mod array;

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::job::Job;
use crate::key::Key;
use crate::local::run_locally;
use crate::results::{self, Existing, Journal, Row};
use array::Array;

/// The pause between two polls of the queue grows from the first of these to the second.
const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(15);
/// After this many rounds in a row without a result, another one is no use.
const MOST_FRUITLESS_ROUNDS: usize = 3;
/// The controller may be out of reach for this many polls in a row.
const MOST_FAILED_POLLS: usize = 20;
/// The memory of a shard beyond its tasks' limits.
const SPARE_MB: u64 = 512;

pub struct Cluster<'a> {
    pub saddle: &'a Path,
    pub folder: &'a Path,
    pub shards: usize,
    /// How many tasks each shard runs at once.
    pub parallel: usize,
    /// The user's options, which override the computed limits.
    pub sbatch_options: &'a [String],
}

/// The jobs of one shard, which is one element of the array.
#[derive(Serialize, Deserialize)]
struct Plan {
    parallel: usize,
    jobs: Vec<Job>,
}

pub enum Event {
    Row(Box<Row>),
    Notice(String),
}

/// The work of one element of the array. When Slurm requeues it, it goes on where it was.
pub fn run_shard(saddle: &Path, plan_path: &Path) -> Result<(), Error> {
    let text = fs::read(plan_path).map_err(|error| Error::in_file(plan_path, error))?;
    let Plan { parallel, mut jobs } =
        serde_json::from_slice(&text).map_err(|error| Error::in_file(plan_path, error))?;
    let (mut journal, rows) = Journal::open(&plan_path.with_extension("csv"), Existing::Resume)?;
    let done: HashSet<Key> = rows.iter().map(Row::key).collect();
    jobs.retain(|job| !done.contains(&job.key()));
    run_locally(saddle, &jobs, parallel, &mut |row| journal.append(&row))
}

impl Cluster<'_> {
    /// Gets one row for each job. Rounds that an earlier call left behind are collected before any is submitted.
    pub fn run(&self, jobs: &[Job], observe: &mut dyn FnMut(Event) -> Result<(), Error>) -> Result<(), Error> {
        let mut pending: HashMap<Key, &Job> = jobs.iter().map(|job| (job.key(), job)).collect();
        let mut fruitless = 0;
        for number in 1.. {
            let round = round_folder(self.folder, number);
            let pending_before = pending.len();
            let array = match Array::of_round(&round)? {
                Some(array) => array,
                None if pending.is_empty() => break,
                None if fruitless == MOST_FRUITLESS_ROUNDS => {
                    let folder = self.folder.display();
                    return Err(Error::System(format!(
                        "{fruitless} arrays in a row gave no result; see the logs in {folder}"
                    )));
                }
                None => {
                    let left: Vec<&Job> = jobs.iter().filter(|job| pending.contains_key(&job.key())).collect();
                    let array = self.submit(&round, &left)?;
                    observe(Event::Notice(format!("submitted {} tasks as the Slurm array {array}", left.len())))?;
                    fruitless += 1;
                    array
                }
            };
            follow(&array, || collect(&round, &mut pending, observe))?;
            if pending.len() < pending_before {
                fruitless = 0;
            }
        }
        self.remove_rounds()
    }

    /// Removes what earlier calls left behind, unless Slurm still works on it.
    pub fn remove_rounds(&self) -> Result<(), Error> {
        for round in rounds(self.folder) {
            if let Some(array) = Array::of_round(&round)?
                && array.is_queued()?
            {
                let scancel = array.scancel();
                return Err(Error::Input(format!("the array {array} still runs; pass --resume, or run `{scancel}`")));
            }
            fs::remove_dir_all(&round).map_err(|error| Error::writing(&round, error))?;
        }
        // Whatever else is in the folder is the user's, and keeps it there.
        let _ = fs::remove_dir(self.folder);
        Ok(())
    }

    /// Deals the jobs out to shards, writes their plans and their script into the round, and submits them.
    fn submit(&self, round: &Path, jobs: &[&Job]) -> Result<Array, Error> {
        let write = |name: &str, text: &str| {
            let path = round.join(name);
            fs::create_dir_all(round)
                .and_then(|()| fs::write(&path, text))
                .map_err(|error| Error::writing(&path, error))
        };
        let shards = self.shards.min(jobs.len());
        let mut longest = Duration::ZERO;
        for shard in 0..shards {
            let dealt: Vec<Job> = jobs.iter().skip(shard).step_by(shards).map(|job| (*job).clone()).collect();
            longest = longest.max(self.longest_time(&dealt));
            let plan = serde_json::to_string(&Plan { parallel: self.parallel, jobs: dealt });
            write(&format!("{}.json", shard + 1), &plan.map_err(|error| Error::writing(round, error))?)?;
        }
        let (saddle, folder) = (quote(self.saddle), quote(round));
        write("shard.sh", &format!("#!/bin/sh\nexec {saddle} bench --plan={folder}/\"$SLURM_ARRAY_TASK_ID\".json\n"))?;

        let cores = jobs.iter().map(|job| job.cores).max().unwrap_or(1) * self.parallel;
        let mut sbatch = Command::new("sbatch");
        sbatch
            .args(["--parsable", "--job-name=saddle", "--ntasks=1"])
            .args([format!("--array=1-{shards}"), format!("--cpus-per-task={cores}")])
            .arg(format!("--time={}", longest.as_secs().div_ceil(60) + 1))
            .args(self.memory_flag(jobs))
            .arg(format!("--output={}/%a.log", round.to_string_lossy().replace('%', "%%")))
            .args(self.sbatch_options)
            .arg(Path::new(".").join(round).join("shard.sh"));
        Array::submit(&mut sbatch, round)
    }

    /// The longest that a shard can take for these jobs, by Graham's bound on list scheduling.
    fn longest_time(&self, jobs: &[Job]) -> Duration {
        let total: Duration = jobs.iter().map(Job::longest).sum();
        let longest_job = jobs.iter().map(Job::longest).max().unwrap_or_default();
        (total - longest_job).div_f64(self.parallel as f64) + longest_job
    }

    /// The flag that asks for a shard's memory, if every job has a limit and the user has not asked for any.
    fn memory_flag(&self, jobs: &[&Job]) -> Option<String> {
        // Slurm refuses `--mem` beside `--mem-per-cpu`.
        if self.sbatch_options.iter().any(|option| option.starts_with("--mem")) {
            return None;
        }
        let limits: Vec<u32> = jobs.iter().map(|job| job.memory_mb).collect::<Option<_>>()?;
        let largest = u64::from(limits.into_iter().max()?);
        Some(format!("--mem={}M", largest * self.parallel as u64 + SPARE_MB))
    }
}

fn round_folder(folder: &Path, number: usize) -> PathBuf {
    folder.join(format!("round-{number}"))
}

fn rounds(folder: &Path) -> impl Iterator<Item = PathBuf> {
    (1..).map(move |number| round_folder(folder, number)).take_while(|round| round.is_dir())
}

/// Calls `collect_rows` now and then, and once more after the array has left the queue.
fn follow(array: &Array, mut collect_rows: impl FnMut() -> Result<(), Error>) -> Result<(), Error> {
    let (mut pause, mut failures) = (FIRST_PAUSE, 0);
    loop {
        let queued = array.is_queued();
        collect_rows()?;
        match queued {
            Ok(false) => return Ok(()),
            Ok(true) => failures = 0,
            Err(error) if failures == MOST_FAILED_POLLS => return Err(error),
            Err(_) => failures += 1,
        }
        std::thread::sleep(pause);
        pause = pause.mul_f64(1.1).min(LONGEST_PAUSE);
    }
}

/// Passes on the new rows of a round.
fn collect<'a>(
    round: &Path,
    pending: &mut HashMap<Key<'a>, &'a Job>,
    observe: &mut dyn FnMut(Event) -> Result<(), Error>,
) -> Result<(), Error> {
    let plans = (1..).map(|shard| round.join(format!("{shard}.json"))).take_while(|plan| plan.exists());
    // A shard that has not started has no file to read yet.
    for row in plans.flat_map(|plan| results::read(&plan.with_extension("csv")).unwrap_or_default()) {
        // A shared borrow lets the row's short-lived key be looked up.
        let known: &HashMap<Key, &'a Job> = pending;
        if let Some(job) = known.get(&row.key()).copied().filter(|job| job.conditions() == row.conditions) {
            pending.remove(&job.key());
            observe(Event::Row(Box::new(row)))?;
        }
    }
    Ok(())
}

/// Quotes a path for the shell.
fn quote(path: &Path) -> String {
    format!("'{}'", path.to_string_lossy().replace('\'', r"'\''"))
}
