//! Submits a Slurm job array with `sbatch`, and asks `squeue` whether it still runs.
//!
//! Each submission has a folder, its round, in which a file records the array's number. So a batch that was killed
//! finds its array again, and does not submit the same tasks twice.

use std::fmt;
use std::io::ErrorKind;
use std::path::Path;
use std::process::Command;

use crate::error::Error;

/// The file in a round's folder that names its array. It is empty from just before `sbatch` runs until the reply.
const ARRAY_FILE: &str = "array";
/// After these complaints of `sbatch`, the controller may have taken the job all the same.
const LOST_REPLIES: [&str; 4] = ["timed out", "Zero Bytes", "receive failure", "Unexpected message"];

pub struct Array {
    number: u64,
    /// Numbers are only unique within a cluster.
    cluster: Option<String>,
}

impl Array {
    /// Reads `NUMBER` or `NUMBER;CLUSTER`.
    fn parse(line: &str) -> Option<Array> {
        let (number, cluster) = line.trim().split_once(';').unwrap_or((line.trim(), ""));
        let cluster = if cluster.is_empty() { None } else { Some(cluster.into()) };
        Some(Array { number: number.parse().ok()?, cluster })
    }

    /// The array of a round, or `None` if it surely has none.
    pub fn of_round(round: &Path) -> Result<Option<Array>, Error> {
        let path = round.join(ARRAY_FILE);
        match std::fs::read_to_string(&path) {
            Ok(text) => Array::parse(&text).map(Some).ok_or_else(|| Error::Input(advice_on_lost_array(round))),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(Error::in_file(&path, error)),
        }
    }

    /// Runs `sbatch --parsable`, and records its array in the round.
    pub fn submit(sbatch: &mut Command, round: &Path) -> Result<Array, Error> {
        let path = round.join(ARRAY_FILE);
        let record = |text: &str| std::fs::write(&path, text).map_err(|error| Error::writing(&path, error));
        record("")?;
        let cause = match ask(sbatch) {
            // A site's wrapper may print lines of its own.
            Ok(reply) => match reply.lines().rev().find_map(|line| Some((Array::parse(line)?, line))) {
                Some((array, line)) => return record(line).map(|()| array),
                None => format!("sbatch gave no job number: {reply:?}"),
            },
            Err(Failure { kind: FailureKind::ReplyLost, cause }) => cause,
            Err(failure) => {
                std::fs::remove_file(&path).map_err(|error| Error::writing(&path, error))?;
                return Err(Error::System(failure.cause));
            }
        };
        Err(Error::System(format!("{cause}\n{}", advice_on_lost_array(round))))
    }

    pub fn is_queued(&self) -> Result<bool, Error> {
        let mut squeue = Command::new("squeue");
        squeue.args(["--noheader", "--format=%i", "--jobs", &self.number.to_string()]).args(self.cluster_flag());
        // The user's defaults for `squeue` are filters, which could hide the array.
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"SQUEUE_")) {
            squeue.env_remove(name);
        }
        match ask(&mut squeue) {
            // With `--clusters`, a heading comes even under `--noheader`.
            Ok(listing) => Ok(listing.lines().any(|line| !line.trim().is_empty() && !line.starts_with("CLUSTER:"))),
            // Slurm forgets a job some minutes after its end.
            Err(Failure { kind: FailureKind::UnknownJob, .. }) => Ok(false),
            Err(failure) => Err(Error::System(failure.cause)),
        }
    }

    /// The command that ends the array.
    pub fn scancel(&self) -> String {
        let flag = self.cluster_flag().map(|flag| flag + " ").unwrap_or_default();
        format!("scancel {flag}{}", self.number)
    }

    fn cluster_flag(&self) -> Option<String> {
        self.cluster.as_ref().map(|cluster| format!("--clusters={cluster}"))
    }
}

impl fmt::Display for Array {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}", self.number)?;
        if let Some(cluster) = &self.cluster {
            write!(out, " on {cluster}")?;
        }
        Ok(())
    }
}

fn advice_on_lost_array(round: &Path) -> String {
    format!(
        "Slurm may have taken an array whose number was never learnt. Look for it with `squeue --name=saddle`, \
         write its number into {} or remove that file if there is none, and pass --resume",
        round.join(ARRAY_FILE).display()
    )
}

/// Why one of Slurm's commands failed.
struct Failure {
    kind: FailureKind,
    cause: String,
}

enum FailureKind {
    /// The controller may have carried out the request all the same.
    ReplyLost,
    UnknownJob,
    Refused,
}

impl Failure {
    /// Slurm's commands exit with the same status for every error, so only their message tells the kind.
    fn of_message(cause: String) -> Failure {
        let kind = if LOST_REPLIES.iter().any(|words| cause.contains(words)) {
            FailureKind::ReplyLost
        } else if cause.contains("Invalid job id") {
            FailureKind::UnknownJob
        } else {
            FailureKind::Refused
        };
        Failure { kind, cause }
    }
}

/// Runs one of Slurm's commands, and returns its output.
fn ask(command: &mut Command) -> Result<String, Failure> {
    let program = command.get_program().to_string_lossy().into_owned();
    let output =
        command.output().map_err(|error| Failure::of_message(format!("cannot run Slurm's {program}: {error}")))?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    let cause = format!("{program} failed: {}", String::from_utf8_lossy(&output.stderr).trim());
    let was_killed = output.status.code().is_none();
    Err(if was_killed { Failure { kind: FailureKind::ReplyLost, cause } } else { Failure::of_message(cause) })
}
