//! Runs a lowered graph on concrete values. A [`Pilot`] makes the run's choices, watches it, and supplies its memory.

use dashu_base::BitTest;
use saddle_ir::{Model, Set, Term, Var};

use crate::graph::action::{Action, Origin};
use crate::graph::{BlockId, Exit, Graph, MAIN};
use saddle_c_program::Line;

/// The number of bits from which a value is no longer followed.
const SIZE_LIMIT: usize = 256;

/// Why a run is followed no further.
#[derive(Clone, Copy, PartialEq)]
pub enum StopReason {
    /// An assertion fails.
    Fails,
    /// It is back in a state that it had before, with no choice or store in between.
    Repeats,
    /// It is over, or breaks an assumption.
    Stops,
    /// The rest is not known.
    Open,
}

/// Makes a run's choices, and watches it.
pub trait Pilot {
    /// Whether the run ends when it is back in a state that it had before.
    const STOPS_AT_REPETITION: bool = true;
    /// Sees the end of each block, with the block that comes next. Returns whether the run is to go on.
    fn leaves(&mut self, _block: BlockId, _next: Option<BlockId>) -> bool {
        true
    }
    /// The value for a variable. `allows` tells whether one will do.
    fn choose(&mut self, target: Var, origin: &Origin, line: Line, allows: impl FnMut(Term) -> bool) -> Option<Term>;
    /// Sees each `Inside` and `Note`, with whether it holds.
    fn watch(&mut self, action: &Action, holds: bool);
    /// Carries out an action on memory, if the graph has any.
    fn touch(&mut self, _: &Action, _: &mut Model) -> Result<(), StopReason> {
        Ok(())
    }
}

pub struct Machine<'a, P> {
    graph: &'a Graph,
    pub pilot: P,
    /// How many actions and blocks may still be followed.
    pub fuel: usize,
    /// The block of the entry point that is being run.
    pub block: BlockId,
    /// How many choices and stores there have been. The variables do not show these.
    changes: usize,
}

impl<'a, P: Pilot> Machine<'a, P> {
    pub fn new(graph: &'a Graph, pilot: P, fuel: usize) -> Self {
        Machine { graph, pilot, fuel, block: 0, changes: 0 }
    }

    pub fn run(&mut self) -> StopReason {
        self.procedure(MAIN, &mut Model::default()).err().unwrap_or(StopReason::Stops)
    }

    fn burn(&mut self, amount: usize) -> Result<(), StopReason> {
        self.fuel = self.fuel.saturating_sub(amount);
        if self.fuel == 0 { Err(StopReason::Open) } else { Ok(()) }
    }

    fn procedure(&mut self, id: usize, state: &mut Model) -> Result<(), StopReason> {
        let mut block = self.graph.procedures[id].entry;
        let mut seen = Set::default();
        loop {
            if id == MAIN {
                self.block = block;
            }
            self.burn(1)?;
            for action in &self.graph.blocks[block].actions {
                self.act(action, state)?;
            }

            let next = match self.graph.blocks[block].exit {
                Exit::Goto(next) => next,
                Exit::Branch { condition, then, .. } if state.holds(condition) => then,
                Exit::Branch { otherwise, .. } => otherwise,
                Exit::Return => return Ok(()),
                Exit::Fail(_) => {
                    self.pilot.leaves(block, None);
                    return Err(StopReason::Fails);
                }
                Exit::Stop => return Err(StopReason::Stops),
            };
            if !self.pilot.leaves(block, Some(next)) {
                return Err(StopReason::Open);
            }
            // Every cycle has a step to a block of a number that is not greater.
            if P::STOPS_AT_REPETITION && next <= block {
                let values: Vec<_> = state.entries().collect();
                self.burn(values.len() / 16)?;
                if !seen.insert((next, self.changes, values)) {
                    return Err(StopReason::Repeats);
                }
            }
            block = next;
        }
    }

    fn act(&mut self, action: &Action, state: &mut Model) -> Result<(), StopReason> {
        self.burn(1)?;
        match action {
            Action::Assign(target, term) => set(state, *target, *term)?,
            Action::Choose { target, precise: Some(precise), .. } => set(state, *target, precise.value)?,
            Action::Choose { origin: Origin::Inexact(_), .. } | Action::Compute(..) => return Err(StopReason::Open),
            Action::Choose { target, such_that, origin, line, .. } => {
                let allows = |value| {
                    state.set(*target, value);
                    state.holds(*such_that)
                };
                let value = self.pilot.choose(*target, origin, *line, allows).ok_or(StopReason::Open)?;
                state.set(*target, value);
                self.changes += 1;
            }
            Action::Note { holds, .. } => self.pilot.watch(action, state.holds(*holds)),
            Action::Inside(test, _) => {
                let holds = state.holds(*test);
                self.pilot.watch(action, holds);
                return if holds { Ok(()) } else { Err(StopReason::Stops) };
            }
            Action::Assume(test) | Action::Fits(test, _) if !state.holds(*test) => return Err(StopReason::Stops),
            Action::Call { callee, arguments, results } => {
                let procedure = &self.graph.procedures[*callee];
                let mut inner = state.clone();
                self.burn(self.graph.shared.len() / 16)?;
                for (parameter, argument) in procedure.parameters.iter().zip(arguments) {
                    inner.set(*parameter, state.value(*argument));
                }
                self.procedure(*callee, &mut inner)?;
                let shared = self.graph.shared.iter().map(|variable| (variable, variable));
                for (target, output) in results.iter().zip(&procedure.results).chain(shared) {
                    state.set(*target, inner.get(*output));
                }
            }
            Action::Assume(_) | Action::Fits(..) => {}
            _ => {
                self.pilot.touch(action, state)?;
                self.changes += usize::from(matches!(action, Action::Store { .. }));
            }
        }
        Ok(())
    }
}

fn set(state: &mut Model, variable: Var, term: Term) -> Result<(), StopReason> {
    let value = state.value(term);
    if value.as_number().is_some_and(|number| number.numerator().bit_len() > SIZE_LIMIT) {
        return Err(StopReason::Open);
    }
    state.set(variable, value);
    Ok(())
}
