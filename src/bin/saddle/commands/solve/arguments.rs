//! The flags of `saddle solve`, and the settings of a run that they give.

use std::io::Write;
use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgAction, Args};
use saddle::{Schedule, Search};
use saddle_input::Source;
use serde_json::Value;

use crate::export::ExportArguments;
use crate::failure::Failure;
use crate::input::InputArguments;
use crate::run::Settings;
use crate::values::seconds;

/// `--precondition` scans one function, so it has no single race to configure and no single proof to write out.
const NOT_FOR_PRECONDITION: [&str; 13] = [
    "jobs",
    "seed",
    "engine",
    "schedule",
    "certificate",
    "controller",
    "harness",
    "refuse_bad_access",
    "sv_witness",
    "annotate",
    "model",
    "witness",
    "stats",
];

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    pub(super) input: InputArguments,
    /// Say for which arguments the function of --entry ends, and with which it hangs; takes --timeout, --memory and --json
    #[arg(long, conflicts_with_all = NOT_FOR_PRECONDITION)]
    pub(super) precondition: bool,
    /// The wall-clock limit
    #[arg(long, value_name = "SECS", default_value = "60", value_parser = seconds)]
    pub(super) timeout: Duration,
    /// The limit on resident memory
    #[arg(long, value_name = "MB")]
    pub(super) memory: Option<NonZero<u32>>,
    /// How many engines run at once [default: all cores]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// Varies the engines' random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Run only these engines, on the problem and its dual
    #[arg(long, value_name = "A,B", value_delimiter = ',', conflicts_with = "schedule")]
    engine: Vec<String>,
    /// Use this schedule in place of the built-in one
    #[arg(long, value_name = "FILE.yaml")]
    schedule: Option<PathBuf>,
    /// Write the checked certificate to this file
    #[arg(long, value_name = "OUT")]
    pub(super) certificate: Option<PathBuf>,
    /// For a realizable game: write a winning controller in C to this file
    #[arg(long, value_name = "OUT.c")]
    pub(super) controller: Option<PathBuf>,
    /// For `false` or NO on a C program: write a C file that replays the run when it is compiled with the program
    #[arg(long, value_name = "OUT.c")]
    pub(super) harness: Option<PathBuf>,
    /// For a C program: give no answer if one of a few short runs makes a bad memory access
    #[arg(long)]
    pub(super) refuse_bad_access: bool,
    #[command(flatten)]
    pub(super) exports: ExportArguments,
    /// Print one JSON object in place of the verdict and the witness
    #[arg(long)]
    pub(super) json: bool,
    /// For SMT-LIB: print the model after each `sat`
    #[arg(long)]
    pub(super) model: bool,
    /// For SMT-LIB: print the whole witness after each verdict, with the Skolem functions
    #[arg(long)]
    pub(super) witness: bool,
    /// Print the time of each phase to standard error
    #[arg(long)]
    pub(super) stats: bool,
    /// Show each round's candidates; twice for more
    #[arg(short, long, action = ArgAction::Count)]
    pub(super) verbose: u8,
}

impl Arguments {
    pub fn settings(&self) -> Result<Settings, Failure> {
        let schedule = match &self.schedule {
            Some(path) => {
                let source = Source::read(path).map_err(Failure::input)?;
                Schedule::parse(&source.text).map_err(|error| Failure::input(format!("{}: {error}", source.name)))?
            }
            None if self.engine.is_empty() => Schedule::default(),
            None => Schedule::of_engines(&self.engine).map_err(Failure::input)?,
        };
        let jobs = self.jobs.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZero::get);
        Ok(Settings {
            timeout: self.timeout,
            memory_bytes: self.memory.map(|megabytes| u64::from(megabytes.get()) << 20),
            search: Search { schedule, jobs, seed: self.seed, excluded: Vec::new() },
            wants_certificate: self.certificate.is_some() || self.exports.is_wanted(),
            origin: Value::Null,
            wants_witness: true,
        })
    }

    pub(super) fn shows_witness(&self) -> bool {
        self.json || self.model || self.witness
    }

    pub(super) fn start_log(&self) {
        use log::LevelFilter::{Debug, Info, Trace, Warn};
        let level = [Warn, Info, Debug, Trace][usize::from(self.verbose).min(3)];
        env_logger::Builder::new()
            .filter_module("saddle", level)
            .format(|out, record| writeln!(out, "{}", record.args()))
            .init();
    }
}
