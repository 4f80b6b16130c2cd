//! Decides one function, by putting its question in one view after another.

use std::time::Duration;

use saddle::{Answer, Budget, Question, Schedule, Search};
use saddle_translators::scan::{Condition, Evidence, Hang, Hunt, Model, Note, Subject, Unit, View};

use super::finding::{Cause, Finding, Verdict};
use super::proofs::Ladder;

/// How many concrete runs in a row may show nothing new, before the finer models and after them.
const BRIEF: usize = 1_000;
const LONG: usize = 20_000;
/// The most expressions that a function which counts as little code has, with its callees.
pub const LIGHT: usize = 1_200;
/// The least time in which it is worth asking the engines for a hang of more code.
const HEAVY: Duration = Duration::from_millis(600);

pub struct Inquiry<'a> {
    pub unit: &'a Unit,
    pub subject: Subject,
    /// The loops that are endless on purpose.
    pub excused: &'a [Note],
    pub budget: Budget,
    search: Search,
    /// Hears of each finding that is better than the last, since the time may run out at any moment.
    publish: &'a (dyn Fn(&Finding) + Sync),
}

/// A side of a view that the checker accepted.
pub struct Proved {
    question: Question,
    answer: Answer,
}

pub enum Reply {
    Holds(Proved),
    Fails(Proved),
    Open(String),
}

/// What a model shows apart from its answer.
#[derive(Default)]
pub struct Traits {
    waits: bool,
    pub obstacle: Option<String>,
}

/// A finding that says no more than why there is none.
pub fn undecided(unit: &Unit, subject: Subject, obstacle: &str) -> Finding {
    let loops = unit.loops(subject);
    let reason = match loops.first() {
        Some(Note { line, text, .. }) if !obstacle.contains("the loop at") && !obstacle.contains("the function ") => {
            format!("the {text} at line {line} is not settled: {obstacle}")
        }
        _ => obstacle.to_owned(),
    };
    Finding::unknown(unit.definition(subject), loops, reason)
}

/// Publishes ever better findings. With `uses_callers`, a static function only has to end when its file calls it.
pub fn decide(
    (unit, subject): (&Unit, Subject),
    excused: &[Note],
    uses_callers: bool,
    time: Duration,
    publish: &(dyn Fn(&Finding) + Sync),
) {
    let schedule = Schedule::parse(include_str!("schedule.yaml")).expect("the schedule is well-formed");
    let search = Search { schedule, jobs: 1, ..Search::default() };
    let (whole, intended) = (Budget::new(time), |own: &Finding| {
        publish(&Finding { intended: own.verdict != Verdict::Ends, ..own.clone() });
    });
    // That the other loops end says nothing of the function.
    let unmarked = |own: &Finding| {
        if own.verdict == Verdict::Conditional {
            publish(own);
        }
    };
    let mut inquiry = Inquiry { unit, subject, excused, budget: whole.clone(), search, publish };
    if !excused.is_empty() {
        // A mark speaks for its own loop alone.
        (inquiry.budget, inquiry.publish) = (whole.slice(time / 2), &unmarked);
        if inquiry.run(uses_callers) == Verdict::Conditional {
            return;
        }
        inquiry = Inquiry { excused: &[], budget: whole, publish: &intended, ..inquiry };
    }
    inquiry.run(uses_callers);
}

impl Proved {
    pub fn assumptions(&self) -> Vec<String> {
        self.question.assumptions(&self.answer.certificate)
    }

    pub fn evidence(&self, budget: &Budget) -> Evidence {
        self.question.explain(&self.answer.certificate, budget).map(Evidence::of).unwrap_or_default()
    }
}

/// Adds the sentences that are not there yet.
pub fn assume(all: &mut Vec<String>, more: Vec<String>) {
    for sentence in more {
        if !all.contains(&sentence) {
            all.push(sentence);
        }
    }
}

impl Inquiry<'_> {
    /// Puts a question, with this percentage of the time that is left.
    pub fn ask(&self, view: View, share: u32) -> (Reply, Traits) {
        if self.budget.is_spent() {
            return (Reply::Open("timeout".into()), Traits::default());
        }
        let started = std::time::Instant::now();
        let posed = match self.unit.pose(self.subject, self.excused, view) {
            Ok(posed) => posed,
            Err(error) => return (Reply::Open(error.to_string()), Traits::default()),
        };
        posed.translation.goals.iter().for_each(|goal| log::debug!("{}", goal.problem));
        let (question, posing) = (Question::from(posed.translation), started.elapsed());
        let traits = Traits { waits: posed.waits, obstacle: question.obstacle() };
        let budget = self.budget.slice(self.budget.remaining() * share / 100);
        // Only one side of a view says something. The quickest engine for the other is there to end the attempt early.
        let excluded: &[&str] = match view {
            View::Hangs { .. } => &["ranking"],
            View::Ends(Model { given: None, .. }) => &["recurrence", "intervals"],
            _ => &[],
        };
        let excluded = excluded.iter().map(|name| (*name).to_owned()).collect();
        let found = question.solve_with(&Search { excluded, ..self.search.clone() }, &budget, |_| {}, |answer| answer);
        log::info!(
            "{}: {view}: {} after {:.2} s, {:.2} s of them in translation",
            self.unit.definition(self.subject).text,
            found
                .as_ref()
                .map_or_else(|none| none.reason.clone(), |own| format!("{} by {}", own.verdict.word, own.engine)),
            started.elapsed().as_secs_f64(),
            posing.as_secs_f64()
        );
        let reply = match found {
            Ok(answer) if answer.verdict.holds => Reply::Holds(Proved { question, answer }),
            Ok(answer) => Reply::Fails(Proved { question, answer }),
            Err(none) => Reply::Open(none.reason),
        };
        (reply, traits)
    }

    fn run(&self, uses_callers: bool) -> Verdict {
        let mut finding = undecided(self.unit, self.subject, "timeout");
        saddle::on_deep_stack(|| self.improve(&mut finding, uses_callers));
        (self.publish)(&finding);
        finding.verdict
    }

    fn improve(&self, finding: &mut Finding, uses_callers: bool) {
        let (mut ladder, mut hunt) = (Ladder::new(self), self.unit.hunt(self.subject, self.excused));
        if let Some(proofs) = ladder.quickly() {
            return self.ends(finding, &proofs);
        }
        // The finer models assume more of lists, so a run that shows otherwise comes first.
        let hang = self.run_into_hang(&mut hunt, BRIEF, 5);
        if let Some(proofs) = hang.is_none().then(|| ladder.thoroughly()).flatten() {
            return self.ends(finding, &proofs);
        }
        *finding = undecided(self.unit, self.subject, &ladder.obstacle);
        self.publish(finding);
        if let Some(proofs) = uses_callers.then(|| ladder.for_all_calls(&[])).flatten() {
            let callers =
                self.unit.callers(self.subject).into_iter().flatten().map(|own| self.unit.definition(own).text);
            let callers = callers.collect::<Vec<_>>().join("`, `");
            finding.assumptions.push(format!("it is static, and only `{callers}` can call it (line {})", finding.line));
            return self.ends(finding, &proofs);
        }
        // The engines find the hangs that take many passes to come round, but only in little code.
        let is_light = self.unit.weight(self.subject) <= LIGHT;
        hunt.embolden();
        let hang = hang.or_else(|| is_light.then(|| self.run_into_hang(&mut hunt, 3 * BRIEF, 30)).flatten());
        let hang = hang.or_else(|| is_light.then(|| self.hang(50)).flatten());
        let hang = hang.or_else(|| self.run_into_hang(&mut hunt, LONG / 2, if is_light { 25 } else { 40 }));
        hunt.suspect_unknown_code();
        let hang = hang.or_else(|| self.run_into_hang(&mut hunt, LONG, if is_light { 30 } else { 92 }));
        let hang = hang.or_else(|| (!is_light && self.budget.remaining() > HEAVY).then(|| self.hang(90)).flatten());
        if let Some((evidence, waits)) = &hang {
            (finding.verdict, finding.reason, finding.weakest) = (Verdict::Conditional, None, Some(false));
            finding.cause = Some(if *waits { Cause::UnknownCode } else { Cause::Arguments });
            (finding.example, finding.pointers) = (Some(evidence.inputs.clone()), evidence.pointers.clone());
            (finding.path, finding.replay) = (evidence.path.clone(), evidence.replay.clone());
            finding.assumptions = evidence.assumptions.clone().unwrap_or_default();
            self.publish(finding);
        }
        let never = View::NeverEnds { unless: &Condition::default() };
        let may_never_end = self.excused.is_empty() && (hang.is_some() || ladder.is_refuted);
        if let Some((Reply::Holds(proof), _)) = may_never_end.then(|| self.ask(never, 15)) {
            (finding.verdict, finding.reason, finding.cause, finding.weakest) = (Verdict::Hangs, None, None, None);
            assume(&mut finding.assumptions, proof.assumptions());
        } else if hang.is_some() {
            self.find_condition(finding, ladder.is_trusting);
        } else if let Some((Reply::Holds(proof), _)) =
            (is_light && self.excused.is_empty() && !self.unit.allocates(self.subject))
                .then(|| self.ask(View::Whole, 90))
        {
            self.ends(finding, &[proof]);
        }
    }

    /// Runs the function, with this percentage of the time that is left, for a hang that the checker accepts.
    fn run_into_hang(&self, hunt: &mut Hunt, patience: usize, share: u32) -> Option<(Evidence, bool)> {
        let started = std::time::Instant::now();
        let found = hunt.next(patience, started + self.budget.remaining() * share / 100);
        let (name, (runs, outcomes)) = (self.unit.definition(self.subject).text, hunt.progress());
        let (seconds, answer) = (started.elapsed().as_secs_f64(), if found.is_some() { "a cycle" } else { "no cycle" });
        log::info!("{name}: {runs} concrete runs, with {outcomes} outcomes of tests: {answer} after {seconds:.2} s");
        let Hang { problem, certificate, evidence, waits } = found?;
        let checked = Question::of_problem(problem).and_then(|question| question.check(&certificate, &self.budget));
        let checked = checked.inspect_err(|error| log::info!("{name}: {error}")).ok()?;
        (!checked.holds).then_some((evidence, waits))
    }

    fn ends(&self, finding: &mut Finding, proofs: &[Proved]) {
        (finding.verdict, finding.reason) = (Verdict::Ends, None);
        proofs.iter().for_each(|proof| assume(&mut finding.assumptions, proof.assumptions()));
        let rankings: Vec<Note> = proofs.iter().flat_map(|proof| proof.evidence(&self.budget).rankings).collect();
        let definition = (finding.file.clone(), finding.line);
        for own in &mut finding.loops {
            let place = if own.text == "loop" { (own.file.clone(), own.line) } else { definition.clone() };
            let mut texts = Vec::new();
            let found = rankings.iter().filter(|note| (&note.file, note.line) == (&place.0, place.1));
            assume(&mut texts, found.map(|note| note.text.clone()).collect());
            if !texts.is_empty() {
                own.text += &format!(", {}", texts.join("; "));
            }
        }
    }

    /// An endless run, and whether it waits on unknown code. One without signed overflow is the better example.
    fn hang(&self, share: u32) -> Option<(Evidence, bool)> {
        let find = |may_overflow, share| match self.ask(View::Hangs { may_overflow }, share) {
            (Reply::Fails(proof), traits) => {
                Some((proof.evidence(&self.budget), traits.waits)).filter(|own| own.0.assumptions.is_some())
            }
            _ => None,
        };
        let first = find(true, share)?;
        let overflows = first.0.assumptions.iter().flatten().any(|own| own.contains("overflow"));
        overflows.then(|| find(false, 25)).flatten().or(Some(first))
    }

    pub fn publish(&self, finding: &Finding) {
        (self.publish)(finding);
    }
}
