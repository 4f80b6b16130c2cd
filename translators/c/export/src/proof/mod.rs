//! A proof on the flowchart: inductive invariants, and for termination a measure on each cycle.

mod guesses;
mod horn;
pub mod invariants;
pub mod measure;
mod paths;
mod queries;
mod ranking;
pub mod variants;

use saddle_c_queries::flowchart::{Calls, Flowchart, Target};
use saddle_ir::Term;
use saddle_smt::{Budget, Stop};

use crate::reasons::Refusal;
use crate::subject::Subject;
use invariants::{Filter, Invariants};
use measure::{Argument, Measure, Part};
use queries::is_refuted;

/// The engines whose arguments are sequences of ranks.
const RANKING_ENGINES: [&str; 2] = ["ranking", "ranking-states"];

pub struct Prover<'a> {
    subject: &'a Subject<'a>,
    calls: Calls,
    pub flowchart: &'a Flowchart,
    pub invariants: Invariants<'a>,
    /// Each with its measure, once that is found.
    pub parts: Vec<(Part, Option<Measure>)>,
}

/// The flowchart in which only loops and functions are cut points.
pub fn flowchart(subject: &Subject, calls: Calls) -> Result<Flowchart, Refusal> {
    Ok(paths::without_joins(subject.solved.flowchart(calls)?))
}

impl<'a> Prover<'a> {
    /// It starts with no invariants.
    pub fn new(subject: &'a Subject, flowchart: &'a Flowchart, calls: Calls, filter: Filter<'a>) -> Prover<'a> {
        let parts = measure::parts(flowchart).into_iter().map(|part| (part, None)).collect();
        Prover { subject, calls, flowchart, invariants: Invariants::new(flowchart, filter), parts }
    }

    /// Proves what it can of the certificate's invariants, and of some simple ones.
    pub fn guess(&mut self, budget: &Budget) -> Result<(), Stop> {
        let mut guesses = guesses::from_certificate(self.subject, self.flowchart, self.calls);
        guesses.extend(guesses::from_templates(self.flowchart));
        self.invariants.strengthen(guesses, budget)
    }

    /// For each way to a failure, or to where nothing is known, a formula that the invariants have to refute.
    pub fn faults(&self) -> Vec<Term> {
        let faulty = self.flowchart.transitions.iter().filter(|transition| !matches!(transition.to, Target::Cut(_)));
        faulty.map(|transition| invariants::premise(self.flowchart, transition)).collect()
    }

    pub fn excludes_faults(&self, budget: &Budget) -> bool {
        self.faults().into_iter().all(|fault| is_refuted(self.invariants.instantiate(fault), budget))
    }

    /// Whether the invariants hold of all runs. They speak of those that the flowchart follows.
    pub fn covers_all_runs(&self, budget: &Budget) -> bool {
        let mut unknown = self.flowchart.transitions.iter().filter(|transition| transition.to == Target::Unknown);
        unknown.all(|way| is_refuted(self.invariants.instantiate(invariants::premise(self.flowchart, way)), budget))
    }

    /// Races the engines for invariants that exclude the faults.
    pub fn search_invariants(&mut self, budget: &Budget) -> Result<(), Stop> {
        let race_budget = budget.slice(budget.remaining() * 3 / 4);
        let guesses = horn::solve(self.subject.request, self.flowchart, &self.invariants, &race_budget)?;
        self.invariants.strengthen(guesses, budget)
    }

    /// Tries the certificate's ranks on each part.
    pub fn guess_measures(&mut self, budget: &Budget) -> Result<(), Stop> {
        self.measure_by(&guesses::argument(self.subject, self.flowchart, self.calls), budget)
    }

    /// Looks for the missing measures: all at once, so that an engine sees how runs come to a loop, and then one by one.
    pub fn search_measures(&mut self, budget: &Budget) -> Result<(), Stop> {
        for engine in RANKING_ENGINES {
            for position in [None].into_iter().chain((0..self.parts.len()).map(Some)) {
                let open_count = self.parts.iter().filter(|(_, measure)| measure.is_none()).count();
                if open_count == 0 || position.is_some_and(|position| self.parts[position].1.is_some()) {
                    continue;
                }
                let part = position.map(|position| &self.parts[position].0);
                let share = budget.slice(budget.remaining() / if part.is_none() { 2 } else { open_count as u32 + 1 });
                match ranking::search(engine, self.flowchart, &self.invariants, part, &share) {
                    Ok(argument) => {
                        self.invariants.strengthen(argument.invariants(), budget)?;
                        self.measure_by(&argument, budget)?;
                    }
                    Err(stop) => log::debug!("export: {engine}: {stop}"),
                }
                budget.check()?;
            }
        }
        Ok(())
    }

    fn measure_by(&mut self, argument: &Argument, budget: &Budget) -> Result<(), Stop> {
        for (part, measure) in self.parts.iter_mut().filter(|(_, measure)| measure.is_none()) {
            *measure = Measure::new(self.flowchart, &self.invariants, part, argument, budget);
        }
        budget.check()
    }
}
