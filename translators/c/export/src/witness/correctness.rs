//! Writes correctness witnesses, for the verdicts `true` and YES. They have invariants of loops, contracts of recursive
//! functions, and transition invariants.
//!
//! Each claim is proved on the flowchart. One that C cannot express is weakened, or left out.

use std::time::Duration;

use saddle_c_program::Line;
use saddle_c_queries::flowchart::{Calls, CutId, CutKind, Flowchart, Target};
use saddle_input::Property;
use saddle_ir::{Map, Set, Term, Time};
use saddle_smt::{Budget, Stop};

use super::format::{self, Claim, Format, FunctionContract, Invariant, InvariantType, Location};
use crate::proof::invariants::{Invariants, premise};
use crate::proof::measure::{Measure, falls};
use crate::proof::{self, Prover};
use crate::reasons::{Gap, Refusal};
use crate::subject::{Export, Subject};
use crate::text::expression::{Language, Printer};
use crate::text::names::Names;

/// The most time for one step. A weaker witness is still one, so the search does not use up a long time limit.
const STEP_TIME: Duration = Duration::from_secs(20);

/// How much the invariants and the measures prove.
#[derive(Clone, Copy, PartialEq)]
enum Strength {
    /// The invariants hold, but do not exclude the faults.
    Weak,
    /// They exclude the faults, but some cycle has no measure.
    Safe,
    Complete,
}

#[derive(Clone, Copy)]
enum InvariantKind {
    /// It holds of each state at a loop's head.
    State,
    /// It relates each such state to all earlier ones.
    Transition,
}

struct CorrectnessWriter<'a> {
    subject: &'a Subject<'a>,
    flowchart: &'a Flowchart,
    invariants: Invariants<'a>,
    claims: Vec<Claim>,
    gaps: Set<Gap>,
}

/// Delivers a witness after the guesses, and a better one after a search if the first is not complete.
pub fn write(subject: &Subject, deliver: &dyn Fn(Export)) -> Result<(), Refusal> {
    let whole = subject.request.budget;
    let flowchart = &proof::flowchart(subject, Calls::Inlined)?;
    let mut prover = Prover::new(subject, flowchart, Calls::Inlined, &|_, _| true);
    let is_about_termination = subject.request.options.property == Property::Termination;
    let mut outcome = Err(Refusal::NoInvariants);
    for step in [guess, search] {
        // A step that runs out of time leaves what was proved before it. The rest of the time is for writing that.
        let budget = whole.slice(STEP_TIME.min(whole.remaining() * 2 / 3));
        if let Err(stop) = step(&mut prover, is_about_termination, &budget) {
            log::debug!("export: {stop}");
        }
        if prover.covers_all_runs(whole) {
            let is_measured = prover.parts.iter().all(|(_, measure)| measure.is_some());
            let strength = if !prover.excludes_faults(whole) {
                Strength::Weak
            } else if is_about_termination && !is_measured {
                Strength::Safe
            } else {
                Strength::Complete
            };
            deliver(export(subject, &prover, strength));
            outcome = Ok(());
            if strength == Strength::Complete {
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
fn export(subject: &Subject, prover: &Prover, strength: Strength) -> Export {
    let flowchart = prover.flowchart;
    let budget = subject.request.budget;
    let mut gaps = Set::default();
    if strength == Strength::Weak {
        gaps.insert(Gap::WeakInvariants);
    }
    let mut writer =
        CorrectnessWriter { subject, flowchart, invariants: prover.invariants.clone(), claims: Vec::new(), gaps };

    let mut goals = prover.faults();
    if subject.request.options.property == Property::Termination {
        for (part, measure) in &prover.parts {
            if let Some(measure) = measure {
                goals.extend(failures_to_fall(flowchart, measure));
            }
            for id in part {
                let added = measure.as_ref().and_then(|measure| writer.add_transition_invariant(*id, measure));
                if added.is_none() {
                    writer.gaps.insert(Gap::NoTransitionInvariant(subject.sites.original(flowchart[*id].line)));
                }
            }
        }
    }

    if strength == Strength::Complete {
        writer.invariants.keep_needed(goals, &budget.slice(budget.remaining() / 3));
    }
    writer.add_invariants(&budget.slice(budget.remaining() / 4));
    Export { bytes: format::invariant_set(subject, writer.claims), gaps: Vec::from_iter(writer.gaps) }
}

/// For each transition within a part, the formula which says that the measure does not fall on it.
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

impl<'a> CorrectnessWriter<'a> {
    fn printer(&self, id: CutId) -> Option<Printer<'a>> {
        let cut = &self.flowchart[id];
        Some(Names::at(self.subject, cut)?.printer(self.flowchart, cut.kind, Language::C))
    }

    /// A loop's invariant holds before its test. That of a `do` holds before its body, so it goes to that statement.
    fn add_at_loop(&mut self, id: CutId, value: String, kind: InvariantKind) -> Option<()> {
        let site = self.subject.sites.head_of(&self.flowchart[id])?;
        let (r#type, format) = match (site.tests_first, kind) {
            (true, InvariantKind::State) => (InvariantType::Loop, Format::C),
            (true, InvariantKind::Transition) => (InvariantType::LoopTransition, Format::ExtendedC),
            (false, InvariantKind::State) => (InvariantType::Location, Format::C),
            (false, InvariantKind::Transition) => (InvariantType::LocationTransition, Format::ExtendedC),
        };
        let location = Location::new(self.subject, if site.tests_first { site.start } else { site.body });
        self.claims.push(Claim::Invariant { invariant: Invariant { r#type, location, value, format } });
        Some(())
    }

    /// Claims that the measure falls between any two visits of a loop's head. The proof shows that of one cut point. So
    /// the loop must have no other copy from inlining, and no run may come back to it by way of a return.
    fn add_transition_invariant(&mut self, id: CutId, Measure(measure): &Measure) -> Option<()> {
        let cut = &self.flowchart[id];
        let copies = self.flowchart.cuts.iter().filter(|other| other.kind == CutKind::Loop && other.line == cut.line);
        if cut.kind != CutKind::Loop || cut.is_in_procedure || copies.count() > 1 {
            return None;
        }
        let earlier = Vec::from_iter(measure[&id].iter().map(|term| term.shift(Time::Now, Time::Past)));
        let value = self.printer(id)?.formula(falls(&earlier, &measure[&id]))?;
        self.add_at_loop(id, value, InvariantKind::Transition)
    }

    /// Adds the contracts, and the invariant of each loop, which is the union of those of its inlined copies.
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
                self.add_at_loop(ids[0], value, InvariantKind::State);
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
        let is_trivial = requires == "1" && ensures == "1";
        if !is_trivial && let Some(site) = site {
            let location = Location::new(self.subject, site.range.start);
            let contract = FunctionContract { location, requires, ensures, format: Format::ExtendedC };
            self.claims.push(Claim::Contract { contract });
        }
    }

    /// As much of a cut point's invariant as C can say there.
    fn invariant(&mut self, id: CutId, budget: &Budget) -> String {
        let whole = self.invariants.tidy(id);
        let oracle = self.subject.request.oracle;
        let Some(printer) = self.printer(id) else {
            if !whole.is_true() {
                self.gaps.insert(Gap::WeakInvariants);
            }
            return "1".to_owned();
        };

        let mut formula = whole;
        if printer.formula(whole).is_none() {
            self.gaps.insert(Gap::WeakInvariants);
            let hidden = whole.free_variables().into_iter().filter(|variable| !printer.can_name(*variable));
            let projected =
                if budget.is_spent() { None } else { oracle.eliminate_briefly(Term::exists(hidden, whole)) };
            formula = printer.weakened(projected.unwrap_or(whole));
        }
        let simplified = if budget.is_spent() { formula } else { oracle.simplify(formula, Term::bool(true)) };
        printer.formula(simplified).unwrap_or_else(|| "1".to_owned())
    }
}
