//! `saddle check`.

use std::fmt::Display;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use saddle_checker::Rejection;
use saddle_ir::Side;
use saddle_ir::certificate::Certificate;
use saddle_smt::Budget;
use saddle_translators::Source;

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

fn rejected(cause: impl Display) -> Failure {
    Failure::failed(format!("the certificate is rejected: {cause}"))
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    if let Some(path) = &arguments.obligations {
        output::check_target(path, &arguments.input.file)?;
        output::check_target(path, &arguments.certificate)?;
    }
    let input = arguments.input.read()?;
    let stored = Source::read(&arguments.certificate).map_err(Failure::input)?;
    super::on_deep_stack(|| {
        let translation = input.translate().map_err(|error| Failure::input(error.render(&input.source)))?;
        let certificate =
            Certificate::from_json(&stored.text).map_err(|e| Failure::input(format!("{}: {e}", stored.name)))?;
        let goal = translation.goals.get(certificate.goal).filter(|goal| goal.carries(certificate.side));
        let goal = goal.ok_or_else(|| rejected("what it claims does not carry over to the input"))?;
        let obligations = saddle_checker::obligations(&goal.problem, &certificate).map_err(rejected)?;
        if let Some(path) = &arguments.obligations {
            output::save(path, &saddle_checker::script(&obligations, &certificate))?;
        }
        let accepted = match saddle_checker::discharge(&obligations, &certificate, &Budget::new(arguments.timeout)) {
            Err(undecided @ Rejection::Undecided { .. }) => return Err(Failure::failed(undecided)),
            result => result.map_err(rejected)?,
        };
        if arguments.obligations.as_deref() == Some("-".as_ref()) {
            return Ok(());
        }
        let word = if certificate.side == Side::Primal { translation.words.holds } else { translation.words.fails };
        let (total, quantified) = (accepted.obligations, accepted.quantified);
        output::print(&format!(
            "{word}\nThe certificate is accepted. Obligations: {total}, with quantifiers: {quantified}."
        ))
    })
}
