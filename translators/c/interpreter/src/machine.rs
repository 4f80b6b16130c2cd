//! The state of a run, and the operations by which it counts its steps and notes what it depends on.

use std::cmp::Ordering;
use std::time::Instant;

use saddle_c_program::{Assumption, Assumptions, Body, FunctionId, Line, Scalar, Type};
use saddle_ir::Map;

use crate::cycle::Cycle;
use crate::inputs::{Choices, Input, World};
use crate::memory::{Memory, SIZE_LIMIT};
use crate::observer::{Dependency, Derivation, Event, Observer};
use crate::stop::{Outcome, Stop, Undefined, require};
use crate::subject::Subject;
use crate::value::{Kind, ObjectId, Tag, Value};
use crate::watch::Watch;

/// How long a run may go on. A step is about one operator, one read or one instruction.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The most steps since the run has last made progress. The observer says what progress is.
    pub idle_steps: usize,
    /// The first so many passes through each watched loop also count as progress.
    pub passes: usize,
    /// The most steps in all.
    pub steps: usize,
    pub deadline: Option<Instant>,
}

/// The steps that a run has taken, and those that it may take.
#[derive(Clone, Copy)]
pub struct Budget {
    pub limits: Limits,
    pub spent: usize,
    pub allowed: usize,
    /// The step at which the run next looks at what is allowed and at the clock.
    pub alarm: usize,
}

pub struct Frame<'a> {
    pub function: FunctionId,
    pub body: &'a Body,
    /// It tells the call from the others of the run.
    pub serial: usize,
    /// The position of its first slot.
    pub base: usize,
    pub live_objects: Vec<ObjectId>,
    pub start: Option<Start>,
}

/// How a call has started, for the detection of endless recursion. Its frame drops this at the first change to an
/// object that is older than the call.
pub struct Start {
    pub arguments: Vec<i128>,
    pub outside_calls: usize,
}

/// Calls of one function at one depth share their slots, so that their locals have the same addresses in each period.
#[derive(Default)]
pub struct Stack<'a> {
    pub frames: Vec<Frame<'a>>,
    /// For each local, its value if it is a scalar temporary, and else its address, or 0 until it has one.
    pub slots: Vec<Value>,
    /// The first slot for each depth and function.
    pub bases: Map<(usize, FunctionId), usize>,
    pub last_serial: usize,
}

pub struct Machine<'m, 'a, O> {
    pub subject: &'m Subject<'a>,
    pub choices: &'m Choices,
    pub observer: &'m mut O,
    pub budget: Budget,
    pub line: Line,
    pub memory: Memory,
    pub stack: Stack<'a>,
    pub inputs: Vec<Input>,
    pub world: World<'a>,
    pub watch: Watch,
    pub cycle: Option<Cycle>,
    pub assumptions: Assumptions,
}

impl Limits {
    pub const fn steps(steps: usize) -> Limits {
        Limits { idle_steps: steps, passes: 0, steps, deadline: None }
    }
}

impl Budget {
    pub fn new(limits: Limits) -> Budget {
        Budget { limits, spent: 0, allowed: limits.idle_steps, alarm: 0 }
    }

    #[inline]
    pub fn spend(&mut self, steps: usize) -> Outcome<()> {
        self.spent += steps;
        if self.spent < self.alarm { Ok(()) } else { self.check() }
    }

    fn check(&mut self) -> Outcome<()> {
        self.alarm = self.allowed.min(self.spent + 50_000);
        let is_late = self.limits.deadline.is_some_and(|deadline| Instant::now() > deadline);
        if is_late || self.spent >= self.allowed { Err(Stop::OutOfSteps) } else { Ok(()) }
    }

    /// Allows more steps, because the run has made progress.
    pub fn extend(&mut self) {
        self.allowed = self.allowed.max(self.limits.steps.min(self.spent.saturating_add(self.limits.idle_steps)));
    }
}

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    pub fn assume(&mut self, assumption: Assumption) {
        self.assumptions.add(assumption, self.line);
    }

    /// Notes that an object changes. The calls that are younger than it no longer have the memory that they started
    /// with.
    pub fn note_change(&mut self, object: ObjectId) {
        if self.subject.recursive.is_some() {
            for frame in self.stack.frames.iter_mut().rev().take_while(|frame| !frame.live_objects.contains(&object)) {
                frame.start = None;
            }
        }
    }

    /// The size of a pointer.
    pub fn word(&self) -> i64 {
        self.subject.program.layout.word
    }

    pub fn size(&self, ty: &Type) -> Outcome<i64> {
        self.subject.program.layout.size(ty).filter(|size| *size <= SIZE_LIMIT).ok_or(Stop::NotFollowed)
    }

    #[inline(always)]
    pub fn tell(&mut self, event: Event<'a>) {
        self.observer.observe(event, &self.memory);
    }

    /// Tells the observer of a value that the run depends on.
    #[inline(always)]
    pub fn depend(&mut self, dependency: Dependency<'a>) {
        if self.observer.depends(dependency, &self.memory) {
            self.budget.extend();
        }
    }

    /// The tag of a value that is computed from two others.
    #[inline]
    pub fn derive(&mut self, how: Derivation, a: Value, b: Value, scalar: Scalar) -> Option<Tag> {
        if a.tag.is_none() && b.tag.is_none() {
            return None;
        }
        self.observer.tag_result(how, [a, b], scalar, &self.memory)
    }

    /// Adds a value to the hash of the pass at hand, so that passes only suggest a period if they agree in it. A run
    /// that widens leaves such values out.
    #[inline]
    pub fn hash(&mut self, site: u64, value: Value) {
        if !self.choices.widens {
            self.watch.add(site, value.number);
        }
    }

    /// Notes the outcome of a test that the source does not show, such as that of a divisor.
    pub fn guard(&mut self, site: u64, relation: Derivation, operands: [Value; 2], truth: bool) {
        self.watch.add(site, truth.into());
        self.depend(Dependency::Guard { site, relation, operands, truth });
    }

    /// Tells the observer that this value causes undefined behaviour, and returns the reason to stop.
    pub fn fault(&mut self, value: Value, undefined: Undefined) -> Stop {
        self.depend(Dependency::Fault(value, self.line));
        Stop::Undefined(undefined)
    }

    /// If the value moves with a parameter of the cycle, bounds that parameter.
    #[inline]
    fn narrow(&mut self, value: Value, bounds: [Option<i128>; 2], is_tested: bool) {
        if let (Kind::Parameter(position), Some(cycle)) = (value.kind, &mut self.cycle) {
            cycle.narrow(position, value.number, bounds, is_tested);
        }
    }

    /// Notes that the run only goes this way while a value stays within bounds.
    pub fn confine(&mut self, value: Value, low: i128, high: i128) {
        self.narrow(value, [Some(low), Some(high)], false);
    }

    /// The number of a value, on which the run then depends. An unknown value stops the run, and a parameter of the
    /// cycle is fixed to its present value.
    #[inline]
    pub fn concretise(&mut self, value: Value) -> Outcome<i128> {
        require(!value.is_unknown())?;
        self.narrow(value, [Some(value.number); 2], true);
        Ok(value.number)
    }

    /// The order of two values, on which the run then depends. One of them may still move with a parameter, as far as
    /// the order stays the same.
    pub fn order(&mut self, a: Value, b: Value) -> Outcome<Ordering> {
        let (moving, fixed) = if a.kind == Kind::Exact { (b, a) } else { (a, b) };
        require(!moving.is_unknown())?;
        let other = self.concretise(fixed)?;
        match moving.number.cmp(&other) {
            Ordering::Less => self.narrow(moving, [None, Some(other - 1)], true),
            Ordering::Equal => self.narrow(moving, [Some(other); 2], true),
            Ordering::Greater => self.narrow(moving, [Some(other + 1), None], true),
        }
        Ok(a.number.cmp(&b.number))
    }
}
