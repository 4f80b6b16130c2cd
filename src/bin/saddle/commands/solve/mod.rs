//! `saddle solve`.

use std::io::Write;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::{ArgAction, Args};
use saddle::{Complexity, Schedule, Search};
use saddle_c_queries::HARNESS_KEY;
use saddle_input::{Format, Property, Source};
use saddle_translators::CONTROLLER_KEY;
use saddle_translators::witness::assumed;
use serde_json::{Map, Value, json};

use super::script;
use crate::export::ExportArguments;
use crate::failure::Failure;
use crate::input::{Input, InputArguments};
use crate::origin::Origin;
use crate::output;
use crate::run::{Outcome, Settings, Verdict};
use crate::values::seconds;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    input: InputArguments,
    // A command line with this flag goes to the `precondition` command.
    /// Say for which arguments the function of --entry ends, and with which it hangs; takes --timeout, --memory and --json
    #[arg(long = "precondition", id = "precondition")]
    _precondition: bool,
    /// The wall-clock limit
    #[arg(long, value_name = "SECS", default_value = "60", value_parser = seconds)]
    timeout: Duration,
    /// The limit on resident memory
    #[arg(long, value_name = "MB")]
    memory: Option<NonZero<u32>>,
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
    certificate: Option<PathBuf>,
    /// For a realizable game: write a winning controller in C to this file
    #[arg(long, value_name = "OUT.c")]
    controller: Option<PathBuf>,
    /// For `false` or NO on a C program: write a C file that replays the run when it is compiled with the program
    #[arg(long, value_name = "OUT.c")]
    harness: Option<PathBuf>,
    /// For a C program: give no answer if one of a few short runs makes a bad memory access
    #[arg(long)]
    refuse_bad_access: bool,
    #[command(flatten)]
    exports: ExportArguments,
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
    stats: bool,
    /// Show each round's candidates; twice for more
    #[arg(short, long, action = ArgAction::Count)]
    verbose: u8,
}

impl Arguments {
    pub(super) fn settings(&self) -> Result<Settings, Failure> {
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

    fn start_log(&self) {
        use log::LevelFilter::{Debug, Info, Trace, Warn};
        let level = [Warn, Info, Debug, Trace][usize::from(self.verbose).min(3)];
        env_logger::Builder::new()
            .filter_module("saddle", level)
            .format(|out, record| writeln!(out, "{}", record.args()))
            .init();
    }
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let started = Instant::now();
    arguments.start_log();
    let mut settings = arguments.settings()?;
    for path in arguments.certificate.iter().chain(&arguments.controller).chain(&arguments.harness) {
        output::check_target(path, &arguments.input.file)?;
    }
    super::on_deep_stack(|| {
        let named = arguments.input.named_format();
        let may_be_script = named.is_none_or(|format| format == Format::Smt2) && !arguments.input.asks_complexity();
        let mut input = if arguments.input.file == Path::new("-") && may_be_script {
            let Some(source) = script::converse(arguments, settings.clone(), named.is_some())? else {
                arguments.input.warn_of_c_flags("standard input");
                return Ok(());
            };
            arguments.input.with_source(source)?
        } else {
            arguments.input.read()?
        };
        arguments.exports.check(&input, &arguments.input.file)?;
        if settings.wants_certificate {
            settings.origin = Origin::of(&input).to_json();
        }
        input.options.controller = arguments.controller.is_some();
        input.options.harness = arguments.harness.is_some();
        let asks_complexity = input.options.property == Property::Complexity;
        let has_harness = !input.options.property.is_temporal() && !asks_complexity;
        match input.format {
            format if input.options.harness && (format != Format::C || !has_harness) => {
                Err(Failure::input("--harness takes a C program, and termination, safety or no-overflow"))
            }
            format if input.options.controller && !matches!(format, Format::Rpg | Format::Issy | Format::Tslmt) => {
                Err(Failure::input("--controller takes a game: .rpg, .issy or .tslmt"))
            }
            Format::Smt2 if !asks_complexity => script::run_file(arguments, settings, &input.source, started),
            _ => solve(arguments, &settings, &input, started),
        }
    })
}

fn solve(arguments: &Arguments, settings: &Settings, input: &Input, started: Instant) -> Result<(), Failure> {
    let translate = || {
        if arguments.refuse_bad_access && input.format == Format::C {
            crate::trial::refuse_bad_access(input)?;
        }
        input.translate()
    };
    let outcome = match input.options.property {
        Property::Complexity => crate::complexity::run(settings, started, input)?,
        _ => crate::run::run(settings, started, translate)?,
    };
    let outcome = match outcome {
        // That a solution exists is no answer to a synthesis problem.
        Outcome::Answered(verdict, Err(cause)) if is_solution(input.format, &verdict) => Outcome::NoAnswer(cause),
        outcome => outcome,
    };
    if let Outcome::Malformed(error) = &outcome {
        return Err(Failure::input(error.render(&input.source)));
    }
    let printed = match (arguments.json, input.options.property) {
        (true, Property::Complexity) => print_json_with_bounds(&outcome, started.elapsed()),
        (true, _) => print_json(&outcome, started.elapsed()),
        (false, _) => print_plain(&outcome, input),
    };
    conclude(arguments, &outcome).and(printed)?;
    arguments.harness.iter().try_for_each(|path| save_harness(path, &outcome))?;
    arguments.exports.write(input, &outcome, settings, started)?;
    arguments.controller.iter().try_for_each(|path| save_controller(path, &outcome))
}

fn save_harness(path: &Path, outcome: &Outcome) -> Result<(), Failure> {
    let witness = match outcome {
        Outcome::Answered(verdict, witness) if verdict.word == "false" || verdict.word == "NO" => witness,
        _ => {
            log::warn!("{} is not written, since there is no counterexample", path.display());
            return Ok(());
        }
    };
    let witness = witness.as_ref().map_err(|cause| Failure::failed(format!("there is no harness: {cause}")))?;
    let harness = &witness.json[HARNESS_KEY];
    for gap in harness["gaps"].as_array().into_iter().flatten().filter_map(Value::as_str) {
        log::warn!("warning: the harness cannot supply {gap}");
    }
    output::save(path, harness["text"].as_str().unwrap_or_default())
}

fn save_controller(path: &Path, outcome: &Outcome) -> Result<(), Failure> {
    let witness = match outcome {
        Outcome::Answered(verdict, witness) if verdict.word == "realizable" => witness,
        _ => {
            log::warn!("{} is not written, since the game is not shown to be realizable", path.display());
            return Ok(());
        }
    };
    let witness = witness.as_ref().map_err(|cause| Failure::failed(format!("there is no controller: {cause}")))?;
    output::save(path, witness.json[CONTROLLER_KEY].as_str().unwrap_or_default())
}

fn is_solution(format: Format, verdict: &Verdict) -> bool {
    format == Format::Sygus && verdict.word == "feasible"
}

pub(super) fn print_json(outcome: &Outcome, time: Duration) -> Result<(), Failure> {
    output::print(&Value::Object(object(outcome, time)).to_string())
}

fn print_json_with_bounds(outcome: &Outcome, time: Duration) -> Result<(), Failure> {
    let mut object = object(outcome, time);
    let Complexity { lower, upper } = object["verdict"].as_str().and_then(Complexity::parse).unwrap_or_default();
    object.extend([("lower".into(), json!(lower.to_string())), ("upper".into(), json!(upper.to_string()))]);
    output::print(&Value::Object(object).to_string())
}

pub(super) fn reason(outcome: &Outcome) -> &str {
    match outcome {
        Outcome::NoAnswer(reason) => reason,
        Outcome::Interrupted(_) => "interrupted",
        _ => "crashed",
    }
}

fn print_plain(outcome: &Outcome, input: &Input) -> Result<(), Failure> {
    let no_answer = input.format.no_answer(&input.options);
    match outcome {
        Outcome::Answered(verdict, Ok(witness)) if is_solution(input.format, verdict) => output::print(&witness.text),
        Outcome::Answered(verdict, Ok(witness)) => output::print(&format!("{}\n{}", verdict.word, witness.text)),
        Outcome::Answered(verdict, Err(cause)) => {
            let lines = [verdict.word.clone()].into_iter().chain(verdict.assumptions.iter().map(|own| assumed(own)));
            output::print(&Vec::from_iter(lines).join("\n"))
                .inspect(|()| log::warn!("the verdict is checked, but has no witness: {cause}"))
        }
        _ => output::print(no_answer).inspect(|()| log::warn!("no answer: {}", reason(outcome))),
    }
}

fn object(outcome: &Outcome, time: Duration) -> Map<String, Value> {
    let mut members = vec![("seconds", json!(time.as_micros() as f64 / 1e6))];
    let mut object = Map::new();
    if let Outcome::Answered(verdict, witness) = outcome {
        members.extend([("verdict", json!(verdict.word)), ("engine", json!(verdict.engine)), ("checked", json!(true))]);
        members
            .extend([("quantifier_free", json!(verdict.quantifier_free)), ("statistics", json!(verdict.statistics))]);
        if let Ok(witness) = witness {
            members.push(("witness", json!(witness.text)));
            object.extend(witness.json.clone());
        } else if !verdict.assumptions.is_empty() {
            members.push(("assumptions", json!(verdict.assumptions)));
        }
    } else {
        members.extend([("verdict", json!("unknown")), ("engine", Value::Null), ("checked", json!(false))]);
        members.push(("reason", json!(reason(outcome))));
    }
    object.extend(members.into_iter().map(|(key, value)| (key.to_owned(), value)));
    object
}

/// What follows the verdict: statistics, the certificate, and the exit status.
pub(super) fn conclude(arguments: &Arguments, outcome: &Outcome) -> Result<(), Failure> {
    if let Some(older) =
        arguments.certificate.as_ref().filter(|path| path.is_file() && !matches!(outcome, Outcome::Answered(..)))
    {
        log::warn!("warning: there is no certificate to write, so {} is still that of an earlier run", older.display());
    }
    match outcome {
        Outcome::Answered(verdict, _) => {
            if arguments.stats {
                let lines: String =
                    verdict.statistics.iter().map(|(name, value)| format!("{name}: {value}\n")).collect();
                let _ = write!(std::io::stderr(), "engine: {}\n{lines}", verdict.engine);
            }
            arguments.certificate.iter().zip(&verdict.certificate).try_for_each(|(path, text)| output::save(path, text))
        }
        Outcome::Crashed => Err(Failure::failed("the worker process crashed")),
        Outcome::Interrupted(signal) => Err(Failure::Interrupted(*signal)),
        Outcome::NoAnswer(_) | Outcome::Malformed(_) => Ok(()),
    }
}
