//! Symbolic execution from one cut point to the next, where a cut point is the head of a loop or the entry of a
//! procedure. Paths merge where they meet, so a chain of `if`s stays linear (large-block encoding).
//!
//! The result is a [`Segment`]: a tree of the tests that runs pass, with the ends that they come to. For the loop
//! `while (x > 0) x--;`, the segment of its head has the test `x > 0`, and below it a jump to the head with `x - 1`.

use std::collections::BTreeMap;

use saddle_ir::{Kind, Linear, Map, Set, Term, Var};

use crate::analysis::liveness::Liveness;
use crate::bound::Bound;
use crate::encode::nest::Nest;
use crate::graph::action::{Action, Observation, Obstacle, Origin};
use crate::graph::{BlockId, Exit, Fault, Graph};
use saddle_c_program::Line;

/// The most parts of a choice among constants, and the greatest depth of a formula, that are made plain.
const FLAG_LIMIT: usize = 16;

/// A position in [`Segment::tests`]. It stands for the runs that pass that test and all those above it.
pub type TestId = usize;

#[derive(Clone)]
pub enum Test {
    Holds(Term),
    /// The procedure that starts at this block returns. The terms are its inputs, then its outputs.
    Returns(BlockId, Vec<Term>),
}

#[derive(Clone)]
pub enum End {
    /// The run goes on at another cut point, with these values.
    Jump(BlockId, Vec<Term>),
    /// The run enters the procedure that starts at this block.
    Call(BlockId, Vec<Term>),
    Return(Vec<Term>),
    Fail(Fault),
    /// The translation does not follow the run any further.
    Lost(Obstacle),
}

#[derive(Clone)]
pub enum Event {
    Chosen {
        symbol: Var,
        origin: Origin,
        such_that: Term,
    },
    Observed(Observation),
    Branch(Term),
    /// An access, with the condition that it is inside its block.
    Access(Term),
}

#[derive(Default)]
pub struct Segment {
    pub parameters: Vec<Var>,
    /// The values that the run picks on its way.
    pub symbols: Vec<Var>,
    /// A tree: each test with its parent, which comes before it. The root is `true`.
    pub tests: Vec<(TestId, Test)>,
    pub ends: Vec<(TestId, End)>,
    /// What a witness needs to know, with its lines, in the order in which one run meets it.
    pub events: Vec<(TestId, Line, Event)>,
    /// How many passes through loops it holds.
    pub passes: usize,
    /// Whether it stops following the runs that stay long in some loop.
    pub is_cut: bool,
}

/// The graph with what every segment needs to know of it.
pub struct Program<'a> {
    pub graph: &'a Graph,
    pub heads: Set<BlockId>,
    liveness: &'a Liveness,
    positions: Map<BlockId, usize>,
    bound: Bound,
}

#[derive(Clone)]
struct State {
    point: TestId,
    /// The point of the last call. Paths with different calls behind them cannot be told apart by a formula.
    history: TestId,
    values: Map<Var, Term>,
}

struct Execution<'a> {
    program: &'a Program<'a>,
    segment: Segment,
    name_counts: Map<&'static str, u32>,
    /// The states that wait at a block, by its position in reverse postorder.
    waiting: BTreeMap<(usize, BlockId), Vec<State>>,
    /// The loops, if runs go through them. Positions are then the nest's.
    nest: Option<Nest>,
}

fn in_order(variables: &Set<Var>) -> Vec<Var> {
    let mut variables: Vec<Var> = variables.iter().copied().collect();
    variables.sort_by_key(|variable| variable.index());
    variables
}

/// Turns each comparison of a choice among a few constants, such as the value of `a && b`, into a plain formula.
fn without_flags(formula: Term) -> Term {
    fn distribute(choice: Term, budget: &mut usize, compare: &impl Fn(Term) -> Term) -> Option<Term> {
        *budget = budget.checked_sub(1)?;
        let Kind::Ite(test, a, b) = choice.top() else { return choice.is_constant().then(|| compare(choice)) };
        Some(Term::ite(*test, distribute(*a, budget, compare)?, distribute(*b, budget, compare)?))
    }
    match formula.top() {
        Kind::And(_) | Kind::Or(_) | Kind::Not(_) if formula.depth() < FLAG_LIMIT => {
            formula.map_children(without_flags)
        }
        Kind::Le(side) | Kind::Eq(side) => {
            let sum = side.linear();
            let [(choice, _)] = sum.summands() else { return formula };
            let compare = |value: Term| formula.map_children(|_| sum.replaced(*choice, &value.linear()).into_term());
            distribute(*choice, &mut { FLAG_LIMIT }, &compare).unwrap_or(formula)
        }
        _ => formula,
    }
}

/// A choice with the summands that both sides share taken out, so that what a loop adds up stays one flat sum.
fn choice_of_summands(test: Term, then: Term, otherwise: Term) -> Term {
    if then == otherwise || !then.ty().is_numeric() {
        return Term::ite(test, then, otherwise);
    }
    let (first, second) = (then.linear(), otherwise.linear());
    let shared = first.summands().iter().filter(|(summand, factor)| second.coefficient(*summand) == Some(factor));
    let shared = Linear::new(shared.cloned(), second.constant().clone()).into_term();
    if shared.is_constant() && !(then.is_constant() && otherwise.is_constant()) {
        return Term::ite(test, then, otherwise);
    }
    shared + Term::ite(test, then - shared, otherwise - shared)
}

impl Segment {
    /// The tests from a point up to the root.
    pub fn lineage(&self, point: TestId) -> impl Iterator<Item = &Test> {
        let points = std::iter::successors(Some(point), |point| (*point > 0).then(|| self.tests[*point].0));
        points.map(|point| &self.tests[point].1)
    }

    /// That a run gets to a point, if the calls on its way return.
    pub fn reaches(&self, point: TestId) -> Term {
        Term::all(self.lineage(point).filter_map(|test| if let Test::Holds(test) = test { Some(*test) } else { None }))
    }

    /// The line of an access that is outside its block whenever the segment is run.
    pub fn certain_violation(&self) -> Option<Line> {
        let found =
            self.events.iter().find(|event| matches!(event, (0, _, Event::Access(inside)) if inside.is_false()));
        found.map(|(_, line, _)| *line)
    }
}

impl<'a> Program<'a> {
    pub fn new(graph: &'a Graph, liveness: &'a Liveness, bound: Bound) -> Program<'a> {
        let (order, heads) = graph.order();
        Program { graph, heads, liveness, positions: order.into_iter().zip(0..).collect(), bound }
    }

    pub fn outputs(&self, procedure: usize) -> Vec<Var> {
        in_order(&self.liveness.outputs[procedure])
    }

    pub fn inputs(&self, block: BlockId) -> Vec<Var> {
        in_order(&self.liveness.before[block])
    }

    pub fn segment(&self, start: BlockId) -> Segment {
        self.execute(start, None).segment
    }

    /// One segment for all of a program without procedures, if constants end its loops soon enough. [`Nest::of`]
    /// says what `widths` are.
    pub fn unrolled(&self, widths: &Map<BlockId, usize>) -> Option<Segment> {
        if self.graph.procedures.len() > 1 || (self.heads.is_empty() && self.bound != Bound::Floats) {
            return None;
        }
        let Execution { segment, nest, .. } = self.execute(0, Some(Nest::of(self.graph, widths)));
        nest.filter(|nest| !nest.is_hopeless).map(|nest| Segment { passes: nest.passes, ..segment })
    }

    fn execute(&self, start: BlockId, nest: Option<Nest>) -> Execution<'_> {
        let tests = vec![(0, Test::Holds(Term::bool(true)))];
        let segment = Segment { tests, ..Segment::default() };
        let mut execution =
            Execution { program: self, segment, name_counts: Map::default(), waiting: BTreeMap::new(), nest };
        let values = self.inputs(start).into_iter().map(|v| (v, execution.symbol(v).term())).collect();
        execution.segment.parameters = std::mem::take(&mut execution.segment.symbols);
        execution.run(start, State { point: 0, history: 0, values });

        while let Some(((position, block), states)) = execution.waiting.pop_first() {
            if let Some(nest) = &mut execution.nest {
                let work = self.graph.blocks[block].actions.len() + states.len() * states[0].values.len() / 16;
                let goes_on = nest.enter(position, block, work);
                if nest.is_hopeless {
                    break;
                }
                if !goes_on {
                    let obstacle = Obstacle::new("so many passes of a loop", self.graph.blocks[block].line);
                    if !self.bound.is_under() {
                        for state in &states {
                            execution.segment.ends.push((state.point, End::Lost(obstacle.clone())));
                        }
                    }
                    execution.segment.is_cut = true;
                    continue;
                }
            }

            if states.iter().all(|state| state.history == states[0].history) {
                let state = execution.merge(states);
                execution.run(block, state);
            } else {
                for state in &states {
                    execution.jump(block, state);
                }
            }
        }
        execution
    }
}

impl State {
    fn evaluate(&self, term: Term) -> Term {
        match term.as_var() {
            Some(variable) => self.values[&variable],
            None => term.substitute(term.free_variables().into_iter().map(|v| (v, self.values[&v]))),
        }
    }

    fn read(&self, variables: Vec<Var>) -> Vec<Term> {
        variables.iter().map(|variable| self.values[variable]).collect()
    }
}

impl Execution<'_> {
    /// A new variable of this one's name.
    fn symbol(&mut self, like: Var) -> Var {
        let count = self.name_counts.entry(like.name()).or_default();
        let symbol = Var::indexed(like.name(), *count, like.ty());
        *count += 1;
        self.segment.symbols.push(symbol);
        symbol
    }

    fn below(&mut self, point: TestId, test: Test) -> TestId {
        self.segment.tests.push((point, test));
        self.segment.tests.len() - 1
    }

    /// The runs at a point in which a condition holds, unless there plainly are none.
    fn given(&mut self, point: TestId, condition: Term) -> Option<TestId> {
        match condition.as_bool() {
            Some(truth) => truth.then_some(point),
            None => Some(self.below(point, Test::Holds(condition))),
        }
    }

    fn jump(&mut self, block: BlockId, state: &State) {
        self.segment.ends.push((state.point, End::Jump(block, state.read(self.program.inputs(block)))));
    }

    /// Has a state wait at a block for the others that come there, or ends it if the block is a cut point.
    fn go_to(&mut self, from: BlockId, mut target: BlockId, mut state: State) {
        let Program { graph, heads, liveness, positions, .. } = self.program;
        if let Some(nest) = &mut self.nest {
            state.values.retain(|variable, _| liveness.before[target].contains(variable));
            return self.waiting.entry((nest.turn(from, target), target)).or_default().push(state);
        }

        while !heads.contains(&target) && graph.blocks[target].actions.is_empty() {
            match graph.blocks[target].exit {
                Exit::Goto(next) => target = next,
                Exit::Branch { .. } => break,
                _ => return self.run(target, state),
            }
        }
        if heads.contains(&target) {
            return self.jump(target, &state);
        }
        state.values.retain(|variable, _| liveness.before[target].contains(variable));
        self.waiting.entry((positions[&target], target)).or_default().push(state);
    }

    fn run(&mut self, id: BlockId, mut state: State) {
        let block = &self.program.graph.blocks[id];
        for action in &block.actions {
            if self.act(action, &mut state).is_none() {
                return;
            }
        }
        match block.exit {
            Exit::Goto(next) => self.go_to(id, next, state),
            Exit::Branch { condition, then, otherwise, line } => {
                let condition = without_flags(state.evaluate(condition));
                self.segment.events.push((state.point, line, Event::Branch(condition)));
                for (condition, next) in [(condition, then), (!condition, otherwise)] {
                    if let Some(point) = self.given(state.point, condition) {
                        self.go_to(id, next, State { point, ..state.clone() });
                    } else if let Some(nest) = &mut self.nest {
                        nest.rule_out(id, next);
                    }
                }
            }
            Exit::Return => {
                self.segment.ends.push((state.point, End::Return(state.read(self.program.outputs(block.procedure)))));
            }
            Exit::Fail(fault) => self.segment.ends.push((state.point, End::Fail(fault))),
            Exit::Stop => {}
        }
    }

    /// Carries out an action. Returns `None` if no run goes on.
    fn act(&mut self, action: &Action, state: &mut State) -> Option<()> {
        let condition = match action {
            Action::Assign(target, term) => {
                state.values.insert(*target, state.evaluate(*term));
                return Some(());
            }
            Action::Compute(target, computation, _) => {
                let result = computation.result(|operand| state.evaluate(operand));
                let nest = self.nest.as_mut().expect("a graph with floating point is only unrolled");
                nest.is_hopeless |= result.is_none();
                state.values.insert(*target, result?);
                return Some(());
            }
            Action::Choose { origin: Origin::Inexact(_), .. } if self.program.bound.is_under() => return None,
            Action::Choose { target, such_that, origin, line, .. } => {
                let symbol = self.symbol(*target);
                state.values.insert(*target, symbol.term());
                let origin = origin.clone();
                let such_that = state.evaluate(*such_that);
                self.segment.events.push((state.point, *line, Event::Chosen { symbol, origin, such_that }));
                such_that
            }
            Action::Observe(observation) => {
                let observation = observation.clone().map(|term| without_flags(state.evaluate(term)));
                self.segment.events.push((state.point, Line::default(), Event::Observed(observation)));
                return Some(());
            }
            Action::Assume(condition) => without_flags(state.evaluate(*condition)),
            Action::Inside(condition, line) => {
                let inside = state.evaluate(*condition);
                self.segment.events.push((state.point, *line, Event::Access(inside)));
                // The run would end here, and a proof would rest on that alone.
                if let Some(nest) = &mut self.nest {
                    nest.is_hopeless |= inside.is_false();
                }
                inside
            }
            Action::Fits(condition, obstacle) => {
                let condition = state.evaluate(*condition);
                if !self.program.bound.is_under()
                    && let Some(point) = self.given(state.point, !condition)
                {
                    self.segment.ends.push((point, End::Lost(obstacle.clone())));
                }
                condition
            }
            Action::Call { callee, arguments, results } => {
                self.call(*callee, arguments, results, state);
                return Some(());
            }
            _ => unreachable!("memory has become variables"),
        };
        state.point = self.given(state.point, condition)?;
        Some(())
    }

    fn call(&mut self, callee: usize, arguments: &[Term], results: &[Var], state: &mut State) {
        let procedure = &self.program.graph.procedures[callee];
        let input = |input: Var| {
            let position = procedure.parameters.iter().position(|parameter| *parameter == input);
            state.evaluate(position.map_or(input.term(), |i| arguments[i]))
        };
        let mut terms: Vec<Term> = self.program.inputs(procedure.entry).into_iter().map(input).collect();
        self.segment.ends.push((state.point, End::Call(procedure.entry, terms.clone())));
        for output in self.program.outputs(callee) {
            let target = procedure.results.iter().position(|result| *result == output).map_or(output, |i| results[i]);
            let symbol = self.symbol(target).term();
            state.values.insert(target, symbol);
            terms.push(symbol);
        }
        state.point = self.below(state.point, Test::Returns(procedure.entry, terms));
        state.history = state.point;
    }

    /// Lifts the states toward the root of the tree of tests, and joins two as soon as they are at one point.
    fn merge(&mut self, states: Vec<State>) -> State {
        /// A state at a point: the test by which it came up, and what more holds of it.
        type Lifted = (Term, Term, State);
        let choice = if self.nest.is_some() { choice_of_summands } else { Term::ite };
        let join = |first: Lifted, second: Lifted| -> Lifted {
            let ((a, a_rest, mut state), (b, b_rest, other)) = (first, second);
            let (test, both) = match (a & a_rest, b & b_rest) {
                _ if a == !b => (a, Term::ite(a, a_rest, b_rest)),
                (a, b) => (if a.depth() <= b.depth() { a } else { !b }, a | b),
            };
            for (variable, value) in &mut state.values {
                *value = choice(test, *value, other.values[variable]);
            }
            (Term::bool(true), both, state)
        };

        let always = Term::bool(true);
        let mut lifted: BTreeMap<TestId, Lifted> = states.into_iter().map(|s| (s.point, (always, always, s))).collect();
        loop {
            let (point, (test, rest, state)) = lifted.pop_last().expect("a waiting block has a state");
            if lifted.is_empty() {
                let point = if (test & rest).is_true() { point } else { self.below(point, Test::Holds(test & rest)) };
                return State { point, ..state };
            }
            let (parent, Test::Holds(condition)) = self.segment.tests[point] else {
                unreachable!("the states have one history, so they meet below its last call")
            };
            let risen = (condition, test & rest, state);
            let joined = match lifted.remove(&parent) {
                Some(other) => join(risen, other),
                None => risen,
            };
            lifted.insert(parent, joined);
        }
    }
}
