//! The test that a run has come into a cycle, and the problem that says so.
//!
//! The run goes through periods of so many passes. What a period writes is either *steady*, and a parameter of the
//! problem, or it *drifts*, and is made unknown so that the run stops if anything depends on it. The periods go on until
//! one needs no change to those two sets. In a run that widens, a signed counter may also *slide*: it is a parameter that
//! moves away from all that it is compared with. Bytes that are written in pieces of several sizes can be no parameter, so
//! they must be *fixed*: the same known bytes at the start and at the end of the period.

use std::cmp::Ordering;
use std::ops::Range;

use saddle_c_program::{BlockId, FunctionId, Line};
use saddle_ir::certificate::{Certificate, Regions};
use saddle_ir::{Equation, Fixpoint, Integer, Map, PredId, Problem, Set, Side, Sort, Term, Var};

use crate::memory::{Cell, Content, Memory};
use crate::value::{Kind, ObjectId, Value};

/// An object, an offset and a size.
type Bytes = (ObjectId, i64, i64);

/// The most writes of a period among which overlaps are looked for, and the most bytes of a fixed one.
const OVERLAP_LIMIT: usize = 64;
const FIXED_LIMIT: i64 = 256;

#[derive(Clone, Copy, PartialEq)]
pub enum Motion {
    Steady,
    Slides,
    Fixed,
    Drifts,
}

struct Parameter {
    /// With what they held. Without them, it is what unknown code gives, which is the same in each period.
    home: Option<(Bytes, Content)>,
    start: i128,
    /// With any value between these, the period takes the same path.
    low: Option<i128>,
    high: Option<i128>,
    is_tested: bool,
    end: Value,
}

/// An array that a cycle reads at an index of which only a bound is known. All its elements must be equal.
#[derive(Clone, PartialEq)]
pub struct UniformArray {
    pub object: ObjectId,
    pub bytes: Range<i64>,
    /// Of each element.
    pub size: i64,
    pub value: i128,
}

/// What the period at hand has started with, and how far it is.
#[derive(Default)]
pub struct Period {
    pub number: usize,
    pub passes: usize,
    pub heap: Vec<ObjectId>,
    pub ended_streams: usize,
    pub outside_calls: usize,
}

/// How a cycle may hear from the outside.
#[derive(Default)]
pub struct Exposure {
    pub read: Set<ObjectId>,
    /// The objects that unknown code is given to write.
    pub lent: Set<ObjectId>,
    pub reads_volatile: bool,
}

pub struct Cycle {
    pub header: (FunctionId, BlockId),
    pub line: Line,
    pub arrays: Vec<UniformArray>,
    /// Of the call in which the loop runs, until the run leaves the loop.
    pub(crate) serial: usize,
    pub(crate) has_left_loop: bool,
    /// The passes of a period.
    pub(crate) length: usize,
    pub(crate) period: Period,
    pub(crate) exposure: Exposure,
    pub(crate) written: Map<Bytes, Motion>,
    /// What this period is the first to write, with what that held.
    fresh: Map<Bytes, Option<Content>>,
    /// What the fixed bytes held at the start of this period, if that is known.
    fixed: Map<Bytes, Option<Vec<u8>>>,
    parameters: Vec<Parameter>,
}

/// The value that bytes hold at the end of a period, in the terms of the one that they held at its start, if it is that.
fn unchanged(before: Option<Content>, after: Option<Content>, size: i64) -> Option<Value> {
    let (old, new, is_same) = match (before?, after?) {
        (Content::Number(old), Content::Number(new)) if size <= 8 => {
            (old, new, (old.number - new.number) % (1 << (8 * size)) == 0)
        }
        (Content::Address(old), Content::Address(new)) => (old, new, old.number == new.number),
        _ => return None,
    };
    (is_same && !old.is_unknown() && !new.is_unknown()).then_some(Value { number: old.number, ..new })
}

fn exact_bytes((object, offset, size): Bytes, memory: &Memory) -> Option<Vec<u8>> {
    let byte = |at| match memory.objects[object].peek(at, 1)? {
        Content::Number(Value { number, kind: Kind::Exact, .. }) => Some(number as u8),
        _ => None,
    };
    (offset..offset + size).map(byte).collect()
}

impl Cycle {
    pub(crate) fn new(header: (FunctionId, BlockId), line: Line, serial: usize, length: usize) -> Cycle {
        let (arrays, has_left_loop, period, exposure, written, fresh, fixed, parameters) = Default::default();
        Cycle {
            header,
            line,
            arrays,
            serial,
            has_left_loop,
            length,
            period,
            exposure,
            written,
            fresh,
            fixed,
            parameters,
        }
    }

    /// How many outside calls come before the period that repeats.
    pub fn first_call(&self) -> usize {
        self.period.outside_calls
    }

    /// Makes a value a parameter, and returns it as that.
    pub(crate) fn add_parameter(&mut self, value: Value, home: Option<(Bytes, Content)>) -> Value {
        let end = Value { kind: Kind::Parameter(self.parameters.len() as u32), ..value };
        self.parameters.push(Parameter { home, start: value.number, low: None, high: None, is_tested: false, end });
        end
    }

    /// The period only takes this path while a number that moves with a parameter stays within bounds.
    pub(crate) fn narrow(&mut self, position: u32, number: i128, [low, high]: [Option<i128>; 2], is_tested: bool) {
        let parameter = &mut self.parameters[position as usize];
        let shift = parameter.start - number;
        parameter.low = parameter.low.max(low.map(|low| low + shift));
        parameter.high = parameter.high.into_iter().chain(high.map(|high| high + shift)).min();
        parameter.is_tested |= is_tested;
    }

    /// Whether a parameter is a counter that slides, and that is at most this wide. It then has no limit.
    pub(crate) fn slides(&self, position: u32, size: i64) -> bool {
        let home = self.parameters[position as usize].home;
        home.is_some_and(|(bytes, _)| bytes.2 <= size && self.written[&bytes] == Motion::Slides)
    }

    pub(crate) fn tests_outside_result(&self) -> bool {
        self.parameters.iter().any(|parameter| parameter.home.is_none() && parameter.is_tested)
    }

    pub(crate) fn note_write(&mut self, bytes @ (object, offset, size): Bytes, memory: &Memory) {
        if size > 0 && !self.written.contains_key(&bytes) {
            self.fresh.entry(bytes).or_insert_with(|| memory.objects[object].peek(offset, size));
        }
    }

    /// Makes new parameters of all that does not drift, and returns the cells that are to hold them.
    pub(crate) fn renew_parameters(&mut self, memory: &Memory) -> Vec<(ObjectId, Cell)> {
        self.parameters.clear();
        self.fixed.clear();
        let mut cells = Vec::new();
        for (bytes @ (object, offset, size), motion) in self.written.clone() {
            if motion == Motion::Fixed {
                self.fixed.insert(bytes, exact_bytes(bytes, memory));
            }
            if matches!(motion, Motion::Fixed | Motion::Drifts) {
                continue;
            }
            let mut content = memory.objects[object].peek(offset, size).unwrap_or(Content::UNKNOWN);
            let home = Some((bytes, content));
            match &mut content {
                Content::Number(value) | Content::Address(value) if !value.is_unknown() => {
                    *value = self.add_parameter(*value, home);
                }
                _ => (content, self.written[&bytes]) = (Content::UNKNOWN, Motion::Drifts),
            }
            cells.push((object, Cell { offset, size, content }));
        }
        cells
    }

    /// Ends a period. Returns whether it has confirmed the motions of all that it writes, and else corrects them.
    pub(crate) fn settle(&mut self, memory: &Memory, widens: bool) -> bool {
        let mut is_settled = true;
        for (position, parameter) in self.parameters.iter_mut().enumerate() {
            let Some((bytes @ (object, offset, size), before)) = parameter.home else { continue };
            let after = memory.objects[object].peek(offset, size);
            let end = match after {
                _ if self.written[&bytes] == Motion::Steady => unchanged(Some(before), after, size),
                Some(Content::Number(end)) if end.kind == Kind::Parameter(position as u32) => {
                    let limit = if end.number < parameter.start { parameter.low } else { parameter.high };
                    limit.is_none().then_some(end)
                }
                _ => None,
            };
            match end {
                Some(end) => parameter.end = end,
                None => (self.written[&bytes], is_settled) = (Motion::Drifts, false),
            }
        }
        for (bytes, before) in &self.fixed {
            if before.is_none() || exact_bytes(*bytes, memory) != *before {
                (self.written[bytes], is_settled) = (Motion::Drifts, false);
            }
        }
        let known = self.written.len();
        // What is dead now was dead at the start, and is emptied before its next life.
        for (bytes @ (object, offset, size), before) in std::mem::take(&mut self.fresh) {
            if memory.objects[object].is_live {
                let moving = if widens && size >= 4 { Motion::Slides } else { Motion::Drifts };
                let is_steady = unchanged(before, memory.objects[object].peek(offset, size), size).is_some();
                self.written.insert(bytes, if is_steady { Motion::Steady } else { moving });
                is_settled = false;
            }
        }
        if self.written.len() <= OVERLAP_LIMIT {
            self.fix_overlaps(known);
        }
        is_settled
    }

    /// Tries the writes from this position on as fixed ones, where they overlap others, and those others too.
    fn fix_overlaps(&mut self, first: usize) {
        let all = Vec::from_iter(self.written.keys().copied());
        for (position, new @ (object, offset, size)) in all.iter().copied().enumerate().skip(first) {
            for old in
                all[..position].iter().filter(|old| old.0 == object && old.1 < offset + size && offset < old.1 + old.2)
            {
                if size.max(old.2) <= FIXED_LIMIT {
                    (self.written[&new], self.written[old]) = (Motion::Fixed, Motion::Fixed);
                }
            }
        }
    }

    /// Whether the cycle leaves an array alone, and all that the run has seen of it has its one value.
    pub(crate) fn is_uniform(&self, array: &UniformArray, memory: &Memory) -> bool {
        let is_element = |cell: &Cell| cell.size == array.size && cell.offset % array.size == 0;
        let expected = Some(Content::Number(Value::of(array.value)));
        let mut cells = memory.objects[array.object].cells.iter().filter(|cell| cell.end() > array.bytes.start);
        self.written.keys().all(|bytes| bytes.0 != array.object)
            && self.arrays.iter().all(|other| other.object != array.object || other.value == array.value)
            && cells.all(|cell| is_element(cell) && unchanged(expected, Some(cell.content), cell.size).is_some())
    }

    /// Whether the periods end that start as the last one did, and the proof that they do not: a recurrent set.
    pub fn problem(&self) -> (Problem, Certificate) {
        let number = |number: i128| Term::number(Integer::from(number));
        let parameters = Vec::from_iter((0..self.parameters.len() as u32).map(|i| Var::indexed("cell", i, Sort::Int)));
        let (mut bounds, mut next, mut recurrent) = (Vec::new(), Vec::new(), Vec::new());
        for (Parameter { start, low, high, end, .. }, cell) in self.parameters.iter().zip(&parameters) {
            bounds.extend(low.map(|low| cell.term().at_least(number(low))));
            bounds.extend(high.map(|high| cell.term().at_most(number(high))));
            next.push(match end.kind {
                Kind::Parameter(from) => {
                    parameters[from as usize].term() + number(end.number - self.parameters[from as usize].start)
                }
                _ => number(end.number),
            });
            recurrent.push(match end.number.cmp(start) {
                Ordering::Less => cell.term().at_most(number(*start)),
                Ordering::Equal => cell.term().equals(number(*start)),
                Ordering::Greater => cell.term().at_least(number(*start)),
            });
        }
        let period = PredId::new(0);
        let body = Term::all(bounds).implies(Term::call(period, next));
        let note = Some(format!("{} passes through the loop at {}", self.length, self.line));
        let problem = Problem {
            query: Term::call(period, self.parameters.iter().map(|parameter| number(parameter.start))),
            equations: vec![Equation { name: "Period".into(), fixpoint: Fixpoint::Mu, parameters, body, note }],
        };
        let regions = Regions::unrestricted(&problem, [(period, Term::all(recurrent))]);
        (problem, Certificate::of_regions(Side::Dual, regions))
    }
}
