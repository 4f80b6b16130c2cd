//! Tests the alias analysis against a concrete run, by watching the run's writes to *cells*: the places in memory that an
//! abstraction keeps as variables.
//!
//! The analysis says of each instruction whether it may change a cell, or misses it only by an assumption (an *excuse*).
//! A write that it has not foreseen is a fault of Saddle. An excused write shows that the run breaks the assumption.

use std::ops::Range;

use saddle_c_interpreter::{Event, Memory, Observer, Position, split};
use saddle_c_program::{Exit, Operation};
use saddle_c_queries::termination::{CellId, Cells, Holder, Site};
use saddle_ir::Map;

#[derive(Default)]
pub struct Monitor<'a> {
    /// Without them it only watches pointer arithmetic.
    cells: Option<&'a Cells>,
    /// The bytes of each cell that has been read since the pointers that lead to it last changed.
    addresses: Map<CellId, Range<i128>>,
    /// The function's instruction that is running.
    site: Option<Site>,
    /// How many calls are open.
    depth: usize,
    pub wraps_pointer: bool,
    pub breaks_excuse: bool,
    /// Whether the function's latest block ends in a failure, as that of a broken contract does.
    pub is_at_failure: bool,
    pub fault: Option<String>,
}

impl<'a> Monitor<'a> {
    pub fn of(cells: &'a Cells) -> Monitor<'a> {
        Monitor { cells: Some(cells), ..Monitor::default() }
    }

    pub fn has_cells(&self) -> bool {
        self.cells.is_some()
    }

    /// Forgets the cells that the instruction which has just run may have moved.
    fn finish_instruction(&mut self, cells: &Cells) {
        let Some(site) = self.site.take() else { return };
        let register = match cells.operation(site) {
            Operation::Call(call) => call.result,
            Operation::Declare { local, .. } => Some(*local),
            other => other.target().and_then(|place| cells.register(place)),
        };
        let is_written = |holder: &Holder| match *holder {
            Holder::Register(local) => Some(local) == register,
            Holder::Cell(cell) => cells.impact(site, cell).changes || cells.impact(site, cell).advances,
        };
        self.addresses.retain(|cell, _| !cells.all[*cell].way.iter().any(is_written));
    }

    fn check_write(&mut self, cells: &Cells, site: Site, written: Range<i128>) {
        for (cell, bytes) in &self.addresses {
            if bytes.end <= written.start || written.end <= bytes.start {
                continue;
            }
            let impact = cells.impact(site, *cell);
            if impact.changes || impact.advances {
                continue;
            }
            if !impact.excuses.is_empty() {
                self.breaks_excuse = true;
            } else if !self.breaks_excuse {
                let line = cells.body().blocks[site.0].instructions[site.1].line;
                self.fault.get_or_insert(format!("{line} writes `{}`, which was not foreseen", cells.all[*cell].name));
            }
        }
    }
}

impl<'a> Observer<'a> for Monitor<'a> {
    fn observe(&mut self, event: Event<'a>, memory: &Memory) {
        self.wraps_pointer |= matches!(event, Event::PointerWrap(_));
        let Some(cells) = self.cells else { return };
        match event {
            Event::Block(Position { depth: 1, block, .. }) => {
                self.finish_instruction(cells);
                self.is_at_failure = matches!(cells.body().blocks[block].exit, Exit::Fail);
            }
            Event::Instruction(Position { depth: 1, block, .. }, position, _) => {
                self.finish_instruction(cells);
                self.site = Some((block, position));
            }
            Event::Enter { depth, .. } => self.depth = depth,
            Event::Leave { depth, .. } => self.depth = depth - 1,
            Event::Read { place, address, size } if self.depth == 1 && !address.is_unknown() => {
                if let Some(cell) = cells.cell(place) {
                    self.addresses.insert(cell, address.number..address.number + i128::from(size));
                }
            }
            // A dead object is used again for a new one.
            Event::Write { address, .. } if !memory.objects[split(address).0].is_live => {
                self.addresses.retain(|_, bytes| split(bytes.start).0 != split(address).0);
            }
            Event::Write { address, size } => {
                if let Some(site) = self.site {
                    self.check_write(cells, site, address..address + i128::from(size));
                }
            }
            _ => {}
        }
    }
}
