//! The program as segments between points: its start, its steps, the heads of its loops, and its end.

use saddle_ir::{Map, Set, Term, Var};

use super::steps;
use crate::bound::Bound;
use crate::encode::segment::{End, Event, Program, Segment, Test};
use crate::graph::action::{Action, Observation, Origin};
use crate::graph::{BlockId, Exit, Graph};
use crate::pipeline::{Gaps, simplify, state_ranges};
use crate::rules::{Rules, Steps};
use saddle_c_program::Line;
use saddle_ir::graph::closure;
use saddle_translators::Error;
use saddle_translators::ltl::Specification;

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Start,
    Loop(Line),
    Before(Line),
    After(Line),
    End,
}

pub struct Point {
    pub place: Place,
    /// The atoms over the segment's parameters. A loop's head may have none.
    pub observation: Option<Observation>,
    pub segment: Segment,
    /// Whether some way from here may turn out to be no run.
    pub may_block: bool,
}

/// The start is at block 0.
pub struct Points {
    pub all: Map<BlockId, Point>,
}

impl Place {
    pub fn line(self) -> Option<Line> {
        match self {
            Place::Loop(line) | Place::Before(line) | Place::After(line) => Some(line),
            Place::Start | Place::End => None,
        }
    }

    pub fn name(self) -> String {
        match self {
            Place::Start => "Start".into(),
            Place::Loop(line) => format!("Loop{}", line.number),
            Place::Before(line) | Place::After(line) => format!("Line{}", line.number),
            Place::End => "End".into(),
        }
    }

    pub fn title(self) -> String {
        match self {
            Place::Start => "start of the program".into(),
            Place::Loop(line) => format!("loop at {line}"),
            Place::Before(line) => format!("before {line}"),
            Place::After(line) => format!("after {line}"),
            Place::End => "end of the program".into(),
        }
    }
}

/// The blocks from which a run may get to a test that drops it.
fn blocking(graph: &Graph, bound: Bound) -> Set<BlockId> {
    let drops = |action: &Action| match action {
        Action::Assume(_) | Action::Inside(..) => !action.is_idle(),
        Action::Fits(..) | Action::Choose { origin: Origin::Inexact(_), .. } => bound == Bound::Under,
        Action::Observe(observation) => bound == Bound::Under && !observation.is_defined.is_true(),
        _ => false,
    };
    let stops = |id: BlockId| matches!(graph.blocks[id].exit, Exit::Stop) && graph.end != Some(id);
    let last = (0..graph.blocks.len()).filter(|id| stops(*id) || graph.blocks[*id].actions.iter().any(drops));
    let predecessors = graph.predecessors();
    closure(last.collect(), |block| predecessors[block].iter().copied())
}

impl Points {
    pub fn of(
        mut graph: Graph,
        rules: &Rules,
        specification: &Specification,
        bound: Bound,
    ) -> Result<(Points, Gaps), Error> {
        steps::place(&mut graph, rules, specification)?;
        let liveness = simplify(&mut graph, rules);
        let blocking = blocking(&graph, bound);
        state_ranges(&mut graph, &liveness);
        let mut program = Program::new(&graph, &liveness, bound);
        let loops = program.heads.clone();
        let observes =
            |id: &BlockId| graph.blocks[*id].actions.iter().any(|action| matches!(action, Action::Observe(_)));
        program.heads.extend((0..graph.blocks.len()).filter(observes));

        let mut found = Set::from_iter([0]);
        let mut all = Map::default();
        while let Some(block) = found.get_index(all.len()).copied() {
            let segment = program.segment(block);
            for (_, end) in &segment.ends {
                if let End::Jump(to, _) = end {
                    found.insert(*to);
                }
            }

            let line = graph.steps.get(&block).copied().unwrap_or(graph.blocks[block].line);
            let place = match block {
                0 => Place::Start,
                _ if rules.steps == Some(Steps::AtCalls) && graph.steps.get_index_of(&block) == Some(0) => Place::Start,
                _ if graph.end == Some(block) => Place::End,
                _ if loops.contains(&block) => Place::Loop(graph.blocks[block].line),
                _ if rules.steps == Some(Steps::BeforeStatements) => Place::Before(line),
                _ => Place::After(line),
            };
            let observation = segment.events.iter().find_map(|(.., event)| match event {
                Event::Observed(observation) => Some(observation.clone()),
                _ => None,
            });
            all.insert(block, Point { place, observation, segment, may_block: blocking.contains(&block) });
        }
        Ok((Points { all }, Gaps::of(&graph)))
    }
}

impl Point {
    /// That all ways through the segment lead to a point where `onward` holds, or that one does. The symbols are free.
    pub fn ways(&self, is_existential: bool, mut onward: impl FnMut(BlockId, &[Term]) -> Term) -> Term {
        let Segment { tests, ends, .. } = &self.segment;
        let mut below = vec![Vec::new(); tests.len()];
        for (point, end) in ends.iter().rev() {
            below[*point].push(if let End::Jump(block, arguments) = end {
                onward(*block, arguments)
            } else {
                Term::bool(false)
            });
        }
        let mut whole = Term::bool(!is_existential);
        for (point, (parent, test)) in tests.iter().enumerate().rev() {
            let Test::Holds(test) = test else { unreachable!("every function is inlined") };
            let rest = std::mem::take(&mut below[point]).into_iter().rev();
            whole = if is_existential { *test & Term::any(rest) } else { test.implies(Term::all(rest)) };
            below[*parent].push(whole);
        }
        whole
    }

    /// The symbols that a run may choose, and a formula over them that says so of one way. The choice must do for all
    /// values that are not followed, since the program has only one of them.
    pub fn some_way(&self, onward: impl FnMut(BlockId, &[Term]) -> Term) -> (Vec<Var>, Term) {
        let mut chosen = Vec::new();
        let mut unknown = Vec::new();
        let mut bounds = Vec::new();
        for (point, _, event) in &self.segment.events {
            match event {
                Event::Chosen { symbol, origin: Origin::Inexact(_), such_that } => {
                    unknown.push(*symbol);
                    bounds.push(self.segment.reaches(*point).implies(*such_that));
                }
                Event::Chosen { symbol, .. } => chosen.push(*symbol),
                _ => {}
            }
        }
        (chosen, Term::forall(unknown, Term::all(bounds).implies(self.ways(true, onward))))
    }

    /// That `onward` holds at the next point, on all runs or on one.
    pub fn step(&self, is_existential: bool, onward: impl FnMut(BlockId, &[Term]) -> Term) -> Term {
        if is_existential {
            let (chosen, formula) = self.some_way(onward);
            return Term::exists(chosen, formula);
        }
        Term::forall(self.segment.symbols.iter().copied(), self.ways(false, onward))
    }
}
