//! Follows a counterexample's inputs through the marked graph, and notes the marks that do not hold.

use std::collections::VecDeque;

use saddle_ir::{Map, Term, Var};

use crate::Property;
use crate::c::action::{Action, Origin};
use crate::c::graph::{BlockId, Graph};
use crate::c::hazard::{Assumptions, Hazard};
use crate::c::line::Line;
use crate::c::machine::{Ending, Machine, Pilot};
use crate::c::replay::Run;

const FUEL: usize = 20_000;

struct Trial<'a> {
    graph: &'a Graph,
    inputs: VecDeque<Term>,
    uninitialised: Map<(&'a str, Line), VecDeque<Term>>,
    met: Assumptions,
    allocates: bool,
}

/// The marks that the run breaks, and the block from which it goes on unless it is known to its end. `None` if the
/// run cannot be found again.
pub fn follow(graph: &Graph, run: &Run, property: Property) -> Option<(Assumptions, Option<BlockId>)> {
    // The inputs of a call that returns are missing from the list, so the later ones would be out of step.
    if run.has_more_inputs && graph.procedures.len() > 1 {
        return None;
    }
    let (inputs, mut uninitialised) = (run.inputs.iter().map(|input| input.value).collect(), Map::default());
    for own in &run.uninitialised {
        uninitialised.entry((own.name.as_str(), own.line)).or_insert_with(VecDeque::new).push_back(own.value);
    }
    let trial = Trial { graph, inputs, uninitialised, met: Assumptions::default(), allocates: false };
    let mut machine = Machine::new(graph, trial, FUEL);
    let rest = match (machine.run(), property) {
        (Ending::Fails, Property::Safety) => None,
        // Memory runs out, however little each pass asks for.
        (Ending::Repeats, Property::Termination) => machine.pilot.allocates.then_some(machine.block),
        (Ending::Open, _) => Some(machine.block),
        _ => return None,
    };
    Some((machine.pilot.met, rest))
}

impl Pilot for Trial<'_> {
    fn choose(&mut self, target: Var, origin: &Origin, line: Line, _: impl FnMut(Term) -> bool) -> Option<Term> {
        let value = match (origin, self.uninitialised.get_mut(&(target.name(), line))) {
            (Origin::Input(_), _) => self.inputs.pop_front()?,
            (_, Some(values)) => values.pop_front().filter(|value| value.ty() == target.ty())?,
            // A value that the counterexample lacks has no bearing on its way.
            (_, None) => target.ty().default_value(),
        };
        if self.graph.ranges.get(&target).is_some_and(|range| range.holds(value).is_false()) {
            self.met.add(Hazard::Overflow, line);
        }
        Some(value)
    }

    fn watch(&mut self, action: &Action, holds: bool) {
        if let Action::Rely { hazard, line, .. } = action {
            self.allocates |= *hazard == Hazard::Allocation;
            if !holds && !hazard.ends_runs() {
                self.met.add(hazard.clone(), *line);
            }
        }
    }
}
