//! One task with its limits: a run of `saddle solve --json`, and the row that comes of it.

use std::collections::BTreeMap;
use std::os::unix::process::ExitStatusExt;
use std::path::{Component, Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use saddle_input::NO_QUESTION;
use serde::{Deserialize, Serialize};

use crate::process::{Ended, measure};
use crate::results::{Conditions, Row, STATISTICS, Status};
use crate::suite::{Task, folder_of};
use crate::{Error, Key, clock, verdict};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
/// A solver that is still there this long after its timeout has hung.
const PATIENCE: Duration = Duration::from_secs(5);
/// The share of the time limit within which a baseline's answer is not put down to luck.
const WELL_INSIDE: f64 = 0.5;
const REQUESTS_TO_STOP: [i32; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    suite: String,
    name: String,
    path: PathBuf,
    expected: Option<String>,
    timeout: Duration,
    pub(crate) memory_mb: Option<u32>,
    /// How many engines run at once.
    pub(crate) cores: usize,
    flags: Vec<String>,
    certificate: Option<PathBuf>,
    /// The seconds in which the baseline solved it, if that is well inside the limit.
    baseline: Option<f64>,
    /// The baseline's verdict, however long it took.
    #[serde(skip)]
    earlier: Option<String>,
    #[serde(default)]
    commit: String,
}

/// What `saddle solve --json` prints.
#[derive(Deserialize)]
struct Answer {
    verdict: String,
    engine: Option<String>,
    reason: Option<String>,
    checked: bool,
    quantifier_free: Option<bool>,
    #[serde(default)]
    statistics: BTreeMap<String, f64>,
}

impl Job {
    /// `cores` holds unless the task sets `jobs`. `baseline` is the task's row in an earlier run, and `commit` is that
    /// of the binary.
    pub fn new(mut task: Task, cores: usize, certificates: Option<&Path>, baseline: Option<&Row>, commit: &str) -> Job {
        let timeout = task.settings.timeout.unwrap_or(DEFAULT_TIMEOUT);
        let own_cores = task.settings.options.remove("jobs").and_then(|values| values.first()?.parse().ok());
        let solved = baseline.filter(|row| row.is_solved()).and_then(|row| row.seconds);
        Job {
            certificate: certificates.map(|folder| folder.join(certificate_name(&task))),
            baseline: solved.filter(|seconds| *seconds <= WELL_INSIDE * timeout.as_secs_f64()),
            earlier: baseline.map(|row| row.verdict.clone()).filter(|word| verdict::is_answer(word)),
            commit: commit.into(),
            flags: task.settings.flags(),
            cores: own_cores.unwrap_or(cores),
            memory_mb: task.settings.memory_mb,
            timeout,
            expected: task.expected.map(str::to_owned),
            suite: task.suite,
            name: task.name,
            path: task.path,
        }
    }

    pub fn key(&self) -> Key<'_> {
        (&self.suite, &self.name)
    }

    pub fn conditions(&self) -> Conditions {
        Conditions {
            timeout: Some(self.timeout.as_secs_f64()),
            memory_mb: self.memory_mb.map(f64::from),
            options: self.flags.join(" "),
            version: env!("CARGO_PKG_VERSION").into(),
        }
    }

    /// The longest that [`Job::run`] takes.
    pub(crate) fn longest(&self) -> Duration {
        (self.timeout + PATIENCE) * if self.baseline.is_some() || self.had_bounds() { 2 } else { 1 }
    }

    /// Runs the task, and once more before it is called a regression.
    pub(crate) fn run(&self, saddle: &Path) -> Result<Row, Error> {
        let row = self.attempt(saddle)?;
        let is_miss = matches!(row.status, Status::Unknown | Status::Malformed);
        let is_regression =
            ((self.baseline.is_some() || self.had_bounds()) && is_miss) || self.stronger_baseline(&row).is_some();
        if is_regression { self.attempt(saddle) } else { Ok(row) }
    }

    /// A search for bounds may go on until the limit, so the baseline's time does not say how hard they were to find.
    fn had_bounds(&self) -> bool {
        self.earlier.as_deref().is_some_and(verdict::is_bounds)
    }

    /// The baseline's bounds, if they say more than the row's.
    fn stronger_baseline(&self, row: &Row) -> Option<&str> {
        self.earlier.as_deref().filter(|earlier| verdict::is_weaker(&row.verdict, earlier))
    }

    /// Holds a row against today's label and baseline. A resumed batch may have run it with others.
    pub fn judge(&self, mut row: Row) -> Row {
        row.expected = self.expected.clone().unwrap_or_default();
        let opposite = self.earlier.as_ref().filter(|earlier| verdict::contradict(earlier, &row.verdict));
        row.status = match (row.status, opposite) {
            (Status::Unknown, _) if self.baseline.is_some() || self.had_bounds() => Status::Regression,
            // No luck with the time limit makes a file unreadable.
            (Status::Malformed, _) if self.earlier.is_some() => Status::Regression,
            (miss, _) if !verdict::is_answer(&row.verdict) => miss,
            (_, None)
                if let Some(earlier) = self.stronger_baseline(&row)
                    && !verdict::contradict(&row.verdict, &row.expected) =>
            {
                row.reason = format!("{} is weaker than {earlier}", row.verdict);
                Status::Regression
            }
            // A label that agrees with the new verdict accepts the change.
            _ if self.expected.is_some() => Status::of(&row.verdict, &row.expected),
            (_, Some(earlier)) => {
                row.reason = format!("the baseline has {earlier}");
                Status::Flipped
            }
            (Status::Flipped, None) if self.earlier.is_none() => Status::Flipped,
            _ => Status::Solved,
        };
        row
    }

    fn attempt(&self, saddle: &Path) -> Result<Row, Error> {
        let mut command = Command::new(saddle);
        command.args(["solve", "--json"]).args(&self.flags);
        command.args([format!("--timeout={}", self.timeout.as_secs_f64()), format!("--jobs={}", self.cores)]);
        command.args(self.memory_mb.map(|megabytes| format!("--memory={megabytes}")));
        if let Some(path) = &self.certificate {
            std::fs::create_dir_all(folder_of(path)).map_err(|error| Error::writing(path, error))?;
            command.arg("--certificate").arg(Path::new(".").join(path));
        }
        let date = clock::now();
        let ended = measure(command.arg("--").arg(&self.path), self.timeout + PATIENCE)
            .map_err(|error| Error::System(format!("cannot run {}: {error}", saddle.display())))?;
        // A task that was told to stop has no result, so a resumed batch runs it again.
        let signal = ended.status.signal().or(ended.status.code().map(|code| code - 128));
        match signal.filter(|signal| REQUESTS_TO_STOP.contains(signal)) {
            Some(signal) => Err(Error::Interrupted(signal)),
            None => Ok(Row { date, ..self.row(&ended) }),
        }
    }

    fn row(&self, ended: &Ended) -> Row {
        let mut row = Row {
            suite: self.suite.clone(),
            file: self.name.clone(),
            expected: self.expected.clone().unwrap_or_default(),
            verdict: verdict::UNKNOWN.into(),
            seconds: Some(ended.time.as_micros() as f64 / 1e6),
            peak_mb: Some((ended.peak_bytes as f64 / f64::from(1 << 20) * 10.0).round() / 10.0),
            checked: Some(false),
            cores: Some(self.cores as f64),
            conditions: self.conditions(),
            commit: self.commit.clone(),
            ..Row::default()
        };
        // A script prints one object for each of its questions, and the last one counts.
        let answer = ended.stdout.lines().rev().find_map(|line| serde_json::from_str::<Answer>(line).ok());
        (row.status, row.reason) = match (ended.status.code(), answer) {
            _ if ended.overran => (Status::Crash, "it overran the time limit, and was killed".into()),
            (Some(0), Some(answer)) if answer.reason.as_deref() == Some(NO_QUESTION) => {
                (Status::Malformed, NO_QUESTION.into())
            }
            (Some(0), Some(answer)) => {
                row.statistics = STATISTICS.map(|name| answer.statistics.get(name).copied());
                (row.checked, row.quantifier_free) = (Some(answer.checked), answer.quantifier_free);
                (row.verdict, row.engine) = (answer.verdict, answer.engine.unwrap_or_default());
                (Status::of(&row.verdict, &row.expected), answer.reason.unwrap_or_default())
            }
            (Some(0), None) => (Status::Malformed, "it asks no question".into()),
            (Some(2), _) => (Status::Malformed, complaint(ended)),
            _ => (Status::Crash, complaint(ended)),
        };
        row.reason = row.reason.trim().replace('\n', "; ");
        row
    }
}

/// The error message, with its place but without the quoted source.
fn complaint(ended: &Ended) -> String {
    let Some((_, error)) = ended.stderr.split_once("error: ") else {
        return format!("{} {}", ended.status, ended.stderr.lines().next().unwrap_or_default());
    };
    let mut lines = error.lines();
    let message = lines.next().unwrap_or_default();
    match lines.next().and_then(|line| line.trim().strip_prefix("--> ")) {
        Some(place) => format!("{place}: {message}"),
        None => message.into(),
    }
}

/// Stays inside the folder, whatever the task's name is.
fn certificate_name(task: &Task) -> PathBuf {
    let file = format!("{}.cert.json", task.name);
    let parts = Path::new(&task.suite).components().chain(Path::new(&file).components());
    let part = |part| match part {
        Component::Normal(name) => Some(name),
        Component::ParentDir => Some("__".as_ref()),
        _ => None,
    };
    parts.filter_map(part).collect()
}
