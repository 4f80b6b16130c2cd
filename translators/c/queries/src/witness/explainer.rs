//! A proof in the program's own terms: loops with invariants and ranking functions, or a run.

use std::sync::OnceLock;

use saddle_ir::certificate::{Cut, NodeId, Regions};
use saddle_ir::{PredId, Set, Side, Term};
use serde_json::{Value, json};

use super::{harness, obstacle};
use crate::audit::Audit;
use crate::bound::Bound;
use crate::context::Context;
use crate::encode::equations::{Encoding, PredicateKind};
use crate::graph::Fault;
use crate::passes::close::Sharing;
use crate::witness::cells::about_cells;
use crate::witness::replay::{Leg, Picked, Replay, Run, in_c};
use saddle_input::Property;
use saddle_translators::witness::{Explain, Oracle, Proof, Witness};

/// The most lines of a list. `--json` has all inputs.
const LINE_LIMIT: usize = 40;
/// The member of a witness that has the `text` of a harness, and its `gaps`.
pub const HARNESS_KEY: &str = "harness";

pub struct Explainer {
    pub context: Context,
    /// One for each goal.
    pub goals: Vec<Explained>,
    pub wants_harness: bool,
}

pub struct Explained {
    pub encoding: Encoding,
    pub bound: Bound,
    /// If a harness calls the entry point, which blocks it makes for the pointers.
    pub sharing: Option<Sharing>,
    audit: OnceLock<Audit>,
}

impl Explained {
    pub fn new(encoding: Encoding, bound: Bound) -> Explained {
        Explained { encoding, bound, sharing: None, audit: OnceLock::new() }
    }
}

impl Explain for Explainer {
    fn explain(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Witness, String> {
        let encoding = &self.goals[proof.certificate.goal].encoding;
        let audit = self.audit(proof);
        let mut witness = Witness::default();
        let mut notes = Vec::new();
        let (lines, assumptions) = if proof.certificate.side == Side::Primal {
            notes = audit.notes(&self.context);
            (self.argument(encoding, proof, oracle, &mut notes), self.assumptions(proof))
        } else {
            let replay = Replay::new(encoding, &proof, oracle);
            let run = replay.run(self.context.rules.property == Property::Termination);
            let assumed = audit.of_run(&run, &self.context.rules);
            let assumptions = assumed.sentences();
            if self.wants_harness {
                let lasso = (self.context.rules.property == Property::Termination).then(|| replay.lasso());
                let harness = harness::write(&self.context, lasso.as_ref().unwrap_or(&run), &assumed);
                witness.json.insert(HARNESS_KEY.into(), harness);
            }

            let goal = &self.goals[proof.certificate.goal];
            if goal.bound.is_under() && self.context.takes_pointers() {
                let rest = match goal.sharing {
                    None => "",
                    Some(Sharing::Apart) => ", unless it is listed as null",
                    Some(Sharing::Shared) => {
                        ", with one record or eight numbers, unless it is listed as null or as an alias"
                    }
                };
                notes.push(format!("each pointer argument leads to the start of a block of its own{rest}"));
            }

            let lines = self.counterexample(encoding, &replay, &run, oracle, &mut witness);
            // The memory behind arguments is listed, as an input is.
            let is_complete = !run.has_more_inputs
                && (self.context.takes_pointers() || !audit.needs_uninitialised(&self.context, &run));
            witness.json.insert("inputs_complete".into(), json!(is_complete));
            (lines, assumptions)
        };
        notes.extend(self.context.notes.iter().cloned());
        Ok(completed(witness, lines, &notes, &assumptions))
    }

    fn assumptions(&self, proof: Proof) -> Vec<String> {
        let audit = self.audit(proof);
        let all =
            if proof.certificate.side == Side::Primal { audit.of_proof(&self.context) } else { audit.of_any_run() };
        all.sentences()
    }

    fn obstacle(&self, left: &[PredId]) -> Option<String> {
        let is_closest =
            |goal: &&Explained| goal.bound == Bound::Arrays && self.context.rules.property == Property::Safety;
        let goal = self.goals.iter().find(is_closest).unwrap_or(&self.goals[0]);
        Some(obstacle::describe(&goal.encoding, self.context.rules.property, left))
    }
}

/// A witness with its text, which ends in the notes and the assumptions.
pub fn completed(mut witness: Witness, mut lines: Vec<String>, notes: &[String], assumptions: &[String]) -> Witness {
    lines.extend(notes.iter().map(|note| format!("Note: {note}.")));
    lines.extend(assumptions.iter().map(|assumption| saddle_translators::witness::assumed(assumption)));
    witness.json.insert("assumptions".into(), json!(assumptions));
    witness.json.insert("notes".into(), json!(notes));
    Witness { text: lines.join("\n") + "\n", ..witness }
}

/// A formula as text, simplified and without quantifiers where that is quickly done.
pub fn shown(formula: Term, oracle: &dyn Oracle) -> String {
    if !formula.theories().is_empty() {
        return about_cells(formula, oracle);
    }
    let free = if formula.is_quantifier_free() { Some(formula) } else { oracle.eliminate_briefly(formula) };
    free.map_or(formula, |free| oracle.simplify(free, Term::bool(true))).to_string()
}

/// A title with its items indented, and the middle of a long list left out. Without items it is empty.
pub fn section(title: &str, mut items: Vec<String>) -> Vec<String> {
    if items.len() > LINE_LIMIT {
        let omitted = format!("... {} more ...", items.len() - LINE_LIMIT);
        items.splice(LINE_LIMIT / 2..items.len() - LINE_LIMIT / 2, [omitted]);
    }
    if items.is_empty() {
        return Vec::new();
    }
    let mut lines = vec![format!("{title}:")];
    lines.extend(items.iter().map(|item| format!("  {item}")));
    lines
}

/// The lines of a node's ranking argument.
pub fn ranking(regions: &Regions, node: NodeId) -> Vec<String> {
    let list = |ranks: &[Term]| ranks.iter().map(Term::to_string).collect::<Vec<_>>().join(", ");
    let mut ranks = Vec::new();
    let mut lines = Vec::new();
    for cut in &regions.cuts {
        match cut {
            Cut::Rank { ranks: all, .. } => ranks.extend(all.get(&node)),
            Cut::TransitionInvariant { head, invariants, ranks } if *head == node => {
                lines.push(format!("between any two passes, one of these falls: {}", list(ranks)));
                if let Some(relation) = invariants.get(head) {
                    lines.push(format!("because: {relation}"));
                }
            }
            _ => {}
        }
    }
    match ranks.as_slice() {
        [] => {}
        [rank] => lines.insert(0, format!("ranking function: {rank}")),
        _ => lines
            .insert(0, format!("ranking functions, each for the passes that those before it leave: {}", list(&ranks))),
    }
    lines
}

impl Explainer {
    fn audit(&self, proof: Proof) -> &Audit {
        let goal = &self.goals[proof.certificate.goal];
        goal.audit.get_or_init(|| match goal.sharing {
            Some(sharing) => Audit::new(&self.context.closed(sharing), goal.bound),
            None => Audit::new(&self.context, goal.bound),
        })
    }

    /// The lines of a proof: a section for each loop and each recursive function.
    fn argument(&self, encoding: &Encoding, proof: Proof, oracle: &dyn Oracle, notes: &mut Vec<String>) -> Vec<String> {
        let stages = proof.stages();
        let mut lines = Vec::new();
        for (block, title) in &encoding.titles {
            let nodes = |claim| {
                let predicate = encoding.predicate(*block, claim);
                let all = stages.iter().flat_map(|(_, regions)| (0..regions.nodes.len()).map(move |id| (*regions, id)));
                all.filter(move |(regions, id)| Some(regions.nodes[*id].predicate) == predicate)
            };
            let cases = nodes(PredicateKind::Property).count();
            let mut items = Vec::new();
            for ((regions, id), case) in nodes(PredicateKind::Property).zip(1..) {
                let region = shown(regions.nodes[id].region, oracle);
                let (label, indent) =
                    if cases == 1 { ("invariant".into(), "") } else { (format!("case {case}"), "  ") };
                items.push(format!("{label}: {region}"));
                items.extend(ranking(regions, id).into_iter().map(|line| format!("{indent}{line}")));
            }

            let note = format!("no run reaches the {title}");
            let is_empty =
                cases > 0 && nodes(PredicateKind::Property).all(|(regions, id)| regions.nodes[id].region.is_false());
            let has_copy = encoding.titles.iter().any(|(other, other_title)| other != block && other_title == title);
            if is_empty && !has_copy && !notes.contains(&note) {
                notes.push(note);
            }
            if cases == 0 {
                items.push("needs no argument of its own: it repeats only by way of the others, or not at all".into());
            }
            let summaries: Vec<Term> =
                nodes(PredicateKind::NotReturns).map(|(regions, id)| regions.nodes[id].region).collect();
            if !Term::any(summaries.iter().copied()).is_false() {
                items.push(format!("on return: {}", shown(!Term::any(summaries), oracle)));
            }
            lines.extend(section(&(title[..1].to_uppercase() + &title[1..]), items));
        }

        if lines.is_empty() {
            let passes = encoding.segments[&0].passes;
            lines.push(match self.context.rules.property {
                _ if encoding.segments[&0].is_cut => {
                    format!("Every run was followed to its end, bit by bit. None makes {passes} passes through loops.")
                }
                _ if passes > 0 => {
                    format!("Constants bound every loop. All runs were followed through {passes} passes to their end.")
                }
                _ if self.context.rules.forbids_overflow => "Nothing overflows, and that needs no invariant.".into(),
                Property::Safety => "No assertion fails, and that needs no invariant.".into(),
                _ => "No run reaches a loop or a recursive call.".into(),
            });
        }
        lines
    }

    fn counterexample(
        &self,
        encoding: &Encoding,
        replay: &Replay,
        run: &Run,
        oracle: &dyn Oracle,
        to: &mut Witness,
    ) -> Vec<String> {
        let line = |picked @ Picked { name, line, value }: &Picked| {
            if picked.is_equation() { format!("{line}: {name}") } else { format!("{line}: {name} = {}", in_c(*value)) }
        };
        let listed = |all: &[Picked]| all.iter().map(line).collect();
        let is_telling = |picked: &&Picked| !picked.is_equation() || picked.value != Term::int(0);
        let uninitialised = Vec::from_iter(run.uninitialised.iter().filter(is_telling).cloned());
        let as_json = |all: &[Picked]| -> Value { all.iter().map(Picked::to_json).collect() };
        to.json.insert("inputs".into(), as_json(&run.inputs));
        to.json.insert("uninitialised".into(), as_json(&uninitialised));
        if let Some(Fault { line, overflow: Some((operation, _)) }) = run.failure {
            let mut entry = json!({ "operation": operation, "line": line.number });
            if let Some(header) = line.header {
                entry["file"] = json!(header);
            }
            to.json.insert("overflow".into(), entry);
        }

        let mut lines = section("Inputs, in the order in which they are read", listed(&run.inputs));
        if run.has_more_inputs {
            lines.push("The run may read further inputs, inside a long loop or a recursive call.".into());
        }
        let title = if self.context.takes_pointers() {
            "Memory at the start, and uninitialised values"
        } else {
            "Uninitialised values"
        };
        lines.extend(section(title, listed(&uninitialised)));
        lines.extend(section("Path", path(encoding, run)));

        if self.context.rules.property == Property::Termination {
            let mut states = Set::default();
            for (stage, (problem, regions)) in replay.guide.stages.iter().enumerate() {
                for node in replay.recurrent(stage).into_iter().map(|id| &regions.nodes[id]) {
                    let place = problem[node.predicate].note.as_deref().unwrap_or_default();
                    states.insert(format!("{place}: {}", shown(node.region, oracle)));
                }
            }
            lines.extend(section("With suitable inputs, the run never leaves these states", Vec::from_iter(states)));
        }
        lines
    }
}

fn path(encoding: &Encoding, run: &Run) -> Vec<String> {
    let mut lines = Vec::new();
    for Leg { tests, arrival } in &run.legs {
        lines.extend(tests.iter().map(|(line, outcome)| format!("{line}: the test is {outcome}")));
        if let Some((block, values)) = arrival
            && let Some(title) = encoding.titles.get(block)
        {
            let mut line = title.clone();
            for (variable, value) in encoding.segments[block].parameters.iter().zip(values) {
                line += &format!(", {variable} = {}", in_c(*value));
            }
            lines.push(line);
        }
    }
    if !run.is_finished {
        lines.push("and so on; --certificate writes the whole argument".to_owned());
    }
    if let Some(Fault { line, overflow }) = run.failure {
        lines.push(match overflow {
            Some((operation, ty)) => format!("{line}: the {operation} overflows a signed integer of {} bits", ty.width),
            None => format!("{line}: the assertion fails"),
        });
    }
    lines
}
