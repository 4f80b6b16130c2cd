//! `--sv-witness` and `--annotate`. A worker of its own writes each file, in the time that the verdict has left.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use saddle::Solving;
use saddle_c_export::{Export, Request};
use saddle_input::{Format, Property};
use saddle_portfolio::supervisor::{Ending, Limits, Outbox, supervise};
use saddle_smt::Budget;
use serde::{Deserialize, Serialize};

use crate::failure::Failure;
use crate::input::Input;
use crate::output;
use crate::run::{GRACE, Outcome, Settings};

#[derive(Args)]
pub struct ExportArguments {
    /// For a C program: write a witness of the verdict in SV-COMP's format 2.1
    #[arg(long, value_name = "OUT.yml")]
    sv_witness: Option<PathBuf>,
    /// For YES or `true` on a C program: write the source with the proof in it, as ACSL for Frama-C
    #[arg(long, value_name = "OUT.c")]
    annotate: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq)]
enum Product {
    Witness,
    AnnotatedSource,
}

#[derive(Serialize, Deserialize)]
enum Message {
    /// It takes the place of an earlier one.
    Written {
        bytes: Vec<u8>,
        gaps: Vec<String>,
    },
    Refused(String),
    Finished,
}

impl Product {
    fn name(self) -> &'static str {
        if self == Product::Witness { "witness" } else { "annotated file" }
    }
}

impl ExportArguments {
    fn products(&self) -> Vec<(Product, &PathBuf)> {
        let all = [(Product::Witness, &self.sv_witness), (Product::AnnotatedSource, &self.annotate)];
        all.into_iter().filter_map(|(product, path)| Some((product, path.as_ref()?))).collect()
    }

    pub fn is_wanted(&self) -> bool {
        !self.products().is_empty()
    }

    /// Refuses what cannot be written, before any work is done. `named` is the file on the command line.
    pub fn check(&self, input: &Input, named: &Path) -> Result<(), Failure> {
        for (product, path) in self.products() {
            let source = input.source.path.as_deref().filter(|path| path.is_file());
            let property = input.options.property;
            let has_format = matches!(property, Property::Termination | Property::Safety | Property::NoOverflow);
            let (Some(source), Format::C, true) = (source, input.format, has_format) else {
                let flag = if product == Product::Witness { "--sv-witness" } else { "--annotate" };
                return Err(Failure::input(format!("{flag} takes a C file, and termination, safety or no-overflow")));
            };
            output::check_target(path, source)?;
            output::check_target(path, named)?;
            if product == Product::Witness {
                saddle_c_export::check_options(&input.options).map_err(Failure::input)?;
            }
        }
        if self.sv_witness.is_some() && self.sv_witness == self.annotate {
            return Err(Failure::input("--sv-witness and --annotate name the same file"));
        }
        Ok(())
    }

    pub fn write(
        &self,
        input: &Input,
        outcome: &Outcome,
        settings: &Settings,
        started: Instant,
    ) -> Result<(), Failure> {
        let products = self.products();
        let mut result = Ok(());
        for (position, (product, path)) in products.iter().copied().enumerate() {
            let certificate = match outcome {
                Outcome::Answered(verdict, _) if product == Product::Witness => verdict.certificate.as_deref(),
                Outcome::Answered(verdict, _) if verdict.word == "YES" || verdict.word == "true" => {
                    verdict.certificate.as_deref()
                }
                _ => None,
            };
            let stale = if path.is_file() { ", and is still that of an earlier run" } else { "" };
            let Some(certificate) = certificate else {
                let lacking = if product == Product::Witness { "verdict" } else { "proof" };
                log::warn!("{} is not written{stale}: there is no {lacking}", path.display());
                continue;
            };
            let share = settings.timeout.saturating_sub(started.elapsed()) / (products.len() - position) as u32;
            let written = match produce(product, input, certificate, settings, Instant::now() + share)? {
                Ok(bytes) => output::save_bytes(path, &bytes),
                Err(cause) => Err(Failure::failed(format!("{} is not written{stale}: {cause}", path.display()))),
            };
            result = result.and(written);
        }
        result
    }
}

/// The content of the file, or why there is none.
fn produce(
    product: Product,
    input: &Input,
    certificate: &str,
    settings: &Settings,
    deadline: Instant,
) -> Result<Result<Vec<u8>, String>, Failure> {
    let stored = input.source.path.as_deref().and_then(|path| std::fs::read(path).ok());
    let Some(bytes) = stored.filter(|bytes| saddle_input::decode(bytes) == input.source.text) else {
        return Ok(Err(format!("{} has changed since it was read", input.source.name)));
    };

    let work = |outbox: &Outbox<Message>| {
        let budget = &Budget::new(deadline.saturating_duration_since(Instant::now()));
        let request = Request {
            source: &input.source,
            bytes: &bytes,
            options: &input.options,
            certificate,
            time: &saddle_batch::clock::now(),
            jobs: settings.search.jobs,
            budget,
            oracle: &Solving(budget.clone()),
        };
        let deliver = |Export { bytes, gaps }| {
            outbox.send(&Message::Written { bytes, gaps: gaps.iter().map(ToString::to_string).collect() })
        };
        let result = match product {
            Product::Witness => saddle_c_export::witness(&request, &deliver),
            Product::AnnotatedSource => saddle_c_export::annotate(&request).map(deliver),
        };
        outbox.send(&result.map_or_else(|refusal| Message::Refused(refusal.to_string()), |()| Message::Finished));
        outbox.close()
    };

    let mut latest = None;
    let mut refusal = None;
    let watch = |message| {
        match message {
            Some(Message::Written { bytes, gaps }) => latest = Some((bytes, gaps)),
            Some(Message::Refused(cause)) => refusal = Some(cause),
            Some(Message::Finished) => return false,
            None => {}
        }
        refusal.is_none()
    };

    let limits = Limits { deadline: deadline + GRACE, memory_bytes: settings.memory_bytes };
    let ending =
        supervise(limits, work, watch).map_err(|error| Failure::failed(format!("cannot start a worker: {error}")))?;
    match (ending, latest) {
        (Ending::Interrupted(signal), _) => Err(Failure::Interrupted(signal)),
        (_, Some((bytes, gaps))) => {
            for gap in gaps {
                log::warn!("warning: the {} is incomplete: {gap}", product.name());
            }
            Ok(Ok(bytes))
        }
        (Ending::Timeout, None) => Ok(Err(saddle_c_export::Refusal::Timeout.to_string())),
        (Ending::OutOfMemory, None) => Ok(Err("out of memory".into())),
        (_, None) => Ok(Err(refusal.unwrap_or_else(|| "the worker process crashed".into()))),
    }
}
