//! A run that breaks the property, step by step, as another tool can follow it.

use saddle_c_program::Line;
use saddle_c_program::loops::Forest;
use saddle_input::Property;
use saddle_ir::certificate::NodeId;
use saddle_ir::graph::closure;
use saddle_ir::{Set, Term};
use saddle_translators::witness::{Oracle, Proof};

use super::explainer::Explained;
use super::flowchart::plain_graph;
use super::replay::{Occurrence, Replay, Run};
pub use super::steps::{Counterexample, Ending, Step};
use super::tracer;
use crate::context::Context;
use crate::encode::equations::{Encoding, PredicateKind};
use crate::encode::segment::End;
use crate::graph::{BlockId, Graph};

struct Search<'a> {
    encoding: &'a Encoding,
    replay: Replay<'a>,
    oracle: &'a dyn Oracle,
    /// With all the tests of the program.
    graph: Graph,
}

impl Counterexample {
    pub(super) fn new(context: &Context, goal: &Explained, proof: &Proof, oracle: &dyn Oracle) -> Counterexample {
        let graph = plain_graph(context, Set::default(), goal.bound).expect("the goals were lowered");
        let search =
            Search { encoding: &goal.encoding, replay: Replay::new(&goal.encoding, proof, oracle), oracle, graph };
        match context.rules.property {
            Property::Termination => search.lasso().unwrap_or_else(|| search.way_into_recurrence()),
            _ => search.failure(),
        }
    }
}

impl Search<'_> {
    fn failure(&self) -> Counterexample {
        // The replay may use up the oracle's time.
        let only_fault = self.only_fault();
        let run = self.replay.run(false);
        if let Some(counterexample) = tracer::to_failure(&self.graph, &run) {
            return counterexample;
        }
        let ending = run.failure.map(|fault| fault.line).or(only_fault).map_or(Ending::Open, Ending::Fails);
        Counterexample { stem: choices(&run.occurrences), ending, is_partial: run.has_more_inputs }
    }

    /// The one line at which a run can fail while it follows the certificate, however long it is.
    fn only_fault(&self) -> Option<Line> {
        let guide = &self.replay.guide;
        let mut lines = Set::default();
        for (block, segment) in &self.encoding.segments {
            let nodes =
                self.encoding.predicate(*block, PredicateKind::Property).into_iter().flat_map(|id| guide.nodes(id));
            let regions = Vec::from_iter(nodes.map(|(stage, id)| {
                let node = &guide.stages[stage].1.nodes[id];
                Term::exists(node.ghosts.iter().copied(), node.region)
            }));
            let states = if regions.is_empty() { Term::bool(true) } else { Term::any(regions) };
            for (point, end) in &segment.ends {
                if let End::Fail(fault) = end
                    && lines.len() < 2
                    && !lines.contains(&fault.line)
                    && !matches!(self.oracle.search(states & segment.reaches(*point)), Ok(None))
                {
                    lines.insert(fault.line);
                }
            }
        }
        if lines.len() == 1 { Some(lines[0]) } else { None }
    }

    /// An endless run whose state repeats.
    fn lasso(&self) -> Option<Counterexample> {
        let run = self.replay.lasso();
        let (Occurrence::Arrival(head, state), earlier) = run.occurrences.split_last()? else { return None };
        let is_same =
            |occurrence: &Occurrence| matches!(occurrence, Occurrence::Arrival(b, s) if (b, s) == (head, state));
        let (stem, cycle) = earlier.split_at(earlier.iter().position(is_same)?);
        let places = cycle.iter().filter_map(|occurrence| match occurrence {
            Occurrence::Arrival(block, _) if self.encoding.titles.contains_key(block) => Some(*block),
            _ => None,
        });
        let place = places.min()?;

        let visits = |part: &[Occurrence]| {
            part.iter()
                .filter(|occurrence| matches!(occurrence, Occurrence::Arrival(block, _) if block == head))
                .count()
        };
        let traced = tracer::around_cycle(&self.graph, &run, *head, visits(stem), visits(cycle));
        let is_partial = traced.is_none() && run.has_more_inputs;
        let (stem, steps) = traced.unwrap_or_else(|| (choices(stem), choices(cycle)));
        Some(Counterexample { stem, ending: self.repetition(steps, place), is_partial })
    }

    /// No state repeats soon. If the states that the run never leaves are all at one place, that place still does.
    fn way_into_recurrence(&self) -> Counterexample {
        let run: Run = self.replay.run(true);
        let mut places = Set::default();
        if let Some((stage, last)) = run.last
            && run.is_finished
        {
            let nodes = &self.replay.guide.stages[stage].1.nodes;
            let onward = |node: NodeId| nodes[node].moves.iter().map(|step| step.target);
            let claims = closure(Set::from_iter([last]), onward).into_iter();
            let claims = claims.map(|node| self.encoding.predicates[nodes[node].predicate.index()]);
            places.extend(claims.filter(|(_, claim)| *claim == PredicateKind::Property).map(|(block, _)| block));
        }
        let ending = if places.len() == 1 { self.repetition(Vec::new(), places[0]) } else { Ending::Open };
        Counterexample { stem: choices(&run.occurrences), ending, is_partial: run.has_more_inputs }
    }

    fn repetition(&self, steps: Vec<Step>, head: BlockId) -> Ending {
        let blocks = &self.graph.blocks;
        let place = self.encoding.lines[&head];
        let forest = Forest::new(0, |block| blocks[block].exit.successors());
        let is_outermost = forest.0.iter().any(|found| found.header == head && found.parent.is_none());
        let copies = self.graph.loops.iter().filter(|block| blocks[**block].line == place).count();
        Ending::Repeats { steps, place, is_never_left: is_outermost && copies == 1 }
    }
}

fn choices(occurrences: &[Occurrence]) -> Vec<Step> {
    let step = |occurrence: &Occurrence| match occurrence {
        Occurrence::Input(input) => Step::input(&input.name, input.line, input.value),
        Occurrence::Uninitialised(picked) => {
            Some(Step::Uninitialised { variable: picked.name.clone(), line: picked.line, value: picked.value })
        }
        Occurrence::Arrival(..) => None,
    };
    occurrences.iter().filter_map(step).collect()
}
