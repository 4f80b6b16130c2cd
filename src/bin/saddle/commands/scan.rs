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
use crate::scan::baseline::Baseline;
use crate::scan::cache::{Cache, default_folder};
use crate::scan::gate::{Coverage, Gate};
use crate::scan::outputs::{self, Output};
use crate::scan::paths::{has_extension, shown};
use crate::scan::report::{Report, counted};
use crate::scan::scope::Exclusion;
use crate::scan::sources::{Job, Sources};
use crate::scan::unit::{Selection, Settings};
use crate::scan::{terminal, workers};
use crate::values::seconds;

#[derive(Args)]
pub struct Arguments {
    /// C files and folders; with -p, they choose among its files [default: .]
    paths: Vec<PathBuf>,
    /// Take the files and their flags from this compile database, or from the one in this folder
    #[arg(short = 'p', value_name = "compile_commands.json")]
    database: Option<PathBuf>,
    /// Leave out this file or folder, or those that match this glob
    #[arg(long, value_name = "PATTERN", value_parser = Exclusion::parse)]
    exclude: Vec<Exclusion>,
    /// Decide only the functions of this name
    #[arg(long, value_name = "NAME", conflicts_with = "write_baseline")]
    function: Vec<String>,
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
    /// Fail if a loop is worse than in this output of --write-baseline or --json
    #[arg(long, value_name = "OLD.json")]
    baseline: Option<PathBuf>,
    /// Also fail on each new or edited loop that is not proved; without a baseline, every loop is new
    #[arg(long)]
    strict: bool,
    /// Write a baseline to this file, unless the gate fails
    #[arg(long, value_name = "FILE")]
    write_baseline: Option<PathBuf>,
    /// Keep findings in this folder [default: ~/.cache/saddle/scan]
    #[arg(long, value_name = "DIR")]
    cache: Option<PathBuf>,
    /// Neither read nor write the cache
    #[arg(long, conflicts_with = "cache")]
    no_cache: bool,
    /// Test each verdict against this many concrete runs, and give the result in the JSON
    #[arg(long, value_name = "RUNS", requires = "no_cache", requires = "json")]
    cross_check: Option<usize>,
    /// Look for proofs alone, and not for inputs that hang
    #[arg(long, requires = "no_cache", conflicts_with_all = ["baseline", "write_baseline"])]
    proofs_only: bool,
    #[command(flatten)]
    common: Common,
    /// Flags for the compiler, such as -I and -D
    #[arg(last = true, value_name = "COMPILER FLAGS")]
    flags: Vec<String>,
}

// The hidden command `saddle precondition` is another spelling of `saddle solve --precondition`.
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

pub const DEFAULT_MEGABYTES: NonZero<u32> = NonZero::new(2048).unwrap();

// The flags that a scan shares with `--precondition`.
#[derive(Args)]
pub struct Common {
    /// The limit on resident memory for each function
    #[arg(long, value_name = "MB", default_value_t = DEFAULT_MEGABYTES)]
    pub memory: NonZero<u32>,
    /// Print one JSON object in place of the text
    #[arg(long)]
    pub json: bool,
    /// Show each question that is asked, with its answer and its time; twice, its problem too
    #[arg(short, long, action = ArgAction::Count)]
    pub verbose: u8,
}

impl Common {
    /// Starts the log, and gives the settings of a plain scan with one job.
    fn settings<'a>(&self, timeout: Duration, selection: Selection<'a>) -> Settings<'a> {
        let levels = [log::LevelFilter::Error, log::LevelFilter::Info, log::LevelFilter::Debug];
        // A module starts to log at `count` times `-v`.
        let level = |count: u8| levels[usize::from((self.verbose.min(9) + 1).saturating_sub(count).min(2))];
        env_logger::Builder::new()
            .filter_module("saddle", level(2))
            .filter_module("saddle::scan", level(1))
            .filter_module("saddle_scan", level(1))
            .format(|out, record| writeln!(out, "{}", record.args()))
            .init();
        let memory_bytes = Some(u64::from(self.memory.get()) << 20);
        Settings {
            timeout,
            memory_bytes,
            jobs: 1,
            cache: None,
            baseline: None,
            selection,
            cross_check: None,
            seeks_hangs: true,
        }
    }
}

fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string_pretty(value).expect("a report is plain data")
}

fn tell<'a>(level: &str, messages: impl IntoIterator<Item = &'a String>) {
    for message in messages {
        let _ = writeln!(std::io::stderr(), "{level}: {}", terminal::printable(message));
    }
}

impl Arguments {
    fn baseline(&self) -> Result<Option<Baseline>, Failure> {
        let Some(path) = &self.baseline else { return Ok(self.strict.then(Baseline::default)) };
        let baseline = Baseline::read(path).map_err(Failure::input)?;
        if self.strict && !baseline.has_keys() {
            let cause = "is too old to tell --strict which loops are edited; renew it with --write-baseline";
            return Err(Failure::input(format!("{} {cause}", path.display())));
        }
        Ok(Some(baseline))
    }

    fn coverage(&self) -> Coverage {
        let has_only_files = !self.paths.is_empty() && self.paths.iter().all(|path| has_extension(path, &["c", "h"]));
        if has_only_files || !self.function.is_empty() {
            Coverage::Items
        } else if self.paths.is_empty() && self.exclude.is_empty() {
            Coverage::All
        } else {
            Coverage::Folders
        }
    }

    fn checked_outputs(&self, sources: &Sources) -> Result<Vec<Output<'_>>, Failure> {
        use outputs::Format::{Baseline, Html, Sarif};
        let mut all = Vec::new();
        for (format, path) in [(Sarif, &self.sarif), (Html, &self.html), (Baseline, &self.write_baseline)] {
            let Some(path) = path else { continue };
            let mut inputs: Vec<&PathBuf> =
                sources.jobs.iter().map(|job| &job.path).chain(&sources.databases).collect();
            // A baseline may be renewed in place.
            if format != Baseline
                && let Some(baseline) = &self.baseline
            {
                inputs.push(baseline);
            }
            let output = Output { format, path };
            output.check(&inputs)?;
            all.push(output);
        }
        outputs::check_distinct(&all)?;
        Ok(all)
    }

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
    let baseline = arguments.baseline()?;
    // A part of the project has the baseline's keys only if it is linked with the same files.
    let context = match &baseline {
        Some(baseline) if !arguments.paths.is_empty() => FromIterator::from_iter(baseline.files()),
        _ => Default::default(),
    };
    let sources =
        Sources::find(&arguments.paths, arguments.database.as_deref(), &arguments.exclude, &arguments.flags, &context);
    let sources = sources.map_err(Failure::input)?;
    let outputs = arguments.checked_outputs(&sources)?;
    tell("warning", &sources.warnings);

    let selection = match &arguments.function[..] {
        [] => Selection::Project(&sources.scope),
        names => Selection::Named(names),
    };
    let settings = Settings {
        jobs: arguments.jobs.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZero::get),
        cache: arguments.cache()?,
        baseline: baseline.as_ref(),
        cross_check: arguments.cross_check,
        seeks_hangs: !arguments.proofs_only,
        ..arguments.common.settings(arguments.timeout, selection)
    };

    let mut report = workers::run(&settings, &sources.jobs)?;
    tell("warning", &report.warnings);
    report.warnings.splice(..0, sources.warnings);
    report.errors.extend(sources.faults);
    report.targets = sources.targets;
    tell("error", report.errors.iter().map(|fault| &fault.message));

    let is_found = |name: &String| report.functions.iter().any(|function| function.name == *name);
    if let Some(name) = arguments.function.iter().find(|name| !is_found(name)) {
        return Err(Failure::input(format!("there is no function `{name}` in the files that were read")));
    }
    if let Some(baseline) = baseline {
        let gate = Gate {
            baseline,
            name: arguments.baseline.iter().map(|path| path.display().to_string()).collect(),
            is_strict: arguments.strict,
            files: sources.jobs.iter().filter(|job| !job.is_context).map(Job::name).collect(),
            coverage: arguments.coverage(),
            chosen_functions: &arguments.function,
        };
        gate.judge(&mut report);
    }
    conclude(arguments, &outputs, &report)
}

/// Writes the reports, and gives the exit status.
fn conclude(arguments: &Arguments, outputs: &[Output], report: &Report) -> Result<(), Failure> {
    let regression_count = report.regressions.as_ref().map_or(0, Vec::len);
    for output in outputs {
        if output.format == outputs::Format::Baseline && regression_count > 0 {
            tell("warning", [&format!("{} is not written, since the gate fails", output.path.display())]);
        } else {
            output.save(report)?;
        }
    }
    let shows_all = arguments.all || !arguments.function.is_empty();
    let text = if arguments.common.json { json(report) } else { terminal::text(report, shows_all) };
    let printed = if outputs.iter().any(Output::is_standard_output) { Ok(()) } else { output::print(&text) };
    match (regression_count, report.errors.len()) {
        (0, 0) => printed,
        (0, count) => Err(Failure::input(format!("{count} of the files cannot be read"))),
        (count, _) => Err(Failure::failed(format!("the gate fails, with {}", counted(count, "regression")))),
    }
}

pub fn precondition(arguments: &PreconditionArguments) -> Result<(), Failure> {
    print_precondition(&arguments.input, arguments.timeout, &arguments.common)
}

/// Scans the function of `--entry` alone, and prints for which arguments it ends.
pub fn print_precondition(input: &InputArguments, timeout: Duration, common: &Common) -> Result<(), Failure> {
    let input = input.read()?;
    let options = input.options;
    if input.format != Format::C || options.property != Property::Termination || options.semantics != Semantics::C {
        return Err(Failure::input("--precondition is about the termination of a C function, under --semantics c"));
    }
    let entry = options.entry.clone().ok_or_else(|| Failure::input("--precondition needs --entry NAME"))?;

    let job = Job {
        path: shown(input.source.name.as_ref()),
        source: Some(input.source),
        options,
        is_optional: false,
        is_context: false,
    };
    let report = workers::run(&common.settings(timeout, Selection::Entry(&entry)), &[job])?;
    tell("warning", &report.warnings);
    match report.functions.first() {
        None => Err(Failure::input(report.errors.first().map_or("internal error", |fault| &fault.message))),
        Some(function) => output::print(&if common.json { json(function) } else { terminal::precondition(function) }),
    }
}
