//! `saddle solve`: reads one problem, solves it in a worker, prints the answer, and writes the files that are asked for.

mod arguments;
mod printing;
mod script;

use std::path::Path;
use std::time::Instant;

use saddle_c_queries::HARNESS_KEY;
use saddle_input::{Format, Property};
use saddle_translators::CONTROLLER_KEY;
use serde_json::Value;

use super::scan;
use crate::failure::Failure;
use crate::input::Input;
use crate::origin::Origin;
use crate::output;
use crate::run::{Outcome, Settings};
pub use arguments::Arguments;
use printing::{conclude, is_solution, print_json, print_json_with_bounds, print_plain};

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    if arguments.precondition {
        let memory = arguments.memory.unwrap_or(scan::DEFAULT_MEGABYTES);
        let common = scan::Common { memory, json: arguments.json, verbose: arguments.verbose };
        return scan::print_precondition(&arguments.input, arguments.timeout, &common);
    }

    let started = Instant::now();
    arguments.start_log();
    let mut settings = arguments.settings()?;
    for path in arguments.certificate.iter().chain(&arguments.controller).chain(&arguments.harness) {
        output::check_target(path, &arguments.input.file)?;
    }

    super::on_deep_stack(|| {
        let named = arguments.input.named_format();
        let may_be_script = named.is_none_or(|format| format == Format::Smt2) && !arguments.input.asks_complexity();
        let mut input = if arguments.input.file == Path::new("-") && may_be_script {
            let Some(source) = script::converse(arguments, settings.clone(), named.is_some())? else {
                arguments.input.warn_of_c_flags("standard input");
                return Ok(());
            };
            arguments.input.with_source(source)?
        } else {
            arguments.input.read()?
        };

        arguments.exports.check(&input, &arguments.input.file)?;
        if settings.wants_certificate {
            settings.origin = Origin::of(&input).to_json();
        }
        input.options.controller = arguments.controller.is_some();
        input.options.harness = arguments.harness.is_some();

        let asks_complexity = input.options.property == Property::Complexity;
        let has_harness = !input.options.property.is_temporal() && !asks_complexity;
        match input.format {
            format if input.options.harness && (format != Format::C || !has_harness) => {
                Err(Failure::input("--harness takes a C program, and termination, safety or no-overflow"))
            }
            format if input.options.controller && !matches!(format, Format::Rpg | Format::Issy | Format::Tslmt) => {
                Err(Failure::input("--controller takes a game: .rpg, .issy or .tslmt"))
            }
            Format::Smt2 if !asks_complexity => script::run_file(arguments, settings, &input.source, started),
            _ => solve(arguments, &settings, &input, started),
        }
    })
}

fn solve(arguments: &Arguments, settings: &Settings, input: &Input, started: Instant) -> Result<(), Failure> {
    let translate = || {
        if arguments.refuse_bad_access && input.format == Format::C {
            crate::trial::refuse_bad_access(input)?;
        }
        input.translate()
    };
    let outcome = match input.options.property {
        Property::Complexity => crate::complexity::run(settings, started, input)?,
        _ => crate::run::run(settings, started, translate)?,
    };
    let outcome = match outcome {
        // That a solution exists is no answer to a synthesis problem.
        Outcome::Answered(verdict, Err(cause)) if is_solution(input.format, &verdict) => Outcome::NoAnswer(cause),
        outcome => outcome,
    };
    if let Outcome::Malformed(error) = &outcome {
        return Err(Failure::input(error.render(&input.source)));
    }

    let printed = match (arguments.json, input.options.property) {
        (true, Property::Complexity) => print_json_with_bounds(&outcome, started.elapsed()),
        (true, _) => print_json(&outcome, started.elapsed()),
        (false, _) => print_plain(&outcome, input),
    };
    conclude(arguments, &outcome).and(printed)?;

    if let Some(path) = &arguments.harness {
        save_harness(path, &outcome)?;
    }
    arguments.exports.write(input, &outcome, settings, started)?;
    if let Some(path) = &arguments.controller {
        save_controller(path, &outcome)?;
    }
    Ok(())
}

fn save_harness(path: &Path, outcome: &Outcome) -> Result<(), Failure> {
    let witness = match outcome {
        Outcome::Answered(verdict, witness) if verdict.word == "false" || verdict.word == "NO" => witness,
        _ => {
            log::warn!("{} is not written, since there is no counterexample", path.display());
            return Ok(());
        }
    };
    let witness = witness.as_ref().map_err(|cause| Failure::failed(format!("there is no harness: {cause}")))?;
    let harness = &witness.json[HARNESS_KEY];
    for gap in harness["gaps"].as_array().into_iter().flatten().filter_map(Value::as_str) {
        log::warn!("warning: the harness cannot supply {gap}");
    }
    output::save(path, harness["text"].as_str().unwrap_or_default())
}

fn save_controller(path: &Path, outcome: &Outcome) -> Result<(), Failure> {
    let witness = match outcome {
        Outcome::Answered(verdict, witness) if verdict.word == "realizable" => witness,
        _ => {
            log::warn!("{} is not written, since the game is not shown to be realizable", path.display());
            return Ok(());
        }
    };
    let witness = witness.as_ref().map_err(|cause| Failure::failed(format!("there is no controller: {cause}")))?;
    output::save(path, witness.json[CONTROLLER_KEY].as_str().unwrap_or_default())
}
