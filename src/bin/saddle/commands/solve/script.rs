//! `saddle solve` on SMT-LIB: runs the script as a solver does, from a file or as a dialogue on standard input.

use std::io::{BufRead, Write};
use std::ops::Range;
use std::time::{Duration, Instant};

use saddle_input::NO_QUESTION;
use saddle_input::keywords::is_command;
use saddle_input::{Source, decode};
use saddle_portfolio::supervisor::{Ending, Limits, Outbox, supervise};
use saddle_translators::Error;
use saddle_translators::script::{Action, File, Question, Reading, Script, error_reply};
use saddle_translators::sexp::{Reader, Sexp};
use saddle_translators::witness::Witness;

use super::arguments::Arguments;
use super::printing::{conclude, print_json, reason};
use crate::failure::Failure;
use crate::output;
use crate::run::{Outcome, Settings};

struct Runner<'a> {
    arguments: &'a Arguments,
    settings: Settings,
    script: Script,
    /// Whether the script has asked a question, such as `check-sat`.
    asked: bool,
    /// Whether a flag has had the model printed with the last verdict, so that the next `get-model` prints nothing.
    is_model_shown: bool,
    /// Whether even a request that cannot be met, such as `get-model` after `unsat`, ends the script.
    stops_at_refusal: bool,
}

/// Why a command does not simply lead to the next.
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
    let file = File::parse(&source.text);
    let mut runner = Runner::new(arguments, settings, Reading::Deferred);
    runner.settings.wants_witness =
        arguments.shows_witness() || file.has("get-model", None) || file.has("get-value", None);
    // Benchmarks ask for a model whatever the verdict, and expect the script to go on after the refusal. A script that
    // asks for the error behaviour is told `immediate-exit`, so it has to stop.
    runner.stops_at_refusal = file.has("get-info", Some(":error-behavior"));

    let mistake = if file.is_plain() { None } else { find_first_mistake(&file, &runner.settings, started)? };
    let File { mut commands, mut fault } = file;
    if let Some((position, error)) = mistake {
        commands.truncate(position);
        fault = Some(error);
    }

    let outcome = commands.into_iter().try_for_each(|command| runner.execute(command, started));
    match outcome.and(fault.map_or(Ok(()), |error| Err(Halt::Mistake(error)))) {
        Err(Halt::Failure(failure)) => Err(failure),
        Err(Halt::Mistake(error)) => {
            runner.reply_with_error(&error, source).and(Err(Failure::input(error.render(source))))
        }
        _ if runner.asked => Ok(()),
        _ => {
            log::warn!("no answer: {NO_QUESTION}");
            let outcome = Outcome::NoAnswer(NO_QUESTION.into());
            if arguments.json { print_json(&outcome, Duration::ZERO) } else { Ok(()) }
        }
    }
}

/// Looks for the first mistake in a worker, since terms can take any time and memory to read. It leaves half of the
/// time to the questions.
fn find_first_mistake(file: &File, settings: &Settings, started: Instant) -> Result<Option<(usize, Error)>, Failure> {
    type Mistake = (usize, String, Option<Range<usize>>);
    let work = |outbox: &Outbox<Mistake>| {
        if let Some((position, Error::Malformed { message, span })) = file.first_mistake() {
            outbox.send(&(position, message, span));
        }
    };
    let mut found = None;
    let watch = |mistake: Option<Mistake>| {
        found = mistake.map(|(position, message, span)| (position, Error::Malformed { message, span }));
        found.is_none()
    };
    let limits = Limits { deadline: started + settings.timeout / 2, memory_bytes: settings.memory_bytes };
    match supervise(limits, work, watch).map_err(|error| Failure::failed(format!("cannot start a worker: {error}")))? {
        Ending::Finished => {}
        Ending::Interrupted(signal) => return Err(Failure::Interrupted(signal)),
        _ => log::warn!("not all of the script was read within the limits, so a mistake in it may go unreported"),
    }
    Ok(found)
}

/// Answers each command of standard input as it arrives, with the whole time limit for each question. Unless
/// `is_format_named`, the input may turn out to have another format, and then all of it is returned.
pub fn converse(arguments: &Arguments, settings: Settings, is_format_named: bool) -> Result<Option<Source>, Failure> {
    let mut runner = Runner::new(arguments, settings, Reading::Dialogue);
    let mut input = PartialInput { source: Source::new("standard input", ""), bytes: Vec::new(), decoded: 0 };
    let mut reader = Reader::default();
    let mut is_script = is_format_named;
    let mut mistakes = 0;
    loop {
        let outcome = match reader.next(&input.source.text) {
            Ok(Some(command)) => {
                let name = command.head();
                if !(is_script || is_command(name)) || (!is_format_named && !runner.asked && is_synthesis(name)) {
                    return input.rest().map(Some);
                }
                is_script = true;
                runner.execute(command, Instant::now())
            }
            Ok(None) if input.wait()? => continue,
            Ok(None) | Err(_) if !is_script => return input.rest().map(Some),
            Ok(None) => match reader.finish(&input.source.text) {
                Ok(()) => break,
                Err(error) => {
                    runner.reply_with_error(&error, &input.source)?;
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
                runner.reply_with_error(&error, &input.source)?;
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
struct PartialInput {
    source: Source,
    bytes: Vec<u8>,
    /// How many of the bytes are in the source's text.
    decoded: usize,
}

impl PartialInput {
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

impl<'a> Runner<'a> {
    fn new(arguments: &'a Arguments, settings: Settings, reading: Reading) -> Runner<'a> {
        let script = Script::new(reading);
        Runner { arguments, settings, script, asked: false, is_model_shown: false, stops_at_refusal: false }
    }

    fn reply(&self, text: &str) -> Result<(), Failure> {
        if self.arguments.json { Ok(()) } else { output::print(text) }
    }

    fn reply_with_error(&self, error: &Error, source: &Source) -> Result<(), Failure> {
        let place = match error {
            Error::Malformed { span: Some(span), .. } => format!("line {}: ", source.line_of(span.start)),
            _ => String::new(),
        };
        self.reply(&error_reply(&format!("{place}{error}")))
    }

    fn execute(&mut self, command: Sexp, started: Instant) -> Result<(), Halt> {
        let (wants_model, span) = (command.head() == "get-model", command.span.clone());
        match self.script.execute(command).map_err(Halt::Mistake)? {
            Action::Reply(_) if wants_model && std::mem::take(&mut self.is_model_shown) => Ok(()),
            Action::Reply(text) => Ok(self.reply(&text)?),
            Action::Refuse(cause) if self.stops_at_refusal => Err(Halt::Mistake(Error::malformed(cause, span))),
            Action::Refuse(cause) => Ok(self.reply(&error_reply(&cause))?),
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
        let wants_witness = self.settings.wants_witness || question.prints_witness("sat");
        let settings = Settings { wants_witness, ..self.settings.clone() };
        let outcome = crate::run::run(&settings, started, || question.translate(arguments.json || arguments.witness))?;

        self.script.record(match &outcome {
            Outcome::Malformed(error) => return Err(Halt::Mistake(error.clone())),
            Outcome::Answered(verdict, Ok(witness)) => {
                Ok((&verdict.word, Ok(Witness { text: witness.text.clone(), json: witness.json.clone() })))
            }
            Outcome::Answered(verdict, Err(cause)) => Ok((&verdict.word, Err(cause.clone()))),
            _ => Err(reason(&outcome).to_owned()),
        });
        self.is_model_shown = arguments.model || arguments.witness;

        let printed = match &outcome {
            _ if arguments.json => print_json(&outcome, started.elapsed()),
            Outcome::Answered(verdict, Ok(witness)) if arguments.witness || question.prints_witness(&verdict.word) => {
                output::print(&format!("{}\n{}", verdict.word, witness.text))
            }
            Outcome::Answered(verdict, Err(cause)) if question.prints_witness(&verdict.word) => {
                output::print(&verdict.word)
                    .inspect(|()| log::warn!("the verdict is checked, but has no witness: {cause}"))
            }
            Outcome::Answered(verdict, _) => {
                let model = if arguments.model { self.script.model().unwrap_or_default() } else { Default::default() };
                output::print(&format!("{}\n{model}", verdict.word))
            }
            _ => output::print("unknown").inspect(|()| log::warn!("no answer: {}", reason(&outcome))),
        };
        Ok(conclude(arguments, &outcome).and(printed)?)
    }
}
