//! `saddle bench`: turns the command line into jobs for `saddle_batch`, runs them here or under Slurm, and reports.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::Write;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, Parser};
use regex_lite::Regex;
use saddle_batch::results::{self, Existing, Journal, Row};
use saddle_batch::slurm::{self, Cluster, Event};
use saddle_batch::suite::{self, Settings, Task};
use saddle_batch::{Job, Key, Progress, Selection, Shard, junit};

use super::solve;
use crate::failure::Failure;
use crate::output;
use crate::values::seconds;

#[derive(Args)]
pub struct Arguments {
    /// Suite files, folders, problems, or BenchExec's .set and .yml files
    #[arg(value_name = "SUITE.yaml|DIR|FILE", required_unless_present = "plan")]
    inputs: Vec<PathBuf>,
    /// Add a row to this file as each task ends
    #[arg(long, value_name = "RESULTS.csv")]
    out: Option<PathBuf>,
    /// Run only the tasks that the results file lacks
    #[arg(long, requires = "out")]
    resume: bool,
    /// Replace the results file
    #[arg(long, requires = "out", conflicts_with = "resume")]
    overwrite: bool,
    /// Write the results as JUnit XML too
    #[arg(long, value_name = "OUT.xml")]
    junit: Option<PathBuf>,
    /// Fail on a verdict against this run's, and on the loss of one that it found in half the time limit
    #[arg(long, value_name = "OLD.csv")]
    baseline: Option<PathBuf>,
    /// Keep the certificates in this folder
    #[arg(long, value_name = "DIR")]
    certificates: Option<PathBuf>,
    /// How many tasks run at once
    #[arg(long, value_name = "N", default_value = "1")]
    parallel: NonZero<usize>,
    #[command(flatten)]
    choice: Choice,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    cluster: OnCluster,
}

#[derive(Args)]
#[command(next_help_heading = "Choosing tasks")]
struct Choice {
    /// Only the tasks whose names match
    #[arg(long, value_name = "REGEX")]
    filter: Option<Regex>,
    /// Only the tasks that this results file left unsolved; may be repeated
    #[arg(long, value_name = "RESULTS.csv")]
    unsolved: Vec<PathBuf>,
    /// Only this many tasks, chosen by --seed
    #[arg(long, value_name = "N")]
    sample: Option<NonZero<usize>>,
    /// Only the Ith of N equal parts
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
}

#[derive(Args)]
#[command(next_help_heading = "Solving (these override the suite)")]
struct Solving {
    /// The wall-clock limit of each task [default: the suite's, or 60]
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// The limit on each task's resident memory
    #[arg(long, value_name = "MB")]
    memory: Option<NonZero<u32>>,
    /// How many engines each task runs at once [default: the cores divided by --parallel; 2 under Slurm]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// Varies the sample and the engines' random choices
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Run only these engines
    #[arg(long, value_name = "A,B", conflicts_with = "schedule")]
    engine: Option<String>,
    /// Use this schedule in place of the built-in one
    #[arg(long, value_name = "FILE.yaml")]
    schedule: Option<String>,
    /// What to verify of C programs; complexity is asked of transition systems too
    #[arg(long, value_parser = ["termination", "safety", "no-overflow", "ltl", "ctl", "complexity"])]
    property: Option<String>,
    /// What C programs mean
    #[arg(long, value_parser = ["c", "sv-comp", "termcomp"])]
    semantics: Option<String>,
    /// What signed overflow does in C programs
    #[arg(long, value_parser = ["undefined", "wrap"])]
    signed_overflow: Option<String>,
    /// The type widths of C programs
    #[arg(long, value_parser = ["ilp32", "lp64"], ignore_case = true)]
    data_model: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Clusters")]
struct OnCluster {
    /// Run the tasks as a Slurm job array, and wait for it
    #[arg(long, requires = "out")]
    slurm: bool,
    /// The size of the array
    #[arg(long, value_name = "N", default_value = "32", requires = "slurm")]
    shards: NonZero<usize>,
    /// Pass an option to sbatch, as in --sbatch=--partition=long; may be repeated
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true, requires = "slurm")]
    sbatch: Vec<String>,
    /// Run one element of an array
    #[arg(long, hide = true, exclusive = true)]
    plan: Option<PathBuf>,
}

/// The cores of a task on a cluster, of which this machine's say nothing.
const CLUSTER_CORES: usize = 2;
/// A warning names this many of its tasks.
const NAMED_IN_WARNING: usize = 10;

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let saddle = std::env::current_exe().map_err(Failure::failed)?;
    if let Some(plan) = &arguments.cluster.plan {
        return Ok(slurm::run_shard(&saddle, plan)?);
    }

    let Batch { all, chosen, baseline, gone } = arguments.batch()?;
    arguments.check_targets(&chosen)?;
    let jobs = arguments.jobs(&chosen, &baseline);
    let (mut journal, kept) = match &arguments.out {
        Some(path) => Journal::open(path, arguments.existing()).map(|(journal, rows)| (Some(journal), rows))?,
        None => (None, Vec::new()),
    };
    let (mut rows, pending) = split(jobs, kept, &all)?;
    let warnings = chosen.iter().filter_map(|task| Some((task.key(), task.warning.as_deref()?))).collect();

    let by_key: HashMap<Key, &Job> = pending.iter().map(|job| (job.key(), job)).collect();
    let mut progress = Progress::new(&rows, rows.len() + pending.len());
    arguments.execute(&saddle, &pending, &mut |event| {
        match event {
            Event::Notice(line) => progress.say(&line),
            Event::Row(row) => {
                let job = by_key[&row.key()];
                let row = job.judge(*row);
                if let Some(journal) = &mut journal {
                    journal.append(&row)?;
                }
                progress.advance(&row);
                rows.push(row);
            }
        }
        Ok(())
    })?;
    drop(progress);

    rows.sort_by(|left, right| left.key().cmp(&right.key()));
    if let Some(path) = &arguments.junit {
        output::save(path, &junit::render(&rows, &warnings))?;
    }
    warn(&warnings);
    let gone: String = gone.iter().map(|title| format!("{title}: gone: only the baseline has it\n")).collect();
    let printed = output::print(&(gone + &saddle_batch::summary(&rows)));
    match rows.iter().filter(|row| row.fails_batch()).count() {
        0 => printed,
        count => Err(Failure::failed(format!("the batch failed on {count} of its {} tasks", rows.len()))),
    }
}

/// Prints each warning once, with the tasks that it is about.
fn warn(warnings: &HashMap<Key, &str>) {
    let mut tasks: BTreeMap<&str, BTreeSet<String>> = BTreeMap::new();
    for (key, warning) in warnings {
        tasks.entry(warning).or_default().insert(results::title(*key));
    }
    for (warning, titles) in tasks {
        let more = (titles.len() > NAMED_IN_WARNING).then(|| format!("and {} more", titles.len() - NAMED_IN_WARNING));
        let named: Vec<String> = titles.into_iter().take(NAMED_IN_WARNING).chain(more).collect();
        let _ = writeln!(std::io::stderr(), "warning: {}: {warning}", named.join(", "));
    }
}

/// The rows that are there already, and the jobs that have none.
fn split(jobs: Vec<Job>, stored: Vec<Row>, all: &[Task]) -> Result<(Vec<Row>, Vec<Job>), Failure> {
    let mut renamed = stored.clone();
    results::name_after_tasks(&mut renamed, all);
    // A row of another property keeps its stored name too, which no new row can then have.
    let kept: HashMap<Key, &Row> = stored.iter().chain(&renamed).map(|row| (row.key(), row)).collect();
    let mut rows = Vec::new();
    let mut pending = Vec::new();
    for job in jobs {
        match kept.get(&job.key()).copied() {
            Some(row) if row.conditions == job.conditions() => rows.push(job.judge(row.clone())),
            Some(row) => {
                let task = row.title();
                let before = &row.conditions;
                let now = job.conditions();
                return Err(Failure::input(format!("cannot resume: {task} ran with {before}, and this is {now}")));
            }
            None => pending.push(job),
        }
    }
    Ok((rows, pending))
}

struct Batch {
    /// The tasks of the inputs.
    all: Vec<Task>,
    /// Those of them that run.
    chosen: Vec<Task>,
    baseline: Vec<Row>,
    /// The titles of the baseline's tasks that the inputs no longer have.
    gone: Vec<String>,
}

impl Arguments {
    pub fn is_local(&self) -> bool {
        !self.cluster.slurm
    }

    fn batch(&self) -> Result<Batch, Failure> {
        let tasks = suite::collect(&self.inputs, &self.solving.settings())?;
        let options: BTreeSet<Vec<String>> = tasks.iter().map(|task| task.settings.flags()).collect();
        for flags in &options {
            check_flags(flags)?;
        }

        let Choice { filter, unsolved, sample, shard } = &self.choice;
        let earlier = unsolved.iter().map(|path| read_related(path, &tasks)).collect::<Result<Vec<_>, _>>()?.concat();
        let selection = Selection {
            filter: filter.as_ref(),
            unsolved_in: (!unsolved.is_empty()).then_some(&earlier),
            sample: sample.map(NonZero::get),
            seed: self.solving.seed.unwrap_or_default(),
            shard: *shard,
        };
        let chosen = selection.apply(tasks.clone());
        // An empty shard is fine, and so is a run that left nothing unsolved.
        if chosen.is_empty() && unsolved.is_empty() && shard.is_none() {
            return Err(Failure::input("no task's name matches --filter"));
        }
        let baseline = self.baseline.as_ref().map(|path| read_related(path, &tasks)).transpose()?.unwrap_or_default();
        let gone = selection.gone(&baseline, &tasks, self.solving.property.as_deref());
        Ok(Batch { gone: gone.into_iter().map(Row::title).collect(), all: tasks, chosen, baseline })
    }

    fn check_targets(&self, tasks: &[Task]) -> Result<(), Failure> {
        let read = || self.inputs.iter().chain(&self.baseline).chain(&self.choice.unsolved);
        for target in self.out.iter().chain(&self.junit) {
            for input in read().chain(tasks.iter().map(|task| &task.path)) {
                output::check_target(target, input)?;
            }
        }
        if self.out.is_some() && self.out == self.junit {
            return Err(Failure::input("--out and --junit name the same file"));
        }
        Ok(())
    }

    fn jobs(&self, tasks: &[Task], baseline: &[Row]) -> Vec<Job> {
        let baseline: HashMap<Key, &Row> = baseline.iter().map(|row| (row.key(), row)).collect();
        let here = std::thread::available_parallelism().map_or(1, NonZero::get) / self.parallel;
        let cores = if self.cluster.slurm { CLUSTER_CORES } else { here.max(1) };
        let job = |task: &Task| {
            let before = baseline.get(&task.key()).copied();
            Job::new(task.clone(), cores, self.certificates.as_deref(), before, env!("SADDLE_COMMIT"))
        };
        tasks.iter().map(job).collect()
    }

    fn existing(&self) -> Existing {
        match (self.resume, self.overwrite) {
            (true, _) => Existing::Resume,
            (_, true) => Existing::Overwrite,
            _ => Existing::Refuse,
        }
    }

    fn execute(
        &self,
        saddle: &Path,
        jobs: &[Job],
        observe: &mut dyn FnMut(Event) -> Result<(), saddle_batch::Error>,
    ) -> Result<(), saddle_batch::Error> {
        let parallel = self.parallel.get();
        let (Some(out), true) = (&self.out, self.cluster.slurm) else {
            return saddle_batch::run_locally(saddle, jobs, parallel, &mut |row| observe(Event::Row(Box::new(row))));
        };
        let mut folder = out.clone().into_os_string();
        folder.push(".slurm");
        let (shards, sbatch_options) = (self.cluster.shards.get(), &self.cluster.sbatch);
        let cluster = Cluster { saddle, folder: folder.as_ref(), shards, parallel, sbatch_options };
        if !self.resume {
            cluster.remove_rounds()?;
        }
        cluster.run(jobs, observe)
    }
}

impl Solving {
    fn settings(&self) -> Settings {
        let options = [
            ("jobs", self.jobs.map(|jobs| jobs.to_string())),
            ("seed", self.seed.map(|seed| seed.to_string())),
            ("engine", self.engine.clone()),
            ("schedule", self.schedule.clone()),
            ("property", self.property.clone()),
            ("semantics", self.semantics.clone()),
            ("signed-overflow", self.signed_overflow.clone()),
            ("data-model", self.data_model.as_deref().map(str::to_lowercase)),
        ];
        let options = options.into_iter().filter_map(|(flag, value)| Some((flag.into(), vec![value?]))).collect();
        Settings { timeout: self.timeout, memory_mb: self.memory.map(NonZero::get), options }
    }
}

/// Results that share no task with the batch are the wrong file, and would pass for a clean comparison.
fn read_related(path: &Path, tasks: &[Task]) -> Result<Vec<Row>, Failure> {
    let mut rows = results::read(path)?;
    results::name_after_tasks(&mut rows, tasks);
    let keys: BTreeSet<Key> = tasks.iter().map(Task::key).collect();
    if !rows.iter().any(|row| keys.contains(&row.key())) {
        return Err(Failure::input(format!("{} shares no task with this batch", path.display())));
    }
    Ok(rows)
}

/// Refuses once, before any work, what `saddle solve` would refuse for every task.
fn check_flags(flags: &[String]) -> Result<(), Failure> {
    #[derive(Parser)]
    #[command(no_binary_name = true)]
    struct Solve {
        #[command(flatten)]
        arguments: solve::Arguments,
    }
    let parsed = Solve::try_parse_from(flags.iter().map(String::as_str).chain(["FILE"])).map_err(|error| {
        let message = error.to_string();
        let lines = message.trim_start_matches("error: ").lines().map(str::trim);
        let lines = lines.take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
        let lines: Vec<&str> = lines.filter(|line| !line.is_empty() && !line.contains("as a value")).collect();
        Failure::input(format!("in a suite's options: {}", lines.join("; ")))
    })?;
    parsed.arguments.settings().map(drop)
}
