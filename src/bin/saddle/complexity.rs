//! A supervised search for bounds on the runtime. The worker reports each improvement, so a timeout or a crash leaves the
//! best bounds that were checked.

use std::collections::BTreeMap;
use std::time::Instant;

use saddle::{Bounds, Budget, Complexity, Runtime};
use saddle_portfolio::supervisor::{Ending, Limits, Outbox, supervise};
use saddle_translators::Error;
use serde::{Deserialize, Serialize};

use crate::failure::Failure;
use crate::input::Input;
use crate::run::{GRACE, Outcome, Settings, Verdict, Witness, beside_warming_up};
use crate::spinner::Spinner;

/// The name under which bounds are reported, in place of an engine's.
const ENGINE: &str = "bounds";

#[derive(Serialize, Deserialize)]
enum Message {
    Improved(Verdict),
    /// That of the last verdict.
    Witness(Result<Witness, String>),
    NoAnswer(String),
    Malformed(String, Option<std::ops::Range<usize>>),
}

pub fn run(settings: &Settings, started: Instant, input: &Input) -> Result<Outcome, Failure> {
    let deadline = started + settings.timeout;
    let limits = Limits { deadline: deadline + GRACE, memory_bytes: settings.memory_bytes };
    let mut outcome = None;
    let spinner = Spinner::new();
    let watch = |message| {
        match (message, &mut outcome) {
            (None, _) => spinner.tick(),
            (Some(Message::Improved(verdict)), _) => {
                outcome = Some(Outcome::Answered(verdict, Err("it was not finished within the limits".into())));
            }
            (Some(Message::Witness(found)), Some(Outcome::Answered(_, witness))) => *witness = found,
            (Some(Message::Witness(_)), _) => {}
            (Some(Message::NoAnswer(reason)), _) => outcome = Some(Outcome::NoAnswer(reason)),
            (Some(Message::Malformed(message, span)), _) => {
                outcome = Some(Outcome::Malformed(Error::Malformed { message, span }));
            }
        }
        true
    };
    let ending = supervise(limits, |outbox| work(settings, deadline, input, outbox), watch)
        .map_err(|error| Failure::failed(format!("cannot start a worker: {error}")))?;
    Ok(match (outcome, ending) {
        (_, Ending::Interrupted(signal)) => Outcome::Interrupted(signal),
        (Some(outcome), Ending::Crashed { .. }) => {
            log::warn!("warning: the search crashed, so there may be better bounds");
            outcome
        }
        (Some(outcome), _) => outcome,
        (None, Ending::Timeout) => Outcome::NoAnswer("timeout".into()),
        (None, Ending::OutOfMemory) => Outcome::NoAnswer("out of memory".into()),
        (None, _) => Outcome::Crashed,
    })
}

fn work(settings: &Settings, deadline: Instant, input: &Input, outbox: &Outbox<Message>) {
    let started = Instant::now();
    let budget = Budget::new(deadline.saturating_duration_since(started));
    let translate = || Runtime::translate(&input.source, input.format, &input.options);
    let runtime = match beside_warming_up(settings.search.jobs, translate) {
        Ok(runtime) => runtime,
        Err(Error::Malformed { message, span }) => return outbox.send(&Message::Malformed(message, span)),
        Err(unsupported) => return outbox.send(&Message::NoAnswer(unsupported.to_string())),
    };
    let translating = started.elapsed();
    let report = |bounds: &Bounds, is_last: bool| {
        let accepted = bounds.accepted();
        let statistics = [
            ("translate_seconds", translating.as_secs_f64()),
            ("search_seconds", (started.elapsed() - translating).as_secs_f64()),
            ("obligations", accepted.obligations as f64),
            ("z3_queries", saddle_smt::queries() as f64),
        ];
        outbox.send(&Message::Improved(Verdict {
            word: bounds.verdict(),
            engine: ENGINE.into(),
            quantifier_free: accepted.quantified == 0,
            certificate: settings
                .wants_certificate
                .then(|| bounds.certificate().to_json_about(settings.origin.clone())),
            assumptions: runtime.assumptions(bounds),
            statistics: BTreeMap::from(statistics.map(|(name, value)| (name.to_owned(), value))),
        }));
        let witness = runtime.explain(bounds, &budget);
        outbox.send(&Message::Witness(witness.map(|witness| Witness { text: witness.text, json: witness.json })));
        if is_last {
            outbox.close();
        }
    };
    if runtime.solve_with(&settings.search, &budget, report).complexity() == Complexity::default() {
        let cause = if budget.is_spent() { "timeout" } else { "gave up" };
        let obstacle = runtime.obstacle().unwrap_or_else(|| "no bound is found".into());
        outbox.send(&Message::NoAnswer(format!("{cause}: {obstacle}")));
    }
    outbox.close()
}
