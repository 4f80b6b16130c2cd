//! One supervised run: a worker translates, races and explains, while this process keeps the limits.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use saddle::{Answer, NoAnswer, Progress, Question, Search};
use saddle_ir::certificate::Subject;
use saddle_portfolio::supervisor::{Ending, Limits, Outbox, supervise};
use saddle_smt::Budget;
use saddle_translators::{Error, Translation};
use serde::{Deserialize, Serialize};

use crate::failure::Failure;
use crate::spinner::Spinner;

/// How long after the timeout a worker may still report.
pub const GRACE: Duration = Duration::from_millis(150);
/// A run that is still going after this long is worth finding an obstacle for.
const OBSTACLE_DELAY: Duration = Duration::from_millis(200);
/// How many workers may die without an engine to blame.
const BLAMELESS_CRASHES: usize = 2;

#[derive(Clone)]
pub struct Settings {
    pub timeout: Duration,
    pub memory_bytes: Option<u64>,
    pub search: Search,
    pub wants_certificate: bool,
    /// What the certificate records of the input.
    pub origin: serde_json::Value,
    pub wants_witness: bool,
}

/// A checked verdict.
#[derive(Debug, Serialize, Deserialize)]
pub struct Verdict {
    pub word: String,
    pub engine: String,
    pub quantifier_free: bool,
    pub certificate: Option<String>,
    /// They come with the verdict, since there may be no time left for a witness.
    pub assumptions: Vec<String>,
    /// Seconds by phase, and counts.
    pub statistics: BTreeMap<String, f64>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Witness {
    pub text: String,
    pub json: serde_json::Map<String, serde_json::Value>,
}

#[derive(Debug)]
pub enum Outcome {
    /// The witness is missing, with the reason, when it was not wanted or could not be written in time.
    Answered(Verdict, Result<Witness, String>),
    NoAnswer(String),
    Malformed(Error),
    /// An internal error.
    Crashed,
    Interrupted(i32),
}

#[derive(Serialize, Deserialize)]
enum Message {
    Started(String),
    Stopped(String),
    Verdict(Verdict),
    Witness(Result<Witness, String>),
    NoAnswer(String),
    /// What to say if the worker overruns its time.
    Obstacle(String),
    Malformed(String, Option<std::ops::Range<usize>>),
}

/// Solves what `translate` gives, within the timeout counted from `started`. After a crash, a new worker spends the
/// time that is left without the engine that crashed.
pub fn run(
    settings: &Settings,
    started: Instant,
    translate: impl Fn() -> Result<Translation, Error> + Sync,
) -> Result<Outcome, Failure> {
    let deadline = started + settings.timeout;
    let limits = Limits { deadline: deadline + GRACE, memory_bytes: settings.memory_bytes };
    let mut settings = settings.clone();
    let mut blameless_crashes = 0;
    loop {
        let mut outcome = None;
        let mut spinner = Spinner::new();
        let mut timeout_reason = "timeout".to_owned();
        let watch = |message| {
            let mut keeps_listening = true;
            match (message, &mut outcome) {
                (None, _) => spinner.tick(),
                (Some(Message::Started(engine)), _) => spinner.started(engine),
                (Some(Message::Stopped(engine)), _) => spinner.stopped(&engine),
                (Some(Message::Verdict(verdict)), _) => {
                    outcome = Some(Outcome::Answered(verdict, Err("it was not finished within the limits".into())));
                    keeps_listening = settings.wants_witness;
                }
                (Some(Message::Witness(found)), Some(Outcome::Answered(_, witness))) => {
                    (*witness, keeps_listening) = (found, false)
                }
                (Some(Message::Witness(_)), _) => {}
                (Some(Message::Obstacle(obstacle)), _) => timeout_reason = format!("timeout: {obstacle}"),
                (Some(Message::NoAnswer(reason)), _) => {
                    (outcome, keeps_listening) = (Some(Outcome::NoAnswer(reason)), false)
                }
                (Some(Message::Malformed(message, span)), _) => {
                    (outcome, keeps_listening) = (Some(Outcome::Malformed(Error::Malformed { message, span })), false);
                }
            }
            keeps_listening
        };

        let work = |outbox: &Outbox<Message>| work(&settings, deadline, &translate, outbox);
        let ending = supervise(limits, work, watch)
            .map_err(|error| Failure::failed(format!("cannot start a worker: {error}")))?;

        match (outcome, ending) {
            (None, Ending::Interrupted(signal)) => return Ok(Outcome::Interrupted(signal)),
            (Some(outcome), _) => return Ok(outcome),
            (None, Ending::Timeout) => return Ok(Outcome::NoAnswer(timeout_reason)),
            (None, Ending::OutOfMemory) => return Ok(Outcome::NoAnswer("out of memory".into())),
            (None, Ending::Crashed { engine: Some(engine) })
                if !settings.search.excluded.iter().any(|known| known == engine) =>
            {
                log::warn!("{engine} crashed; the race goes on without it");
                settings.search.excluded.push(engine.to_owned());
            }
            (None, _) if blameless_crashes + 1 < BLAMELESS_CRASHES => blameless_crashes += 1,
            (None, _) => return Ok(Outcome::Crashed),
        }
    }
}

fn work(
    settings: &Settings,
    deadline: Instant,
    translate: impl Fn() -> Result<Translation, Error> + Sync,
    outbox: &Outbox<Message>,
) {
    let started = Instant::now();
    let budget = Budget::new(deadline.saturating_duration_since(started));
    let translation = beside_warming_up(settings.search.jobs, &translate);
    let question = match translation.and_then(|translation| Question::from(translation).vetted(&budget)) {
        Ok(question) => question,
        Err(Error::Malformed { message, span }) => return outbox.send(&Message::Malformed(message, span)),
        Err(unsupported) => return outbox.send(&Message::NoAnswer(unsupported.to_string())),
    };
    let translating = started.elapsed();

    let observe = |progress| match progress {
        Progress::Started(engine) => outbox.send(&Message::Started(engine.into())),
        Progress::Stopped(engine) => outbox.send(&Message::Stopped(engine.into())),
    };
    let finish = |answer: Answer| -> () {
        let problem = || question.problem(&answer.certificate).expect("the certificate is accepted");
        let subject = || Subject::new(problem(), settings.origin.clone());
        let verdict = Verdict {
            word: answer.verdict.word.into(),
            engine: answer.engine.into(),
            quantifier_free: answer.verdict.quantified == 0,
            statistics: statistics(&answer, translating, started.elapsed()),
            certificate: settings.wants_certificate.then(|| answer.certificate.to_json_about(&subject())),
            assumptions: question.assumptions(&answer.certificate),
        };
        outbox.send(&Message::Verdict(verdict));
        if settings.wants_witness {
            let witness = question.explain(&answer.certificate, &budget);
            outbox.send(&Message::Witness(witness.map(|witness| Witness { text: witness.text, json: witness.json })));
        }
        outbox.close()
    };

    std::thread::scope(|scope| {
        let _ = saddle_ir::stack::spawn(scope, || {
            std::thread::sleep(OBSTACLE_DELAY);
            if let Some(obstacle) = question.obstacle() {
                outbox.send(&Message::Obstacle(obstacle));
            }
        });
        if let Err(NoAnswer { reason }) = question.solve_with(&settings.search, &budget, observe, finish) {
            outbox.send(&Message::NoAnswer(reason));
        }
        outbox.close()
    })
}

/// With a second core, this thread sets up Z3 while another translates.
pub fn beside_warming_up<T: Send>(jobs: usize, translate: impl Fn() -> T + Sync) -> T {
    std::thread::scope(|scope| match (jobs > 1).then(|| saddle_ir::stack::spawn(scope, &translate)) {
        Some(Ok(thread)) => {
            saddle_smt::warm_up();
            saddle_ir::stack::join(thread)
        }
        _ => translate(),
    })
}

fn statistics(answer: &Answer, translating: Duration, total: Duration) -> BTreeMap<String, f64> {
    let Answer { verdict, preprocessing, checking, .. } = *answer;
    let searching = total.saturating_sub(translating + preprocessing + checking);
    let phases =
        [("translate", translating), ("preprocess", preprocessing), ("search", searching), ("check", checking)];
    let counts = [("obligations", verdict.obligations as f64), ("z3_queries", saddle_smt::queries() as f64)];
    let phases = phases.map(|(phase, time)| (format!("{phase}_seconds"), time.as_micros() as f64 / 1e6));
    phases.into_iter().chain(counts.map(|(name, count)| (name.to_owned(), count))).collect()
}
