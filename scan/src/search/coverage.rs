//! Observes a run of the concolic search. It records the run's coverage as *features*, which are hashed outcomes of
//! tests, and for a traced run the branches at which other inputs would give another feature.

use std::rc::Rc;

use saddle_c_interpreter::Derivation::{self, Binary};
use saddle_c_interpreter::{
    Choices, Dependency, Event, Input, Limits, Memory, Observer, Position, Run, Tag, Value, mix, run, site, split,
};
use saddle_c_program::Operator::{Equal, Minus, Plus, Unequal};
use saddle_c_program::{Case, Expr, ExprKind, FunctionId, Instruction, LocalId, Operation, PlaceKind, Scalar, Unary};
use saddle_ir::{Map, Set};

use super::target::Target;
use super::trace::{Branch, Trace};

/// An outcome of a test. Those of a callee differ for each call in the function itself.
pub type Feature = u64;

/// Up to this pass through a loop, the tests of the function itself give distinct features in each pass.
const DISTINCT_PASSES: usize = 2;
const OBSTACLE_LIMIT: usize = 4;
/// The bits of a feature that tell its outcome, and whether inputs bear on it.
const TRUE: u64 = 1;
const ON_INPUTS: u64 = 2;

pub struct Coverage<'a> {
    target: Rc<Target<'a>>,
    /// The features covered, each with whether it is *direct*: one of the function itself, and not of a callee.
    pub features: Map<Feature, bool>,
    /// The direct features of tests, each paired with its position in `features`.
    tests: Vec<(usize, Feature)>,
    pub trace: Trace,
    instruction: Option<(FunctionId, &'a Instruction)>,
    depth: usize,
    /// The site of the call in the function itself that is open.
    context: u64,
    /// The number of the pass that the run has last started.
    pass: usize,
}

/// A run, with the choices that determine it and its coverage.
pub struct Trial<'a> {
    pub choices: Choices,
    pub run: Run<'a>,
    pub coverage: Coverage<'a>,
}

impl<'a> Trial<'a> {
    pub fn new(target: &Rc<Target<'a>>, choices: Choices, limits: Limits, is_traced: bool) -> Trial<'a> {
        let mut coverage = Coverage::new(target);
        coverage.trace.is_kept = is_traced;
        Trial { run: run(&target.subject, &choices, limits, &mut coverage), choices, coverage }
    }

    pub fn shows(&self, feature: Feature) -> bool {
        self.coverage.features.contains_key(&feature)
    }

    pub fn branches(&self) -> &[Branch] {
        &self.coverage.trace.branches
    }
}

/// Whether the test that has this outcome has never had the other.
pub fn is_stuck(feature: Feature, shown: &Set<Feature>) -> bool {
    !shown.contains(&(feature ^ TRUE)) && !shown.contains(&(feature ^ TRUE ^ ON_INPUTS))
}

impl<'a> Coverage<'a> {
    pub fn new(target: &Rc<Target<'a>>) -> Coverage<'a> {
        let (features, tests, trace, instruction, depth, context, pass) = Default::default();
        Coverage { target: target.clone(), features, tests, trace, instruction, depth, context, pass }
    }

    /// The last few outcomes of the function's own tests that [`is_stuck`], each after its position in the features.
    pub fn obstacles(&self, shown: &Set<Feature>) -> Vec<(usize, Feature)> {
        self.tests.iter().copied().rev().filter(|(_, test)| is_stuck(*test, shown)).take(OBSTACLE_LIMIT).collect()
    }

    fn feature(&self, site: u64, outcome: u64) -> Feature {
        let pass = if self.depth == 1 { self.pass.min(DISTINCT_PASSES) as u64 } else { 0 };
        mix(site ^ pass << 56, self.context.wrapping_add(outcome >> 2)) << 2 | outcome & (TRUE | ON_INPUTS)
    }

    /// Records a feature, and says whether it is new in this run.
    fn show(&mut self, site: u64, outcome: u64) -> bool {
        self.features.insert(self.feature(site, outcome), self.depth == 1).is_none()
    }

    /// Notes that a comparison with the other outcome would show a feature.
    fn branch(&mut self, relation: Derivation, operands: [Value; 2], feature: Feature, binds: bool, memory: &Memory) {
        if let Some(node) = self.trace.comparison(relation, operands, memory) {
            self.trace.branches.push(Branch { node, feature, binds, shown: self.features.len() });
        }
    }

    /// A comparison that inputs bear on is another feature than one that they do not.
    fn decide(&mut self, site: u64, relation: Derivation, [a, b]: [Value; 2], truth: bool, memory: &Memory) -> bool {
        let kind = ON_INPUTS * u64::from(a.tag.or(b.tag).is_some());
        if self.trace.is_kept {
            self.branch(relation, [a, b], self.feature(site, kind + u64::from(!truth)), true, memory);
        }
        self.show(site, kind + u64::from(truth))
    }

    fn test(&mut self, condition: &Expr, value: Value, truth: bool, memory: &Memory) -> bool {
        // The operands of these have been tested.
        if matches!(condition.kind, ExprKind::Unary(Unary::Not, _) | ExprKind::Logical { .. }) {
            return false;
        }
        let is_new = self.decide(site(condition) + 2, Binary(Unequal), [value, Value::of(0)], truth, memory);
        if is_new && self.depth == 1 && condition.as_constant().is_none() && !self.target.is_repetition(condition) {
            self.tests.extend(self.features.last().map(|(feature, _)| (self.features.len() - 1, *feature)));
        }
        is_new
    }

    /// The branch to the case that is taken comes last, so that it does not stand in the way of the others.
    fn switch(&mut self, site: u64, value: Value, cases: &[Case], taken: Option<&Case>, memory: &Memory) -> bool {
        let low = |case: &Case| i128::try_from(&case.low).unwrap_or(i128::MAX);
        let outcome = |case: Option<&Case>| case.map_or(i64::MIN.into(), low) as u64;
        let is_new = self.show(site, outcome(taken));
        if self.trace.is_kept {
            for other in cases.iter().filter(|other| taken.is_none_or(|case| case.low != other.low)) {
                let feature = self.feature(site, outcome(Some(other)));
                self.branch(Binary(Equal), [value, Value::of(low(other))], feature, true, memory);
            }
            if taken.is_some() {
                self.branch(
                    Binary(Equal),
                    [value, Value::of(value.number)],
                    self.feature(site, outcome(None)),
                    true,
                    memory,
                );
            }
        }
        is_new
    }

    /// Whether an operation is the `x + n` of `x = x + n`.
    fn is_step(&self, operation: &Expr) -> bool {
        let Some((function, Instruction { operation: Operation::Assign(place, value), .. })) = self.instruction else {
            return false;
        };
        let ExprKind::Binary(Plus | Minus, old, _) = &operation.kind else { return false };
        let Some(old) = old.without_casts().as_read() else { return false };
        // The sum goes through a temporary if it is used again, as in `if (x += n)`.
        let is_temporary = |local: LocalId| self.target.subject.program.body(function).locals[local].is_temporary;
        std::ptr::eq(value.without_casts(), operation)
            && (old.is_same(place) || place.as_local().is_some_and(is_temporary))
    }
}

impl<'a> Observer<'a> for Coverage<'a> {
    #[inline(always)]
    fn observe(&mut self, event: Event<'a>, _: &Memory) {
        match event {
            Event::Instruction(position, _, instruction) => self.instruction = Some((position.function, instruction)),
            Event::Enter { depth: 2, .. } => {
                (self.depth, self.context) = (2, self.instruction.map_or(0, |(_, call)| site(call)))
            }
            Event::Leave { depth: 2, .. } => (self.depth, self.context) = (1, 0),
            Event::Enter { depth, .. } => self.depth = depth,
            Event::Leave { depth, .. } => self.depth = depth - 1,
            _ => {}
        }
    }

    #[inline]
    fn wants(&self, position: Position) -> bool {
        position.depth > 1 || self.target.leads_to_loop[position.block]
    }

    #[inline(always)]
    fn depends(&mut self, dependency: Dependency<'a>, memory: &Memory) -> bool {
        match dependency {
            Dependency::Test { condition, value, truth } => self.test(condition, value, truth, memory),
            Dependency::Switch { site, value, cases, taken } => self.switch(site, value, cases, taken, memory),
            Dependency::Guard { site, relation, operands, truth } => {
                self.decide(site, relation, operands, truth, memory)
            }
            // This value has stopped the run. Another may avoid the fault: a small one, or a pointer that is not null.
            Dependency::Fault(value, line) => {
                let [other, small] = [0, 1].map(|outcome| mix(self.context ^ u64::from(line.number), outcome));
                self.branch(Binary(Equal), [value, Value::of(value.number)], other, false, memory);
                if split(value.number).0 == 0 || value.number < 0 {
                    self.branch(Binary(Equal), [value, Value::of(1)], small, false, memory);
                }
                false
            }
            // A step of 0 is the commonest way to hang.
            Dependency::Operand(operation, step) => {
                let is_new = self.is_step(operation) && self.show(site(operation) + 6, (step.number == 0).into());
                if is_new && step.number != 0 {
                    self.branch(
                        Binary(Equal),
                        [step, Value::of(0)],
                        self.feature(site(operation) + 6, 1),
                        false,
                        memory,
                    );
                }
                is_new
            }
            // Once a member depends on inputs, they may change the outcome of a later test of it, so this is progress.
            Dependency::Stored(place, _) => {
                !matches!(place.kind, PlaceKind::Variable(_)) && self.show(site(place) + 7, ON_INPUTS)
            }
            Dependency::Pass { site, number } => {
                self.pass = number;
                number.is_power_of_two() && self.show(site, number.min(16) as u64)
            }
        }
    }

    fn tag_input(&mut self, position: usize, input: &Input) -> Option<Tag> {
        (!input.ty.is_float()).then(|| self.trace.input(position, input))
    }

    #[inline]
    fn tag_result(&mut self, how: Derivation, operands: [Value; 2], scalar: Scalar, memory: &Memory) -> Option<Tag> {
        Some(self.trace.result(how, operands, scalar, memory))
    }
}
