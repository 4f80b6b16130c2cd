//! Makes the finding that the user sees from the proofs and hangs of a function: a verdict for the function and for each
//! loop, an example of a hang, and all that these assume.

use std::cmp::Reverse;

use saddle_c_program::{Assumption, Assumptions};
use saddle_c_queries::termination::Repetition;

use super::evidence::Evidence;
use super::request::Request;
use crate::finding::{Cause, Finding, Level, LoopFinding, Note, Verdict};
use crate::hangs::Hang;

/// The finding, and its assumptions as values, which the cross-check needs.
pub fn summarise(evidence: &Evidence) -> (Finding, Assumptions) {
    let Request { unit, function, .. } = *evidence.request;
    let culprit = culprit(evidence);
    let mut finding = Finding::undecided(unit, function, "");
    finding.loops = Vec::new();
    finding.reason = None;
    finding.verdict = match culprit {
        None if evidence.straight_code.is_ok() => Verdict::Ends,
        None => Verdict::Unknown,
        Some(_) if evidence.never_ends.is_some() => Verdict::Hangs,
        Some(_) if !evidence.hangs.is_empty() => Verdict::Conditional,
        Some(_) => Verdict::Unknown,
    };

    let mut summary = Summary { evidence, finding, assumptions: Assumptions::default() };
    for repetition in &evidence.repetitions {
        summary.add_repetition(*repetition, culprit);
    }
    if let Some(hang) = evidence.hang() {
        summary.add_hang(hang);
    }
    summary.add_function_proofs();
    summary.add_linked_files();

    let Summary { mut finding, assumptions, .. } = summary;
    finding.set_assumptions(&assumptions);
    (finding, assumptions)
}

/// The repetition that decides the verdict: that of the reported hang, or else the first of the most severe suspects.
fn culprit(evidence: &Evidence) -> Option<Repetition> {
    if let Some(hang) = evidence.hang() {
        return Some(hang.repetition);
    }
    evidence.suspects().into_iter().max_by_key(|suspect| {
        let position = evidence.repetitions.iter().position(|other| other == suspect);
        (evidence.level_of(*suspect), Reverse(position))
    })
}

/// A finding that is being put together.
struct Summary<'e, 'a> {
    evidence: &'e Evidence<'a>,
    finding: Finding,
    assumptions: Assumptions,
}

impl Summary<'_, '_> {
    fn add_repetition(&mut self, repetition: Repetition, culprit: Option<Repetition>) {
        let prover = &self.evidence.prover;
        let verdict = self.evidence.verdict_of(repetition);
        let loops = loop_findings(self.evidence, repetition, verdict);
        if Some(repetition) == culprit && self.finding.verdict == Verdict::Unknown && loops[0].level != Level::None {
            self.finding.reason = Some(loops[0].unsettled(&prover.obstacle(repetition).text));
        }

        // The verdict of a single loop has assumptions too.
        if verdict == Verdict::Ends {
            for proof in prover.proofs(repetition) {
                self.assumptions.extend(&proof.assumptions);
            }
        }
        if let Some(wait) = prover.wait(repetition)
            && !loops[0].waits_on.is_empty()
        {
            self.assumptions.extend(&wait.assumptions);
        }
        self.finding.loops.extend(loops);
    }

    fn add_hang(&mut self, Hang { waits, example, .. }: &Hang) {
        let unit = self.evidence.request.unit;
        let finding = &mut self.finding;
        if finding.verdict == Verdict::Conditional {
            finding.cause = Some(if *waits { Cause::UnknownCode } else { Cause::Arguments });
            finding.weakest = Some(self.evidence.condition.as_ref().is_some_and(|found| found.is_weakest));
        }
        finding.example = Some(example.inputs.clone());
        finding.pointers = example.pointers.clone();
        finding.path = example.path.iter().map(|(line, text)| Note::new(unit, *line, text)).collect();
        finding.deciding = example.deciding.clone();
        finding.replay = example.replay.clone();
        self.assumptions.extend(&example.assumptions);
    }

    /// Adds what is proved of the function as a whole: its condition, that no run ends, and the code outside its loops.
    fn add_function_proofs(&mut self) {
        let Summary { evidence, finding, assumptions } = self;
        if let Some(found) = &evidence.condition {
            finding.condition = Some(found.condition.to_string());
            assumptions.extend(&found.assumptions);
        }
        if let Some(more) = &evidence.never_ends {
            assumptions.extend(more);
        }

        let has_condition = evidence.condition.is_some();
        let is_proved = finding.loops.iter().all(|found| found.level == Level::None);
        match &evidence.straight_code {
            Ok(more) if has_condition || (is_proved && !evidence.prover.is_whole) => assumptions.extend(more),
            Err(obstacle) if is_proved => finding.reason = Some(obstacle.clone()),
            _ => {}
        }

        if finding.verdict == Verdict::Ends || has_condition {
            // The proof covers the function's recursion, so it need not assume that the function returns.
            assumptions.remove(&Assumption::CalleeReturns(finding.definition.text.clone()));
        }
    }

    /// Any claim about a loop assumes that the program is linked with the files from which the callees are taken.
    fn add_linked_files(&mut self) {
        let Request { unit, function, .. } = *self.evidence.request;
        let files = &self.evidence.linked_files;
        self.finding.linked_files.clone_from(files);
        let is_claim = |found: &LoopFinding| found.verdict != Verdict::Unknown || found.level == Level::None;
        if !files.is_empty() && self.finding.loops.iter().any(is_claim) {
            self.assumptions.add(Assumption::Linked(files.clone()), unit.program.functions[function].line);
        }
    }
}

/// A finding for each place in the source that belongs to a repetition.
fn loop_findings(evidence: &Evidence, repetition: Repetition, verdict: Verdict) -> Vec<LoopFinding> {
    let Request { unit, function, .. } = *evidence.request;
    let prover = &evidence.prover;
    let mut loops = LoopFinding::all_of(unit, function, repetition);
    for found in &mut loops {
        found.verdict = verdict;
        found.level = evidence.level_of(repetition);
        if let Some(wait) = prover.wait(repetition)
            && verdict != Verdict::Ends
            && found.level == Level::None
        {
            found.waits_on.clone_from(&wait.sources);
        }
        found.deciding = evidence.hangs.get(&repetition).map(|hang| hang.example.deciding.clone()).unwrap_or_default();
        found.is_timeout = match verdict {
            Verdict::Ends | Verdict::Hangs => false,
            Verdict::Conditional => prover.is_short_at_callers,
            Verdict::Unknown => prover.is_short_at_callers || prover.obstacle(repetition).is_timeout,
        };

        let head = if repetition == Repetition::Recursion { &Note::definition(unit, function) } else { &found.note };
        let mut rankings: Vec<&str> = Vec::new();
        for (line, text) in prover.proofs(repetition).flat_map(|proof| &proof.rankings) {
            let place = Note::new(unit, *line, "");
            if place.file == head.file && place.line == head.line && !rankings.contains(&text.as_str()) {
                rankings.push(text);
            }
        }
        if verdict == Verdict::Ends && !rankings.is_empty() {
            found.bound = prover.proofs(repetition).find_map(|proof| proof.bound.clone());
            found.note.text += &format!(", {}", rankings.join("; "));
        }
    }
    loops
}
