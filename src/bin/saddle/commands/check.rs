//! `saddle check`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use saddle::{Budget, Certificate, Checked, Question, Source};

use crate::arguments::{InputArguments, seconds};
use crate::failure::Failure;
use crate::output;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    input: InputArguments,
    /// The file that `saddle solve --certificate` wrote
    certificate: PathBuf,
    /// Write the proof obligations as one SMT-LIB script, in which every check-sat must be unsat
    #[arg(long, value_name = "OUT.smt2")]
    obligations: Option<PathBuf>,
    /// Give up after this many seconds
    #[arg(long, value_name = "SECS", default_value = "600", value_parser = seconds)]
    timeout: Duration,
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    if let Some(path) = &arguments.obligations {
        output::check_target(path, &arguments.input.file)?;
        output::check_target(path, &arguments.certificate)?;
    }
    let input = arguments.input.read()?;
    let stored = Source::read(&arguments.certificate).map_err(Failure::input)?;
    super::on_deep_stack(|| {
        let question = Question::from(input.translate().map_err(|error| Failure::input(error.render(&input.source)))?);
        let certificate =
            Certificate::from_json(&stored.text).map_err(|e| Failure::input(format!("{}: {e}", stored.name)))?;
        if let Some(path) = &arguments.obligations {
            output::save(path, &question.obligations(&certificate).map_err(Failure::failed)?)?;
        }
        let Checked { word, obligations: total, quantified, .. } =
            question.check(&certificate, &Budget::new(arguments.timeout)).map_err(Failure::failed)?;
        if arguments.obligations.as_deref() == Some("-".as_ref()) {
            return Ok(());
        }
        output::print(&format!(
            "{word}\nThe certificate is accepted. Obligations: {total}, with quantifiers: {quantified}."
        ))
    })
}
