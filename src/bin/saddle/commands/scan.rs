//! `saddle scan`, and `--precondition`, which is a scan of one function.

use std::io::Write;
use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgAction, Args};
use saddle_input::{Format, Property, Semantics};

use crate::failure::Failure;
use crate::input::InputArguments;
use crate::output;
use crate::scan::cache::{Cache, default_folder};
use crate::scan::gate::Baseline;
use crate::scan::sources::{Job, Sources, shown};
use crate::scan::workers::Scan;
use crate::scan::{html, sarif, terminal};
use crate::values::seconds;

#[derive(Args)]
pub struct Arguments {
    /// C files and folders; with -p, they choose among its files [default: .]
    paths: Vec<PathBuf>,
    /// Take the files and their flags from this compile database, or from the one in this folder
    #[arg(short = 'p', value_name = "compile_commands.json")]
    database: Option<PathBuf>,
    /// The wall-clock limit for each function
    #[arg(long, value_name = "SECS", default_value = "8", value_parser = seconds)]
    timeout: Duration,
    /// How many functions are decided at once [default: all cores]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// List the functions that end too, with their assumptions
    #[arg(long)]
    all: bool,
    /// Write a report for GitHub's code scanning to this file
    #[arg(long, value_name = "OUT")]
    sarif: Option<PathBuf>,
    /// Write a page with the source and the findings to this file
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,
    /// Fail if a function ended in this output of --json and no longer does, or if a new one can hang
    #[arg(long, value_name = "OLD.json")]
    baseline: Option<PathBuf>,
    /// Keep findings in this folder [default: ~/.cache/saddle/scan]
    #[arg(long, value_name = "DIR")]
    cache: Option<PathBuf>,
    /// Neither read nor write the cache
    #[arg(long, conflicts_with = "cache")]
    no_cache: bool,
    #[command(flatten)]
    common: Common,
    /// Flags for the compiler, such as -I and -D
    #[arg(last = true, value_name = "COMPILER FLAGS")]
    flags: Vec<String>,
}

#[derive(Args)]
pub struct PreconditionArguments {
    #[command(flatten)]
    input: InputArguments,
    /// Say for which arguments the function of --entry ends, and with which it hangs
    #[arg(long)]
    precondition: bool,
    /// The wall-clock limit
    #[arg(long, value_name = "SECS", default_value = "60", value_parser = seconds)]
    timeout: Duration,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
struct Common {
    /// The limit on resident memory for each function
    #[arg(long, value_name = "MB", default_value = "2048")]
    memory: NonZero<u32>,
    /// Print one JSON object in place of the text
    #[arg(long)]
    json: bool,
    /// Show each question that is asked, with its answer and its time; twice, its problem too
    #[arg(short, long, action = ArgAction::Count)]
    verbose: u8,
}

impl Common {
    fn scan(&self, timeout: Duration) -> Scan {
        let levels = [log::LevelFilter::Error, log::LevelFilter::Info, log::LevelFilter::Debug];
        let level = |count: u8| levels[usize::from((self.verbose.min(9) + 1).saturating_sub(count).min(2))];
        env_logger::Builder::new()
            .filter_module("saddle", level(2))
            .filter_module("saddle::scan", level(1))
            .format(|out, record| writeln!(out, "{}", record.args()))
            .init();
        let memory_bytes = Some(u64::from(self.memory.get()) << 20);
        Scan { timeout, memory_bytes, jobs: 1, cache: None, expected: Default::default(), only: None }
    }
}

fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string_pretty(value).expect("a report is plain data")
}

impl Arguments {
    /// Only a cache that the user names has to work.
    fn cache(&self) -> Result<Option<Cache>, Failure> {
        match &self.cache {
            _ if self.no_cache => Ok(None),
            None => Ok(default_folder().and_then(|folder| Cache::open(folder).ok())),
            Some(folder) => Cache::open(folder.clone())
                .map(Some)
                .map_err(|error| Failure::input(format!("cannot keep a cache in {}: {error}", folder.display()))),
        }
    }
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let baseline = arguments.baseline.as_deref().map(Baseline::read).transpose()?;
    let Sources { jobs, faults, .. } =
        Sources::find(&arguments.paths, arguments.database.as_deref(), &arguments.flags)?;
    for target in arguments.sarif.iter().chain(&arguments.html) {
        let mut inputs = jobs.iter().map(|job| &job.path).chain(&arguments.database).chain(&arguments.baseline);
        inputs.try_for_each(|input| output::check_target(target, input))?;
    }
    let scan = Scan {
        jobs: arguments.jobs.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZero::get),
        cache: arguments.cache()?,
        expected: baseline.as_ref().map(Baseline::ended).unwrap_or_default(),
        ..arguments.common.scan(arguments.timeout)
    };
    let mut report = scan.run(&jobs)?;
    report.errors.extend(faults);
    report.regressions = baseline.map(|own| own.regressions(&report.functions));
    for fault in &report.errors {
        let _ = writeln!(std::io::stderr(), "error: {}", terminal::printable(&fault.message));
    }
    arguments.sarif.iter().try_for_each(|path| output::save(path, &sarif::text(&report)))?;
    arguments.html.iter().try_for_each(|path| output::save(path, &html::text(&report)))?;
    let is_output_taken = arguments.sarif.iter().chain(&arguments.html).any(|path| path.as_os_str() == "-");
    let text = if arguments.common.json { json(&report) } else { terminal::text(&report, arguments.all) };
    let printed = if is_output_taken { Ok(()) } else { output::print(&text) };
    match (report.regressions.map_or(0, |all| all.len()), report.errors.len()) {
        (0, 0) => printed,
        (0, count) => Err(Failure::input(format!("{count} of the files cannot be read"))),
        (count, _) => Err(Failure::failed(format!("{count} of the functions got worse since the baseline"))),
    }
}

pub fn precondition(arguments: &PreconditionArguments) -> Result<(), Failure> {
    let input = arguments.input.read()?;
    let options = input.options;
    if input.format != Format::C || options.property != Property::Termination || options.semantics != Semantics::C {
        return Err(Failure::input("--precondition is about the termination of a C function, under --semantics c"));
    }
    let only = Some(options.entry.clone().ok_or_else(|| Failure::input("--precondition needs --entry NAME"))?);
    let job = Job { path: shown(input.source.name.as_ref()), source: Some(input.source), options, is_optional: false };
    let report = Scan { only, ..arguments.common.scan(arguments.timeout) }.run(&[job])?;
    match report.functions.first() {
        None => Err(Failure::input(report.errors.first().map_or("internal error", |own| &own.message))),
        Some(finding) => {
            output::print(&if arguments.common.json { json(finding) } else { terminal::precondition(finding) })
        }
    }
}
