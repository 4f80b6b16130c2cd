//! Runs the program on the choices of a counterexample, and notes its branches.
//!
//! A goal has lost the tests that simple analyses decide, and a replay skips the calls that return. This run has both.

use std::collections::VecDeque;

use saddle_c_program::Line;
use saddle_ir::{Map, Term, Var};

use super::replay::Run;
use super::steps::{Counterexample, Ending, Step};
use crate::graph::action::{Action, Origin};
use crate::graph::machine::{Machine, Pilot, StopReason};
use crate::graph::{BlockId, Exit, Graph};

/// The most actions and blocks that a run follows.
const FUEL: usize = 400_000;
/// A run with more steps is given without its branches, and with no more choices than this.
const STEP_LIMIT: usize = 3_000;

struct Tracer<'a> {
    graph: &'a Graph,
    /// The values that are still to be picked, by their name and line.
    choices: Map<(String, Line), VecDeque<Term>>,
    steps: Vec<Step>,
    failure: Option<Line>,
    /// The run stops when it has come to this block so often.
    goal: Option<(BlockId, usize)>,
    /// How many steps there were at each visit of that block.
    visits: Vec<usize>,
}

/// The whole run, if it is seen to fail.
pub fn to_failure(graph: &Graph, run: &Run) -> Option<Counterexample> {
    let mut machine = Machine::new(graph, Tracer::new(graph, run, None), FUEL);
    let ending = machine.run();
    let Tracer { mut steps, failure, .. } = machine.pilot;
    if ending != StopReason::Fails {
        return None;
    }
    let line = failure?;
    if steps.len() > STEP_LIMIT {
        steps.retain(|step| !matches!(step, Step::Branch { .. }));
    }
    let is_partial = steps.len() > STEP_LIMIT;
    steps.truncate(STEP_LIMIT);
    Some(Counterexample { stem: steps, ending: Ending::Fails(line), is_partial })
}

/// The stem and the cycle of a run that comes to `head` so many times before its cycle, and so many times in it.
pub fn around_cycle(
    graph: &Graph,
    run: &Run,
    head: BlockId,
    before: usize,
    during: usize,
) -> Option<(Vec<Step>, Vec<Step>)> {
    // A replay does not count the visits inside a call that returns.
    if graph.procedures.len() > 1 {
        return None;
    }
    let mut machine = Machine::new(graph, Tracer::new(graph, run, Some((head, before + during + 1))), FUEL);
    machine.run();
    let Tracer { mut steps, visits, .. } = machine.pilot;
    if visits.len() <= before + during || steps.len() > STEP_LIMIT {
        return None;
    }
    let inputs = run.inputs.iter().filter_map(|input| Step::input(&input.name, input.line, input.value));
    if !steps.iter().filter(|step| matches!(step, Step::Result { .. })).cloned().eq(inputs) {
        return None;
    }
    // A test that the goal has lost goes the same way in every pass, so the branches repeat when the goal's state does.
    let cycle = steps.split_off(visits[before]);
    Some((steps, cycle))
}

impl<'a> Tracer<'a> {
    fn new(graph: &'a Graph, run: &Run, goal: Option<(BlockId, usize)>) -> Tracer<'a> {
        let mut choices: Map<_, VecDeque<Term>> = Map::default();
        for picked in run.inputs.iter().chain(&run.uninitialised) {
            choices.entry((picked.name.clone(), picked.line)).or_default().push_back(picked.value);
        }
        Tracer { graph, choices, steps: Vec::new(), failure: None, goal, visits: Vec::new() }
    }
}

impl Pilot for Tracer<'_> {
    const STOPS_AT_REPETITION: bool = false;

    fn leaves(&mut self, block: BlockId, next: Option<BlockId>) -> bool {
        match self.graph.blocks[block].exit {
            // Any other branch is one that the lowering has made.
            Exit::Branch { then, otherwise, line, .. }
                if self.graph.origins.contains_key(&then) && self.graph.origins.contains_key(&otherwise) =>
            {
                self.steps.push(Step::Branch { line, holds: next == Some(then) })
            }
            Exit::Fail(fault) => self.failure = Some(fault.line),
            _ => {}
        }
        let Some((_, count)) = self.goal.filter(|(head, _)| next == Some(*head)) else { return true };
        self.visits.push(self.steps.len());
        self.visits.len() < count
    }

    /// Where the replay has stopped short, its last value is tried again. The run itself shows whether that will do.
    fn choose(
        &mut self,
        target: Var,
        origin: &Origin,
        line: Line,
        mut allows: impl FnMut(Term) -> bool,
    ) -> Option<Term> {
        let name = if let Origin::Input(name) = origin { name.as_str() } else { target.name() };
        let values = self.choices.get_mut(&(name.to_owned(), line));
        let listed =
            values.and_then(|values| if values.len() > 1 { values.pop_front() } else { values.front().copied() });
        let value = listed.filter(|value| value.ty() == target.ty()).unwrap_or(target.ty().default_value());
        self.steps.extend(match origin {
            Origin::Input(_) => Step::input(name, line, value),
            _ => listed.map(|_| Step::Uninitialised { variable: name.to_owned(), line, value }),
        });
        allows(value).then_some(value)
    }

    fn watch(&mut self, _: &Action, _: bool) {}
}
