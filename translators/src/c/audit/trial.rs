//! Follows a counterexample's inputs through the marked graph, and notes the marks that do not hold.

use std::collections::VecDeque;

use saddle_ir::{Map, Model, Set, Term, Var};

use crate::c::action::{Action, Origin};
use crate::c::graph::{BlockId, Exit, Graph, MAIN};
use crate::c::hazard::{Assumptions, Hazard};
use crate::c::interval::Interval;
use crate::c::line::Line;
use crate::c::replay::Run;

/// The most actions and blocks that are followed.
const STEP_LIMIT: usize = 20_000;
/// The number of bits from which a value is no longer followed.
const SIZE_LIMIT: usize = 256;

struct Trial<'a> {
    graph: &'a Graph,
    inputs: VecDeque<Term>,
    uninitialised: Map<(&'a str, Line), VecDeque<Term>>,
    met: Assumptions,
    steps: usize,
    /// The block of the entry point that is being run.
    block: BlockId,
}

/// Why a trial ends.
enum End {
    /// The assertion fails, or the run is back in a state that it had before.
    Whole,
    /// The rest of the run is not known.
    Open,
    /// This is not the counterexample.
    Astray,
}

/// The marks that the run breaks, and the block from which it goes on unless it is known to its end.
pub fn follow(graph: &Graph, run: &Run) -> Option<(Assumptions, Option<BlockId>)> {
    let inputs = run.inputs.iter().map(|input| input.value).collect();
    let mut trial =
        Trial { graph, inputs, uninitialised: Map::default(), met: Assumptions::default(), steps: 0, block: 0 };
    run.uninitialised
        .iter()
        .for_each(|own| trial.uninitialised.entry((&own.name, own.line)).or_default().push_back(own.value));
    // The inputs of a call that returns are missing from the list, so the later ones would be out of step.
    if run.has_more_inputs && graph.procedures.len() > 1 {
        return None;
    }
    match trial.procedure(MAIN, &mut Model::default()) {
        Err(End::Whole) => Some((trial.met, None)),
        Err(End::Open) => Some((trial.met, Some(trial.block))),
        Err(End::Astray) | Ok(()) => None,
    }
}

impl Trial<'_> {
    fn procedure(&mut self, id: usize, state: &mut Model) -> Result<(), End> {
        let (mut block, mut seen) = (self.graph.procedures[id].entry, Set::default());
        loop {
            self.block = if id == MAIN { block } else { self.block };
            self.graph.blocks[block].actions.iter().try_for_each(|action| self.act(action, state))?;
            self.step()?;
            let next = match self.graph.blocks[block].exit {
                Exit::Goto(next) => next,
                Exit::Branch { condition, then, otherwise, .. } => {
                    if state.holds(condition) {
                        then
                    } else {
                        otherwise
                    }
                }
                Exit::Return => return Ok(()),
                Exit::Fail(_) => return Err(End::Whole),
                Exit::Stop => return Err(End::Astray),
            };
            if next <= block && !seen.insert((next, self.inputs.len(), state.entries().collect::<Vec<_>>())) {
                // Memory runs out, however little each pass asks for.
                return Err(if self.allocates() { End::Open } else { End::Whole });
            }
            block = next;
        }
    }

    fn allocates(&self) -> bool {
        self.graph.actions().any(|action| matches!(action, Action::Rely { hazard: Hazard::Allocation, .. }))
    }

    fn step(&mut self) -> Result<(), End> {
        self.steps += 1;
        if self.steps > STEP_LIMIT { Err(End::Open) } else { Ok(()) }
    }

    fn set(state: &mut Model, variable: Var, value: Term) -> Result<(), End> {
        state.set(variable, value);
        let is_long = value.as_number().is_some_and(|own| dashu_base::BitTest::bit_len(own.numerator()) > SIZE_LIMIT);
        if is_long { Err(End::Open) } else { Ok(()) }
    }

    fn act(&mut self, action: &Action, state: &mut Model) -> Result<(), End> {
        self.step()?;
        match action {
            Action::Assign(target, term) => Trial::set(state, *target, state.value(*term))?,
            Action::Choose { target, precise: Some(precise), .. } => {
                Trial::set(state, *target, state.value(precise.value))?
            }
            Action::Choose { target, origin, line, .. } => {
                let value = match origin {
                    Origin::Input(_) => self.inputs.pop_front().ok_or(End::Open)?,
                    // A value that the counterexample lacks has no bearing on its way.
                    Origin::Uninitialised => match self.uninitialised.get_mut(&(target.name(), *line)) {
                        Some(values) => values.pop_front().ok_or(End::Open)?,
                        None => Term::int(0),
                    },
                    Origin::Inexact(_) => return Err(End::Open),
                };
                let own = value.as_number().map(|own| Interval::point(own.numerator().clone()));
                if self.graph.ranges.get(target).zip(own).is_some_and(|(range, own)| !range.includes(&own)) {
                    self.met.add(Hazard::Overflow, *line);
                }
                state.set(*target, value);
            }
            Action::Assume(test) | Action::Inside(test, _) | Action::Fits(test, _) if !state.holds(*test) => {
                return Err(End::Astray);
            }
            Action::Rely { hazard, holds, line, .. } if !state.holds(*holds) => self.met.add(hazard.clone(), *line),
            Action::Call { callee, arguments, results } => {
                let (procedure, mut inner) = (&self.graph.procedures[*callee], state.clone());
                procedure
                    .parameters
                    .iter()
                    .zip(arguments)
                    .for_each(|(own, given)| inner.set(*own, state.value(*given)));
                self.procedure(*callee, &mut inner)?;
                let returned =
                    results.iter().zip(&procedure.results).chain(self.graph.shared.iter().map(|own| (own, own)));
                returned.for_each(|(own, theirs)| state.set(*own, inner.get(*theirs)));
            }
            _ => {}
        }
        Ok(())
    }
}
