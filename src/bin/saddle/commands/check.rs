//! `saddle check`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use saddle::{Budget, Checked};
use saddle_translators::witness::assumed;

use crate::failure::Failure;
use crate::input::InputArguments;
use crate::output;
use crate::stored::Claim;
use crate::values::seconds;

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
    super::on_deep_stack(|| {
        let claim = Claim::read(&arguments.input, &arguments.certificate)?;
        let (question, certificate, budget) =
            (&claim.question, &claim.stored.certificate, Budget::new(arguments.timeout));
        let rejection = |error| claim.rejection(error, &budget).into_failure();
        if let Some(path) = &arguments.obligations {
            output::save(path, &question.obligations(certificate).map_err(rejection)?)?;
        }
        let Checked { word, obligations: total, quantified, .. } =
            question.check(certificate, &budget).map_err(rejection)?;
        if arguments.obligations.as_deref() == Some("-".as_ref()) {
            return Ok(());
        }
        let mut lines =
            vec![format!("{word}\nThe certificate is accepted. Obligations: {total}, with quantifiers: {quantified}.")];
        lines.extend(claim.reading());
        lines.extend(question.assumptions(certificate).iter().map(|assumption| assumed(assumption)));
        output::print(&lines.join("\n"))
    })
}
