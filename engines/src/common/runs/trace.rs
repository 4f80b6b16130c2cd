//! A symbolic run through a transition system, which grows and shrinks at its end.
//!
//! An incremental solver holds its steps over a fresh copy of the variables at each position, so the trace stands for
//! all the concrete runs that take the same segments.

use saddle_ir::{Map, Model, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

use super::run::Run;
use super::segment::Segment;
use crate::common::transitions::{LocationId, Path, Sequence, System};

/// A feasible sequence of segments, with a solver that holds it.
pub struct Trace<'a> {
    pub system: &'a System,
    pub segments: Vec<Segment>,
    sequence: Sequence,
    /// For each segment, the copies of its relation's variables.
    copies: Vec<Map<Var, Var>>,
    /// Has one level of assertions for each segment.
    solver: Solver,
}

impl<'a> Trace<'a> {
    /// The empty trace at the query, or anywhere within a location's invariant.
    pub fn new(system: &'a System, start: Option<LocationId>, budget: &Budget) -> Self {
        let mut sequence = Sequence::at(system, start);
        // The location's variables stay free, so that `at_end` can use them for the last state.
        for copy in sequence.states[0].values_mut() {
            *copy = copy.refreshed();
        }
        let mut solver = Solver::new(budget);
        solver.assert(sequence.at_end(system.invariant(start)));
        Trace { system, segments: Vec::new(), sequence, copies: Vec::new(), solver }
    }

    pub(super) fn set_budget(&mut self, budget: &Budget) {
        self.solver.set_budget(budget);
    }

    /// Appends a segment if the trace stays feasible, and says whether it does.
    pub fn push(&mut self, segment: Segment) -> Result<bool, Stop> {
        let length = self.segments.len();
        let mut copies = self.sequence.push(self.system, segment.relation(), segment.target());
        copies.extend(&self.sequence.states[length]);
        copies.extend(self.sequence.last().iter().map(|(variable, copy)| (variable.next(), *copy)));
        self.copies.push(copies);

        self.solver.push();
        self.solver.assert(self.sequence.steps[length]);
        self.segments.push(segment);
        let feasible = self.solver.check();
        if feasible != Ok(true) {
            self.truncate(length);
        }
        feasible
    }

    /// Keeps only the first `length` segments.
    pub fn truncate(&mut self, length: usize) {
        for _ in self.segments.drain(length..) {
            self.solver.pop();
        }
        self.sequence.truncate(length);
        self.copies.truncate(length);
    }

    /// Appends a step to `target` if one is feasible, and says whether the trace now ends there.
    pub fn arrive(&mut self, target: LocationId) -> Result<bool, Stop> {
        let here = self.segments.last().map(Segment::target);
        for edge in self.system.edges.iter().filter(|edge| edge.from == here && edge.to == target) {
            if self.push(Segment::Once(Path { from: here, to: target, cube: edge.step }))? {
                return Ok(true);
            }
        }
        Ok(here == Some(target))
    }

    /// One run along the trace, as a model of each segment's relation.
    pub fn values(&mut self) -> Result<Vec<Model>, Stop> {
        let model = self.solver.find_model()?.ok_or_else(|| Stop::gave_up("a trace is not feasible"))?;
        Ok(self.copies.iter().map(|copies| Sequence::restore(copies, &model)).collect())
    }

    /// Runs `work` on a solver in which the last location's variables are a state at the end of the trace.
    pub fn at_end<T>(&mut self, work: impl FnOnce(&mut Solver) -> T) -> T {
        let is_last_state =
            Term::all(self.sequence.last().iter().map(|(variable, copy)| variable.term().equals(*copy)));
        self.solver.with(is_last_state, work)
    }

    /// Puts the trace, which starts at the query, in front of a run, if it can end in the run's first region.
    pub fn run_into(&mut self, mut run: Run<'a>, solver: &mut Solver) -> Result<Option<Run<'a>>, Stop> {
        let (_, first_region) = run.start();
        let Some(model) = self.solver.model_of(self.sequence.at_end(first_region))? else { return Ok(None) };
        for (segment, before) in self.segments.iter().zip(&self.sequence.states).rev() {
            match (segment, segment.source()) {
                (Segment::Once(_), Some(source)) => {
                    run.prepend_state(&self.system.state(source, |variable| model.get(before[&variable])))
                }
                (Segment::Repeated(_), _) => run.prepend(segment, solver)?,
                (_, None) => {}
            }
        }
        Ok(Some(run))
    }
}
