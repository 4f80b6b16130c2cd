//! Prints a run that shows a temporal verdict, as lines of text and as JSON: its steps with the atoms' values, and what
//! it reads between them. An endless run is a *stem* that leads into a *cycle*.

use saddle_ir::{Term, Var};
use serde_json::{Map, Value, json};

use super::monitor::Monitor;
use super::play::{PlayEnding, PlayedRun, Visit};
use super::points::Place;
use super::product::Product;
use crate::witness::explainer::section;
use crate::witness::guide::Guide;
use crate::witness::replay::Picked;
use saddle_translators::ltl::{Logic, Specification};

/// What the witness of a temporal verdict is made from.
pub struct Story<'a> {
    pub specification: &'a Specification,
    pub product: &'a Product,
    /// The monitor of the side that is valid.
    pub monitor: &'a Monitor,
    pub guide: &'a Guide<'a>,
}

impl Story<'_> {
    fn is_step(&self, visit: &Visit) -> bool {
        self.product.points.all[&visit.block].observation.is_some() && self.monitor.claims[visit.claim].counts_step
    }

    /// Each atom with its value, unless the visit is no step.
    fn atoms(&self, visit: &Visit) -> Vec<(&str, bool)> {
        let point = &self.product.points.all[&visit.block];
        let terms = match &point.observation {
            Some(observation) if self.is_step(visit) => &observation.atoms,
            _ => return Vec::new(),
        };
        let mut state = visit.state(point);
        let texts = self.specification.atoms.iter().map(|atom| atom.text.as_str());
        texts.zip(terms.iter().map(|atom| state.apply(*atom).is_true())).collect()
    }

    fn variables(&self, visit: &Visit) -> impl Iterator<Item = (Var, Term)> {
        self.product.points.all[&visit.block].segment.parameters.iter().copied().zip(visit.values.clone())
    }

    fn place(&self, visit: &Visit) -> Place {
        self.product.points.all[&visit.block].place
    }

    /// The stem and the cycle. The cycle's first visit has the inputs of the way back to it.
    fn parts<'r>(&self, run: &'r PlayedRun) -> (&'r [Visit], &'r [Visit]) {
        let has_ended = run.visits.last().is_some_and(|last| self.place(last) == Place::End);
        run.visits.split_at(match run.ending {
            PlayEnding::Repeats(start) | PlayEnding::Recurs(start) => start,
            _ => run.visits.len() - usize::from(has_ended),
        })
    }

    /// For each visit, the one after it, which has what is read in between.
    fn with_next(run: &PlayedRun) -> impl Iterator<Item = (&Visit, Option<&Visit>)> {
        run.visits.iter().zip(run.visits.iter().skip(1).chain(&run.closing).map(Some).chain([None]))
    }

    fn reads(visit: Option<&Visit>) -> Vec<String> {
        let Some(visit) = visit else { return Vec::new() };
        let line = |verb, Picked { name, line, value }: &Picked| format!("{line} {verb} {name} = {value}");
        let unset = visit.uninitialised.iter().map(|picked| line("finds the uninitialised", picked));
        unset.chain(visit.inputs.iter().map(|picked| line("reads", picked))).collect()
    }

    /// The lines of the stem, and those of the cycle. With `names_claims`, a change of the claim has a line too.
    fn listing(&self, run: &PlayedRun, names_claims: bool) -> (Vec<String>, Vec<String>) {
        let mut parts = [Story::reads(run.visits.first()), Vec::new()];
        let stem = self.parts(run).0.len();
        for (position, (visit, next)) in Story::with_next(run).enumerate() {
            let atoms = self.atoms(visit).into_iter().map(|(text, value)| format!("\"{text}\" is {value}"));
            let state = self.variables(visit).map(|(variable, value)| format!("{variable} = {value}"));
            let facts = [Vec::from_iter(atoms).join(", "), Vec::from_iter(state).join(", ")];
            let facts = Vec::from_iter(facts.into_iter().filter(|fact| !fact.is_empty())).join(", with ");

            let lines = &mut parts[usize::from(position >= stem)];
            let line = format!("{}: {facts}", self.place(visit).title()).trim_end_matches([':', ' ']).to_owned();
            if !visit.is_handed || position == stem {
                lines.push(line);
            }
            let is_new = position.checked_sub(1).is_none_or(|before| run.visits[before].claim != visit.claim);
            if names_claims && is_new && !next.is_some_and(|next| next.is_handed) {
                lines.push(format!("from here, {}", self.monitor.claims[visit.claim].texts[0]));
            }
            lines.extend(Story::reads(next));
        }
        if run.ending == PlayEnding::Open {
            parts[0].push("and so on".into());
        }
        parts.into()
    }

    fn cycle(run: &PlayedRun, lines: Vec<String>) -> Vec<String> {
        let is_exact = !matches!(run.ending, PlayEnding::Recurs(_));
        section(if is_exact { "Cycle" } else { "Cycle, of which this is the first pass; later ones may differ" }, lines)
    }

    pub fn counterexample(&self, run: &PlayedRun) -> Vec<String> {
        let (stem, cycle) = self.listing(run, false);
        [section("Stem", stem), Story::cycle(run, cycle)].concat()
    }

    pub fn example(&self, run: &PlayedRun) -> Vec<String> {
        let (stem, cycle) = self.listing(run, true);
        match run.ending {
            PlayEnding::Repeats(_) | PlayEnding::Recurs(_) => [section("Run", stem), Story::cycle(run, cycle)].concat(),
            _ => section("Run", [stem, cycle].concat()),
        }
    }

    pub fn run_json(&self, run: &PlayedRun) -> Map<String, Value> {
        let listed = |all: &[Picked]| Value::from_iter(all.iter().map(Picked::to_json));
        let entry = |(visit, next): (&Visit, Option<&Visit>)| {
            let state = self.variables(visit).map(|(variable, value)| (variable.to_string(), value.to_string()));
            let mut entry = json!({
                "place": self.place(visit).title(),
                "line": self.place(visit).line().map(|line| line.number),
                "is_step": self.is_step(visit),
                "atoms": Value::from_iter(self.atoms(visit)),
                "state": Value::from_iter(state),
                "reads": listed(next.map_or(&[], |next| &next.inputs)),
            });
            if self.specification.logic == Logic::Ctl {
                entry["formula"] = json!(self.monitor.claims[visit.claim].texts[0]);
            }
            entry
        };

        let mut stem: Vec<Value> = Story::with_next(run).map(entry).collect();
        let cycle = stem.split_off(self.parts(run).0.len());
        let all = || run.visits.iter().chain(&run.closing);
        let members = [
            ("stem", json!(stem)),
            ("cycle_repeats", json!(!cycle.is_empty() && !matches!(run.ending, PlayEnding::Recurs(_)))),
            ("cycle", json!(cycle)),
            ("inputs", listed(&Vec::from_iter(all().flat_map(|visit| visit.inputs.clone())))),
            ("uninitialised", listed(&Vec::from_iter(all().flat_map(|visit| visit.uninitialised.clone())))),
            ("inputs_complete", json!(run.ending != PlayEnding::Open)),
        ];
        members.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
    }
}
