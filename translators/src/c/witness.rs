//! A proof in the program's own terms: loops with invariants and ranking functions, or a run.

use saddle_ir::certificate::{Cut, NodeId, Regions};
use saddle_ir::{Set, Side, Term};
use serde_json::{Value, json};

use super::encode::{Claim, Encoding};
use super::replay::{Leg, Picked, Replay, Run};
use crate::Property;
use crate::witness::{Explain, Oracle, Proof, Witness};

/// The most lines of a list. `--json` has all inputs.
const LINE_LIMIT: usize = 40;
const BOUNDS_ASSUMPTION: &str = "every memory access is within bounds";

pub struct Explainer {
    /// One for each goal.
    pub encodings: Vec<Encoding>,
    pub property: Property,
    pub assumes_bounds: bool,
}

impl Explain for Explainer {
    fn explain(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Witness, String> {
        let encoding = &self.encodings[proof.certificate.goal];
        let (mut witness, holds) = (Witness::default(), proof.certificate.side == Side::Primal);
        let mut lines = match holds {
            true => self.argument(encoding, proof, oracle),
            false => self.counterexample(encoding, proof, oracle, &mut witness),
        };
        let assumptions: Vec<&str> = (holds && self.assumes_bounds).then_some(BOUNDS_ASSUMPTION).into_iter().collect();
        lines.extend(assumptions.iter().map(|assumption| format!("Assumed, not proved: {assumption}.")));
        witness.json.insert("assumptions".into(), json!(assumptions));
        witness.text = lines.join("\n") + "\n";
        Ok(witness)
    }
}

fn shown(formula: Term, oracle: &dyn Oracle) -> String {
    let free = if formula.is_quantifier_free() { Some(formula) } else { oracle.eliminate_briefly(formula) };
    free.map_or(formula, |free| oracle.simplify(free, Term::bool(true))).to_string()
}

fn section(title: &str, mut items: Vec<String>) -> Vec<String> {
    if items.len() > LINE_LIMIT {
        let omitted = format!("... {} more ...", items.len() - LINE_LIMIT);
        items.splice(LINE_LIMIT / 2..items.len() - LINE_LIMIT / 2, [omitted]);
    }
    let title = (!items.is_empty()).then(|| format!("{title}:"));
    title.into_iter().chain(items.into_iter().map(|item| format!("  {item}"))).collect()
}

/// The lines of a node's ranking argument.
fn ranking(regions: &Regions, node: NodeId) -> Vec<String> {
    let list = |ranks: &[Term]| ranks.iter().map(Term::to_string).collect::<Vec<_>>().join(", ");
    let (mut ranks, mut lines) = (Vec::new(), Vec::new());
    for cut in &regions.cuts {
        match cut {
            Cut::Rank { ranks: all, .. } => ranks.extend(all.get(&node)),
            Cut::TransitionInvariant { head, invariants, ranks } if *head == node => {
                lines.push(format!("between any two passes, one of these falls: {}", list(ranks)));
                lines.extend(invariants.get(head).map(|relation| format!("because: {relation}")));
            }
            _ => {}
        }
    }
    let ranks = match ranks.as_slice() {
        [] => None,
        [rank] => Some(format!("ranking function: {rank}")),
        _ => Some(format!("ranking functions, each for the passes that those before it leave: {}", list(&ranks))),
    };
    ranks.into_iter().chain(lines).collect()
}

impl Explainer {
    fn argument(&self, encoding: &Encoding, proof: Proof, oracle: &dyn Oracle) -> Vec<String> {
        let (stages, mut lines) = (proof.stages(), Vec::new());
        for (block, title) in &encoding.titles {
            let nodes = |claim| {
                let predicate = encoding.predicate(*block, claim);
                let all = stages.iter().flat_map(|(_, regions)| (0..regions.nodes.len()).map(move |id| (*regions, id)));
                all.filter(move |(regions, id)| Some(regions.nodes[*id].predicate) == predicate)
            };
            let (cases, mut items) = (nodes(Claim::Property).count(), Vec::new());
            for ((regions, id), case) in nodes(Claim::Property).zip(1..) {
                let region = shown(regions.nodes[id].region, oracle);
                let (label, indent) =
                    if cases == 1 { ("invariant".into(), "") } else { (format!("case {case}"), "  ") };
                items.push(format!("{label}: {region}"));
                items.extend(ranking(regions, id).into_iter().map(|line| format!("{indent}{line}")));
            }
            if cases == 0 {
                items.push("needs no argument of its own: it repeats only by way of the others, or not at all".into());
            }
            let summaries: Vec<Term> = nodes(Claim::NotReturns).map(|(regions, id)| regions.nodes[id].region).collect();
            if !Term::any(summaries.iter().copied()).is_false() {
                items.push(format!("on return: {}", shown(!Term::any(summaries), oracle)));
            }
            lines.extend(section(&(title[..1].to_uppercase() + &title[1..]), items));
        }
        if lines.is_empty() {
            lines.push(match self.property {
                Property::Termination => "No run reaches a loop or a recursive call.".into(),
                Property::Safety => "No assertion fails, and that needs no invariant.".into(),
            });
        }
        lines
    }

    fn counterexample(&self, encoding: &Encoding, proof: Proof, oracle: &dyn Oracle, to: &mut Witness) -> Vec<String> {
        let (replay, is_endless) = (Replay::new(encoding, &proof, oracle), self.property == Property::Termination);
        let run = replay.run(is_endless);
        let listed =
            |all: &[Picked]| all.iter().map(|p| format!("line {}: {} = {}", p.line, p.name, p.value)).collect();
        let as_json = |all: &[Picked]| -> Value {
            all.iter().map(|p| json!({ "name": p.name, "line": p.line, "value": p.value.to_string() })).collect()
        };
        to.json.insert("inputs".into(), as_json(&run.inputs));
        to.json.insert("uninitialised".into(), as_json(&run.uninitialised));
        to.json.insert("inputs_complete".into(), json!(!run.has_more_inputs));
        let mut lines = section("Inputs, in the order in which they are read", listed(&run.inputs));
        if run.has_more_inputs {
            lines.push("The run may read further inputs, inside a long loop or a recursive call.".into());
        }
        lines.extend(section("Uninitialised values", listed(&run.uninitialised)));
        lines.extend(section("Path", path(encoding, &run)));
        if is_endless {
            let mut states = Set::default();
            for (stage, (problem, regions)) in replay.stages.iter().enumerate() {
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
        lines.extend(tests.iter().map(|(line, outcome)| format!("line {line}: the test is {outcome}")));
        if let Some((block, values)) = arrival
            && let Some(title) = encoding.titles.get(block)
        {
            let state = encoding.segments[block].parameters.iter().zip(values);
            lines.push(state.fold(title.clone(), |line, (variable, value)| format!("{line}, {variable} = {value}")));
        }
    }
    lines.extend(run.failure.map(|line| format!("line {line}: the assertion fails")));
    lines.extend((!run.is_finished).then(|| "and so on; --certificate writes the whole argument".to_owned()));
    lines
}
