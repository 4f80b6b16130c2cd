//! A stored certificate beside the problem that it claims to prove, and why it may no longer fit.

use std::path::{Path, PathBuf};

use saddle::{Budget, Error, Question, Source};
use saddle_input::{Format, Options, Semantics};
use saddle_ir::certificate::Stored;
use saddle_ir::synthesis;
use serde_json::Value;

use crate::failure::Failure;
use crate::input::{Input, InputArguments};
use crate::origin::{self, Origin};

pub struct Claim {
    pub stored: Stored,
    pub input: Input,
    pub question: Question,
    origin: Option<Origin>,
    files: [PathBuf; 2],
}

pub struct Rejection {
    message: String,
    /// Whether the proof may be a right one of a problem that has changed since.
    pub is_outdated: bool,
}

impl Rejection {
    pub fn into_failure(self) -> Failure {
        Failure::Failed(self.message)
    }
}

pub fn translate(input: &Input) -> Result<Question, Failure> {
    input.translate().map(Question::from).map_err(|error| Failure::input(error.render(&input.source)))
}

/// Reads what a certificate records of its input, and refuses the compiler flags that could do harm.
pub fn recorded_origin(recorded: Value, arguments: &InputArguments, text: &Source) -> Result<Option<Origin>, Failure> {
    let in_file = |cause: String| Failure::input(format!("{}: {cause}", text.name));
    let origin: Option<Origin> =
        serde_json::from_value(recorded).map_err(|error| in_file(format!("its origin cannot be read: {error}")))?;
    if let Some(origin) = &origin
        && !arguments.has_compiler_flags()
        && let Some(flag) = origin.options.compiler_flags.iter().find(|flag| !origin::only_affects_meaning(flag))
    {
        return Err(in_file(format!(
            "it records the compiler flag {flag}; if you trust it, repeat the flags after --"
        )));
    }
    Ok(origin)
}

impl Claim {
    /// Reads the problem with the options that the certificate records, unless the command line gives others.
    pub fn read(arguments: &InputArguments, certificate: &Path) -> Result<Claim, Failure> {
        Claim::of_text(arguments, certificate, &Source::read(certificate).map_err(Failure::input)?)
    }

    pub fn of_text(arguments: &InputArguments, certificate: &Path, text: &Source) -> Result<Claim, Failure> {
        let stored =
            Stored::from_json(&text.text).map_err(|error| Failure::input(format!("{}: {error}", text.name)))?;
        let recorded = stored.subject.as_ref().map(|subject| subject.origin.clone()).unwrap_or_default();
        let origin = recorded_origin(recorded, arguments, text)?;
        let input = arguments.read_as(origin.as_ref().and_then(Origin::format), |options| match &origin {
            Some(origin) => origin.options.clone(),
            None if stored.version == 1 => Options { semantics: Semantics::Termcomp, error_function: None, ..options },
            None => options,
        })?;
        let question = translate(&input)?;
        Ok(Claim { stored, input, question, origin, files: [arguments.file.clone(), certificate.to_owned()] })
    }

    pub fn is_first_version_of_c(&self) -> bool {
        self.stored.version == 1 && self.input.format == Format::C
    }

    /// How the problem was read, where the command line does not show that.
    pub fn reading(&self) -> Option<String> {
        if self.is_first_version_of_c() && self.input.options.semantics == Semantics::Termcomp {
            return Some("It has format version 1, so the program is read with --semantics termcomp.".into());
        }
        let flags = origin::flags(&self.input.options);
        (self.origin.is_some() && !flags.is_empty()).then(|| format!("The program is read with {}", flags.join(" ")))
    }

    /// Tells a wrong proof from a problem that has changed.
    pub fn rejection(&self, error: Error, budget: &Budget) -> Rejection {
        let [problem, file] = self.files.each_ref().map(|path| path.display());
        let upgrade = format!("`saddle upgrade {problem} {file} -o NEW` proves the same verdict anew");
        let certificate = &self.stored.certificate;
        let wrong = |message| Rejection { message, is_outdated: false };
        let subject = match (&error, &self.stored.subject) {
            (_, None) if self.is_first_version_of_c() => {
                let message = format!(
                    "{error}\nIf an earlier release accepted it, the translation of C has changed since: {upgrade}."
                );
                return Rejection { message, is_outdated: true };
            }
            (Error::Rejected(_), Some(subject)) => subject,
            _ => return wrong(error.to_string()),
        };

        let is_current = self.question.problem(certificate).is_ok_and(|problem| subject.is_about(&problem));
        let is_same_source =
            self.origin.as_ref().is_some_and(|origin| origin.digest == origin::digest(&self.input.source));
        // The problem of a solution or of points depends on the certificate itself.
        if !is_current && is_same_source && synthesis::Claim::is_in(certificate) {
            return wrong(format!("{error}\nThe proof itself is wrong: it is not about the problem that it records."));
        }
        if is_current || saddle_checker::check(&subject.problem, certificate, budget).is_err() {
            return wrong(format!(
                "{error}\nThe proof itself is wrong: it does not prove the problem that it records."
            ));
        }

        let change = match &self.origin {
            Some(origin) if origin.digest != origin::digest(&self.input.source) => {
                format!("the source {} has changed", self.input.source.name)
            }
            Some(origin) if origin.options != self.input.options => {
                format!("it was made with other options ({})", origin::flags(&origin.options).join(" "))
            }
            Some(origin) => format!("a header has changed, or the translator since Saddle {}", origin.saddle),
            None => "the source or the translator has changed".into(),
        };
        let message = format!(
            "the certificate is rejected: {change}\nIts proof is right for the problem that it records. {upgrade}."
        );
        Rejection { message, is_outdated: true }
    }
}
