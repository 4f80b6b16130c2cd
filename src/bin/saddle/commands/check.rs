//! `saddle check`: checks a stored certificate, of a verdict or of runtime bounds, against its problem. No engine runs.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use saddle::{BoundsCertificate, Budget, Checked, Error, Runtime, Source};
use saddle_checker::Accepted;
use saddle_input::{Options, Property};
use saddle_translators::witness::assumed;

use crate::failure::Failure;
use crate::input::InputArguments;
use crate::origin::{self, Origin};
use crate::output;
use crate::stored::{self, Claim};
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
        let text = Source::read(&arguments.certificate).map_err(Failure::input)?;
        if let Some(recorded) = saddle_bounds::origin_of_certificate(&text.text) {
            return check_bounds(arguments, &text, stored::recorded_origin(recorded, &arguments.input, &text)?);
        }

        let claim = Claim::of_text(&arguments.input, &arguments.certificate, &text)?;
        let question = &claim.question;
        let certificate = &claim.stored.certificate;
        let budget = Budget::new(arguments.timeout);
        let rejection = |error| claim.rejection(error, &budget).into_failure();
        if let Some(path) = &arguments.obligations {
            output::save(path, &question.obligations(certificate).map_err(rejection)?)?;
        }
        let Checked { word, obligations: total, quantified, .. } =
            question.check(certificate, &budget).map_err(rejection)?;
        if arguments.obligations.as_deref() == Some("-".as_ref()) {
            return Ok(());
        }

        let mut lines = vec![acceptance(word, total, quantified)];
        lines.extend(claim.reading());
        lines.extend(question.assumptions(certificate).iter().map(|assumption| assumed(assumption)));
        output::print(&lines.join("\n"))
    })
}

fn acceptance(word: &str, total: usize, quantified: usize) -> String {
    format!("{word}\nThe certificate is accepted. Obligations: {total}, with quantifiers: {quantified}.")
}

fn check_bounds(arguments: &Arguments, text: &Source, origin: Option<Origin>) -> Result<(), Failure> {
    let certificate =
        BoundsCertificate::from_json(&text.text).map_err(|error| Failure::input(format!("{}: {error}", text.name)))?;
    let input = arguments.input.read_as(origin.as_ref().and_then(Origin::format), |options| Options {
        property: Property::Complexity,
        ..origin.as_ref().map_or(options, |origin| origin.options.clone())
    })?;
    if input.options.property != Property::Complexity {
        return Err(Failure::input(format!(
            "{} is about complexity, and not {}",
            text.name,
            input.options.property.name()
        )));
    }

    let runtime = Runtime::translate(&input.source, input.format, &input.options)
        .map_err(|error| Failure::input(error.render(&input.source)))?;
    let rejection = |error: Error| match &origin {
        Some(origin) if origin.digest != origin::digest(&input.source) => {
            Failure::failed(format!("{error}\nThe source {} has changed since it was made.", input.source.name))
        }
        _ => Failure::failed(error),
    };
    if let Some(path) = &arguments.obligations {
        output::save(path, &runtime.obligations(&certificate).map_err(rejection)?)?;
    }
    let budget = Budget::new(arguments.timeout);
    let bounds = runtime.check(&certificate, &budget).map_err(rejection)?;
    if arguments.obligations.as_deref() == Some("-".as_ref()) {
        return Ok(());
    }

    let Accepted { obligations, quantified } = bounds.accepted();
    let mut lines = vec![acceptance(&bounds.verdict(), obligations, quantified)];
    lines.push(format!("The program is read with {}", origin::flags(&input.options).join(" ")));
    lines.extend(runtime.assumptions(&bounds).iter().map(|assumption| assumed(assumption)));
    output::print(&lines.join("\n"))
}
