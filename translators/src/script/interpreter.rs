//! Follows the commands of an SMT-LIB script, and keeps a solver's state: options, the assertion stack and the last
//! answer.
//!
//! It solves nothing itself. Each command gives an [`Action`], which the caller carries out.

use std::sync::Arc;

use saddle_input::keywords::Kind;
use serde_json::Value;
use smt2parser::concrete::{AttributeValue, Command};

use super::command::CommandParser;
use super::proofreader::Proofreader;
use super::question::{Printing, Question};
use super::stack::Stack;
use crate::Error;
use crate::sexp::{Form, Sexp};
use crate::smtlib::assertions::Assertions;
use crate::smtlib::model::VALUES_KEY;
use crate::smtlib::values;
use crate::witness::Witness;

const UNSUPPORTED: &str = "unsupported";
/// Options that change nothing here, or that ask for what is always on.
const HARMLESS_OPTIONS: [&str; 6] =
    ["produce-models", "produce-assertions", "incremental", "diagnostic-output-channel", "random-seed", "verbosity"];

/// What whoever runs the script has to do for a command.
pub enum Action {
    /// Print this, unless it is empty.
    Reply(String),
    /// Print this as an error. The command is well-formed, but what it asks for is not there.
    Refuse(String),
    /// Solve this, print the verdict, and tell [`Script::record`].
    Check(Question),
    /// Print [`Script::success`], and stop.
    Exit,
}

/// When the terms of declarations and assertions are read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// They are read by [`Question::translate`], which can run under limits.
    Deferred,
    /// They are read at once, so that a mistake is found in its turn.
    Proofread,
    /// They are read at once and to the letter of the standard, since a dialogue can go on after an error.
    Dialogue,
}

#[derive(Default)]
enum Answer {
    /// Nothing was asked since the assertions last changed.
    #[default]
    None,
    Unknown(String),
    Decided {
        satisfiable: bool,
        witness: Result<Witness, String>,
    },
}

pub struct Script {
    reading: Reading,
    parser: CommandParser,
    print_success: bool,
    printing: Printing,
    logic: Option<Arc<Sexp>>,
    stack: Stack,
    answer: Answer,
}

pub fn error_reply(message: &str) -> String {
    format!("(error \"{}\")", message.replace('"', "\"\""))
}

impl Script {
    pub fn new(reading: Reading) -> Script {
        let proofreader = match reading {
            Reading::Deferred => None,
            Reading::Proofread | Reading::Dialogue => Some(Proofreader::new(reading == Reading::Dialogue)),
        };
        Script {
            reading,
            parser: CommandParser::default(),
            print_success: false,
            printing: Printing::default(),
            logic: None,
            stack: Stack::new(proofreader),
            answer: Answer::None,
        }
    }

    /// The reply to a command that has no other.
    pub fn success(&self) -> String {
        if self.print_success { "success".into() } else { String::new() }
    }

    /// Runs one command. A command that fails changes nothing.
    pub fn execute(&mut self, command: Sexp) -> Result<Action, Error> {
        let (name, arguments) = command.application().ok_or_else(|| command.malformed("expected a command"))?;
        match (Kind::of(name), name, arguments) {
            (Some(Kind::Asking), ..) => self.ask(command).map(Action::Check),
            (Some(kind @ (Kind::Stacked | Kind::Obstructing)), ..) => {
                self.stack.add(command)?;
                self.answer = Answer::None;
                Ok(Action::Reply(if kind == Kind::Stacked { self.success() } else { UNSUPPORTED.into() }))
            }
            (Some(Kind::Ignored), ..) => Ok(Action::Reply(UNSUPPORTED.into())),
            // What a file says about itself never matters.
            (_, "set-info", _) => Ok(Action::Reply(self.success())),
            (_, "get-value", [terms]) => self.values(terms.expect_list("a list of terms")?).map(reply_or_refuse),
            (_, "get-value", _) => Err(command.malformed("`get-value` takes one list of terms")),
            _ => match self.parser.parse(name, &command)? {
                Command::Exit => Ok(Action::Exit),
                Command::GetModel => Ok(reply_or_refuse(self.model())),
                Command::GetInfo { flag } => Ok(reply_or_refuse(self.information(&flag.0))),
                parsed => self.control(parsed, command).map(Action::Reply),
            },
        }
    }

    /// The question of a `check-sat` at this point.
    pub fn question(&self) -> Question {
        let commands = self.logic.iter().chain(&self.stack.commands).cloned().collect();
        Question { commands, asked_by: None, printing: Printing::default() }
    }

    /// The question of a `check-sat`, of one of its variants, or of a `query`.
    fn ask(&self, command: Sexp) -> Result<Question, Error> {
        let is_keyword = |sexp: &Sexp| sexp.word().is_some_and(|word| word.starts_with(':'));
        let mut printing = Printing::default();
        let asked_by = match command.application().unwrap_or_default() {
            ("check-sat", []) => None,
            // A tactic is only a hint, and so are its parameters.
            ("check-sat-using", [_, parameters @ ..]) if parameters.first().is_none_or(is_keyword) => None,
            ("check-sat-using", _) => {
                return Err(command.malformed("`check-sat-using` takes a tactic and its parameters"));
            }
            // Z3 takes assumptions here.
            ("check-sat", literals) => {
                let parts = [Form::Word("check-sat-assuming".into()), Form::List(literals.to_vec())];
                Some(command.with_form(Form::List(parts.map(|form| command.with_form(form)).into())))
            }
            ("query", [_, attributes @ ..]) => {
                printing = self.printing;
                for pair in attributes.windows(2) {
                    if let Some(name) = pair[0].word().and_then(|word| word.strip_prefix(':'))
                        && let Some(switch) = printing.switch(name)
                    {
                        *switch = truth(name, pair[1].word(), &pair[1])?;
                    }
                }
                Some(command)
            }
            _ => Some(command),
        };
        Ok(Question { asked_by, printing, ..self.question() })
    }

    /// Takes the verdict on the last question with its witness, or the reason why there is none.
    pub fn record(&mut self, outcome: Result<(&str, Result<Witness, String>), String>) {
        // Z3's `query` answers `unsat` when the rules have a model.
        let inverted = self.stack.commands.iter().any(|command| command.head() == "declare-rel");
        self.answer = match outcome {
            Ok((verdict, witness)) => Answer::Decided { satisfiable: (verdict == "sat") != inverted, witness },
            Err(reason) => Answer::Unknown(reason),
        };
    }

    /// Runs a command that sets or reports the solver's state, and returns its reply.
    fn control(&mut self, parsed: Command, command: Sexp) -> Result<String, Error> {
        match parsed {
            Command::SetLogic { .. } if self.logic.is_some() && self.reading == Reading::Dialogue => {
                return Err(command.malformed("the logic is already set"));
            }
            Command::SetLogic { .. } => {
                self.stack.proofread(&command)?;
                self.logic = Some(Arc::new(command));
            }
            Command::SetOption { keyword, value } => return self.set_option(&keyword.0, &value, &command),
            Command::Push { level } | Command::Pop { level } => {
                let levels = match usize::try_from(&level) {
                    Ok(levels) if levels < 1 << 32 => levels,
                    _ => return Err(command.malformed("too many levels")),
                };
                self.push_or_pop(levels, &command)?;
            }
            Command::ResetAssertions => {
                self.stack.clear();
                self.answer = Answer::None;
            }
            Command::Reset => {
                let reply = self.success();
                *self = Script::new(self.reading);
                return Ok(reply);
            }
            Command::Echo { message } => return Ok(Sexp { form: Form::Text(message.into()), ..command }.to_string()),
            Command::GetAssertions => {
                let applications = self.stack.commands.iter().filter_map(|command| command.application());
                let asserted = applications.filter(|(name, _)| *name == "assert");
                let formulas: Vec<String> = asserted.flat_map(|(_, formula)| formula).map(Sexp::to_string).collect();
                return Ok(format!("({})", formulas.join("\n ")));
            }
            Command::GetOption { keyword } => {
                return Ok(match keyword.0.as_str() {
                    "print-success" => self.print_success.to_string(),
                    "global-declarations" => self.stack.global_declarations.to_string(),
                    "produce-models" | "produce-assertions" => true.to_string(),
                    _ => UNSUPPORTED.into(),
                });
            }
            _ => return Ok(UNSUPPORTED.into()),
        }
        Ok(self.success())
    }

    fn push_or_pop(&mut self, levels: usize, command: &Sexp) -> Result<(), Error> {
        if levels == 0 {
            return Ok(());
        }
        let depth = self.stack.depth();
        if command.head() == "push" {
            self.stack.push(levels);
        } else if levels <= depth {
            self.stack.pop(levels);
        } else {
            return Err(command.malformed(format!("cannot pop {levels} levels of {depth}")));
        }
        self.answer = Answer::None;
        Ok(())
    }

    fn set_option(&mut self, option: &str, value: &AttributeValue, command: &Sexp) -> Result<String, Error> {
        let word = if let AttributeValue::Symbol(symbol) = value { Some(symbol.0.as_str()) } else { None };
        let switch = || truth(option, word, command);
        if let Some(printing) = self.printing.switch(option) {
            *printing = switch()?;
            return Ok(self.success());
        }
        match option {
            "print-success" => self.print_success = switch()?,
            "global-declarations" | "global-decls" => self.stack.global_declarations = switch()?,
            // Files set the options of other solvers, and their first line of output must still be the verdict.
            _ if self.print_success && !HARMLESS_OPTIONS.contains(&option) => return Ok(UNSUPPORTED.into()),
            _ => {}
        }
        Ok(self.success())
    }

    /// The reply to `get-info`, or why there is none.
    fn information(&self, flag: &str) -> Result<String, String> {
        let value = match (flag, &self.answer) {
            ("name", _) => "\"saddle\"".into(),
            ("version", _) => format!("\"{}\"", env!("CARGO_PKG_VERSION")),
            ("authors", _) => "\"The Saddle developers\"".into(),
            ("error-behavior", _) if self.reading == Reading::Dialogue => "continued-execution".into(),
            ("error-behavior", _) => "immediate-exit".into(),
            ("assertion-stack-levels", _) => self.stack.depth().to_string(),
            ("reason-unknown", Answer::Unknown(reason)) => format!("\"{}\"", reason.replace('"', "\"\"")),
            ("reason-unknown", _) => return Err("the last answer was not `unknown`".into()),
            _ => return Ok(UNSUPPORTED.into()),
        };
        Ok(format!("(:{flag} {value})"))
    }

    fn witness(&self) -> Result<&Witness, String> {
        match &self.answer {
            Answer::Decided { satisfiable: true, witness } => {
                witness.as_ref().map_err(|cause| format!("no model is available: {cause}"))
            }
            _ => Err("no model is available".into()),
        }
    }

    /// The model of the last answer, or why there is none.
    pub fn model(&self) -> Result<String, String> {
        let witness = self.witness()?;
        Ok(witness.json.get("model").and_then(Value::as_str).unwrap_or(&witness.text).trim_end().to_owned())
    }

    /// The values of terms in the model, or why there are none.
    fn values(&self, terms: &[Sexp]) -> Result<Result<String, String>, Error> {
        let witness = match self.witness() {
            Ok(witness) if witness.json.contains_key(VALUES_KEY) => witness,
            Ok(_) => return Ok(Err("`get-value` is not available for Horn clauses".into())),
            Err(cause) => return Ok(Err(cause)),
        };
        let mut assertions = Assertions::default();
        for command in self.logic.iter().chain(&self.stack.commands) {
            assertions.add(command)?;
        }
        values::reply(assertions, &witness.json, terms)
    }
}

fn reply_or_refuse(reply: Result<String, String>) -> Action {
    reply.map_or_else(Action::Refuse, Action::Reply)
}

/// The value of a Boolean option.
fn truth(option: &str, value: Option<&str>, place: &Sexp) -> Result<bool, Error> {
    value.and_then(|word| word.parse().ok()).ok_or_else(|| place.malformed(format!("`:{option}` is `true` or `false`")))
}
