//! A temporal verdict in the program's terms: runs with the atoms' values, and invariants, rankings and choices by
//! line and subformula.

use std::sync::OnceLock;

use saddle_ir::certificate::NodeId;
use saddle_ir::{PredId, Quantifier, Set, Side, Skeleton, Term, Time, Var};
use serde_json::Value;

use super::listing::Story;
use super::monitor::Monitor;
use super::play::{Play, PlayEnding};
use super::points::Place;
use super::product::Product;
use crate::audit::Audit;
use crate::bound::Bound;
use crate::context::Context;
use crate::encode::segment::{End, Event};
use crate::graph::action::{Obstacle, Origin};
use crate::witness::explainer::{completed, ranking, section, shown};
use crate::witness::guide::Guide;
use saddle_translators::ltl::{Logic, Specification};
use saddle_translators::witness::{Explain, Oracle, Proof, Witness};

/// The most cases of one predicate that are shown, and the most subterms of a region that is.
const CASE_LIMIT: usize = 8;
const REGION_LIMIT: usize = 200;

pub struct TemporalExplainer {
    pub context: Context,
    pub specification: Specification,
    pub monitor: Monitor,
    /// One for each goal.
    pub goals: Vec<TemporalGoal>,
    /// What follows the message that the engines did not suffice.
    pub hint: &'static str,
}

pub struct TemporalGoal {
    product: Product,
    bound: Bound,
    audit: OnceLock<Audit>,
}

impl TemporalGoal {
    pub fn new(product: Product, bound: Bound) -> TemporalGoal {
        TemporalGoal { product, bound, audit: OnceLock::new() }
    }
}

impl TemporalExplainer {
    fn audit(&self, proof: Proof) -> &Audit {
        let goal = &self.goals[proof.certificate.goal];
        goal.audit.get_or_init(|| Audit::new(&self.context, goal.bound))
    }

    fn is_counterexample(&self, proof: Proof) -> bool {
        self.specification.logic == Logic::Ltl && proof.certificate.side == Side::Dual
    }

    /// The lines of a counterexample to a property of LTL. Its run also goes into the witness's JSON.
    fn counterexample(story: &Story, oracle: &dyn Oracle, witness: &mut Witness) -> Result<Vec<String>, String> {
        let run = Play::runs(story.product, story.monitor, story.guide).pop().ok_or("its run was not found in time")?;
        witness.json = story.run_json(&run);
        let mut lines = story.counterexample(&run);
        if run.ending == PlayEnding::Open {
            let rest = story.argument(&*oracle.hurried());
            if !rest.is_empty() {
                lines.push("From each state below, some run satisfies its formula.".into());
                lines.extend(rest);
            }
        }
        Ok(lines)
    }
}

impl Explain for TemporalExplainer {
    fn explain(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Witness, String> {
        let specification = &self.specification;
        let product = &self.goals[proof.certificate.goal].product;
        let monitor = &self.monitor.on(proof.certificate.side);
        let guide = &Guide::new(&proof, Set::default(), oracle);
        let story = Story { specification, product, monitor, guide };
        let mut witness = Witness::default();
        if self.is_counterexample(proof) {
            let lines = TemporalExplainer::counterexample(&story, oracle, &mut witness)?;
            return Ok(completed(witness, lines, &self.context.notes, &self.assumptions(proof)));
        }

        let mut lines = Vec::new();
        let mut notes = self.audit(proof).notes(&self.context);
        if specification.logic == Logic::Ctl {
            if proof.certificate.side == Side::Dual {
                lines.push(format!("Its negation holds: {}", monitor.claims[monitor.start].texts[0]));
            }
            let mut runs = Play::runs(product, monitor, guide);
            runs.retain(|run| {
                run.visits.iter().any(|visit| !visit.is_handed && monitor.claims[visit.claim].is_existential)
            });
            lines.extend(runs.iter().flat_map(|run| story.example(run)));
            witness.json.insert("runs".into(), runs.iter().map(|run| Value::Object(story.run_json(run))).collect());
        } else if self.monitor.claims[0].body.is_true() {
            notes.push("the formula holds of every program".into());
        }
        if !product.points.all.values().any(|point| matches!(point.place, Place::Loop(_) | Place::End)) {
            notes.push("there is no run, since every way through the program fails an assumption".into());
        }

        lines.extend(story.argument(&*oracle.hurried()));
        if lines.is_empty() {
            lines.push("The formula holds, and that needs no invariant.".into());
        }
        notes.extend(self.context.notes.iter().cloned());
        Ok(completed(witness, lines, &notes, &self.assumptions(proof)))
    }

    fn assumptions(&self, proof: Proof) -> Vec<String> {
        let audit = self.audit(proof);
        let all = if self.is_counterexample(proof) { audit.of_endless_run() } else { audit.of_proof(&self.context) };
        all.sentences()
    }

    fn obstacle(&self, _: &[PredId]) -> Option<String> {
        let points = || self.goals[0].product.points.all.values();
        for (_, line, event) in points().flat_map(|point| &point.segment.events) {
            if let Event::Chosen { origin: Origin::Inexact(what), .. } = event {
                let hint = if what.ends_with("may write") { "; other files cannot name a `static` global" } else { "" };
                return Some(format!("the formula may depend on {what} ({line}), which Saddle does not follow{hint}"));
            }
        }
        for (_, end) in points().flat_map(|point| &point.segment.ends) {
            if let End::Lost(Obstacle { what, line }) = end {
                return Some(format!("runs are not followed past {what} ({line})"));
            }
        }
        for point in points() {
            if point.observation.as_ref().is_some_and(|observation| !observation.is_defined.is_true()) {
                return Some(format!("an atom may be undefined ({})", point.place.title()));
            }
        }
        Some(format!("found neither a proof of the formula nor one of its negation{}", self.hint))
    }
}

impl Story<'_> {
    /// A section for each predicate that has a region.
    fn argument(&self, oracle: &dyn Oracle) -> Vec<String> {
        let mut lines = Vec::new();
        for (predicate, (block, claim)) in self.guide.problem.predicates().zip(&self.product.predicates) {
            let node = |(stage, id): (usize, NodeId)| &self.guide.stages[stage].1.nodes[id];
            let cases: Vec<_> = self.guide.nodes(predicate).filter(|case| !node(*case).region.is_false()).collect();
            let mut items = Vec::new();
            for (&(stage, id), case) in cases.iter().take(CASE_LIMIT).zip(1..) {
                let (label, indent) =
                    if cases.len() == 1 { ("invariant".into(), "") } else { (format!("case {case}"), "  ") };
                items.push(match node((stage, id)).region {
                    large if large.size() > REGION_LIMIT => {
                        format!("{label}: too long to show; --certificate writes it")
                    }
                    region => format!("{label}: {}", shown(region, oracle)),
                });
                let reasons =
                    ranking(self.guide.stages[stage].1, id).into_iter().chain(self.choices(stage, id, oracle));
                items.extend(reasons.map(|line| format!("{indent}{line}")));
            }
            if cases.len() > CASE_LIMIT {
                items.push(format!("and {} more cases", cases.len() - CASE_LIMIT));
            }

            let place = self.product.points.all[block].place.title();
            let title =
                format!("{}{}, for {}", place[..1].to_uppercase(), &place[1..], self.monitor.claims[*claim].texts[0]);
            lines.extend(section(&title, items));
        }
        lines
    }

    /// The inputs with which a node's region leads on, where they are Prover's to choose.
    fn choices(&self, stage: usize, id: NodeId, oracle: &dyn Oracle) -> Vec<String> {
        let (problem, regions) = &self.guide.stages[stage];
        let node = &regions.nodes[id];
        let mut lines = Vec::new();
        if !problem[node.predicate].body.has_quantifier(Quantifier::Exists) {
            return lines;
        }
        // No quantifier binds a variable of the past, so none captures the state.
        let past = |term: Term| term.shift(Time::Now, Time::Past);
        let options =
            self.guide.options(stage, id, node.state(problem).into_iter().map(|variable| variable.past().term()));
        let body = self.guide.won(past(self.guide.problem[node.predicate].body), &options);
        if let Some(skeleton) = oracle.skeleton(past(node.region).implies(body)) {
            list_choices(&skeleton, "", &mut lines);
        }
        lines
    }
}

fn list_choices(skeleton: &Skeleton, indent: &str, lines: &mut Vec<String>) {
    let name = |variable: Var| variable.at(Time::Now).to_string();
    for (position, choice) in skeleton.choices.values().flat_map(|all| all.iter().enumerate()) {
        let terms =
            choice.terms.iter().map(|(variable, term)| format!("{} = {}", name(*variable), term.display_with(name)));
        lines.push(format!(
            "{indent}{}choose {}",
            if position == 0 { "" } else { "or " },
            Vec::from_iter(terms).join(", ")
        ));
        list_choices(&choice.then, &format!("{indent}  "), lines);
    }
}
