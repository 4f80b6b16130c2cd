//! Prints the outcome of a run, as text or as JSON, and turns it into the exit status.

use std::io::Write;
use std::time::Duration;

use saddle::Complexity;
use saddle_input::Format;
use saddle_translators::witness::assumed;
use serde_json::{Map, Value, json};

use super::arguments::Arguments;
use crate::failure::Failure;
use crate::input::Input;
use crate::output;
use crate::run::{Outcome, Verdict};

/// Whether the verdict says that a synthesis problem has a solution, which is then printed in its place.
pub(super) fn is_solution(format: Format, verdict: &Verdict) -> bool {
    format == Format::Sygus && verdict.word == "feasible"
}

pub(super) fn print_json(outcome: &Outcome, time: Duration) -> Result<(), Failure> {
    output::print(&Value::Object(json_object(outcome, time)).to_string())
}

pub(super) fn print_json_with_bounds(outcome: &Outcome, time: Duration) -> Result<(), Failure> {
    let mut object = json_object(outcome, time);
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

pub(super) fn print_plain(outcome: &Outcome, input: &Input) -> Result<(), Failure> {
    let no_answer = input.format.no_answer(&input.options);
    match outcome {
        Outcome::Answered(verdict, Ok(witness)) if is_solution(input.format, verdict) => output::print(&witness.text),
        Outcome::Answered(verdict, Ok(witness)) => output::print(&format!("{}\n{}", verdict.word, witness.text)),
        Outcome::Answered(verdict, Err(cause)) => {
            let mut lines = vec![verdict.word.clone()];
            lines.extend(verdict.assumptions.iter().map(|assumption| assumed(assumption)));
            output::print(&lines.join("\n"))?;
            log::warn!("the verdict is checked, but has no witness: {cause}");
            Ok(())
        }
        _ => output::print(no_answer).inspect(|()| log::warn!("no answer: {}", reason(outcome))),
    }
}

fn json_object(outcome: &Outcome, time: Duration) -> Map<String, Value> {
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
    if let Some(older) = &arguments.certificate
        && older.is_file()
        && !matches!(outcome, Outcome::Answered(..))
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
            if let (Some(path), Some(text)) = (&arguments.certificate, &verdict.certificate) {
                output::save(path, text)?;
            }
            Ok(())
        }
        Outcome::Crashed => Err(Failure::failed("the worker process crashed")),
        Outcome::Interrupted(signal) => Err(Failure::Interrupted(*signal)),
        Outcome::NoAnswer(_) | Outcome::Malformed(_) => Ok(()),
    }
}
