//! Runs the audit's graph on the inputs of a counterexample, to find the assumptions that this one run depends on. The
//! graph has a *mark* wherever the translation takes a condition for granted, and the run notes those that do not hold.

use std::collections::VecDeque;

use saddle_ir::theory::Operator;
use saddle_ir::{Map, Set, Sort, Term, Var};

use crate::graph::action::{Action, Origin};
use crate::graph::machine::{Machine, Pilot, StopReason};
use crate::graph::{BlockId, Graph};
use crate::rules::Rules;
use crate::witness::replay::Run;
use saddle_c_program::{Assumption, Assumptions, Line};
use saddle_input::Property;

/// The most actions and blocks that one run follows.
const FUEL: usize = 20_000;
/// What uninitialised variables are given, to see whether their values matter.
const FILLINGS: [i64; 4] = [0, 1, -1, 77];

struct Trial<'a> {
    graph: &'a Graph,
    inputs: VecDeque<Term>,
    uninitialised: Map<(&'a str, Line), VecDeque<Term>>,
    /// A value for the uninitialised variables of these names, in place of the run's own.
    filling: Option<(Term, &'a Set<&'a str>)>,
    met: Assumptions,
    /// The lines of the inputs that lie outside their types.
    out_of_range: Vec<Line>,
    allocates: bool,
}

fn filled(sort: Sort, number: Term) -> Option<Term> {
    match sort {
        Sort::Array(array) => Some(Operator::Fill(array).of([filled(array.element, number)?])),
        _ => (sort == Sort::Int).then_some(number),
    }
}

/// The marks that the run breaks, and the block from which it goes on unless it is known to its end. `None` if the
/// run cannot be found again.
pub fn follow(graph: &Graph, run: &Run, rules: &Rules) -> Option<(Assumptions, Option<BlockId>)> {
    // The inputs of a call that returns are missing from the list, so the later ones would be out of step.
    if run.has_more_inputs && graph.procedures.len() > 1 {
        return None;
    }
    let mut machine = Machine::new(graph, Trial::new(graph, run), FUEL);
    let rest = match (machine.run(), rules.property) {
        (StopReason::Fails, Property::Safety) => None,
        // Memory runs out, however little each pass asks for.
        (StopReason::Repeats, Property::Termination) => machine.pilot.allocates.then_some(machine.block),
        (StopReason::Open, _) => Some(machine.block),
        _ => return None,
    };

    let Trial { mut met, out_of_range, .. } = machine.pilot;
    for line in out_of_range {
        met.add(rules.no_overflow(), line);
    }
    Some((met, rest))
}

/// Whether the run misses its failure, or ends early, with other values in the uninitialised variables that `vary`.
pub fn is_fragile(graph: &Graph, run: &Run, vary: impl Fn(&str) -> bool) -> bool {
    let names: Set<&str> =
        run.uninitialised.iter().map(|picked| picked.name.as_str()).filter(|name| vary(name)).collect();
    if names.is_empty() {
        return false;
    }
    let ending = |filling| Machine::new(graph, Trial { filling, ..Trial::new(graph, run) }, FUEL).run();
    let mut others = FILLINGS.into_iter().map(|value| ending(Some((Term::int(value), &names))));
    match ending(None) {
        StopReason::Stops => false,
        StopReason::Fails => others.any(|other| other != StopReason::Fails),
        _ => others.any(|other| other == StopReason::Stops),
    }
}

impl<'a> Trial<'a> {
    fn new(graph: &'a Graph, run: &'a Run) -> Trial<'a> {
        let inputs = run.inputs.iter().map(|input| input.value).collect();
        let mut uninitialised: Map<_, VecDeque<Term>> = Map::default();
        for picked in &run.uninitialised {
            uninitialised.entry((picked.name.as_str(), picked.line)).or_default().push_back(picked.value);
        }
        Trial {
            graph,
            inputs,
            uninitialised,
            filling: None,
            met: Assumptions::default(),
            out_of_range: Vec::new(),
            allocates: false,
        }
    }
}

impl Pilot for Trial<'_> {
    fn choose(
        &mut self,
        target: Var,
        origin: &Origin,
        line: Line,
        mut allows: impl FnMut(Term) -> bool,
    ) -> Option<Term> {
        if let (Origin::Uninitialised, Some((number, names))) = (origin, self.filling)
            && names.contains(target.name())
            && let Some(value) = filled(target.ty(), number).filter(|value| allows(*value))
        {
            return Some(value);
        }
        let value = match (origin, self.uninitialised.get_mut(&(target.name(), line))) {
            (Origin::Input(_), _) => self.inputs.pop_front()?,
            (_, Some(values)) => values.pop_front().filter(|value| value.ty() == target.ty())?,
            // A value that the counterexample lacks has no bearing on its way.
            (_, None) => target.ty().default_value(),
        };
        if self.graph.ranges.get(&target).is_some_and(|range| range.holds(value).is_false()) {
            self.out_of_range.push(line);
        }
        Some(value)
    }

    fn watch(&mut self, action: &Action, holds: bool) {
        if let Action::Note { assumption, line, .. } = action {
            self.allocates |= *assumption == Assumption::AllocationSucceeds;
            if !holds && !assumption.ends_runs() {
                self.met.add(assumption.clone(), *line);
            }
        }
    }
}
