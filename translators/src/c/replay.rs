//! A concrete run that follows a certificate of the dual: its inputs, and its way through the program.
//!
//! The certificate speaks of a simplified problem, in which inputs may have vanished. So the run is found anew on
//! the translation's own segments, one at a time, with the certificate's regions as the goal of each.

use saddle_ir::certificate::{Move, NodeId, Regions};
use saddle_ir::{Model, PredId, Problem, Term, Var, graph};

use super::action::Origin;
use super::encode::{Claim, Encoding};
use super::graph::BlockId;
use super::line::Line;
use super::segment::{End, Event, Segment, Test};
use super::types::{Class, Scalar};
use crate::witness::{Oracle, Proof};

/// The most segments that are replayed, when later ones read inputs and when none does.
const STEP_LIMIT: usize = 1000;
const QUIET_STEP_LIMIT: usize = 50;

/// A value that the run picks.
pub struct Picked {
    pub name: String,
    pub line: Line,
    pub value: Term,
}

/// The way through one segment.
pub struct Leg {
    /// The line and outcome of each test.
    pub tests: Vec<(Line, bool)>,
    /// Where it leads, with which values.
    pub arrival: Option<(BlockId, Vec<Term>)>,
}

#[derive(Default)]
pub struct Run {
    pub inputs: Vec<Picked>,
    pub uninitialised: Vec<Picked>,
    pub legs: Vec<Leg>,
    pub failure: Option<Line>,
    /// Whether the run was followed up to the failure, or into the set that it never leaves.
    pub is_finished: bool,
    /// Whether the run may read inputs that are not listed before it gets there.
    pub has_more_inputs: bool,
    /// The stage and node at which the replay stopped.
    pub last: Option<(usize, NodeId)>,
}

/// A move of some stage, with the state of its source filled in.
type Way = (usize, Move);

pub struct Replay<'a> {
    encoding: &'a Encoding,
    oracle: &'a dyn Oracle,
    dual: Problem,
    pub stages: Vec<(Problem, &'a Regions)>,
}

fn reads_input(segment: &Segment) -> bool {
    segment.events.iter().any(|(.., event)| matches!(event, Event::Chosen { origin: Origin::Input(_), .. }))
}

impl<'a> Replay<'a> {
    pub fn new(encoding: &'a Encoding, proof: &Proof<'a>, oracle: &'a dyn Oracle) -> Replay<'a> {
        Replay { encoding, oracle, dual: proof.problem.dual(), stages: proof.stages() }
    }

    /// The nodes of a stage that lie on a cycle from which no move leads to another cycle of the property's.
    pub fn recurrent(&self, stage: usize) -> Vec<NodeId> {
        let nodes = &self.stages[stage].1.nodes;
        let counts = |id: &NodeId| self.encoding.predicates[nodes[*id].predicate.index()].1 == Claim::Property;
        let targets = |id: NodeId| nodes[id].moves.iter().map(|step| step.target).filter(counts);
        let parts = graph::components(nodes.len(), (0..nodes.len()).flat_map(|id| targets(id).map(move |to| (id, to))));
        let is_closed = |part: &Vec<NodeId>| {
            part.iter().all(|id| counts(id) && targets(*id).count() > 0 && targets(*id).all(|to| part.contains(&to)))
        };
        parts.into_iter().filter(is_closed).flatten().collect()
    }

    /// With `is_endless`, the run stops on entering a recurrent node.
    pub fn run(&self, is_endless: bool) -> Run {
        let mut run = Run::default();
        let later_inputs = self.encoding.segments.iter().any(|(block, segment)| *block != 0 && reads_input(segment));
        let recurrent: Vec<Vec<NodeId>> = (0..self.stages.len()).map(|stage| self.recurrent(stage)).collect();
        let (mut block, mut values, mut options) = (0, Vec::new(), self.entries(None));
        let mut skips_calls = false;
        for _ in 0..if later_inputs { STEP_LIMIT } else { QUIET_STEP_LIMIT } {
            let segment = &self.encoding.segments[&block];
            let onward: Vec<Way> = options.iter().filter(|(s, m)| run.last != Some((*s, m.target))).cloned().collect();
            let found = self.step(segment, &values, &onward).map(|found| (found, &onward));
            let found = found.or_else(|| self.step(segment, &values, &options).map(|found| (found, &options)));
            let Some(((model, end), allowed)) = found else { break };
            let tests = record(segment, &model, segment.ends[end].0, &mut run);
            skips_calls |= lineage(segment, segment.ends[end].0).any(|test| matches!(test, Test::Returns(..)));
            let (End::Jump(next, arguments) | End::Call(next, arguments)) = &segment.ends[end].1 else {
                run.legs.push(Leg { tests, arrival: None });
                run.failure = if let End::Fail(line) = segment.ends[end].1 { Some(line) } else { None };
                run.is_finished = true;
                break;
            };
            (block, values) = (*next, arguments.iter().map(|argument| model.value(*argument)).collect());
            run.legs.push(Leg { tests, arrival: Some((block, values.clone())) });
            if let Some((stage, node, moves)) = self.arrive(block, &values, allowed) {
                (run.last, options) = (Some((stage, node)), moves);
                run.is_finished = is_endless && recurrent[stage].contains(&node);
            }
            if run.is_finished {
                break;
            }
        }
        run.has_more_inputs = run.legs.is_empty() || (later_inputs && (skips_calls || !run.is_finished));
        run
    }

    fn entries(&self, except: Option<usize>) -> Vec<Way> {
        let stages = self.stages.iter().enumerate().filter(|(stage, _)| Some(*stage) != except);
        stages.flat_map(|(stage, (_, regions))| regions.entries.iter().map(move |m| (stage, m.clone()))).collect()
    }

    /// The arguments that are left of a call in a stage's problem.
    fn kept(&self, stage: usize, predicate: PredId, arguments: &[Term]) -> Vec<Term> {
        let kept = &self.stages[stage].0[predicate].parameters;
        kept.iter().map(|parameter| self.dual[predicate].apply(parameter.term(), arguments)).collect()
    }

    /// That a call is won by one of the options. A predicate without nodes is unfolded, unless it is `open` already.
    fn wins(&self, predicate: PredId, arguments: &[Term], options: &[Way], open: &mut Vec<PredId>) -> Term {
        let nodes = self.stages.iter().enumerate().flat_map(|(stage, (_, r))| r.nodes.iter().map(move |n| (stage, n)));
        let nodes: Vec<_> = nodes.filter(|(_, node)| node.predicate == predicate).collect();
        if nodes.is_empty() && !open.contains(&predicate) {
            open.push(predicate);
            let equation = &self.dual[predicate];
            let body = equation.body.replace_calls(|callee, given| Some(self.wins(callee, given, options, open)));
            open.pop();
            return equation.apply(body, arguments);
        }
        if self.encoding.predicates[predicate.index()].1 == Claim::NotReturns {
            return Term::any(nodes.into_iter().map(|(stage, node)| {
                let region = Term::exists(node.ghosts.iter().copied(), node.region);
                self.stages[stage].0[predicate].apply(region, &self.kept(stage, predicate, arguments))
            }));
        }
        Term::any(options.iter().map(|option| self.lands(option, predicate, arguments)))
    }

    fn lands(&self, (stage, step): &Way, predicate: PredId, arguments: &[Term]) -> Term {
        let (problem, regions) = &self.stages[*stage];
        if regions.nodes[step.target].predicate != predicate {
            return Term::bool(false);
        }
        regions.lands(problem, step, &self.kept(*stage, predicate, arguments))
    }

    /// Values for a segment's variables, and the position of an end that they reach and win.
    fn step(&self, segment: &Segment, values: &[Term], options: &[Way]) -> Option<(Model, usize)> {
        let wins = |block, claim, arguments: &[Term]| {
            let predicate = self.encoding.predicate(block, claim);
            predicate.map_or(Term::bool(false), |predicate| self.wins(predicate, arguments, options, &mut Vec::new()))
        };
        let selector = Var::new("switch", saddle_ir::Sort::Int);
        let mut ways = vec![Vec::new(); segment.tests.len()];
        for ((point, end), position) in segment.ends.iter().zip(0..) {
            let won = match end {
                End::Jump(block, arguments) | End::Call(block, arguments) => wins(*block, Claim::Property, arguments),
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
                    Test::Returns(block, terms) => wins(*block, Claim::NotReturns, terms),
                };
            ways[*parent].push(whole);
        }
        let given = || segment.parameters.iter().copied().zip(values.iter().copied());
        let formula = Some(whole.substitute(given())).filter(|formula| !formula.is_false())?;
        // Small values are the least likely to overflow in a compiled program.
        let within = |size| Term::all(segment.symbols.iter().map(|v| Scalar::new(Class::Signed, size).holds(v.term())));
        let mut attempts = vec![within(2) & formula, within(4) & formula, formula];
        attempts.dedup();
        let mut model = attempts.into_iter().find_map(|attempt| self.oracle.model(attempt))?;
        given().for_each(|(parameter, value)| model.set(parameter, value));
        let end = super::types::as_i64(model.get(selector))?;
        Some((model, end as usize))
    }

    /// The node that one of the options leads to, and the options from there.
    fn arrive(&self, block: BlockId, values: &[Term], options: &[Way]) -> Option<(usize, NodeId, Vec<Way>)> {
        let predicate = self.encoding.predicate(block, Claim::Property)?;
        let holds = |formula: Term| formula.as_bool().unwrap_or_else(|| self.oracle.model(formula).is_some());
        let (stage, step) = options.iter().find(|option| holds(self.lands(option, predicate, values)))?;
        let (problem, regions) = &self.stages[*stage];
        let (node, arguments) = (&regions.nodes[step.target], self.kept(*stage, predicate, values));
        let next = || problem[predicate].parameters.iter().map(|v| v.next()).zip(arguments.iter().copied());
        let state = arguments.iter().copied().chain(step.ghosts.iter().map(|ghost| ghost.substitute(next())));
        let mut here = saddle_ir::Substitution::new(node.state(problem).into_iter().zip(state));
        let moves = node.moves.iter().map(|step| {
            let ghosts = step.ghosts.iter().map(|ghost| here.apply(*ghost)).collect();
            (*stage, Move { target: step.target, guard: here.apply(step.guard), ghosts })
        });
        Some((*stage, step.target, moves.chain(self.entries(Some(*stage))).collect()))
    }
}

/// The tests from a point up to the root.
fn lineage(segment: &Segment, point: usize) -> impl Iterator<Item = &Test> {
    let points = std::iter::successors(Some(point), |point| (*point > 0).then(|| segment.tests[*point].0));
    points.map(|point| &segment.tests[point].1)
}

/// Notes the values that the run picks on its way to the point `end`, and returns its tests.
fn record(segment: &Segment, model: &Model, end: usize, run: &mut Run) -> Vec<(Line, bool)> {
    let (mut evaluator, mut reached) = (model.evaluator(), Vec::new());
    for (point, (parent, test)) in segment.tests.iter().enumerate() {
        let passes = if let Test::Holds(condition) = test { evaluator.holds(*condition) } else { point <= end };
        reached.push(point == 0 || (reached[*parent] && passes));
    }
    let mut tests = Vec::new();
    for (_, line, event) in segment.events.iter().filter(|(point, ..)| reached[*point]) {
        let picked = |name: &str, symbol| Picked { name: name.to_owned(), line: *line, value: model.get(symbol) };
        match event {
            Event::Chosen { symbol, origin: Origin::Input(name) } => run.inputs.push(picked(name, *symbol)),
            Event::Chosen { symbol, .. } => run.uninitialised.push(picked(symbol.name(), *symbol)),
            Event::Branch(condition) => tests.push((*line, evaluator.holds(*condition))),
            Event::Access(_) => {}
        }
    }
    tests
}
