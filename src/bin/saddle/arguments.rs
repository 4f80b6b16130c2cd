//! Parses the command line. Beyond what clap does, `solve` may be left out, and the words after `--` go to the compiler.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::error::{ContextKind, ErrorKind};
use clap::{CommandFactory, Parser, Subcommand};
use saddle_input::spelling::nearest;

use crate::commands;
use crate::failure::Failure;

const FORMATS_AND_EXAMPLES: &str = "\
Input formats:
  .c .i        a C program: does it terminate, can an assertion fail, or does a formula of LTL or CTL hold?
  .ari .koat   an integer transition system: does it terminate?
  .smt2        SMT-LIB formulas and Horn clauses
  .sl          a SyGuS problem
  .rpg         a reactive program game
  .issy .tslmt a specification of a reactive system, with temporal formulas
  .hes         a query in fixpoint logic
  .yml         a BenchExec task definition

Examples:
  saddle loop.c                              does every run end?
  saddle --property safety bank.c -- -DN=3   does every assertion hold? Flags after -- go to the compiler
  saddle lock.c --ltl 'GF \"!locked\"'         is the lock free again and again?
  saddle --entry parse reader.c              one function, for all arguments
  saddle a.c --entry f --precondition        for which arguments does it end?
  saddle scan -p build                       which loops of a project can hang?
  saddle clauses.smt2 --model                solve Horn clauses
  saddle bench problems/ --out results.csv   run a whole folder";

/// Proves termination, safety and temporal properties, and checks every answer.
///
/// `saddle FILE` is short for `saddle solve FILE`.
#[derive(Parser)]
#[command(name = "saddle", version, arg_required_else_help = true, after_help = FORMATS_AND_EXAMPLES)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Solve a problem, and print the verdict and its witness
    Solve(commands::solve::Arguments),
    /// Find the loops that can hang in a C project, and prove that the others end
    Scan(commands::scan::Arguments),
    /// Say for which arguments a C function ends. `saddle FILE --entry NAME --precondition` is the same
    #[command(hide = true)]
    Precondition(commands::scan::PreconditionArguments),
    /// Print a problem as a fixpoint query
    Translate(commands::translate::Arguments),
    /// Check a certificate against a problem
    Check(commands::check::Arguments),
    /// Write a stored certificate anew, for this release
    Upgrade(commands::upgrade::Arguments),
    /// Run many problems, each in its own process, and record the results
    Bench(Box<commands::bench::Arguments>),
    /// Compare results, with each other and with those of other tools
    Report(commands::report::Arguments),
    /// List the engines
    Engines,
    /// Print the path of the libclang that reads C
    #[command(hide = true)]
    Libclang,
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Write the man pages into a folder
    Manual { folder: PathBuf },
}

pub fn definition() -> clap::Command {
    CommandLine::command()
}

pub fn parse() -> Result<Command, Failure> {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    let known = |word: &OsString| {
        ["help", "-h", "--help", "-V", "--version"].iter().any(|flag| word == flag)
            || Command::has_subcommand(&word.to_string_lossy())
    };
    if let Some(first) = words.get(1).filter(|word| !known(word)) {
        refuse_misspelt_command(&first.to_string_lossy(), words.len() > 2)?;
        words.insert(1, "solve".into());
    }

    let file_count = match words.get(1).and_then(|word| word.to_str()) {
        Some("solve" | "translate" | "precondition") => 1,
        Some("check" | "upgrade") => 2,
        _ => return Ok(CommandLine::parse_from(words).command),
    };
    let Some(dashes) = words.iter().position(|word| word == "--") else { return read(&words) };
    // The files may follow `--` too. What is left after them is for the compiler.
    let with_files = |count: usize| {
        let (files, flags) = words[dashes + 1..].split_at(count.min(words.len() - dashes - 1));
        let flags = flags.iter().map(|flag| OsString::from_iter(["--compiler-flag=".as_ref(), flag.as_os_str()]));
        words[..dashes]
            .iter()
            .cloned()
            .chain(flags)
            .chain(["--".into()])
            .chain(files.iter().cloned())
            .collect::<Vec<_>>()
    };
    let is_complete = |words: &Vec<OsString>| {
        CommandLine::try_parse_from(words).err().is_none_or(|error| error.kind() != ErrorKind::MissingRequiredArgument)
    };
    read(&(0..file_count).map(with_files).find(is_complete).unwrap_or_else(|| with_files(file_count)))
}

fn read(words: &[OsString]) -> Result<Command, Failure> {
    CommandLine::try_parse_from(words).map(|line| line.command).map_err(|error| {
        if error.kind() == ErrorKind::UnknownArgument
            && words[1] == "solve"
            && let Some(extra) = error.get(ContextKind::InvalidArg)
            && !extra.to_string().starts_with('-')
        {
            return Failure::input(format!("{extra} is a second problem; `saddle bench FILE...` runs several"));
        }
        error.exit()
    })
}

/// A first word that is no file is meant as a command if more follows, or if it is nearly the name of one.
fn refuse_misspelt_command(word: &str, has_more: bool) -> Result<(), Failure> {
    if !word.chars().all(char::is_alphabetic) || Path::new(word).exists() {
        return Ok(());
    }
    let definition = definition();
    let nearest = nearest(
        word,
        definition.get_subcommands().filter(|command| !command.is_hide_set()).map(clap::Command::get_name),
    );
    if has_more || word.chars().take(3).eq(nearest.chars().take(3)) {
        return Err(Failure::input(format!(
            "`{word}` is neither a command nor a file; the nearest command is `{nearest}`"
        )));
    }
    Ok(())
}
