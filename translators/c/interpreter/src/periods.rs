//! Counts the passes of a run through its watched loops, and drives the test of a suspected cycle.
//!
//! When enough passes in a row repeat earlier ones, the run starts a [`Cycle`], with a *period* of so many passes.
//! After each period the cycle corrects its guesses at how the written values change. The run stops as endless after a
//! period that needs no correction.

use std::rc::Rc;

use saddle_c_program::{Assumption, BlockId, IndexVec};
use saddle_ir::Set;

use crate::cycle::{Cycle, Motion, Period};
use crate::machine::Machine;
use crate::memory::Content;
use crate::observer::{Dependency, Observer, Position, site};
use crate::stop::{Outcome, Stop, require};
use crate::subject::WatchedLoop;
use crate::value::{Kind, Value};
use crate::watch::{Passes, STREAK};

/// The most periods that a cycle may take to settle.
const PERIOD_LIMIT: usize = 8;

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    /// Notes that the run comes to a block from the block `from`. `serial` is that of the call at hand, and `loops` are
    /// the watched loops of its function.
    pub fn arrive(
        &mut self,
        loops: &IndexVec<BlockId, Option<WatchedLoop>>,
        serial: usize,
        from: BlockId,
        Position { function, block, depth }: Position,
    ) -> Outcome<()> {
        if let Some(cycle) = self.cycle.as_mut().filter(|cycle| cycle.serial == serial) {
            let (_, header) = cycle.header;
            cycle.has_left_loop |= loops[header].as_ref().is_none_or(|watched| !watched.blocks.contains(&block));
            if block == header {
                require(!cycle.has_left_loop)?;
                cycle.period.passes += 1;
                if cycle.period.passes == cycle.length {
                    return self.end_period();
                } else if cycle.length <= self.budget.limits.passes {
                    self.budget.extend();
                }
            }
        }

        let (Some(watched), None) = (&loops[block], &self.cycle) else { return Ok(()) };
        // A run that enters the loop from outside counts its passes anew.
        if !watched.blocks.contains(&from) {
            self.watch.loops.swap_remove(&(depth, block));
        }
        let Passes { count, period, streak, .. } = *self.watch.pass((depth, block), serial);
        if count <= self.budget.limits.passes {
            self.budget.extend();
        }
        self.depend(Dependency::Pass { site: site(watched), number: count });
        if period == 0 || streak < STREAK + self.choices.warm_up {
            return Ok(());
        }
        self.watch.has_guessed = true;
        self.start_period(Cycle::new((function, block), watched.line, serial, period))
    }

    fn start_period(&mut self, mut cycle: Cycle) -> Outcome<()> {
        self.budget.spend(cycle.written.len())?;
        self.forget_parameters(&cycle)?;
        self.forget_temporaries();
        for (bytes, motion) in &cycle.written {
            if *motion == Motion::Drifts {
                self.put(bytes.object, bytes.cell(Content::UNKNOWN))?;
            }
        }

        let cells = cycle.renew_parameters(&self.memory);
        cycle.period = Period {
            number: cycle.period.number + 1,
            passes: 0,
            heap: self.memory.live_heap(),
            ended_streams: self.world.ended_streams.len(),
            outside_calls: self.world.calls.len(),
        };
        self.budget.extend();
        self.cycle = Some(cycle);
        for (object, cell) in cells {
            self.put(object, cell)?;
        }
        Ok(())
    }

    /// No value may go on standing for a parameter of the period before. A dead object may keep such a value, since it
    /// is emptied before it is read.
    fn forget_parameters(&mut self, cycle: &Cycle) -> Outcome<()> {
        for object in Set::from_iter(cycle.written.keys().map(|bytes| bytes.object)) {
            let cells = &mut self.memory.objects[object].cells;
            self.budget.spend(cells.len() / 8)?;
            for cell in Rc::make_mut(cells) {
                if let Content::Number(value) | Content::Address(value) = &mut cell.content
                    && !value.is_unknown()
                {
                    value.kind = Kind::Exact;
                }
            }
        }
        Ok(())
    }

    /// Writes to temporaries are not noted, so none may carry a value into a period.
    fn forget_temporaries(&mut self) {
        let Some(frame) = self.stack.frames.last() else { return };
        for local in frame.body.locals.indices() {
            if let Some(slot) = self.register(local) {
                self.stack.slots[slot] = Value::UNKNOWN;
            }
        }
    }

    /// Starts another period, or stops the run as endless if this one repeats for ever.
    fn end_period(&mut self) -> Outcome<()> {
        let mut cycle = self.cycle.take().ok_or(Stop::NotFollowed)?;
        require(cycle.period.heap == self.memory.live_heap() && cycle.period.number <= PERIOD_LIMIT)?;
        if !cycle.settle(&self.memory, self.choices.widens)
            || cycle.period.ended_streams < self.world.ended_streams.len()
        {
            return self.start_period(cycle);
        }

        require(cycle.arrays.iter().all(|array| cycle.is_uniform(array, &self.memory)))?;
        if cycle.written.values().any(|motion| *motion == Motion::Slides) {
            self.assumptions.add(Assumption::NoOverflow, cycle.line);
        }
        self.cycle = Some(cycle);
        Err(Stop::Endless)
    }
}
