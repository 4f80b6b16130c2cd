//! The witnesses of `true` and YES: invariants of loops, contracts of recursive functions, and transition invariants.
//!
//! Each claim is proved on the flowchart. One that C cannot say is weakened, or left out.

use std::time::Duration;

use saddle_c_program::Line;
use saddle_c_queries::flowchart::{Calls, CutId, CutKind, Flowchart, Target};
use saddle_input::Property;
use saddle_ir::{Map, Set, Term, Time};
use saddle_smt::{Budget, Stop};

use super::format::{self, Claim, Contract, Format, Invariant, InvariantType, Location};
use crate::proof::invariants::{Invariants, premise};
use crate::proof::measure::{Measure, falls};
use crate::proof::{self, Prover};
use crate::reasons::{Gap, Refusal};
use crate::subject::{Export, Subject};
use crate::text::expression::{Language, Printer};
use crate::text::names::Names;

/// The most time for one step. A weaker witness is still one, so the search does not use up a long time limit.
const STEP_TIME: Duration = Duration::from_secs(20);

struct Writer<'a> {
    subject: &'a Subject<'a>,
    flowchart: &'a Flowchart,
    invariants: Invariants<'a>,
    claims: Vec<Claim>,
    gaps: Set<Gap>,
}

pub fn write(subject: &Subject, deliver: &dyn Fn(Export)) -> Result<(), Refusal> {
    let whole = subject.request.budget;
    let flowchart = &proof::flowchart(subject, Calls::Inlined)?;
    let mut prover = Prover::new(subject, flowchart, Calls::Inlined, &|_, _| true);
    let is_about_termination = subject.request.options.property == Property::Termination;
    let mut outcome = Err(Refusal::NoInvariants);
    for step in [guess, search] {
        // A step that runs out of time leaves what was proved before it. The rest of the time is for writing that.
        if let Err(stop) =
            step(&mut prover, is_about_termination, &whole.slice(STEP_TIME.min(whole.remaining() * 2 / 3)))
        {
            log::debug!("export: {stop}");
        }
        if prover.covers_all_runs(whole) {
            let is_safe = prover.excludes_faults(whole);
            let is_complete = is_safe && (!is_about_termination || prover.parts.iter().all(|part| part.1.is_some()));
            deliver(export(subject, &prover, is_safe, is_complete));
            outcome = Ok(());
            if is_complete {
                break;
            }
        }
    }
    outcome
}

fn guess(prover: &mut Prover, is_about_termination: bool, budget: &Budget) -> Result<(), Stop> {
    prover.guess(budget)?;
    if is_about_termination { prover.guess_measures(budget) } else { Ok(()) }
}

fn search(prover: &mut Prover, is_about_termination: bool, budget: &Budget) -> Result<(), Stop> {
    if !prover.excludes_faults(budget) {
        prover.search_invariants(budget)?;
    }
    if is_about_termination { prover.search_measures(budget) } else { Ok(()) }
}

/// A complete proof keeps only the invariants that it needs.
fn export(subject: &Subject, prover: &Prover, is_safe: bool, is_complete: bool) -> Export {
    let (flowchart, budget) = (prover.flowchart, subject.request.budget);
    let gaps = Set::from_iter((!is_safe).then_some(Gap::WeakInvariants));
    let mut writer = Writer { subject, flowchart, invariants: prover.invariants.clone(), claims: Vec::new(), gaps };
    let mut goals = prover.faults();
    if subject.request.options.property == Property::Termination {
        for (part, measure) in &prover.parts {
            goals.extend(measure.iter().flat_map(|measure| failures_to_fall(flowchart, measure)));
            for id in part {
                if measure.as_ref().and_then(|measure| writer.add_transition_invariant(*id, measure)).is_none() {
                    writer.gaps.insert(Gap::NoTransitionInvariant(subject.sites.original(flowchart[*id].line)));
                }
            }
        }
    }
    if is_complete {
        writer.invariants.keep_needed(goals, &budget.slice(budget.remaining() / 3));
    }
    writer.add_invariants(&budget.slice(budget.remaining() / 4));
    Export { bytes: format::invariant_set(subject, writer.claims), gaps: Vec::from_iter(writer.gaps) }
}

fn failures_to_fall(flowchart: &Flowchart, Measure(measure): &Measure) -> Vec<Term> {
    let mut failures = Vec::new();
    for transition in &flowchart.transitions {
        if let Target::Cut(to) = transition.to
            && let (Some(before), Some(after)) = (measure.get(&transition.from), measure.get(&to))
        {
            let after = Vec::from_iter(after.iter().map(|term| flowchart[to].apply(*term, &transition.arguments)));
            failures.push(premise(flowchart, transition) & !falls(before, &after));
        }
    }
    failures
}

impl<'a> Writer<'a> {
    fn printer(&self, id: CutId) -> Option<Printer<'a>> {
        let cut = &self.flowchart[id];
        Some(Names::at(self.subject, cut)?.printer(self.flowchart, cut.kind, Language::C))
    }

    /// A loop's invariant holds before its test. That of a `do` holds before its body, so it goes to that statement.
    fn add_at_loop(&mut self, id: CutId, value: String, is_transition: bool) -> Option<()> {
        let site = self.subject.sites.head_of(&self.flowchart[id])?;
        let (r#type, format) = match (site.tests_first, is_transition) {
            (true, false) => (InvariantType::Loop, Format::C),
            (true, true) => (InvariantType::LoopTransition, Format::ExtendedC),
            (false, false) => (InvariantType::Location, Format::C),
            (false, true) => (InvariantType::LocationTransition, Format::ExtendedC),
        };
        let location = Location::new(self.subject, if site.tests_first { site.start } else { site.body });
        self.claims.push(Claim::Invariant { invariant: Invariant { r#type, location, value, format } });
        Some(())
    }

    /// The measure falls between any two visits of one cut point. That covers all visits of the loop if it has no other
    /// copy, and no run comes back to it by way of a return.
    fn add_transition_invariant(&mut self, id: CutId, Measure(measure): &Measure) -> Option<()> {
        let cut = &self.flowchart[id];
        let copies = self.flowchart.cuts.iter().filter(|other| other.kind == CutKind::Loop && other.line == cut.line);
        if cut.kind != CutKind::Loop || cut.is_in_procedure || copies.count() > 1 {
            return None;
        }
        let earlier = Vec::from_iter(measure[&id].iter().map(|term| term.shift(Time::Now, Time::Past)));
        let value = self.printer(id)?.formula(falls(&earlier, &measure[&id]))?;
        self.add_at_loop(id, value, true)
    }

    /// The invariant of a loop is the union of those of its copies.
    fn add_invariants(&mut self, budget: &Budget) {
        let mut copies: Map<Line, Vec<CutId>> = Map::default();
        for (id, cut) in self.flowchart.ids().zip(&self.flowchart.cuts) {
            match cut.kind {
                CutKind::Loop => copies.entry(cut.line).or_default().push(id),
                CutKind::Entry => self.add_contract(id, budget),
                _ => {}
            }
        }
        for ids in copies.into_values() {
            let cases = Set::from_iter(ids.iter().map(|id| self.invariant(*id, budget)));
            if !cases.contains("1") {
                let value = match cases.len() {
                    1 => cases[0].clone(),
                    _ => Vec::from_iter(cases.iter().map(|case| format!("({case})"))).join(" || "),
                };
                self.add_at_loop(ids[0], value, false);
            }
        }
    }

    fn add_contract(&mut self, entry: CutId, budget: &Budget) {
        let function = self.flowchart[entry].function;
        let is_exit =
            |id: &CutId| self.flowchart[*id].kind == CutKind::Exit && self.flowchart[*id].function == function;
        let requires = self.invariant(entry, budget);
        let ensures = self.flowchart.ids().find(is_exit).map_or("1".to_owned(), |exit| self.invariant(exit, budget));
        let site = self.subject.sites.function(&self.subject.solved.program().functions[function]);
        if let Some(site) = site.filter(|_| requires != "1" || ensures != "1") {
            let location = Location::new(self.subject, site.range.start);
            let contract = Contract { location, requires, ensures, format: Format::ExtendedC };
            self.claims.push(Claim::Contract { contract });
        }
    }

    /// As much of a cut point's invariant as C can say there.
    fn invariant(&mut self, id: CutId, budget: &Budget) -> String {
        let (whole, oracle) = (self.invariants.tidy(id), self.subject.request.oracle);
        let Some(printer) = self.printer(id) else {
            self.gaps.extend((!whole.is_true()).then_some(Gap::WeakInvariants));
            return "1".to_owned();
        };
        let mut formula = whole;
        if printer.formula(whole).is_none() {
            self.gaps.insert(Gap::WeakInvariants);
            let hidden = whole.free_variables().into_iter().filter(|variable| !printer.can_name(*variable));
            let projected = (!budget.is_spent()).then(|| oracle.eliminate_briefly(Term::exists(hidden, whole)));
            formula = printer.weakened(projected.flatten().unwrap_or(whole));
        }
        let simplified = if budget.is_spent() { formula } else { oracle.simplify(formula, Term::bool(true)) };
        printer.formula(simplified).unwrap_or_else(|| "1".to_owned())
    }
}
