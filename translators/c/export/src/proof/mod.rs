//! Proves a property on the flowchart: by inductive invariants, and for termination by a measure on each cycle.
//!
//! The certificate and some templates give guesses, which are cheap to test. Where they do not suffice, the engines
//! search again on the flowchart itself.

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
    /// The strongly connected sets of cut points that have a cycle, each with its measure once that is found.
    pub parts: Vec<(Part, Option<Measure>)>,
}

/// The flowchart in which only loops and functions are cut points.
pub fn flowchart(subject: &Subject, calls: Calls) -> Result<Flowchart, Refusal> {
    Ok(paths::without_joins(subject.solved.flowchart(calls)?))
}

impl<'a> Prover<'a> {
    /// A prover without any invariants yet. It only takes those that pass the filter.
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

    /// For each transition to a failure, or to where nothing is known, a formula that the invariants have to refute.
    pub fn faults(&self) -> Vec<Term> {
        let faulty = self.flowchart.transitions.iter().filter(|transition| !matches!(transition.to, Target::Cut(_)));
        faulty.map(|transition| invariants::premise(self.flowchart, transition)).collect()
    }

    pub fn excludes_faults(&self, budget: &Budget) -> bool {
        self.faults().into_iter().all(|fault| is_refuted(self.invariants.instantiate(fault), budget))
    }

    /// Whether the invariants hold of all runs. They are proved for the runs that the flowchart models, so no run may
    /// get to where nothing is known.
    pub fn covers_all_runs(&self, budget: &Budget) -> bool {
        let mut unknown = self.flowchart.transitions.iter().filter(|transition| transition.to == Target::Unknown);
        unknown.all(|transition| {
            is_refuted(self.invariants.instantiate(invariants::premise(self.flowchart, transition)), budget)
        })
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

    /// Looks for the missing measures: first all at once, so that an engine sees how runs come to a loop, and then one
    /// by one.
    pub fn search_measures(&mut self, budget: &Budget) -> Result<(), Stop> {
        for engine in RANKING_ENGINES {
            if self.unmeasured_count() > 0 {
                self.search_ranks(engine, None, &budget.slice(budget.remaining() / 2), budget)?;
            }
            for position in 0..self.parts.len() {
                let (_, measure) = &self.parts[position];
                if measure.is_none() {
                    let share = budget.slice(budget.remaining() / (self.unmeasured_count() as u32 + 1));
                    self.search_ranks(engine, Some(position), &share, budget)?;
                }
            }
        }
        Ok(())
    }

    fn unmeasured_count(&self) -> usize {
        self.parts.iter().filter(|(_, measure)| measure.is_none()).count()
    }

    /// Runs an engine on the part at a position, or else on the whole flowchart, within its `share` of the budget.
    fn search_ranks(
        &mut self,
        engine: &str,
        position: Option<usize>,
        share: &Budget,
        budget: &Budget,
    ) -> Result<(), Stop> {
        let part = position.map(|position| &self.parts[position].0);
        match ranking::search(engine, self.flowchart, &self.invariants, part, share) {
            Ok(argument) => {
                self.invariants.strengthen(argument.invariants(), budget)?;
                self.measure_by(&argument, budget)?;
            }
            Err(stop) => log::debug!("export: {engine}: {stop}"),
        }
        budget.check()
    }

    /// Tries a termination argument on each part that has no measure yet.
    fn measure_by(&mut self, argument: &Argument, budget: &Budget) -> Result<(), Stop> {
        for (part, measure) in self.parts.iter_mut().filter(|(_, measure)| measure.is_none()) {
            *measure = Measure::new(self.flowchart, &self.invariants, part, argument, budget);
        }
        budget.check()
    }
}
