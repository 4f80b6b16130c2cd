//! The command line, and the options that several commands share.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum};
use saddle_batch::suite::benchexec::TaskDefinition;
use saddle_translators::{DataModel, Format, Options, Property, Source};

use crate::commands;
use crate::failure::Failure;

/// Proves termination, safety and temporal properties, and checks every answer.
///
/// `saddle FILE` is short for `saddle solve FILE`.
#[derive(Parser)]
#[command(name = "saddle", version, arg_required_else_help = true)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Solve a problem, and print the verdict and its witness
    Solve(commands::solve::Arguments),
    /// Print a problem as a fixpoint query
    Translate(commands::translate::Arguments),
    /// Check a certificate against a problem
    Check(commands::check::Arguments),
    /// Run many problems, each in its own process, and record the results
    Bench(Box<commands::bench::Arguments>),
    /// Compare results, with each other and with those of other tools
    Report(commands::report::Arguments),
    /// List the engines
    Engines,
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Write the man pages into a folder
    Manual { folder: PathBuf },
}

pub fn definition() -> clap::Command {
    CommandLine::command()
}

pub fn parse() -> Command {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    let known = |word: &OsString| {
        ["help", "-h", "--help", "-V", "--version"].iter().any(|flag| word == flag)
            || definition().find_subcommand(word).is_some()
    };
    if words.get(1).is_some_and(|word| !known(word)) {
        words.insert(1, "solve".into());
    }
    CommandLine::parse_from(words).command
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse::<f64>().ok().filter(|seconds| *seconds > 0.0 && *seconds <= 1e9);
    seconds.map(Duration::from_secs_f64).ok_or_else(|| "expected a positive number of seconds".into())
}

fn format_names() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(Format::NAMES.iter().map(|(name, _)| name))
        .try_map(|name| Format::of_name(&name).ok_or("there is no such format"))
}

#[derive(Clone, Copy, ValueEnum)]
enum PropertyName {
    Termination,
    Safety,
}

#[derive(Clone, Copy, ValueEnum)]
enum DataModelName {
    Ilp32,
    Lp64,
}

impl From<DataModelName> for DataModel {
    fn from(name: DataModelName) -> DataModel {
        match name {
            DataModelName::Ilp32 => DataModel::Ilp32,
            DataModelName::Lp64 => DataModel::Lp64,
        }
    }
}

#[derive(Args)]
pub struct InputArguments {
    /// The problem, or its BenchExec task definition; `-` reads standard input
    pub file: PathBuf,
    /// The input's format [default: by extension, then by content]
    #[arg(long, value_parser = format_names())]
    format: Option<Format>,
    /// What to verify of a C program [default: termination]
    #[arg(long)]
    property: Option<PropertyName>,
    /// Answer only what holds of a C program with these type widths [default: unbounded integers]
    #[arg(long, ignore_case = true)]
    data_model: Option<DataModelName>,
    /// Analyse this C function for all arguments, in place of `main`
    #[arg(long, value_name = "NAME")]
    entry: Option<String>,
    /// A folder in which the C preprocessor looks for headers
    #[arg(short = 'I', value_name = "DIR")]
    include: Vec<PathBuf>,
    /// A macro for the C preprocessor
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    define: Vec<String>,
}

/// A text with all that is needed to translate it.
pub struct Input {
    pub source: Source,
    pub format: Format,
    pub options: Options,
}

impl InputArguments {
    /// The format that `--format` names.
    pub fn named_format(&self) -> Option<Format> {
        self.format
    }

    pub fn read(&self) -> Result<Input, Failure> {
        let Some(task) = TaskDefinition::read(&self.file)? else {
            return self.with_source(Source::read(&self.file).map_err(Failure::input)?);
        };
        let in_task = |cause| Failure::input(format!("{}: {cause}", self.file.display()));
        let [file] = task.inputs.as_slice() else { return Err(in_task("a task must have exactly one input file")) };
        let mut input = self.with_source(Source::read(file).map_err(Failure::input)?)?;
        if self.property.is_none() {
            let question = task.questions.first().ok_or_else(|| in_task("Saddle verifies none of its properties"))?;
            input.options.property = question.property.unwrap_or_default();
        }
        let asked = task.questions.iter().find(|question| question.property == Some(input.options.property));
        input.options.error_function = asked.and_then(|question| question.error_function).map(str::to_owned);
        if let Some(name) = task.data_model.filter(|_| self.data_model.is_none()) {
            let model = DataModelName::from_str(&name, true).map_err(|_| in_task("its data model is unknown"))?;
            input.options.data_model = Some(model.into());
        }
        Ok(input)
    }

    pub fn with_source(&self, source: Source) -> Result<Input, Failure> {
        let unknown = || Failure::input(format!("cannot tell the format of {}; name it with --format", source.name));
        let format = self.named_format().or_else(|| Format::of(&source)).ok_or_else(unknown)?;
        let property = match self.property {
            None | Some(PropertyName::Termination) => Property::Termination,
            Some(PropertyName::Safety) => Property::Safety,
        };
        let (entry, include_folders, defines) = (self.entry.clone(), self.include.clone(), self.define.clone());
        let data_model = self.data_model.map(DataModel::from);
        Ok(Input {
            source,
            format,
            options: Options { data_model, property, entry, include_folders, defines, ..Options::default() },
        })
    }
}

impl Input {
    pub fn translate(&self) -> Result<saddle_translators::Translation, saddle_translators::Error> {
        saddle_translators::translate(&self.source, self.format, &self.options)
    }
}
