//! `saddle upgrade`: writes a certificate of an earlier release in the current format.
//!
//! If the old proof is still accepted, it is kept. If the problem has changed under it, the engines prove the same verdict
//! anew. A proof that is wrong is refused.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use saddle::{Budget, Certificate, Question};
use saddle_input::Semantics;
use saddle_ir::certificate::Subject;
use saddle_translators::witness::assumed;

use crate::failure::Failure;
use crate::input::{Input, InputArguments};
use crate::origin::{self, Origin};
use crate::output;
use crate::stored::{self, Claim};
use crate::values::seconds;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    input: InputArguments,
    /// The certificate of an earlier release
    old: PathBuf,
    /// Write the current certificate to this file
    #[arg(short, long, value_name = "NEW")]
    output: PathBuf,
    /// Give up after this many seconds
    #[arg(long, value_name = "SECS", default_value = "600", value_parser = seconds)]
    timeout: Duration,
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    output::check_target(&arguments.output, &arguments.input.file)?;
    output::check_target(&arguments.output, &arguments.old)?;
    super::on_deep_stack(|| {
        let claim = Claim::read(&arguments.input, &arguments.old)?;
        let budget = Budget::new(arguments.timeout);
        let old = &claim.stored.certificate;
        let rejection = match claim.question.check(old, &budget) {
            Ok(verdict) => return arguments.write(verdict.word, &claim.input, &claim.question, old),
            Err(error) => claim.rejection(error, &budget),
        };
        if !rejection.is_outdated {
            return Err(rejection.into_failure());
        }

        // Version 1 had one rule of compiled C, that an unsigned input is not negative, which `termcomp` lacks.
        let mut readings = vec![claim.input.clone()];
        if claim.is_first_version_of_c() && !arguments.input.names_semantics() {
            readings.push(claim.input.clone());
            readings[1].options.semantics = Semantics::C;
        }

        let mut causes = Vec::new();
        for (input, readings_left) in readings.iter().zip((1..=readings.len() as u32).rev()) {
            let question = stored::translate(input)?;
            let cause = match question.solve(&budget.slice(budget.remaining() / readings_left)) {
                Ok(answer) if answer.certificate.side == old.side => {
                    return arguments.write(answer.verdict.word, input, &question, &answer.certificate);
                }
                Ok(answer) => {
                    format!("the verdict is {}, and the certificate claims the opposite", answer.verdict.word)
                }
                Err(no_answer) => no_answer.to_string(),
            };
            causes.push(format!("{cause}{}", reading(input, " with ")));
        }
        Err(Failure::failed(format!("the certificate is refused: {}", causes.join("; "))))
    })
}

/// The flags with which the input is read, after the words `lead`, or nothing if it needs none.
fn reading(input: &Input, lead: &str) -> String {
    let flags = origin::flags(&input.options);
    if flags.is_empty() { String::new() } else { format!("{lead}{}", flags.join(" ")) }
}

impl Arguments {
    fn write(&self, word: &str, input: &Input, question: &Question, proof: &Certificate) -> Result<(), Failure> {
        let problem = question.problem(proof).map_err(|error| Failure::failed(error.to_string()))?;
        let subject = Subject::new(problem, Origin::of(input).to_json());
        output::save(&self.output, &proof.to_json_about(&subject))?;
        if self.output.as_os_str() == "-" {
            return Ok(());
        }
        let mut lines = vec![format!("{word}\nWrote {}{}", self.output.display(), reading(input, ", which records "))];
        lines.extend(question.assumptions(proof).iter().map(|assumption| assumed(assumption)));
        output::print(&lines.join("\n"))
    }
}
