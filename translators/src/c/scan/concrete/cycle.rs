//! Tells when a run has come into a cycle, and puts that as a problem.
//!
//! Passes that test the same values as earlier ones suggest a period. The run then goes through laps of so many passes.
//! What a lap writes is either *steady*, and a parameter of the problem, or it *drifts*, and is made vague so that the run
//! is lost if anything depends on it. The laps go on until one needs no change to those two sets. In a bold run a
//! signed counter may also *slide*: it is a parameter that moves away from all that it is compared with.

use std::cmp::Ordering;

use saddle_ir::certificate::{Certificate, Regions};
use saddle_ir::{Equation, Fixpoint, Integer, Map, PredId, Problem, Set, Side, Sort, Term, Var};

use super::machine::{Halt, Machine, Step};
use super::memory::{BlockId, Cell, Content, Role};
use super::rows::Row;
use super::value::{Shade, Value, require};
use crate::c::hazard::Hazard;
use crate::c::line::Line;
use crate::c::tree::Home;

/// How many passes in a row must repeat earlier ones.
pub const STREAK: usize = 4;
const LAP_LIMIT: usize = 8;

/// The passes through one loop since it was entered.
#[derive(Default)]
pub struct Watch {
    serial: usize,
    /// The trail's sum at the last pass.
    sum: u64,
    /// The last pass with each hash.
    seen: Map<u64, usize>,
    passes: usize,
    period: usize,
    streak: usize,
}

/// A block, an offset and a size.
type Bytes = (BlockId, i64, i64);

#[derive(Clone, Copy, PartialEq)]
enum Motion {
    Steady,
    Slides,
    Drifts,
}

pub struct Parameter {
    /// Without them, it is what unknown code gives, which is the same in each lap.
    bytes: Option<Bytes>,
    held: Option<Content>,
    start: i128,
    /// With any value between these, the lap takes the same way.
    low: Option<i128>,
    high: Option<i128>,
    is_tested: bool,
    end: Value,
}

pub struct Cycle {
    pub line: Line,
    /// The serial of the call, and the position of the head.
    head: (usize, usize),
    period: usize,
    passes: usize,
    laps: usize,
    written: Map<Bytes, Motion>,
    /// What this lap is the first to write, with what that held.
    fresh: Map<Bytes, Option<Content>>,
    parameters: Vec<Parameter>,
    heap: Vec<BlockId>,
    /// How many calls of unknown code come before this lap.
    pub calls: usize,
    /// How many of the trail's tests come before the first lap.
    pub tests: usize,
    read: Set<BlockId>,
    /// The blocks that unknown code is given to write.
    pub lent: Set<BlockId>,
    /// Whether it reads something volatile.
    pub listens: bool,
}

/// The value that bytes hold at the end of a lap, in the terms of the one that they held at its start, if it is that.
fn same(before: Option<Content>, after: Option<Content>, size: i64) -> Option<Value> {
    match (before?, after?) {
        (Content::Number(old) | Content::Address(old), Content::Number(new) | Content::Address(new))
            if old.is_vague() || new.is_vague() =>
        {
            None
        }
        (Content::Number(old), Content::Number(new)) if (old.number - new.number) % (1 << (8 * size)) == 0 => {
            Some(Value { number: old.number, ..new })
        }
        (Content::Address(old), Content::Address(new)) if old.number == new.number => Some(new),
        _ => None,
    }
}

impl Parameter {
    fn new(bytes: Option<Bytes>, held: Option<Content>, end: Value) -> Parameter {
        Parameter { bytes, held, start: end.number, low: None, high: None, is_tested: false, end }
    }
}

impl Machine<'_> {
    /// Notes that the run only goes this way while a value stays within bounds.
    pub fn confine(&mut self, value: Value, low: i128, high: i128) {
        self.narrow(value, Some(low), Some(high), false);
    }

    #[inline]
    fn narrow(&mut self, value: Value, low: Option<i128>, high: Option<i128>, is_tested: bool) {
        if let (Shade::Carried(position), Some(cycle)) = (value.shade, &mut self.cycle) {
            let own = &mut cycle.parameters[position as usize];
            let shift = own.start - value.number;
            own.low = own.low.max(low.map(|low| low + shift));
            own.high = own.high.into_iter().chain(high.map(|high| high + shift)).min();
            own.is_tested |= is_tested;
        }
    }

    /// Whether a value moves with a counter that slides, and that is at most this wide. It then has no limit.
    pub fn slides(&mut self, value: Value, size: i64) -> bool {
        let (Shade::Carried(position), Some(cycle)) = (value.shade, &self.cycle) else { return false };
        let bytes = cycle.parameters[position as usize].bytes;
        bytes.is_some_and(|own| own.2 <= size && cycle.written[&own] == Motion::Slides)
    }

    /// The number, on which the run then depends.
    #[inline]
    pub fn pin(&mut self, value: Value) -> Step<i128> {
        require(!value.is_vague())?;
        self.narrow(value, Some(value.number), Some(value.number), true);
        Ok(value.number)
    }

    pub fn order(&mut self, a: Value, b: Value) -> Step<Ordering> {
        if a.shade == Shade::Plain && b.shade != Shade::Plain {
            return self.order(b, a).map(Ordering::reverse);
        }
        require(!a.is_vague())?;
        let other = self.pin(b)?;
        match a.number.cmp(&other) {
            Ordering::Less => self.narrow(a, None, Some(other - 1), true),
            Ordering::Equal => self.narrow(a, Some(other), Some(other), true),
            Ordering::Greater => self.narrow(a, Some(other + 1), None, true),
        }
        Ok(a.number.cmp(&other))
    }

    pub fn note_write(&mut self, block: BlockId, offset: i64, size: i64) {
        let Some(cycle) = &mut self.cycle else { return };
        let bytes = (block, offset, size);
        if size > 0 && !cycle.written.contains_key(&bytes) {
            cycle.fresh.entry(bytes).or_insert_with(|| self.memory[block].peek(offset, size));
        }
    }

    pub fn note_read(&mut self, block: BlockId) {
        self.cycle.iter_mut().for_each(|cycle| _ = cycle.read.insert(block));
    }

    /// A value that unknown code gives. In a lap it is a parameter.
    pub fn received(&mut self, value: Value) -> Value {
        let Some(cycle) = self.cycle.as_mut().filter(|_| !value.is_vague()) else { return value };
        let end = Value { shade: Shade::Carried(cycle.parameters.len() as u32), ..value };
        cycle.parameters.push(Parameter::new(None, None, end));
        end
    }

    /// The run enters a loop from outside.
    pub fn restart(&mut self, position: usize) -> Step<()> {
        self.watches.swap_remove(&(self.frames.len(), position));
        let serial = self.frames.last().map_or(0, |frame| frame.serial);
        require(self.cycle.as_ref().is_none_or(|cycle| cycle.head != (serial, position)))
    }

    /// The run is at the head of a loop, or at a label.
    pub fn arrive(&mut self, position: usize, line: Line) -> Step<()> {
        let frame = self.frames.last().ok_or(Halt::Lost)?;
        let head = (frame.serial, position);
        if let Some(cycle) = &mut self.cycle {
            cycle.passes += usize::from(cycle.head == head);
            if cycle.head == head && cycle.passes == cycle.period {
                return self.end_lap();
            } else if cycle.head == head && cycle.period <= self.patience.passes {
                self.encourage();
            }
            return Ok(());
        }
        if !self.setting.loops.get(&frame.function).is_some_and(|lines| lines.contains(&line)) {
            return Ok(());
        }
        let watch = self.watches.entry((self.frames.len(), position)).or_default();
        if watch.serial != head.0 {
            *watch = Watch { serial: head.0, ..Watch::default() };
        }
        let hash = self.trail.sum.wrapping_sub(std::mem::replace(&mut watch.sum, self.trail.sum));
        watch.passes += 1;
        let period = watch.seen.insert(hash, watch.passes).map_or(0, |last| watch.passes - last);
        watch.streak = if period == watch.period { watch.streak + 1 } else { 1 };
        watch.period = period;
        let (passes, is_suspect) = (watch.passes, period > 0 && watch.streak >= STREAK + self.choices.warm_up);
        (self.most_passes, self.trail.pass) = (self.most_passes.max(passes), passes);
        if passes <= self.patience.passes {
            self.encourage();
        }
        if passes.is_power_of_two() {
            self.show(position as u64 + 4, passes.min(16) as u64);
        }
        if !is_suspect {
            return Ok(());
        }
        let (written, fresh, parameters, heap, read, lent) = Default::default();
        let ((passes, laps, calls, listens), tests) = (Default::default(), self.trail.path.len());
        self.cycle = Some(Cycle {
            line,
            head,
            period,
            passes,
            laps,
            written,
            fresh,
            parameters,
            heap,
            calls,
            tests,
            read,
            lent,
            listens,
        });
        self.start_lap()
    }

    /// Whether the run has been round a loop that counts.
    pub fn is_looping(&self) -> bool {
        self.has_lapped || self.most_passes > 1
    }

    fn live_heap(&self) -> Vec<BlockId> {
        self.heap.iter().copied().filter(|block| self.memory[*block].is_live).collect()
    }

    fn start_lap(&mut self) -> Step<()> {
        self.has_lapped = true;
        let mut cycle = self.cycle.take().ok_or(Halt::Lost)?;
        self.spend(cycle.written.len())?;
        // No value may go on standing for a parameter of the lap before. A dead block is emptied before it is read.
        for block in cycle.written.keys().map(|bytes| bytes.0).collect::<Set<_>>() {
            self.spend(self.memory[block].cells.len() / 8)?;
            for cell in std::rc::Rc::make_mut(&mut self.memory[block].cells) {
                if let Content::Number(value) | Content::Address(value) = &mut cell.content
                    && !value.is_vague()
                {
                    value.shade = Shade::Plain;
                }
            }
        }
        for (&(block, offset, size), _) in cycle.written.iter().filter(|(_, own)| **own == Motion::Drifts) {
            self.put(block, Cell { offset, size, content: Content::Number(Value::VAGUE) })?;
        }
        cycle.parameters.clear();
        let mut cells = Vec::new();
        for (&(block, offset, size), motion) in cycle.written.iter_mut().filter(|(_, own)| **own != Motion::Drifts) {
            let mut content = self.memory[block].peek(offset, size);
            match &mut content {
                Some(Content::Number(end) | Content::Address(end)) if !end.is_vague() => {
                    end.shade = Shade::Carried(cycle.parameters.len() as u32);
                    let end = *end;
                    cycle.parameters.push(Parameter::new(Some((block, offset, size)), content, end));
                }
                _ => (content, *motion) = (Some(Content::Number(Value::VAGUE)), Motion::Drifts),
            }
            cells.extend(content.map(|content| (block, Cell { offset, size, content })));
        }
        self.encourage();
        (cycle.passes, cycle.heap, cycle.calls) = (0, self.live_heap(), self.calls.len());
        self.cycle = Some(cycle);
        cells.into_iter().try_for_each(|(block, cell)| self.put(block, cell))
    }

    fn end_lap(&mut self) -> Step<()> {
        let mut cycle = self.cycle.take().ok_or(Halt::Lost)?;
        require(cycle.heap == self.live_heap())?;
        let mut is_settled = true;
        for (position, own) in cycle.parameters.iter_mut().enumerate() {
            let Some(bytes @ (block, offset, size)) = own.bytes else { continue };
            let after = self.memory[block].peek(offset, size);
            let end = match after {
                _ if cycle.written[&bytes] == Motion::Steady => same(own.held, after, size),
                Some(Content::Number(end)) if end.shade == Shade::Carried(position as u32) => {
                    Some(end).filter(|end| if end.number < own.start { own.low.is_none() } else { own.high.is_none() })
                }
                _ => None,
            };
            match end {
                Some(end) => own.end = end,
                None => (cycle.written[&bytes], is_settled) = (Motion::Drifts, false),
            }
        }
        // What is dead now was dead at the start, and is emptied before its next life.
        for (bytes @ (block, offset, size), before) in std::mem::take(&mut cycle.fresh) {
            if self.memory[block].is_live {
                let moving = if self.choices.is_bold && size >= 4 { Motion::Slides } else { Motion::Drifts };
                let is_steady = same(before, self.memory[block].peek(offset, size), size).is_some();
                cycle.written.insert(bytes, if is_steady { Motion::Steady } else { moving });
                is_settled = false;
            }
        }
        cycle.laps += 1;
        require(cycle.laps <= LAP_LIMIT)?;
        if is_settled {
            let is_written = |row: &Row| cycle.written.keys().any(|own| own.0 == row.block);
            require(self.are_rows_even() && !self.rows.iter().any(is_written))?;
            if cycle.written.values().any(|own| *own == Motion::Slides) {
                self.assumptions.add(Hazard::Overflow, cycle.line);
            }
        }
        self.cycle = Some(cycle);
        if is_settled { Err(Halt::Endless) } else { self.start_lap() }
    }

    /// Whether the cycle depends on what unknown code returns, or on its leaving something alone.
    pub fn waits(&self, cycle: &Cycle) -> bool {
        let is_shared = |block: &BlockId| match self.memory[*block].role {
            Role::Object(id) => {
                let object = &self.program.objects[id];
                matches!(object.home, Home::Public | Home::Elsewhere) && !object.is_constant
            }
            _ => false,
        };
        let calls_out = self.calls[cycle.calls..]
            .iter()
            .any(|call| call.function.is_none_or(|id| !self.program.functions[id].is_library));
        cycle.listens
            || cycle.parameters.iter().any(|own| own.bytes.is_none() && own.is_tested)
            || cycle.read.iter().any(|block| cycle.lent.contains(block) || (calls_out && is_shared(block)))
    }
}

impl Cycle {
    /// Whether the laps end that start as the last one did, and the proof that they do not: its start is a recurrent set.
    pub fn problem(&self) -> (Problem, Certificate) {
        let number = |number: i128| Term::number(Integer::from(number));
        let parameters: Vec<Var> =
            (0..self.parameters.len() as u32).map(|i| Var::indexed("cell", i, Sort::Int)).collect();
        let pairs = || self.parameters.iter().zip(parameters.iter().map(|own| own.term()));
        let bounds = pairs().flat_map(|(own, cell)| {
            [own.low.map(|low| cell.at_least(number(low))), own.high.map(|high| cell.at_most(number(high)))]
        });
        let next = self.parameters.iter().map(|own| match own.end.shade {
            Shade::Carried(from) => {
                parameters[from as usize].term() + number(own.end.number - self.parameters[from as usize].start)
            }
            _ => number(own.end.number),
        });
        let from = |(own, cell): (&Parameter, Term)| match own.end.number.cmp(&own.start) {
            Ordering::Less => cell.at_most(number(own.start)),
            Ordering::Equal => cell.equals(number(own.start)),
            Ordering::Greater => cell.at_least(number(own.start)),
        };
        let (lap, start) = (PredId::new(0), Term::all(pairs().map(from)));
        let body = Term::all(bounds.flatten()).implies(Term::call(lap, next));
        let note = Some(format!("{} passes through the loop at {}", self.period, self.line));
        let problem = Problem {
            query: Term::call(lap, self.parameters.iter().map(|own| number(own.start))),
            equations: vec![Equation { name: "Lap".into(), fixpoint: Fixpoint::Mu, parameters, body, note }],
        };
        let certificate = Certificate::of_regions(Side::Dual, Regions::unrestricted(&problem, [(lap, start)]));
        (problem, certificate)
    }
}
