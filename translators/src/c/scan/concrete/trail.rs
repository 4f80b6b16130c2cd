//! What a run shows of itself: the outcomes of its tests, which the search wants more of, and a hash that tells cycles.

use saddle_ir::{Map, Set};

use super::machine::{Halt, Machine, site};
use super::memory::{mix, split};
use super::trace::Operation::{self, Binary};
use super::value::Value;
use crate::c::line::Line;
use crate::c::scan::walk::constant;
use crate::c::tree::Operator::{Equal, Greater, Unequal};
use crate::c::tree::{Expression, Kind};

/// An outcome of a test. Those of a callee differ for each call in the function itself.
pub type Feature = u64;

/// The passes through the function's own loops that have features of their own.
const DISTINCT_PASSES: usize = 2;

const OBSTACLE_LIMIT: usize = 4;
/// The bits of a feature that tell its outcome, and whether inputs bear on it.
const TRUE: u64 = 1;
const ON_INPUTS: u64 = 2;

#[derive(Default)]
pub struct Trail {
    /// Each with whether it is the function's own.
    pub features: Map<Feature, bool>,
    /// Those of the function's own tests, each after its position.
    tests: Vec<(usize, Feature)>,
    /// The call in the function itself that is open.
    pub context: u64,
    /// The number of the pass through the loop of the function that the run was last at the head of.
    pub pass: usize,
    /// A hash of all that the run has tested and followed.
    pub sum: u64,
    /// How many calls each family has had, up to a limit.
    pub calls: Map<u64, usize>,
    /// The outcomes of the function's own tests.
    pub path: Set<(Line, bool)>,
}

impl Trail {
    /// How far the run has got in the function itself.
    pub fn depth(&self) -> usize {
        self.features.values().filter(|is_own| **is_own).count()
    }

    /// The last few outcomes of the function's own tests that [`is_stuck`], each after its position in the features.
    pub fn obstacles(&self, shown: &Set<Feature>) -> Vec<(usize, Feature)> {
        self.tests.iter().copied().rev().filter(|(_, own)| is_stuck(*own, shown)).take(OBSTACLE_LIMIT).collect()
    }
}

/// Whether the test that has this outcome has never had the other.
pub fn is_stuck(feature: Feature, shown: &Set<Feature>) -> bool {
    !shown.contains(&(feature ^ TRUE)) && !shown.contains(&(feature ^ TRUE ^ ON_INPUTS))
}

impl Machine<'_> {
    fn feature(&self, site: u64, outcome: u64) -> Feature {
        let pass = if self.frames.len() == 1 { self.trail.pass.min(DISTINCT_PASSES) as u64 } else { 0 };
        mix(site ^ pass << 56, self.trail.context.wrapping_add(outcome >> 2)) << 2 | outcome & (TRUE | ON_INPUTS)
    }

    /// Says whether the run had not shown this yet.
    pub fn show(&mut self, site: u64, outcome: u64) -> bool {
        let is_new = self.trail.features.insert(self.feature(site, outcome), self.frames.len() == 1).is_none();
        if is_new {
            self.encourage();
        }
        is_new
    }

    fn hash(&mut self, site: u64, number: i128) {
        if !self.choices.is_bold {
            self.trail.sum = self.trail.sum.wrapping_add(mix(site, number as u64));
        }
    }

    /// The run depends on a comparison. One that inputs bear on is another feature than one that they do not.
    fn decided(&mut self, site: u64, operation: Operation, [a, b]: [Value; 2], truth: bool) -> bool {
        self.trail.sum = self.trail.sum.wrapping_add(mix(site, truth.into()));
        let kind = ON_INPUTS * u64::from(a.origin.or(b.origin).is_some());
        if self.trace.is_kept {
            self.turn(operation, a, b, self.feature(site, kind + u64::from(!truth)), true);
        }
        self.show(site, kind + u64::from(truth))
    }

    /// Loses the run because of a value, which may do better if it is small, or for a pointer if it is not null.
    pub fn blame(&mut self, value: Value) -> Halt {
        let feature = |outcome| mix(self.trail.context ^ u64::from(self.line.number), outcome);
        let [other, small] = [0, 1].map(feature);
        self.turn(Binary(Equal), value, Value::of(value.number), other, false);
        if split(value.number).0 == 0 || value.number < 0 {
            self.turn(Binary(Equal), value, Value::of(1), small, false);
        }
        Halt::Lost
    }

    /// What a table holds seldom decides whether a loop goes on.
    pub fn followed(&mut self, pointer: Value) {
        if self.memory.get(split(pointer.number).0).is_some_and(|block| !block.is_constant) {
            self.hash(0, pointer.number);
        }
    }

    pub fn compared(&mut self, site: u64, a: Value, b: Value) {
        self.hash(site, a.number);
        self.hash(site + 1, b.number);
    }

    /// The run only goes on if two pointers lead into one block.
    pub fn related(&mut self, site: u64, a: Value, b: Value) {
        self.decided(site + 1, Operation::Near, [a, b], split(a.number).0 == split(b.number).0);
    }

    /// The run only goes on if a divisor is not 0.
    pub fn divided(&mut self, site: u64, divisor: Value) {
        if divisor.origin.is_some() {
            self.decided(site + 1, Binary(Unequal), [divisor, Value::of(0)], divisor.number != 0);
        }
    }

    /// Two bytes of the strings of a library function, at a position.
    pub fn matched(&mut self, site: u64, position: i64, a: Value, b: Value) {
        self.compared(site, a, b);
        self.decided(mix(site, position as u64), Binary(Equal), [a, b], a.number == b.number);
    }

    /// A member that comes to depend on inputs may give a test that nothing has borne on another outcome.
    pub fn stored(&mut self, site: u64, value: Value) {
        if value.origin.is_some() {
            self.show(site + 7, ON_INPUTS);
        }
    }

    /// A value is compared with one that may be anything up to a bound. Beyond that, the outcome is known.
    pub fn outgrown(&mut self, site: u64, value: Value, bound: i128) {
        self.decided(site + 8, Binary(Greater), [value, Value::of(bound)], value.number > bound);
    }

    /// A step of 0 is the commonest way to hang.
    pub fn stepped(&mut self, site: u64, step: Value) {
        if step.origin.is_some() && self.show(site + 6, (step.number == 0).into()) && step.number != 0 {
            self.turn(Binary(Equal), step, Value::of(0), self.feature(site + 6, 1), false);
        }
    }

    pub fn tested(&mut self, test: &Expression, truth: bool, value: Value) {
        // Their operands have been tested.
        let is_composite = matches!(test.kind, Kind::Not(_) | Kind::Logical { .. });
        self.hash(site(test) + 2, value.number);
        let is_new = !is_composite && self.decided(site(test) + 2, Binary(Unequal), [value, Value::of(0)], truth);
        if self.frames.len() == 1 && (is_new || is_composite) {
            self.trail.path.insert((test.line, truth));
            let last = self.trail.features.last().filter(|_| is_new && constant(test).is_none());
            self.trail.tests.extend(last.map(|(feature, _)| (self.trail.features.len() - 1, *feature)));
        }
    }

    /// The turn to the case that is taken comes last, so that it does not stand in the way of the others.
    pub fn switched(&mut self, site: u64, value: Value, case: Option<i128>, all: impl Iterator<Item = i128>) {
        let outcome = |case: Option<i128>| case.unwrap_or(i64::MIN.into()) as u64;
        self.hash(site + 3, value.number);
        self.show(site + 3, outcome(case));
        if self.trace.is_kept {
            for other in all.filter(|other| Some(*other) != case) {
                self.turn(Binary(Equal), value, Value::of(other), self.feature(site + 3, outcome(Some(other))), true);
            }
            if case.is_some() {
                self.turn(Binary(Equal), value, Value::of(value.number), self.feature(site + 3, outcome(None)), true);
            }
        }
    }
}
