//! A concrete run that follows a certificate of the dual: its inputs, and its way through the program.
//!
//! The certificate speaks of a simplified problem, in which inputs may have vanished. So the run is found anew on
//! the translation's own segments, one at a time, with the certificate's regions as the goal of each.

use saddle_ir::certificate::NodeId;
use saddle_ir::{Map, Model, PredId, Term, Var, graph, theory};
use serde_json::{Value, json};

use crate::encode::equations::{Encoding, PredicateKind};
use crate::encode::segment::{End, Event, Segment, Test};
use crate::graph::action::Origin;
use crate::graph::{BlockId, Fault};
use crate::witness::guide::{Guide, StageMove};
use saddle_c_program::Line;
use saddle_translators::witness::{Oracle, Proof};

/// The most segments that are replayed, when later ones read inputs and when none does.
const STEP_LIMIT: usize = 1000;
const QUIET_STEP_LIMIT: usize = 50;

/// A value that the run picks.
#[derive(Clone)]
pub struct Picked {
    pub name: String,
    pub line: Line,
    pub value: Term,
}

/// A number, or an array as an initialiser.
pub fn in_c(value: Term) -> String {
    if value.ty().is_numeric() || value.ty().width().is_some() {
        return value.to_string();
    }
    let (filling, cells) = theory::cells(value);
    let cells: String = cells.iter().map(|(index, cell)| format!("[{index}] = {}, ", in_c(*cell))).collect();
    format!("{{ {cells}[...] = {} }}", in_c(filling))
}

/// A bit-vector that a run picks is in two's complement.
fn as_integer(value: Term) -> Term {
    if value.ty().width().is_some() { theory::bits::to_signed_int(value) } else { value }
}

impl Picked {
    /// Whether it is the truth of an equation between pointers, which is its name.
    pub fn is_equation(&self) -> bool {
        self.name.contains(" == ")
    }

    pub fn to_json(&self) -> Value {
        let mut entry = json!({ "name": self.name, "line": self.line.number, "value": in_c(self.value) });
        if let Some(header) = self.line.header {
            entry["file"] = json!(header);
        }
        entry
    }
}

/// The way through one segment.
pub struct Leg {
    /// The line and outcome of each test.
    pub tests: Vec<(Line, bool)>,
    /// Where it leads, with which values.
    pub arrival: Option<(BlockId, Vec<Term>)>,
}

/// What happens in a run.
#[derive(Clone)]
pub enum Occurrence {
    Input(Picked),
    Uninitialised(Picked),
    /// It comes to the cut point that starts with this block, with these values.
    Arrival(BlockId, Vec<Term>),
}

#[derive(Default)]
pub struct Run {
    /// In the order of the run.
    pub occurrences: Vec<Occurrence>,
    pub inputs: Vec<Picked>,
    pub uninitialised: Vec<Picked>,
    /// The positions in `uninitialised` of the values that only say which cell is followed.
    pub watched: Vec<usize>,
    pub legs: Vec<Leg>,
    pub failure: Option<Fault>,
    /// Whether the run was followed up to the failure, or into the set that it never leaves.
    pub is_finished: bool,
    /// Whether the run may read inputs that are not listed before it gets there.
    pub has_more_inputs: bool,
    /// The position in `inputs` from which they repeat for ever.
    pub cycle: Option<usize>,
    /// The stage and node at which the replay stopped.
    pub last: Option<(usize, NodeId)>,
}

/// Where a replay stops, if it meets no failure before.
#[derive(Clone, Copy, PartialEq)]
enum Until {
    Failure,
    RecurrentNode,
    RepeatedState,
}

pub struct Replay<'a> {
    encoding: &'a Encoding,
    pub guide: Guide<'a>,
}

fn reads_input(segment: &Segment) -> bool {
    segment.events.iter().any(|(.., event)| matches!(event, Event::Chosen { origin: Origin::Input(_), .. }))
}

impl<'a> Replay<'a> {
    pub fn new(encoding: &'a Encoding, proof: &Proof<'a>, oracle: &'a dyn Oracle) -> Replay<'a> {
        let is_summary = |predicate: &PredId| encoding.predicates[predicate.index()].1 == PredicateKind::NotReturns;
        Replay { encoding, guide: Guide::new(proof, proof.problem.predicates().filter(is_summary).collect(), oracle) }
    }

    /// The nodes of a stage that lie on a cycle from which no move leads to another cycle of the property's.
    pub fn recurrent(&self, stage: usize) -> Vec<NodeId> {
        let nodes = &self.guide.stages[stage].1.nodes;
        let counts = |id: &NodeId| self.encoding.predicates[nodes[*id].predicate.index()].1 == PredicateKind::Property;
        let targets = |id: NodeId| nodes[id].moves.iter().map(|step| step.target).filter(counts);
        let parts = graph::components(nodes.len(), (0..nodes.len()).flat_map(|id| targets(id).map(move |to| (id, to))));
        let is_closed = |part: &Vec<NodeId>| {
            part.iter().all(|id| counts(id) && targets(*id).count() > 0 && targets(*id).all(|to| part.contains(&to)))
        };
        parts.into_iter().filter(is_closed).flatten().collect()
    }

    /// With `is_endless`, the run stops on entering a recurrent node.
    pub fn run(&self, is_endless: bool) -> Run {
        self.follow(if is_endless { Until::RecurrentNode } else { Until::Failure })
    }

    /// An endless run, up to where its state repeats. If it does not, its later inputs stand for those that follow.
    pub fn lasso(&self) -> Run {
        self.follow(Until::RepeatedState)
    }

    fn follow(&self, until: Until) -> Run {
        // For each state that the run has been in, how many inputs it had read by then.
        let mut visits: Map<(BlockId, Vec<Term>), usize> = Map::default();
        let mut run = Run::default();
        let later_inputs = self.encoding.segments.iter().any(|(block, segment)| *block != 0 && reads_input(segment));
        let recurrent: Vec<Vec<NodeId>> = (0..self.guide.stages.len()).map(|stage| self.recurrent(stage)).collect();

        let mut block = 0;
        let mut values = Vec::new();
        let mut options = self.guide.entries(None);
        let mut skips_calls = false;
        let step_limit = if later_inputs { STEP_LIMIT } else { QUIET_STEP_LIMIT };
        for _ in 0..step_limit {
            if until == Until::RepeatedState
                && let Some(count) = visits.insert((block, values.clone()), run.inputs.len())
            {
                run.cycle = Some(count);
                run.is_finished = true;
                break;
            }

            let segment = &self.encoding.segments[&block];
            // A move to another node comes first, so that the run does not stay at one for ever.
            let leads_on = |(stage, step): &&StageMove| run.last != Some((*stage, step.target));
            let onward: Vec<StageMove> = options.iter().filter(leads_on).cloned().collect();
            let ((model, end), allowed) = if let Some(found) = self.step(segment, &values, &onward) {
                (found, &onward)
            } else if let Some(found) = self.step(segment, &values, &options) {
                (found, &options)
            } else {
                break;
            };

            let tests = record(segment, &model, segment.ends[end].0, &mut run);
            skips_calls |= segment.lineage(segment.ends[end].0).any(|test| matches!(test, Test::Returns(..)));
            let (End::Jump(next, arguments) | End::Call(next, arguments)) = &segment.ends[end].1 else {
                run.legs.push(Leg { tests, arrival: None });
                run.failure = if let End::Fail(fault) = segment.ends[end].1 { Some(fault) } else { None };
                run.is_finished = true;
                break;
            };

            block = *next;
            values = arguments.iter().map(|argument| model.value(*argument)).collect();
            run.occurrences.push(Occurrence::Arrival(block, values.clone()));
            run.legs.push(Leg { tests, arrival: Some((block, values.clone())) });
            if let Some(predicate) = self.encoding.predicate(block, PredicateKind::Property)
                && let Some((stage, node, moves)) = self.guide.arrive(predicate, &values, allowed)
            {
                run.last = Some((stage, node));
                options = moves;
                run.is_finished = until == Until::RecurrentNode && recurrent[stage].contains(&node);
            }
            if run.is_finished {
                break;
            }
        }

        run.cycle = run.cycle.or(visits.get_index(visits.len() / 2).map(|(_, count)| *count));
        run.has_more_inputs = run.legs.is_empty() || (later_inputs && (skips_calls || !run.is_finished));
        run
    }

    /// Values for a segment's variables, and the position of an end that they reach and win.
    fn step(&self, segment: &Segment, values: &[Term], options: &[StageMove]) -> Option<(Model, usize)> {
        let wins = |block, claim, arguments: &[Term]| {
            let predicate = self.encoding.predicate(block, claim);
            predicate.map_or(Term::bool(false), |predicate| self.guide.wins(predicate, arguments, options))
        };
        let selector = Var::new("switch", saddle_ir::Sort::Int);
        let mut ways = vec![Vec::new(); segment.tests.len()];
        for ((point, end), position) in segment.ends.iter().zip(0..) {
            let won = match end {
                End::Jump(block, arguments) | End::Call(block, arguments) => {
                    wins(*block, PredicateKind::Property, arguments)
                }
                End::Fail(_) | End::Lost(_) => Term::bool(true),
                End::Return(_) => Term::bool(false),
            };
            ways[*point].push(selector.term().equals(Term::int(position)) & won);
        }

        let mut whole = Term::bool(false);
        for (point, (parent, test)) in segment.tests.iter().enumerate().rev() {
            whole = Term::any(std::mem::take(&mut ways[point]))
                & match test {
                    Test::Holds(condition) => *condition,
                    Test::Returns(block, terms) => wins(*block, PredicateKind::NotReturns, terms),
                };
            ways[*parent].push(whole);
        }

        let given = || segment.parameters.iter().copied().zip(values.iter().copied());
        let formula = whole.substitute(given());
        if formula.is_false() {
            return None;
        }
        let mut model = self.guide.small_model(formula, &segment.symbols)?;
        for (parameter, value) in given() {
            model.set(parameter, value);
        }
        let end = saddle_c_program::as_i64(model.get(selector))?;
        Some((model, end as usize))
    }
}

/// Notes the values that the run picks on its way to the point `end`, and returns its tests.
pub fn record(segment: &Segment, model: &Model, end: usize, run: &mut Run) -> Vec<(Line, bool)> {
    let mut evaluator = model.evaluator();
    let mut reached = Vec::new();
    for (point, (parent, test)) in segment.tests.iter().enumerate() {
        let passes = if let Test::Holds(condition) = test { evaluator.holds(*condition) } else { point <= end };
        reached.push(point == 0 || (reached[*parent] && passes));
    }

    let mut tests = Vec::new();
    for (_, line, event) in segment.events.iter().filter(|(point, ..)| reached[*point]) {
        let picked =
            |name: &str, symbol| Picked { name: name.to_owned(), line: *line, value: as_integer(model.get(symbol)) };
        match event {
            Event::Chosen { symbol, origin: Origin::Input(name), .. } => {
                run.inputs.push(picked(name, *symbol));
                run.occurrences.push(Occurrence::Input(picked(name, *symbol)));
            }
            Event::Chosen { origin: Origin::Restraint, .. } => {}
            Event::Chosen { symbol, origin, .. } => {
                if *origin == Origin::Watched {
                    run.watched.push(run.uninitialised.len());
                }
                run.uninitialised.push(picked(symbol.name(), *symbol));
                run.occurrences.push(Occurrence::Uninitialised(picked(symbol.name(), *symbol)));
            }
            Event::Branch(condition) => tests.push((*line, evaluator.holds(*condition))),
            Event::Access(_) | Event::Observed(_) => {}
        }
    }
    tests
}
