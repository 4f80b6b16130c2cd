//! Runs one task of a batch as a child process `saddle solve --json`, and makes a row of results from its output.
//!
//! The row is then judged against the task's label, which is its expected verdict, and against the baseline, which is
//! its row in an earlier run.

use std::collections::BTreeMap;
use std::os::unix::process::ExitStatusExt;
use std::path::{Component, Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use saddle_input::NO_QUESTION;
use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::key::Key;
use crate::paths::folder_of;
use crate::process::{Measurement, measure};
use crate::results::{Conditions, Row, STATISTICS, Status};
use crate::suite::Task;
use crate::{clock, verdict};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
/// A solver that is still there this long after its timeout has hung.
const GRACE_PERIOD: Duration = Duration::from_secs(5);
/// A baseline that solved a task within this fraction of the time limit did not just have luck.
const RELIABLE_FRACTION: f64 = 0.5;
const REQUESTS_TO_STOP: [i32; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];
/// A command that stops for a signal exits with this plus the signal's number.
const SIGNAL_STATUS_BASE: i32 = 128;
/// `saddle solve` exits with this when it cannot read its input.
const BAD_INPUT_STATUS: i32 = 2;

/// A task with its limits settled. It is stored as JSON to be run on a cluster.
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
    #[serde(rename = "baseline")]
    baseline_seconds: Option<f64>,
    /// The baseline's verdict, however long it took.
    #[serde(skip)]
    baseline_verdict: Option<String>,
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
        let cores_of_task = task.settings.options.remove("jobs").and_then(|values| values.first()?.parse().ok());
        let solved_in = baseline.filter(|row| row.is_solved()).and_then(|row| row.seconds);
        Job {
            certificate: certificates.map(|folder| folder.join(certificate_name(&task))),
            baseline_seconds: solved_in.filter(|seconds| *seconds <= RELIABLE_FRACTION * timeout.as_secs_f64()),
            baseline_verdict: baseline.map(|row| row.verdict.clone()).filter(|word| verdict::is_answer(word)),
            commit: commit.into(),
            flags: task.settings.flags(),
            cores: cores_of_task.unwrap_or(cores),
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
        let attempts = if self.needs_answer() { 2 } else { 1 };
        (self.timeout + GRACE_PERIOD) * attempts
    }

    /// Runs the task, and once more before it is called a regression.
    pub(crate) fn run(&self, saddle: &Path) -> Result<Row, Error> {
        let row = self.attempt(saddle)?;
        let is_miss = matches!(row.status, Status::Unknown | Status::Malformed);
        let is_regression = (self.needs_answer() && is_miss) || self.stronger_baseline(&row).is_some();
        if is_regression { self.attempt(saddle) } else { Ok(row) }
    }

    /// Whether having no answer is a regression. It is if the baseline solved the task well inside the limit. It also
    /// is if the baseline has bounds on the runtime, however long it took, since their search may go on until the
    /// limit.
    fn needs_answer(&self) -> bool {
        self.baseline_seconds.is_some() || self.baseline_verdict.as_deref().is_some_and(verdict::is_bounds)
    }

    /// The baseline's bounds, if they say more than the row's.
    fn stronger_baseline(&self, row: &Row) -> Option<&str> {
        self.baseline_verdict.as_deref().filter(|earlier| verdict::is_weaker(&row.verdict, earlier))
    }

    /// Sets a row's status by today's label and baseline. A resumed batch may have run it with others.
    pub fn judge(&self, mut row: Row) -> Row {
        row.expected = self.expected.clone().unwrap_or_default();
        row.status = match row.status {
            Status::Unknown if self.needs_answer() => Status::Regression,
            // A file that could be read before has broken, however long the baseline took.
            Status::Malformed if self.baseline_verdict.is_some() => Status::Regression,
            miss if !verdict::is_answer(&row.verdict) => miss,
            _ => self.judge_answer(&mut row),
        };
        row
    }

    /// The status of a row that has a verdict. If the baseline speaks against it, the row gets that as its reason.
    fn judge_answer(&self, row: &mut Row) -> Status {
        let opposite = self.baseline_verdict.as_ref().filter(|earlier| verdict::contradict(earlier, &row.verdict));
        if opposite.is_none()
            && let Some(earlier) = self.stronger_baseline(row)
            && !verdict::contradict(&row.verdict, &row.expected)
        {
            row.reason = format!("{} is weaker than {earlier}", row.verdict);
            return Status::Regression;
        }
        // A label that agrees with the new verdict accepts a change from the baseline.
        if self.expected.is_some() {
            return Status::of(&row.verdict, &row.expected);
        }
        if let Some(earlier) = opposite {
            row.reason = format!("the baseline has {earlier}");
            return Status::Flipped;
        }
        // A flip that an earlier baseline showed stays until another baseline or a label settles it.
        if row.status == Status::Flipped && self.baseline_verdict.is_none() { Status::Flipped } else { Status::Solved }
    }

    fn attempt(&self, saddle: &Path) -> Result<Row, Error> {
        let mut command = Command::new(saddle);
        command.args(["solve", "--json"]).args(&self.flags);
        command.args([format!("--timeout={}", self.timeout.as_secs_f64()), format!("--jobs={}", self.cores)]);
        if let Some(megabytes) = self.memory_mb {
            command.arg(format!("--memory={megabytes}"));
        }
        if let Some(path) = &self.certificate {
            std::fs::create_dir_all(folder_of(path)).map_err(|error| Error::writing(path, error))?;
            command.arg("--certificate").arg(Path::new(".").join(path));
        }

        let date = clock::now();
        let measurement = measure(command.arg("--").arg(&self.path), self.timeout + GRACE_PERIOD)
            .map_err(|error| Error::System(format!("cannot run {}: {error}", saddle.display())))?;
        // A task that was told to stop has no result, so a resumed batch runs it again.
        let signal = measurement.status.signal().or(measurement.status.code().map(|code| code - SIGNAL_STATUS_BASE));
        match signal.filter(|signal| REQUESTS_TO_STOP.contains(signal)) {
            Some(signal) => Err(Error::Interrupted(signal)),
            None => Ok(Row { date, ..self.row(&measurement) }),
        }
    }

    fn row(&self, measurement: &Measurement) -> Row {
        let mut row = Row {
            suite: self.suite.clone(),
            file: self.name.clone(),
            expected: self.expected.clone().unwrap_or_default(),
            verdict: verdict::UNKNOWN.into(),
            seconds: Some(measurement.time.as_micros() as f64 / 1e6),
            peak_mb: Some((measurement.peak_bytes as f64 / f64::from(1 << 20) * 10.0).round() / 10.0),
            checked: Some(false),
            cores: Some(self.cores as f64),
            conditions: self.conditions(),
            commit: self.commit.clone(),
            ..Row::default()
        };

        // A script prints one object for each of its questions, and the last one counts.
        let answer = measurement.stdout.lines().rev().find_map(|line| serde_json::from_str::<Answer>(line).ok());
        (row.status, row.reason) = match (measurement.status.code(), answer) {
            _ if measurement.overran => (Status::Crash, "it overran the time limit, and was killed".into()),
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
            (Some(BAD_INPUT_STATUS), _) => (Status::Malformed, error_message(measurement)),
            _ => (Status::Crash, error_message(measurement)),
        };
        row.reason = row.reason.trim().replace('\n', "; ");
        row
    }
}

/// The error message on the child's standard error, with its place but without the quoted source.
fn error_message(measurement: &Measurement) -> String {
    let Some((_, error)) = measurement.stderr.split_once("error: ") else {
        return format!("{} {}", measurement.status, measurement.stderr.lines().next().unwrap_or_default());
    };
    let mut lines = error.lines();
    let message = lines.next().unwrap_or_default();
    match lines.next().and_then(|line| line.trim().strip_prefix("--> ")) {
        Some(place) => format!("{place}: {message}"),
        None => message.into(),
    }
}

/// The relative path of a task's certificate. It stays inside the folder, whatever the task's name is.
fn certificate_name(task: &Task) -> PathBuf {
    let file = format!("{}.cert.json", task.name);
    let mut path = PathBuf::new();
    for part in Path::new(&task.suite).components().chain(Path::new(&file).components()) {
        match part {
            Component::Normal(name) => path.push(name),
            Component::ParentDir => path.push("__"),
            _ => {}
        }
    }
    path
}
