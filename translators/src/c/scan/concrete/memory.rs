//! Memory, exact to the byte. A block holds what has been written to it, and the rest is made when it is first read.

use std::ops::Range;
use std::rc::Rc;

use super::inputs::Spot;
use super::machine::{Halt, Machine, Step};
use super::trace::{Function, Operation};
use super::value::{Shade, Value, require};
use crate::c::tree::{FunctionId, ObjectId, Operator};
use crate::c::types::{Class, Scalar, Type};

/// A position in [`Machine::memory`]. The null pointer has 0.
pub type BlockId = usize;

/// The bits of an address that hold the offset.
const OFFSET_BITS: u32 = 40;
/// The most bytes of a block.
pub const SIZE_LIMIT: i64 = 1 << 28;
pub const BYTE: Type = Type::number(Class::Unsigned, 1);

#[derive(Clone, Copy)]
pub enum Content {
    /// Only its low bits count.
    Number(Value),
    Address(Value),
    /// Each byte is this.
    Fill(u8),
}

#[derive(Clone, Copy)]
pub struct Cell {
    pub offset: i64,
    pub size: i64,
    pub content: Content,
}

/// What a block holds outside its cells.
#[derive(Clone, Copy, PartialEq)]
pub enum Rest {
    Zero,
    Unset,
    /// Inputs.
    Given,
    /// From an offset on, inputs that a call of unknown code has written through one of its arguments.
    Written {
        call: usize,
        argument: usize,
        from: i64,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Object(ObjectId),
    Function(FunctionId),
    Heap,
    /// This input is the first that leads to it.
    Given(usize),
    /// A record that is passed or returned, or something of the library's.
    Other,
}

pub struct Block {
    /// In order, and apart.
    pub cells: Rc<Vec<Cell>>,
    pub extent: Range<i64>,
    pub rest: Rest,
    pub role: Role,
    /// The same in all runs, if it holds inputs.
    pub key: u64,
    /// The type of what it holds, as far as the code has shown it.
    pub of: Type,
    pub touched: Range<i64>,
    pub is_live: bool,
    pub is_constant: bool,
    /// Whether its address has been made a number.
    pub is_exposed: bool,
}

pub fn address(block: BlockId, offset: i64) -> i128 {
    ((block as i128) << OFFSET_BITS) + i128::from(offset)
}

pub fn split(address: i128) -> (BlockId, i64) {
    let block = (address + (1 << (OFFSET_BITS - 1))) >> OFFSET_BITS;
    (usize::try_from(block).unwrap_or(usize::MAX), (address - (block << OFFSET_BITS)) as i64)
}

impl Cell {
    pub fn end(&self) -> i64 {
        self.offset + self.size
    }
}

impl Block {
    /// The positions of the cells that meet some bytes.
    fn meeting(&self, offset: i64, size: i64) -> Range<usize> {
        let first = self.cells.partition_point(|cell| cell.end() <= offset);
        first..first + self.cells[first..].iter().take_while(|cell| cell.offset < offset + size).count()
    }

    fn has_inputs(&self, offset: i64) -> bool {
        matches!(self.rest, Rest::Given) || matches!(self.rest, Rest::Written { from, .. } if from <= offset)
    }

    /// What some bytes hold, if they are one cell or a known number.
    pub fn peek(&self, offset: i64, size: i64) -> Option<Content> {
        let cells = &self.cells[self.meeting(offset, size)];
        if let [cell] = cells
            && (cell.offset, cell.size) == (offset, size)
            && !matches!(cell.content, Content::Fill(_))
        {
            return Some(cell.content);
        }
        let byte = |at: i64| match cells.iter().find(|cell| (cell.offset..cell.end()).contains(&at)) {
            None => (self.rest == Rest::Zero).then_some(0),
            Some(Cell { content: Content::Fill(byte), .. }) => Some(i128::from(*byte)),
            Some(Cell { content: Content::Number(Value { number, shade: Shade::Plain, .. }), offset, .. }) => {
                Some(number >> (8 * (at - offset)) & 255)
            }
            _ => None,
        };
        let bytes =
            (size <= 8).then(|| (offset..offset + size).rev().try_fold(0, |sum, at| Some(sum << 8 | byte(at)?)));
        bytes.flatten().map(|number| Content::Number(Value::of(number)))
    }
}

impl Machine<'_> {
    pub fn allocate(&mut self, role: Role, size: i64, rest: Rest) -> BlockId {
        let (cells, extent, touched) = (self.setting.no_cells.clone(), 0..size, 0..0);
        let (is_live, is_constant, is_exposed) = (true, false, false);
        let of = Type::Void;
        self.memory.push(Block { cells, extent, rest, role, key: 0, of, touched, is_live, is_constant, is_exposed });
        self.memory.len() - 1
    }

    /// The block and the offset of an access.
    pub fn locate(&mut self, pointer: Value, size: i64) -> Step<(BlockId, i64)> {
        let (id, offset) = split(self.pin(pointer)?);
        match self.memory.get_mut(id) {
            Some(block) if block.is_live && block.extent.start <= offset && offset + size <= block.extent.end => {
                block.touched = block.touched.start.min(offset)..block.touched.end.max(offset + size);
                Ok((id, offset))
            }
            _ => Err(self.blame(pointer)),
        }
    }

    /// The part of a cell that lies in some bytes.
    fn part(&mut self, cell: Cell, bytes: Range<i64>) -> Step<Cell> {
        let offset = cell.offset.max(bytes.start);
        let size = cell.end().min(bytes.end) - offset;
        let content = match cell.content {
            content if size == cell.size => content,
            Content::Fill(_) => cell.content,
            Content::Number(value) if !value.is_vague() && self.setting.is_little_endian => {
                self.pin(value)?;
                Content::Number(self.on_bits(Operator::ShiftRight, value, Value::of(8 * (offset - cell.offset))))
            }
            _ => Content::Number(Value::VAGUE),
        };
        Ok(Cell { offset, size, content })
    }

    /// Puts a cell in place of what its bytes held. That is no write of the program's.
    pub fn put(&mut self, block: BlockId, cell: Cell) -> Step<()> {
        let meeting = self.memory[block].meeting(cell.offset, cell.size);
        let ends = self.memory[block].cells[meeting.clone()].first().copied();
        let (mut before, mut after) = (None, None);
        if let Some(first) = ends {
            if (first.offset, first.size) == (cell.offset, cell.size) {
                Rc::make_mut(&mut self.memory[block].cells)[meeting.start] = cell;
                return Ok(());
            }
            let last = self.memory[block].cells[meeting.end - 1];
            before = (first.offset < cell.offset).then(|| self.part(first, first.offset..cell.offset)).transpose()?;
            after = (last.end() > cell.end()).then(|| self.part(last, cell.end()..last.end())).transpose()?;
        }
        self.spend((self.memory[block].cells.len() - meeting.start) / 64)?;
        Rc::make_mut(&mut self.memory[block].cells).splice(meeting, before.into_iter().chain([cell]).chain(after));
        Ok(())
    }

    pub fn write(&mut self, block: BlockId, cell: Cell) -> Step<()> {
        require(!self.memory[block].is_constant)?;
        self.note_write(block, cell.offset, cell.size);
        self.put(block, cell)
    }

    /// Empties a block, whose life starts anew.
    pub fn clear(&mut self, id: BlockId, rest: Rest) {
        self.note_write(id, 0, self.memory[id].extent.end);
        let block = &mut self.memory[id];
        match Rc::get_mut(&mut block.cells) {
            Some(cells) => cells.clear(),
            None => block.cells = self.setting.no_cells.clone(),
        }
        (block.rest, block.is_live) = (rest, true);
    }

    /// Makes the input that some bytes hold, which have no cell yet.
    fn furnish(&mut self, block: BlockId, offset: i64, size: i64, of: &Type, family: u64) -> Step<()> {
        let value = self.input(Spot::Memory { block, offset, rest: self.memory[block].rest }, of, family)?;
        let content = if matches!(of, Type::Pointer(_)) { Content::Address(value) } else { Content::Number(value) };
        self.put(block, Cell { offset, size, content })
    }

    /// Cells that cover some bytes. Where those are all one input, it has this type.
    fn cover(&mut self, block: BlockId, offset: i64, size: i64, whole: Option<(&Type, u64)>) -> Step<Vec<Cell>> {
        let is_new = self.memory[block].meeting(offset, size).is_empty() && self.memory[block].has_inputs(offset);
        if let Some((of, family)) = whole.filter(|_| is_new) {
            self.furnish(block, offset, size, of, family)?;
        }
        let (mut cells, mut at) = (Vec::new(), offset);
        while at < offset + size {
            self.spend(1)?;
            let own = &self.memory[block];
            let next = own.cells.get(own.cells.partition_point(|cell| cell.end() <= at)).copied();
            let cell = match next {
                Some(cell) if cell.offset <= at => self.part(cell, at..offset + size)?,
                _ if own.has_inputs(at) => {
                    self.furnish(block, at, 1, &BYTE, 0)?;
                    continue;
                }
                _ => {
                    let content = if own.rest == Rest::Zero { Content::Fill(0) } else { Content::Number(Value::VAGUE) };
                    Cell { offset: at, size: next.map_or(i64::MAX, |own| own.offset).min(offset + size) - at, content }
                }
            };
            at = cell.end();
            cells.push(cell);
        }
        Ok(cells)
    }

    fn read(&mut self, block: BlockId, offset: i64, size: i64, of: &Type, family: u64) -> Step<Content> {
        let own = &self.memory[block];
        if let Some(cell) = own.cells.get(own.cells.partition_point(|cell| cell.offset < offset))
            && (cell.offset, cell.size) == (offset, size)
            && !matches!(cell.content, Content::Fill(_))
        {
            return Ok(cell.content);
        }
        let cells = self.cover(block, offset, size, Some((of, family)))?;
        if let [Cell { content: content @ (Content::Number(_) | Content::Address(_)), .. }] = cells[..] {
            return Ok(content);
        }
        require(self.setting.is_little_endian || cells.len() == 1)?;
        let mut sum = Value::of(0);
        for cell in cells.into_iter().rev() {
            let part = match cell.content {
                Content::Fill(byte) => Value::of(i128::from_ne_bytes([byte; 16])),
                Content::Number(value) if !value.is_vague() => self.pin(value).map(|_| value)?,
                _ => return Ok(Content::Number(Value::VAGUE)),
            };
            let high = self.on_bits(Operator::ShiftLeft, sum, Value::of(8 * cell.size));
            let low = self.on_bits(Operator::And, part, Value::of((1i128 << (8 * cell.size)) - 1));
            sum = self.on_bits(Operator::Or, high, low);
        }
        Ok(Content::Number(sum))
    }

    fn size_of_scalar(&self, of: &Type) -> Step<i64> {
        match of {
            Type::Number(scalar) => self.follows(*scalar).and(require(scalar.size <= 8)).map(|()| scalar.size),
            Type::Pointer(_) => Ok(self.program.layout.word),
            _ => Err(Halt::Lost),
        }
    }

    /// `family` is the same for one member of all records of a type, and else 0.
    pub fn load(&mut self, pointer: Value, of: &Type, family: u64) -> Step<Value> {
        let size = self.size_of_scalar(of)?;
        let (block, offset) = self.locate(pointer, size)?;
        self.note_read(block);
        let (&Type::Number(scalar), raw) = (of, Scalar::new(Class::Unsigned, size)) else {
            return match self.read(block, offset, size, of, family)? {
                Content::Address(value) => Ok(value),
                Content::Number(value) if value.is_vague() => Ok(Value::VAGUE),
                Content::Number(value) if self.pin(value)? == 0 => Ok(Value::of(0)),
                _ => Err(Halt::Lost),
            };
        };
        let (is_whole, bytes) = (scalar.width == 8 * size, Type::Number(raw));
        let mut value = match self.read(block, offset, size, if is_whole { of } else { &bytes }, family)? {
            Content::Number(value) => value,
            Content::Address(value) => self.as_number(value)?,
            Content::Fill(_) => return Err(Halt::Lost),
        };
        if !is_whole && !value.is_vague() {
            require(self.setting.is_little_endian)?;
            self.pin(value)?;
            value = self.on_bits(Operator::ShiftRight, value, Value::of(scalar.first_bit));
        } else if self.memory[block].is_constant {
            value.origin = self.origin(Operation::Apply(Function::Table(block, size as u8)), pointer, pointer, scalar);
        }
        require(scalar.class != Class::Boolean || !is_whole || value.number <= 1)?;
        Ok(self.fit(value, scalar))
    }

    /// The value has the type already.
    pub fn store(&mut self, pointer: Value, of: &Type, mut value: Value) -> Step<()> {
        let size = self.size_of_scalar(of)?;
        let (block, offset) = self.locate(pointer, size)?;
        if let Type::Number(Scalar { first_bit, width, .. }) = *of
            && width != 8 * size
        {
            require(self.setting.is_little_endian)?;
            // The bits beside a bit-field that nothing has set may as well be 0.
            let own = &self.memory[block];
            let is_unset = own.rest == Rest::Unset && own.meeting(offset, size).is_empty();
            let old =
                if is_unset { Value::of(0) } else { self.load(pointer, &Type::number(Class::Unsigned, size), 0)? };
            let mask = ((1 << width) - 1) << first_bit;
            value = match old.is_vague() || value.is_vague() {
                true => Value::VAGUE,
                false => Value::of(self.pin(old)? & !mask | self.pin(value)? << first_bit & mask),
            };
        }
        let content = if matches!(of, Type::Pointer(_)) { Content::Address(value) } else { Content::Number(value) };
        self.write(block, Cell { offset, size, content })
    }

    /// Reads the members of a record that holds inputs, so that each is made with its own type.
    pub fn unfold(&mut self, pointer: Value, of: &Type, family: u64) -> Step<()> {
        let (layout, (block, offset)) = (&self.program.layout, self.locate(pointer, 0)?);
        let moved = |bytes: i64| Value::of(pointer.number + i128::from(bytes));
        match of {
            _ if !self.memory[block].has_inputs(offset) => Ok(()),
            Type::Record(id) if !layout.records[*id].is_union => (layout.records[*id].fields.iter())
                .try_for_each(|field| self.unfold(moved(field.offset), &field.of, member(*id, field.offset))),
            Type::Number(_) | Type::Pointer(_) => self.load(pointer, of, family).map(drop),
            _ => Ok(()),
        }
    }

    /// As `memmove`.
    pub fn copy(&mut self, to: Value, from: Value, size: i64) -> Step<()> {
        let ((target, start), (source, offset)) = (self.locate(to, size)?, self.locate(from, size)?);
        self.note_read(source);
        let whole = Type::number(Class::Unsigned, size.min(8));
        let cells = self.cover(source, offset, size, matches!(size, 2 | 4 | 8).then_some((&whole, 0)))?;
        cells.into_iter().try_for_each(|cell| self.write(target, Cell { offset: cell.offset - offset + start, ..cell }))
    }
}

pub fn mix(a: u64, b: u64) -> u64 {
    let product = u128::from(a ^ 0x9e37_79b9_7f4a_7c15) * u128::from(b ^ 0xd1b5_4a32_d192_ed03);
    (product >> 64) as u64 ^ product as u64
}

/// The family of a member.
pub fn member(record: usize, offset: i64) -> u64 {
    mix(record as u64, offset as u64)
}
