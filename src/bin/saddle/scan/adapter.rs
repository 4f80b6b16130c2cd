//! From what deciding a function gives to what the reports and the gate read.

use saddle_translators::scan::{Input, Note};

use super::finding::Finding;
use super::report::{Cutoff, FunctionReport, Level, LoopReport, Place, Verdict};

/// A finding has one verdict, so its loops get theirs from that, and share the function's `key`. It has only sentences
/// where the reports need kinds, so this is the one place that looks into them.
pub fn function_report(finding: Finding, key: &str, cutoff: Option<Cutoff>) -> FunctionReport {
    let Finding { verdict, cause, intended, .. } = finding;
    let is_late = finding.reason.as_ref().is_some_and(|reason| reason.contains("timeout"));
    let cutoff = cutoff.or(is_late.then_some(Cutoff::Timeout)).filter(|_| verdict != Verdict::Ends);
    let is_end_of_path =
        |note: &Note| finding.path.last().is_some_and(|end| (&end.file, end.line) == (&note.file, note.line));
    let hanging = finding.loops.iter().position(is_end_of_path).or((!intended).then_some(0));
    let mut loops = Vec::new();
    for (position, Note { file, line, text }) in finding.loops.iter().cloned().enumerate() {
        let verdict = if verdict == Verdict::Ends || hanging == Some(position) { verdict } else { Verdict::Unknown };
        let (place, level, key) = (Place { file, line }, Level::of(verdict, cause), key.to_owned());
        let code = String::new();
        loops.push(LoopReport { place, text, code, spelt_at: None, verdict, level, intended: false, key, cutoff });
    }

    let is_about_bounds = |assumption: &String| assumption.starts_with("every memory access is within bounds");
    let carries_proof =
        |assumption: &String| ["finite", "string", "static"].iter().any(|word| assumption.contains(word));
    let (mut bounds, mut assumptions): (Vec<_>, Vec<_>) = finding.assumptions.into_iter().partition(is_about_bounds);
    assumptions.sort_by_key(|assumption| !carries_proof(assumption));
    // Several proofs name their own lines, and a report has room for one such sentence.
    let assumes_bounds = !bounds.is_empty();
    bounds.dedup();
    assumptions.extend(assumes_bounds.then(|| bounds.join("; ")));

    let is_special = |pointer: &&Input| !pointer.value.starts_with("a ");
    let deciding =
        finding.example.iter().flatten().chain(finding.pointers.iter().filter(is_special)).cloned().collect();
    FunctionReport {
        name: finding.name,
        place: Place { file: finding.file, line: finding.line },
        verdict,
        level: Level::of(verdict, cause),
        assumptions,
        assumes_bounds,
        condition: finding.condition,
        weakest: finding.weakest,
        example: finding.example,
        pointers: finding.pointers,
        deciding,
        cause,
        reason: finding.reason,
        intended,
        loops,
        path: finding.path,
        replay: finding.replay,
        replay_command: None,
        baseline_state: None,
    }
}
