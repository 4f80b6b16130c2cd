//! `saddle solve` on SMT-LIB: runs the script as a solver does, from a file or as a dialogue on standard input.

use std::io::{BufRead, Write};
use std::time::Instant;

use saddle_translators::sexp::{self, Reader, Sexp};
use saddle_translators::smtlib::{Action, Question, Script, error_reply};
use saddle_translators::witness::Witness;
use saddle_translators::{Error, Source, decode};

use super::solve::{Arguments, conclude, print_json, reason};
use crate::failure::Failure;
use crate::output;
use crate::run::{Outcome, Settings};

/// How the commands with which a script can open begin.
const OPENINGS: [&str; 9] = ["set-", "get-", "declare-", "define-", "assert", "check-sat", "push", "echo", "exit"];

struct Runner<'a> {
    arguments: &'a Arguments,
    settings: Settings,
    script: Script,
    asked: bool,
}

enum Halt {
    Exit,
    Mistake(Error),
    Failure(Failure),
}

impl From<Failure> for Halt {
    fn from(failure: Failure) -> Halt {
        Halt::Failure(failure)
    }
}

/// Runs a whole script within one time limit, and stops at its first mistake.
pub fn run_file(arguments: &Arguments, settings: Settings, source: &Source, started: Instant) -> Result<(), Failure> {
    let mut runner = Runner { arguments, settings, script: Script::default(), asked: false };
    let outcome = sexp::parse(&source.text).map_err(Halt::Mistake).and_then(|commands| {
        let wants_model = |c: &Sexp| c.application().is_some_and(|(name, _)| matches!(name, "get-model" | "get-value"));
        runner.settings.wants_witness = arguments.shows_witness() || commands.iter().any(wants_model);
        commands.into_iter().try_for_each(|command| runner.execute(command, started))
    });
    match outcome {
        Err(Halt::Failure(failure)) => Err(failure),
        Err(Halt::Mistake(error)) => runner.complain(&error, source).and(Err(Failure::input(error.render(source)))),
        _ if runner.asked => Ok(()),
        _ => runner.finish_unasked(source),
    }
}

/// Answers each command of standard input as it arrives, with the whole time limit for each question. Unless
/// `certain`, the input may turn out to have another format, and then all of it is returned.
pub fn converse(arguments: &Arguments, settings: Settings, certain: bool) -> Result<Option<Source>, Failure> {
    let mut runner = Runner { arguments, settings, script: Script::eager(), asked: false };
    let mut input = Arrivals { source: Source::new("standard input", ""), bytes: Vec::new(), decoded: 0 };
    let (mut reader, mut opened, mut mistakes) = (Reader::default(), certain, 0);
    loop {
        let outcome = match reader.next(&input.source.text) {
            Ok(Some(command)) => {
                let name = command.application().map_or("", |(name, _)| name);
                let opens = OPENINGS.iter().any(|opening| name.starts_with(opening));
                if !(opened || opens) || (!certain && !runner.asked && is_synthesis(name)) {
                    return input.rest().map(Some);
                }
                opened = true;
                runner.execute(command, Instant::now())
            }
            Ok(None) if input.wait()? => continue,
            Ok(None) | Err(_) if !opened => return input.rest().map(Some),
            Ok(None) => match reader.finish(&input.source.text) {
                Ok(()) => break,
                Err(error) => {
                    runner.complain(&error, &input.source)?;
                    return Err(Failure::input(error.render(&input.source)));
                }
            },
            Err(error) => Err(Halt::Mistake(error)),
        };
        match outcome {
            Ok(()) => {}
            Err(Halt::Exit) => break,
            Err(Halt::Failure(failure)) => return Err(failure),
            Err(Halt::Mistake(error)) => {
                runner.complain(&error, &input.source)?;
                let _ = writeln!(std::io::stderr(), "error: {}", error.render(&input.source));
                mistakes += 1;
            }
        }
    }
    if mistakes == 0 { Ok(None) } else { Err(Failure::input(format!("{mistakes} of the commands failed"))) }
}

fn is_synthesis(command: &str) -> bool {
    command.starts_with("synth-") || matches!(command, "set-feature" | "set-options" | "declare-primed-var")
}

/// Standard input, as far as it has come.
struct Arrivals {
    source: Source,
    bytes: Vec<u8>,
    /// How many of the bytes are in the source's text.
    decoded: usize,
}

impl Arrivals {
    /// Waits for more text. Returns false at the end.
    fn wait(&mut self) -> Result<bool, Failure> {
        let mut stdin = std::io::stdin().lock();
        let chunk = stdin.fill_buf().map_err(|error| Failure::input(format!("cannot read standard input: {error}")))?;
        let (start, count) = (self.bytes.len(), chunk.len());
        self.bytes.extend(chunk);
        stdin.consume(count);
        // No token is cut in two after these bytes, except in UTF-16, which has to arrive whole.
        let wide = self.bytes.iter().take(4).any(|byte| *byte == 0);
        let cut = self.bytes[start..].iter().rposition(|byte| !wide && matches!(byte, b')' | b'\n'));
        let end = if count == 0 { self.bytes.len() } else { cut.map_or(self.decoded, |cut| start + cut + 1) };
        self.source.text += &decode(&self.bytes[self.decoded..end]);
        Ok(std::mem::replace(&mut self.decoded, end) < end || count > 0)
    }

    fn rest(self) -> Result<Source, Failure> {
        let stream = std::io::Read::chain(self.bytes.as_slice(), std::io::stdin());
        Source::from_stream(self.source.name, stream).map_err(Failure::input)
    }
}

impl Runner<'_> {
    fn reply(&self, text: &str) -> Result<(), Failure> {
        if self.arguments.json { Ok(()) } else { output::print(text) }
    }

    fn complain(&self, error: &Error, source: &Source) -> Result<(), Failure> {
        let place = match error {
            Error::Malformed { span: Some(span), .. } => format!("line {}: ", source.line_of(span.start)),
            _ => String::new(),
        };
        self.reply(&error_reply(&format!("{place}{error}")))
    }

    fn execute(&mut self, command: Sexp, started: Instant) -> Result<(), Halt> {
        match self.script.execute(command).map_err(Halt::Mistake)? {
            Action::Reply(text) => Ok(self.reply(&text)?),
            Action::Check(question) => self.check(&question, started),
            Action::Exit => {
                self.reply(&self.script.success())?;
                Err(Halt::Exit)
            }
        }
    }

    fn check(&mut self, question: &Question, started: Instant) -> Result<(), Halt> {
        self.asked = true;
        let arguments = self.arguments;
        let outcome =
            crate::run::run(&self.settings, started, || question.translate(arguments.json || arguments.witness))?;
        self.script.record(match &outcome {
            Outcome::Malformed(error) => return Err(Halt::Mistake(error.clone())),
            Outcome::Answered(verdict, Ok(witness)) => {
                Ok((&verdict.word, Ok(Witness { text: witness.text.clone(), json: witness.json.clone() })))
            }
            Outcome::Answered(verdict, Err(cause)) => Ok((&verdict.word, Err(cause.clone()))),
            _ => Err(reason(&outcome).to_owned()),
        });
        let printed = match &outcome {
            _ if arguments.json => print_json(&outcome, started.elapsed()),
            Outcome::Answered(verdict, Ok(witness)) if arguments.witness => {
                output::print(&format!("{}\n{}", verdict.word, witness.text))
            }
            Outcome::Answered(verdict, _) => {
                let model = self.script.model().ok().filter(|_| arguments.model).unwrap_or_default();
                output::print(&format!("{}\n{model}", verdict.word))
            }
            _ => output::print("unknown").inspect(|()| log::warn!("no answer: {}", reason(&outcome))),
        };
        Ok(conclude(arguments, &outcome).and(printed)?)
    }

    /// A file that asks nothing gets no verdict, but its mistakes are still found.
    fn finish_unasked(&self, source: &Source) -> Result<(), Failure> {
        match self.script.question(None).translate(false) {
            Err(error @ Error::Malformed { .. }) => {
                self.complain(&error, source).and(Err(Failure::input(error.render(source))))
            }
            _ => {
                let outcome = Outcome::NoAnswer("the script has no `check-sat`".into());
                log::warn!("no answer: {}", reason(&outcome));
                if self.arguments.json { print_json(&outcome, std::time::Duration::ZERO) } else { Ok(()) }
            }
        }
    }
}
