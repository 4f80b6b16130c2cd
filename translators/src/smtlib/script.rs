//! The state of a solver that follows a script: options, the assertion stack and the last answer. It solves
//! nothing itself.

use std::sync::Arc;

use saddle_ir::smtlib::Printer;
use saddle_ir::{Map, Term};
use serde_json::Value;
use smt2parser::concrete::{AttributeValue, Command};

use super::assertions::Assertions;
use super::command::Parser;
use super::terms::Terms;
use crate::sexp::{self, Form, Sexp};
use crate::witness::Witness;
use crate::{Error, Translation};

/// The commands that add to the assertion stack. The last three are Z3's way to write Horn clauses.
const STACKED: &str = "assert declare-const declare-fun declare-sort declare-datatype declare-datatypes define-const \
    define-fun define-fun-rec define-funs-rec define-sort declare-rel declare-var rule";
/// Options that change nothing here, or that ask for what is always on.
const HARMLESS_OPTIONS: [&str; 6] =
    ["produce-models", "produce-assertions", "incremental", "diagnostic-output-channel", "random-seed", "verbosity"];

/// What whoever runs the script has to do for a command.
pub enum Action {
    /// Print this, unless it is empty.
    Reply(String),
    /// Solve this, print the verdict, and tell [`Script::record`].
    Check(Question),
    /// Print [`Script::success`], and stop.
    Exit,
}

/// The commands that are in force at a `check-sat`.
pub struct Question {
    commands: Vec<Arc<Sexp>>,
    /// The `check-sat-assuming` or `query` that asks.
    asked_by: Option<Sexp>,
}

impl Question {
    /// Skolem functions take time to write, so the witness only has them on request.
    pub fn translate(&self, with_skolem_functions: bool) -> Result<Translation, Error> {
        if self.commands.iter().any(|command| is_horn(command)) {
            return self.horn();
        }
        let mut assertions = Assertions::default();
        self.commands.iter().try_for_each(|command| assertions.add(command))?;
        if let Some(command) = &self.asked_by {
            let [_, literals] = command.expect_tuple("a command with one argument")?;
            match command.application() {
                Some(("query", _)) => return Err(command.malformed("`query` needs a relation from `declare-rel`")),
                _ => literals.expect_list("a list of literals")?.iter().try_for_each(|l| assertions.assume(l))?,
            }
        }
        Ok(assertions.translation(with_skolem_functions))
    }

    fn horn(&self) -> Result<Translation, Error> {
        if let Some(command) = self.asked_by.as_ref().filter(|c| c.application().is_some_and(|(n, _)| n != "query")) {
            return Err(command.unsupported("assumptions on Horn clauses"));
        }
        let commands: Vec<Sexp> = self.commands.iter().map(|c| (**c).clone()).chain(self.asked_by.clone()).collect();
        crate::horn::translate(&commands)
    }
}

/// Whether a command shows that the script is about unknown relations.
fn is_horn(command: &Sexp) -> bool {
    match command.application() {
        Some(("set-logic", [logic])) => logic.symbol() == Some("HORN"),
        Some(("declare-fun", [_, parameters, sort])) => {
            sort.symbol() == Some("Bool") && parameters.list().is_some_and(|sorts| !sorts.is_empty())
        }
        Some((name, _)) => name == "declare-rel",
        None => false,
    }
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

#[derive(Default)]
pub struct Script {
    parser: Parser,
    print_success: bool,
    global_declarations: bool,
    logic: Option<Arc<Sexp>>,
    commands: Vec<Arc<Sexp>>,
    /// For each `push`, how many commands came before it, and how many of its levels are left.
    frames: Vec<(usize, usize)>,
    answer: Answer,
    /// Whether each command is read at once, so that a mistake gets its reply in turn.
    eager: bool,
    /// The commands so far, as far as that has read them.
    read: Option<Assertions>,
}

pub fn error_reply(message: &str) -> String {
    format!("(error \"{}\")", message.replace('"', "\"\""))
}

impl Script {
    /// A script for a dialogue. Any other leaves its terms to [`Question::translate`], which can run under limits.
    pub fn eager() -> Script {
        Script { eager: true, ..Script::default() }
    }

    /// The reply to a command that has no other.
    pub fn success(&self) -> String {
        if self.print_success { "success".into() } else { String::new() }
    }

    /// A command that fails changes nothing.
    pub fn execute(&mut self, command: Sexp) -> Result<Action, Error> {
        let (name, arguments) = command.application().ok_or_else(|| command.malformed("expected a command"))?;
        let reply = match name {
            "check-sat-assuming" | "query" => return Ok(Action::Check(self.question(Some(command)))),
            // What a file says about itself never matters.
            "set-info" => self.success(),
            "get-value" => match arguments {
                [terms] => self.values(terms.expect_list("a list of terms")?)?,
                _ => return Err(command.malformed("`get-value` takes one list of terms")),
            },
            _ if STACKED.split(' ').any(|stacked| stacked == name) => self.stack(command)?,
            _ => match self.parser.parse(name, &command)? {
                Command::CheckSat => return Ok(Action::Check(self.question(None))),
                Command::Exit => return Ok(Action::Exit),
                parsed => self.control(parsed, command)?,
            },
        };
        Ok(Action::Reply(reply))
    }

    pub fn question(&self, asked_by: Option<Sexp>) -> Question {
        Question { commands: self.logic.iter().chain(&self.commands).cloned().collect(), asked_by }
    }

    /// Takes the verdict on the last question with its witness, or the reason why there is none.
    pub fn record(&mut self, outcome: Result<(&str, Result<Witness, String>), String>) {
        let inverted = self.commands.iter().any(|c| c.application().is_some_and(|(name, _)| name == "declare-rel"));
        self.answer = match outcome {
            Ok((verdict, witness)) => Answer::Decided { satisfiable: (verdict == "sat") != inverted, witness },
            Err(reason) => Answer::Unknown(reason),
        };
    }

    fn stack(&mut self, command: Sexp) -> Result<String, Error> {
        if self.eager {
            self.try_reading(&command)?;
        }
        self.commands.push(Arc::new(command));
        self.answer = Answer::None;
        Ok(self.success())
    }

    /// Finds mistakes, as long as nothing unsupported has made names unknown to us.
    fn try_reading(&mut self, command: &Sexp) -> Result<(), Error> {
        let readable = |assertions: &mut Assertions, command: &Sexp| match assertions.add(command) {
            _ if is_horn(command) => Ok(false),
            Err(malformed @ Error::Malformed { .. }) => Err(malformed),
            outcome => Ok(outcome.is_ok()),
        };
        if self.read.is_none() {
            let mut assertions = Assertions::default();
            let mut earlier = self.logic.iter().chain(&self.commands);
            self.read = earlier.all(|c| readable(&mut assertions, c) == Ok(true)).then_some(assertions);
        }
        if let Some(mut assertions) = self.read.take() {
            self.read = readable(&mut assertions, command)?.then_some(assertions);
        }
        Ok(())
    }

    fn control(&mut self, parsed: Command, command: Sexp) -> Result<String, Error> {
        let count = |level| usize::try_from(&level).ok().filter(|count| *count < 1 << 32);
        let count = |level| count(level).ok_or_else(|| command.malformed("too many levels"));
        match parsed {
            Command::SetLogic { .. } => (self.logic, self.read) = (Some(Arc::new(command)), None),
            Command::SetOption { keyword, value } => return self.set_option(&keyword.0, &value, &command),
            Command::Push { level } => self.frames.push((self.commands.len(), count(level)?)),
            Command::Pop { level } => self.pop(count(level)?, &command)?,
            Command::ResetAssertions => {
                self.frames.clear();
                self.forget(0);
            }
            Command::Reset => {
                let reply = self.success();
                *self = Script { eager: self.eager, ..Script::default() };
                return Ok(reply);
            }
            Command::Echo { message } => return Ok(Sexp { form: Form::Text(message.into()), ..command }.to_string()),
            Command::GetModel => return Ok(self.model().unwrap_or_else(|cause| error_reply(&cause))),
            Command::GetInfo { flag } => return Ok(self.information(&flag.0)),
            Command::GetAssertions => {
                let asserted = self.commands.iter().filter_map(|c| c.application()).filter(|(n, _)| *n == "assert");
                let formulas: Vec<String> = asserted.flat_map(|(_, formula)| formula).map(Sexp::to_string).collect();
                return Ok(format!("({})", formulas.join("\n ")));
            }
            Command::GetOption { keyword } => {
                return Ok(match keyword.0.as_str() {
                    "print-success" => self.print_success.to_string(),
                    "global-declarations" => self.global_declarations.to_string(),
                    "produce-models" | "produce-assertions" => true.to_string(),
                    _ => "unsupported".into(),
                });
            }
            _ => return Ok("unsupported".into()),
        }
        Ok(self.success())
    }

    fn set_option(&mut self, option: &str, value: &AttributeValue, command: &Sexp) -> Result<String, Error> {
        let switch = || match value {
            AttributeValue::Symbol(symbol) if symbol.0 == "true" || symbol.0 == "false" => Ok(symbol.0 == "true"),
            _ => Err(command.malformed(format!("`:{option}` is `true` or `false`"))),
        };
        match option {
            "print-success" => self.print_success = switch()?,
            "global-declarations" | "global-decls" => self.global_declarations = switch()?,
            // Files set the options of other solvers, and their first line of output must still be the verdict.
            _ if self.print_success && !HARMLESS_OPTIONS.contains(&option) => return Ok("unsupported".into()),
            _ => {}
        }
        Ok(self.success())
    }

    fn depth(&self) -> usize {
        self.frames.iter().map(|(_, levels)| levels).sum()
    }

    fn pop(&mut self, mut count: usize, command: &Sexp) -> Result<(), Error> {
        if count > self.depth() {
            return Err(command.malformed(format!("cannot pop {count} levels of {}", self.depth())));
        }
        while count > 0
            && let Some((size, levels)) = self.frames.pop()
        {
            self.forget(size);
            if levels > count {
                self.frames.push((self.commands.len(), levels - count));
            }
            count = count.saturating_sub(levels);
        }
        Ok(())
    }

    fn forget(&mut self, size: usize) {
        let declares = |command: &Arc<Sexp>| command.application().is_some_and(|(name, _)| name.starts_with("de"));
        let dropped = self.commands.split_off(size);
        self.commands.extend(dropped.into_iter().filter(|command| self.global_declarations && declares(command)));
        (self.answer, self.read) = (Answer::None, None);
    }

    fn information(&self, flag: &str) -> String {
        let value = match (flag, &self.answer) {
            ("name", _) => "\"saddle\"".into(),
            ("version", _) => format!("\"{}\"", env!("CARGO_PKG_VERSION")),
            ("authors", _) => "\"The Saddle developers\"".into(),
            ("error-behavior", _) => if self.eager { "continued-execution" } else { "immediate-exit" }.into(),
            ("assertion-stack-levels", _) => self.depth().to_string(),
            ("reason-unknown", Answer::Unknown(reason)) => format!("\"{}\"", reason.replace('"', "\"\"")),
            ("reason-unknown", _) => return error_reply("the last answer was not `unknown`"),
            _ => return "unsupported".into(),
        };
        format!("(:{flag} {value})")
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

    fn values(&self, terms: &[Sexp]) -> Result<String, Error> {
        let values = match self.witness().map(|witness| witness.json.get("values").and_then(Value::as_object)) {
            Ok(Some(values)) => values,
            Ok(None) => return Ok(error_reply("`get-value` is not available for Horn clauses")),
            Err(cause) => return Ok(error_reply(&cause)),
        };
        let constant = |text: &Value| Terms::default().term(sexp::parse(text.as_str()?).ok()?.first()?).ok();
        let values: Map<String, Term> = values.iter().filter_map(|(k, v)| Some((k.clone(), constant(v)?))).collect();
        let (mut symbolic, mut evaluated) = (Assertions::default(), Assertions::under(values));
        self.commands.iter().try_for_each(|command| symbolic.add(command).and_then(|()| evaluated.add(command)))?;
        let mut pairs = Vec::new();
        for term in terms {
            let (sort, value) = match (symbolic.terms.term(term), evaluated.terms.term(term)) {
                (Ok(symbolic), Ok(value)) if value.is_constant() => (symbolic.sort().max(value.sort()), value),
                (Err(malformed @ Error::Malformed { .. }), _) => return Err(malformed),
                _ => return Ok(error_reply(&format!("cannot evaluate {term}"))),
            };
            pairs.push(format!("({term} {})", Printer::default().term_as(value, sort)));
        }
        Ok(format!("({})", pairs.join(" ")))
    }
}
