//! Reads and writes of memory.
//!
//! An object keeps what is written to it as cells, each with the offset and the size of the write. A write over a part
//! of a cell splits that cell, and a read across several cells puts their bytes together. A read of bytes without a
//! cell may make a new input, which then gets a cell.

use std::ops::Range;
use std::rc::Rc;

use saddle_c_program::{Assumption, Class, Operator, Scalar, Type};

use crate::cycle::{Bytes, UniformArray};
use crate::inputs::{Source, member_family};
use crate::machine::Machine;
use crate::memory::{Cell, Content, Rest, Role};
use crate::observer::{Derivation, Event, Mapping, Observer};
use crate::stop::{Outcome, Stop, Undefined, defined_if, require};
use crate::value::{BYTE, ObjectId, Value, address, split};

/// The most bytes of a [`UniformArray`]. An array of zeros may be larger, since it takes no memory when it is replayed.
const FILLED_LIMIT: i128 = 1 << 32;
const ZEROED_LIMIT: i128 = 1 << 35;

/// The greatest value of `errno`, which is the only input in the library's memory.
const LAST_ERROR: i128 = 133;

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    /// The object and the offset of an access of `size` bytes. The run stops if the access is undefined.
    #[inline]
    pub fn locate(&mut self, pointer: Value, size: i64) -> Outcome<(ObjectId, i64)> {
        let (id, offset) = split(self.concretise(pointer)?);
        let undefined = match self.memory.objects.get_mut(id) {
            Some(object) if object.is_live && object.extent.start <= offset && offset + size <= object.extent.end => {
                object.touched = object.touched.start.min(offset)..object.touched.end.max(offset + size);
                return Ok((id, offset));
            }
            _ if id == 0 => Undefined::NullPointer,
            Some(object) if !object.is_live => Undefined::DeadObject,
            _ => Undefined::OutOfBounds,
        };
        Err(self.fault(pointer, undefined))
    }

    /// The same for a read, which a cycle notes.
    #[inline]
    pub fn locate_read(&mut self, pointer: Value, size: i64) -> Outcome<(ObjectId, i64)> {
        let (object, offset) = self.locate(pointer, size)?;
        if let Some(cycle) = &mut self.cycle {
            cycle.exposure.read.insert(object);
        }
        Ok((object, offset))
    }

    /// The part of a cell that lies in some bytes.
    fn part(&mut self, cell: Cell, bytes: Range<i64>) -> Outcome<Cell> {
        let offset = cell.offset.max(bytes.start);
        let size = cell.end().min(bytes.end) - offset;
        let content = match cell.content {
            content if size == cell.size => content,
            Content::Fill(_) => cell.content,
            Content::Number(value) if !value.is_unknown() && self.subject.dialect.is_little_endian => {
                self.concretise(value)?;
                Content::Number(self.on_bits(Operator::ShiftRight, value, Value::of(8 * (offset - cell.offset))))
            }
            _ => Content::UNKNOWN,
        };
        Ok(Cell { offset, size, content })
    }

    /// Puts a cell in place of what its bytes held. No observer or cycle sees that as a write.
    pub fn put(&mut self, id: ObjectId, cell: Cell) -> Outcome<()> {
        let object = &mut self.memory.objects[id];
        let meeting = object.meeting(cell.offset, cell.size);
        let count = object.cells.len();

        // These are the parts of the old cells that stick out on either side.
        let (mut before, mut after) = (None, None);
        if !meeting.is_empty() {
            let (first, last) = (object.cells[meeting.start], object.cells[meeting.end - 1]);
            if (first.offset, first.size) == (cell.offset, cell.size) {
                Rc::make_mut(&mut object.cells)[meeting.start] = cell;
                return Ok(());
            }
            if first.offset < cell.offset {
                before = Some(self.part(first, first.offset..cell.offset)?);
            }
            if last.end() > cell.end() {
                after = Some(self.part(last, cell.end()..last.end())?);
            }
        }

        // The cells after the new one have to move.
        self.budget.spend((count - meeting.start) / 64)?;
        Rc::make_mut(&mut self.memory.objects[id].cells).splice(meeting, before.into_iter().chain([cell]).chain(after));
        Ok(())
    }

    #[inline]
    fn announce_write(&mut self, object: ObjectId, offset: i64, size: i64) {
        self.tell(Event::Write { address: address(object, offset), size });
        self.note_change(object);
        if let Some(cycle) = &mut self.cycle {
            cycle.note_write(Bytes { object, offset, size }, &self.memory);
        }
    }

    fn write(&mut self, object: ObjectId, cell: Cell) -> Outcome<()> {
        defined_if(!self.memory.objects[object].is_constant, Undefined::WriteToConstant)?;
        self.announce_write(object, cell.offset, cell.size);
        self.put(object, cell)
    }

    pub fn fill(&mut self, start: Value, size: i64, content: Content) -> Outcome<()> {
        let (object, offset) = self.locate(start, size)?;
        if size == 0 { Ok(()) } else { self.write(object, Cell { offset, size, content }) }
    }

    /// Empties an object, whose life starts anew.
    pub fn clear(&mut self, id: ObjectId, rest: Rest) {
        self.announce_write(id, 0, self.memory.objects[id].extent.end);
        let object = &mut self.memory.objects[id];
        match Rc::get_mut(&mut object.cells) {
            Some(cells) => cells.clear(),
            None => object.cells = self.memory.no_cells.clone(),
        }
        object.rest = rest;
        object.is_live = true;
    }

    /// Makes the input that some bytes without a cell hold, and gives it a cell.
    fn make_input(&mut self, object: ObjectId, offset: i64, ty: &Type, family: u64) -> Outcome<()> {
        let value =
            self.input(Source::Memory { object, offset, rest: self.memory.objects[object].rest }, ty, family)?;
        if self.memory.objects[object].role == Role::Library {
            self.assume(Assumption::AnyError);
            if !(1..=LAST_ERROR).contains(&value.number) {
                self.fault(value, Undefined::InvalidArgument);
                return Err(Stop::Excluded);
            }
        }
        self.put(object, Cell { offset, size: self.size(ty)?, content: Content::of(value, ty) })
    }

    /// Cells that cover exactly these bytes. Missing inputs are made byte by byte. But if no byte has a cell yet, they
    /// become one input, of the type and the family in `whole`.
    fn cover(&mut self, id: ObjectId, offset: i64, size: i64, whole: Option<(&Type, u64)>) -> Outcome<Vec<Cell>> {
        let object = &self.memory.objects[id];
        if let Some((ty, family)) = whole
            && object.meeting(offset, size).is_empty()
            && object.has_inputs(offset)
        {
            self.make_input(id, offset, ty, family)?;
        }

        let mut cells = Vec::new();
        let mut at = offset;
        while at < offset + size {
            self.budget.spend(1)?;
            let object = &self.memory.objects[id];
            let next = object.cells.get(object.cells.partition_point(|cell| cell.end() <= at)).copied();
            let cell = match next {
                Some(cell) if cell.offset <= at => self.part(cell, at..offset + size)?,
                _ if object.has_inputs(at) => {
                    self.make_input(id, at, &BYTE, 0)?;
                    continue;
                }
                _ => {
                    let content = if object.rest == Rest::Zero { Content::Fill(0) } else { Content::UNKNOWN };
                    Cell {
                        offset: at,
                        size: next.map_or(i64::MAX, |cell| cell.offset).min(offset + size) - at,
                        content,
                    }
                }
            };
            at = cell.end();
            cells.push(cell);
        }
        Ok(cells)
    }

    /// What the bytes of a scalar hold.
    fn gather(&mut self, object: ObjectId, offset: i64, size: i64, ty: &Type, family: u64) -> Outcome<Content> {
        if let Some(content) = self.memory.objects[object].whole(offset, size) {
            return Ok(content);
        }
        let cells = self.cover(object, offset, size, Some((ty, family)))?;
        if let [Cell { content: content @ (Content::Number(_) | Content::Address(_)), .. }] = cells[..] {
            return Ok(content);
        }

        require(self.subject.dialect.is_little_endian || cells.len() == 1)?;
        let mut sum = Value::of(0);
        for cell in cells.into_iter().rev() {
            let part = match cell.content {
                Content::Fill(byte) => Value::of(i128::from_ne_bytes([byte; 16])),
                Content::Number(value) if !value.is_unknown() => {
                    self.concretise(value)?;
                    value
                }
                _ => return Ok(Content::UNKNOWN),
            };
            let high = self.on_bits(Operator::ShiftLeft, sum, Value::of(8 * cell.size));
            let low = self.on_bits(Operator::And, part, Value::of((1i128 << (8 * cell.size)) - 1));
            sum = self.on_bits(Operator::Or, high, low);
        }
        Ok(Content::Number(sum))
    }

    #[inline]
    fn size_of_scalar(&self, ty: &Type) -> Outcome<i64> {
        match ty {
            Type::Number(scalar) if scalar.size <= 8 => self.follows(*scalar).map(|()| scalar.size),
            Type::Pointer(_) => Ok(self.word()),
            _ => Err(Stop::NotFollowed),
        }
    }

    /// Reads a number or a pointer. If that makes an input, `family` is its [`member_family`], or 0 if it is no member.
    pub fn load(&mut self, pointer: Value, ty: &Type, family: u64) -> Outcome<Value> {
        let size = self.size_of_scalar(ty)?;
        let (object, offset) = self.locate_read(pointer, size)?;
        let Type::Number(scalar) = *ty else {
            return match self.gather(object, offset, size, ty, family)? {
                Content::Address(value) => Ok(value),
                Content::Number(value) if value.is_unknown() => Ok(Value::UNKNOWN),
                Content::Number(value) if self.concretise(value)? == 0 => Ok(Value::of(0)),
                _ => Err(Stop::NotFollowed),
            };
        };

        // A bit-field is read as the unsigned number that all its bytes hold.
        let is_whole = scalar.width == 8 * size;
        let bytes = Type::number(Class::Unsigned, size);
        let mut value = match self.gather(object, offset, size, if is_whole { ty } else { &bytes }, family)? {
            Content::Number(value) => value,
            Content::Address(value) => self.as_number(value)?,
            Content::Fill(_) => return Err(Stop::NotFollowed),
        };
        if !is_whole && !value.is_unknown() {
            require(self.subject.dialect.is_little_endian)?;
            self.concretise(value)?;
            value = self.on_bits(Operator::ShiftRight, value, Value::of(scalar.first_bit));
        } else if self.memory.objects[object].is_constant {
            value.tag = self.derive(Derivation::Apply(Mapping::Table(object, size as u8)), pointer, pointer, scalar);
        }
        // A `_Bool` that holds neither 0 nor 1 is not followed.
        require(scalar.class != Class::Boolean || !is_whole || value.is_unknown() || value.number as u8 <= 1)?;
        Ok(self.fit(value, scalar))
    }

    /// Reads an input array at an unknown index from 0 to `last`. It gives the first element, and notes that the cycle
    /// needs all those elements to be equal.
    pub fn load_uniform(&mut self, start: Value, last: i128, ty: &Type) -> Outcome<Value> {
        let size = self.size(ty)?;
        let (id, offset) = split(self.concretise(start)?);
        let first = self.load(start, ty, 0)?;
        let value = self.concretise(first)?;

        let object = &self.memory.objects[id];
        require(matches!(object.role, Role::Given(_)) && object.rest == Rest::Given && object.ty == *ty)?;
        let length = (last + 1) * i128::from(size);
        let limit = if value == 0 { ZEROED_LIMIT } else { FILLED_LIMIT };
        require(offset % size == 0 && self.word() == 8 && length <= limit)?;

        let array = UniformArray { object: id, bytes: offset..offset + length as i64, size, value };
        // Only a cycle notes all writes, and so can tell that the array stays uniform.
        let arrays = &mut self.cycle.as_mut().ok_or(Stop::NotFollowed)?.arrays;
        if !arrays.contains(&array) {
            arrays.push(array);
        }
        Ok(first)
    }

    /// The cell that holds a scalar of this type once it is stored. That of a bit-field also has the bits beside it.
    #[inline]
    pub fn encode(&mut self, pointer: Value, ty: &Type, mut value: Value) -> Outcome<(ObjectId, Cell)> {
        let size = self.size_of_scalar(ty)?;
        let (id, offset) = self.locate(pointer, size)?;
        if let Type::Number(Scalar { first_bit, width, .. }) = *ty
            && width != 8 * size
        {
            require(self.subject.dialect.is_little_endian)?;
            for byte in 0..size {
                let object = &self.memory.objects[id];
                if object.rest == Rest::Uninitialised && object.meeting(offset + byte, 1).is_empty() {
                    self.assume(Assumption::UnsetBitsZero);
                    self.put(id, Cell { offset: offset + byte, size: 1, content: Content::Fill(0) })?;
                }
            }

            let unit = self.load(pointer, &Type::number(Class::Unsigned, size), 0)?;
            let mask = ((1 << width) - 1) << first_bit;
            if unit.is_unknown() || value.is_unknown() {
                value = Value::UNKNOWN;
            } else {
                let other_bits = self.concretise(unit)? & !mask;
                let field_bits = (self.concretise(value)? << first_bit) & mask;
                value = Value::of(other_bits | field_bits);
            }
        }
        Ok((id, Cell { offset, size, content: Content::of(value, ty) }))
    }

    /// Writes a value that has the type `ty` already.
    pub fn store(&mut self, pointer: Value, ty: &Type, value: Value) -> Outcome<()> {
        if ty.is_aggregate() {
            self.unfold(value, ty, 0)?;
            return self.copy(pointer, value, self.size(ty)?);
        }
        let (object, cell) = self.encode(pointer, ty, value)?;
        self.write(object, cell)
    }

    /// Reads the members of a record that holds inputs, so that each is made with its own type.
    pub fn unfold(&mut self, pointer: Value, ty: &Type, family: u64) -> Outcome<()> {
        let records = &self.subject.program.layout.records;
        let (object, offset) = self.locate(pointer, 0)?;
        match ty {
            _ if !self.memory.objects[object].has_inputs(offset) => {}
            Type::Record(id) if !records[*id].is_union => {
                for field in &records[*id].fields {
                    self.unfold(
                        Value::of(pointer.number).moved(field.offset),
                        &field.ty,
                        member_family(*id, field.offset),
                    )?;
                }
            }
            Type::Number(_) | Type::Pointer(_) => _ = self.load(pointer, ty, family)?,
            _ => {}
        }
        Ok(())
    }

    /// Copies bytes as `memmove` does.
    pub fn copy(&mut self, to: Value, from: Value, size: i64) -> Outcome<()> {
        let (target, start) = self.locate(to, size)?;
        let (source, offset) = self.locate_read(from, size)?;
        // New inputs of the size of an integer become one number.
        let integer = Type::number(Class::Unsigned, size.min(8));
        let whole = if matches!(size, 2 | 4 | 8) { Some((&integer, 0)) } else { None };
        for cell in self.cover(source, offset, size, whole)? {
            self.write(target, Cell { offset: cell.offset - offset + start, ..cell })?;
        }
        Ok(())
    }
}
