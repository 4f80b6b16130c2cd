//! Takes a run through the periods of a cycle that it suspects.

use std::rc::Rc;

use saddle_c_program::{Assumption, BlockId, IndexVec};
use saddle_ir::Set;

use crate::cycle::{Cycle, Motion, Period};
use crate::machine::Machine;
use crate::memory::{Cell, Content};
use crate::observer::{Dependency, Observer, Position, site};
use crate::stop::{Outcome, Stop, require};
use crate::subject::WatchedLoop;
use crate::value::{Kind, Value};
use crate::watch::{Passes, STREAK};

const PERIOD_LIMIT: usize = 8;

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    /// The run comes from one block to another, in the call with this serial of a function that has these loops.
    pub fn arrive(
        &mut self,
        loops: &IndexVec<BlockId, Option<WatchedLoop>>,
        serial: usize,
        from: BlockId,
        Position { function, block, depth }: Position,
    ) -> Outcome<()> {
        if let Some(cycle) = self.cycle.as_mut().filter(|cycle| cycle.serial == serial) {
            cycle.has_left_loop |=
                loops[cycle.header.1].as_ref().is_none_or(|watched| !watched.blocks.contains(&block));
            if block == cycle.header.1 {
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
        // No value may go on standing for a parameter of the period before. A dead object is emptied before it is read.
        for object in Set::from_iter(cycle.written.keys().map(|bytes| bytes.0)) {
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
        // Writes to temporaries are not noted, so none may carry a value into a period.
        for local in self.stack.frames.last().map(|frame| frame.body).iter().flat_map(|body| body.locals.indices()) {
            if let Some(slot) = self.register(local) {
                self.stack.slots[slot] = Value::UNKNOWN;
            }
        }
        for (&(object, offset, size), _) in cycle.written.iter().filter(|(_, motion)| **motion == Motion::Drifts) {
            self.put(object, Cell { offset, size, content: Content::UNKNOWN })?;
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
        cells.into_iter().try_for_each(|(object, cell)| self.put(object, cell))
    }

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
