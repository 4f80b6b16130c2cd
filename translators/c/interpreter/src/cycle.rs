//! Tests whether a run has come into a cycle, and states that as a problem with a recurrent set as its certificate.
//!
//! A *period* is a fixed number of passes through a loop. Each range of bytes that a period writes has a [`Motion`],
//! which is a guess at how its value changes from one period to the next. The run goes through one period after
//! another, and corrects the motions after each, until a period needs no correction. That period then repeats for ever.
//!
//! For example, take `while (n != 0) { n |= 1; count++; }` with an unsigned `count`. The first period shows that `n` is
//! steady, and that `count` drifts. The second runs with `n` as a parameter and `count` unknown. It never tests
//! `count`, and leaves `n` as it was.

use std::cmp::Ordering;
use std::ops::Range;

use saddle_c_program::{BlockId, FunctionId, Line};
use saddle_ir::certificate::{Certificate, Regions};
use saddle_ir::{Equation, Fixpoint, Integer, Map, PredId, Problem, Set, Side, Sort, Term, Var};

use crate::memory::{Cell, Content, Memory};
use crate::value::{Kind, ObjectId, Value};

/// A range of bytes in an object.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Bytes {
    pub object: ObjectId,
    pub offset: i64,
    pub size: i64,
}

/// The most writes of a period among which overlaps are looked for.
const OVERLAP_LIMIT: usize = 64;
/// The most bytes of a write that may be [`Motion::Fixed`].
const FIXED_LIMIT: i64 = 256;

/// How the value in some bytes changes from one period to the next.
#[derive(Clone, Copy, PartialEq)]
pub enum Motion {
    /// It is the same at the end as at the start. It is a parameter of the problem.
    Steady,
    /// It is a signed counter that moves away from all that it is compared with. It is a parameter too. Only a run that
    /// widens tries this.
    Slides,
    /// The bytes are written in pieces of several sizes, and so can be no parameter. They are known, and the same at
    /// the end as at the start.
    Fixed,
    /// It changes in some other way. It is made unknown, so that the run stops if anything depends on it.
    Drifts,
}

/// A value at the start of a period, which the problem treats as a variable.
struct Parameter {
    /// The bytes that hold it, with their content at the start. It is `None` for a result of unknown code, which is the
    /// same in each period.
    storage: Option<(Bytes, Content)>,
    start: i128,
    /// With any value between these, the period takes the same path.
    low: Option<i128>,
    high: Option<i128>,
    /// Whether a test has narrowed those bounds.
    is_tested: bool,
    /// Its value at the end of the period, which may move with a parameter.
    end: Value,
}

/// An array that a cycle reads at an index of which only a bound is known. All its elements must be equal.
#[derive(Clone, PartialEq)]
pub struct UniformArray {
    pub object: ObjectId,
    pub bytes: Range<i64>,
    /// The size and the value of each element.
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

/// The ways in which code outside the file could end a cycle.
#[derive(Default)]
pub struct Exposure {
    pub read: Set<ObjectId>,
    /// The objects that unknown code is given to write.
    pub lent: Set<ObjectId>,
    pub reads_volatile: bool,
}

/// A suspected or a confirmed cycle of a run.
pub struct Cycle {
    pub header: (FunctionId, BlockId),
    pub line: Line,
    pub arrays: Vec<UniformArray>,
    /// The serial number of the call in which the loop runs.
    pub(crate) serial: usize,
    pub(crate) has_left_loop: bool,
    /// The number of passes in a period.
    pub(crate) length: usize,
    pub(crate) period: Period,
    pub(crate) exposure: Exposure,
    pub(crate) written: Map<Bytes, Motion>,
    /// The bytes that this period is the first to write, with what they held before.
    fresh: Map<Bytes, Option<Content>>,
    /// What the fixed bytes held at the start of this period, if that is known.
    fixed: Map<Bytes, Option<Vec<u8>>>,
    parameters: Vec<Parameter>,
}

/// The value that some bytes hold at the end of a period, if that is known and equals the one at its start. It has the
/// number of the old value, which may differ in the bits beyond `size`, and the kind of the new one.
fn unchanged(before: Option<Content>, after: Option<Content>, size: i64) -> Option<Value> {
    let (old, new, is_same) = match (before?, after?) {
        (Content::Number(old), Content::Number(new)) if size <= 8 => {
            (old, new, (old.number - new.number) % (1 << (8 * size)) == 0)
        }
        (Content::Address(old), Content::Address(new)) => (old, new, old.number == new.number),
        _ => return None,
    };
    if is_same && !old.is_unknown() && !new.is_unknown() { Some(Value { number: old.number, ..new }) } else { None }
}

impl Bytes {
    fn peek(self, memory: &Memory) -> Option<Content> {
        memory.objects[self.object].peek(self.offset, self.size)
    }

    fn overlaps(self, other: Bytes) -> bool {
        self.object == other.object && self.offset < other.offset + other.size && other.offset < self.offset + self.size
    }

    pub fn cell(self, content: Content) -> Cell {
        Cell { offset: self.offset, size: self.size, content }
    }
}

/// The value of each byte, if all are known and none moves with a parameter.
fn exact_bytes(Bytes { object, offset, size }: Bytes, memory: &Memory) -> Option<Vec<u8>> {
    let byte = |at| match memory.objects[object].peek(at, 1)? {
        Content::Number(Value { number, kind: Kind::Exact, .. }) => Some(number as u8),
        _ => None,
    };
    (offset..offset + size).map(byte).collect()
}

impl Cycle {
    pub(crate) fn new(header: (FunctionId, BlockId), line: Line, serial: usize, length: usize) -> Cycle {
        Cycle {
            header,
            line,
            arrays: Vec::new(),
            serial,
            has_left_loop: false,
            length,
            period: Period::default(),
            exposure: Exposure::default(),
            written: Map::default(),
            fresh: Map::default(),
            fixed: Map::default(),
            parameters: Vec::new(),
        }
    }

    /// How many outside calls come before the period that repeats.
    pub fn first_call(&self) -> usize {
        self.period.outside_calls
    }

    /// Adds a parameter that starts with this value, and returns the value marked as moving with it.
    pub(crate) fn add_parameter(&mut self, value: Value, storage: Option<(Bytes, Content)>) -> Value {
        let end = Value { kind: Kind::Parameter(self.parameters.len() as u32), ..value };
        self.parameters.push(Parameter { storage, start: value.number, low: None, high: None, is_tested: false, end });
        end
    }

    /// Notes that the period only takes this path while `number`, which moves with a parameter, stays within bounds.
    pub(crate) fn narrow(&mut self, position: u32, number: i128, [low, high]: [Option<i128>; 2], is_tested: bool) {
        let parameter = &mut self.parameters[position as usize];
        let shift = parameter.start - number;
        parameter.low = parameter.low.max(low.map(|low| low + shift));
        parameter.high = parameter.high.into_iter().chain(high.map(|high| high + shift)).min();
        parameter.is_tested |= is_tested;
    }

    /// Whether a parameter is a counter that slides, and that is at most this wide. It then has no limit.
    pub(crate) fn slides(&self, position: u32, size: i64) -> bool {
        let storage = self.parameters[position as usize].storage;
        storage.is_some_and(|(bytes, _)| bytes.size <= size && self.written[&bytes] == Motion::Slides)
    }

    pub(crate) fn tests_outside_result(&self) -> bool {
        self.parameters.iter().any(|parameter| parameter.storage.is_none() && parameter.is_tested)
    }

    pub(crate) fn note_write(&mut self, bytes: Bytes, memory: &Memory) {
        if bytes.size > 0 && !self.written.contains_key(&bytes) {
            self.fresh.entry(bytes).or_insert_with(|| bytes.peek(memory));
        }
    }

    /// Makes new parameters of all that does not drift, and returns the cells that are to hold them.
    pub(crate) fn renew_parameters(&mut self, memory: &Memory) -> Vec<(ObjectId, Cell)> {
        self.parameters.clear();
        self.fixed.clear();
        let mut cells = Vec::new();
        for (bytes, motion) in self.written.clone() {
            if motion == Motion::Fixed {
                self.fixed.insert(bytes, exact_bytes(bytes, memory));
            }
            if matches!(motion, Motion::Fixed | Motion::Drifts) {
                continue;
            }
            let mut content = bytes.peek(memory).unwrap_or(Content::UNKNOWN);
            let storage = Some((bytes, content));
            match &mut content {
                Content::Number(value) | Content::Address(value) if !value.is_unknown() => {
                    *value = self.add_parameter(*value, storage);
                }
                _ => {
                    content = Content::UNKNOWN;
                    self.written[&bytes] = Motion::Drifts;
                }
            }
            cells.push((bytes.object, bytes.cell(content)));
        }
        cells
    }

    /// Ends a period. Returns whether it has confirmed the motions of all that it writes, and else corrects them.
    pub(crate) fn settle(&mut self, memory: &Memory, widens: bool) -> bool {
        let parameters_hold = self.confirm_parameters(memory);
        let fixed_bytes_hold = self.confirm_fixed_bytes(memory);
        let known_count = self.written.len();
        let has_new_writes = self.classify_fresh_writes(memory, widens);
        if self.written.len() <= OVERLAP_LIMIT {
            self.fix_overlaps(known_count);
        }
        parameters_hold && fixed_bytes_hold && !has_new_writes
    }

    /// Whether each parameter has moved as its motion says. Those that have not drift from now on.
    fn confirm_parameters(&mut self, memory: &Memory) -> bool {
        let mut all_hold = true;
        for (position, parameter) in self.parameters.iter_mut().enumerate() {
            let Some((bytes, before)) = parameter.storage else { continue };
            let after = bytes.peek(memory);
            let end = match after {
                _ if self.written[&bytes] == Motion::Steady => unchanged(Some(before), after, bytes.size),
                // A counter only slides if nothing bounds it in the direction in which it moves.
                Some(Content::Number(end)) if end.kind == Kind::Parameter(position as u32) => {
                    let limit = if end.number < parameter.start { parameter.low } else { parameter.high };
                    if limit.is_none() { Some(end) } else { None }
                }
                _ => None,
            };
            match end {
                Some(end) => parameter.end = end,
                None => {
                    self.written[&bytes] = Motion::Drifts;
                    all_hold = false;
                }
            }
        }
        all_hold
    }

    /// Whether the fixed bytes are as they were at the start. Those that are not drift from now on.
    fn confirm_fixed_bytes(&mut self, memory: &Memory) -> bool {
        let mut all_hold = true;
        for (bytes, before) in &self.fixed {
            if before.is_none() || exact_bytes(*bytes, memory) != *before {
                self.written[bytes] = Motion::Drifts;
                all_hold = false;
            }
        }
        all_hold
    }

    /// Guesses a motion for what this period is the first to write, and returns whether there is any such write.
    fn classify_fresh_writes(&mut self, memory: &Memory, widens: bool) -> bool {
        let mut has_new_writes = false;
        for (bytes, before) in std::mem::take(&mut self.fresh) {
            // What is dead now was dead at the start, and is emptied before its next life.
            if !memory.objects[bytes.object].is_live {
                continue;
            }
            let motion = if unchanged(before, bytes.peek(memory), bytes.size).is_some() {
                Motion::Steady
            } else if widens && bytes.size >= 4 {
                Motion::Slides
            } else {
                Motion::Drifts
            };
            self.written.insert(bytes, motion);
            has_new_writes = true;
        }
        has_new_writes
    }

    /// Where a write from the position `first` on overlaps an earlier one, guesses that both are fixed.
    fn fix_overlaps(&mut self, first: usize) {
        let writes = Vec::from_iter(self.written.keys().copied());
        for (position, new) in writes.iter().enumerate().skip(first) {
            for old in &writes[..position] {
                if old.overlaps(*new) && new.size.max(old.size) <= FIXED_LIMIT {
                    self.written[new] = Motion::Fixed;
                    self.written[old] = Motion::Fixed;
                }
            }
        }
    }

    /// Whether the cycle leaves an array alone, and all that the run has seen of it has its one value.
    pub(crate) fn is_uniform(&self, array: &UniformArray, memory: &Memory) -> bool {
        let is_element = |cell: &Cell| cell.size == array.size && cell.offset % array.size == 0;
        let expected = Some(Content::Number(Value::of(array.value)));
        let mut cells = memory.objects[array.object].cells.iter().filter(|cell| cell.end() > array.bytes.start);
        self.written.keys().all(|bytes| bytes.object != array.object)
            && self.arrays.iter().all(|other| other.object != array.object || other.value == array.value)
            && cells.all(|cell| is_element(cell) && unchanged(expected, Some(cell.content), cell.size).is_some())
    }

    /// The problem of whether the periods end, if they start as the last one did, and the proof that they do not.
    ///
    /// The problem is `Period(cells) =mu bounds(cells) => Period(next(cells))`. The proof is a recurrent set, in which
    /// each cell is at its start value, or beyond that in the direction in which it moves.
    pub fn problem(&self) -> (Problem, Certificate) {
        let number = |number: i128| Term::number(Integer::from(number));
        let parameters = Vec::from_iter((0..self.parameters.len() as u32).map(|i| Var::indexed("cell", i, Sort::Int)));

        let mut bounds = Vec::new();
        let mut next = Vec::new();
        let mut recurrent = Vec::new();
        for (Parameter { start, low, high, end, .. }, cell) in self.parameters.iter().zip(&parameters) {
            if let Some(low) = low {
                bounds.push(cell.term().at_least(number(*low)));
            }
            if let Some(high) = high {
                bounds.push(cell.term().at_most(number(*high)));
            }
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
