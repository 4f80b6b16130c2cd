//! Reads and writes of memory.

use std::ops::Range;
use std::rc::Rc;

use saddle_c_program::{Assumption, Class, Operator, Scalar, Type};

use crate::cycle::UniformArray;
use crate::inputs::{Source, member_family};
use crate::machine::Machine;
use crate::memory::{Cell, Content, Rest, Role};
use crate::observer::{Derivation, Event, Mapping, Observer};
use crate::stop::{Outcome, Stop, Undefined, defined_if, require};
use crate::value::{BYTE, ObjectId, Value, address, split};

/// The most bytes of a uniform array. One of zeros takes no memory when it is replayed.
const FILLED_LIMIT: i128 = 1 << 32;
const ZEROED_LIMIT: i128 = 1 << 35;

/// The greatest value of `errno`. That is the only input in the library's memory.
const LAST_ERROR: i128 = 133;

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    /// The object and the offset of an access.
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

    /// The same for a read.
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

    /// Puts a cell in place of what its bytes held. That is no write of the program's.
    pub fn put(&mut self, id: ObjectId, cell: Cell) -> Outcome<()> {
        let object = &mut self.memory.objects[id];
        let (meeting, count) = (object.meeting(cell.offset, cell.size), object.cells.len());
        let (mut before, mut after) = (None, None);
        if !meeting.is_empty() {
            let (first, last) = (object.cells[meeting.start], object.cells[meeting.end - 1]);
            if (first.offset, first.size) == (cell.offset, cell.size) {
                Rc::make_mut(&mut object.cells)[meeting.start] = cell;
                return Ok(());
            }
            before = (first.offset < cell.offset).then(|| self.part(first, first.offset..cell.offset)).transpose()?;
            after = (last.end() > cell.end()).then(|| self.part(last, cell.end()..last.end())).transpose()?;
        }
        self.budget.spend((count - meeting.start) / 64)?;
        Rc::make_mut(&mut self.memory.objects[id].cells).splice(meeting, before.into_iter().chain([cell]).chain(after));
        Ok(())
    }

    #[inline]
    fn announce_write(&mut self, object: ObjectId, offset: i64, size: i64) {
        self.tell(Event::Write { address: address(object, offset), size });
        self.note_change(object);
        if let Some(cycle) = &mut self.cycle {
            cycle.note_write((object, offset, size), &self.memory);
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
        (object.rest, object.is_live) = (rest, true);
    }

    /// Makes the input that some bytes hold, which have no cell yet.
    fn furnish(&mut self, object: ObjectId, offset: i64, ty: &Type, family: u64) -> Outcome<()> {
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

    /// Cells that cover some bytes. Where those are all one input, it has the type and the family of `whole`.
    fn cover(&mut self, id: ObjectId, offset: i64, size: i64, whole: Option<(&Type, u64)>) -> Outcome<Vec<Cell>> {
        let object = &self.memory.objects[id];
        if let Some((ty, family)) =
            whole.filter(|_| object.meeting(offset, size).is_empty() && object.has_inputs(offset))
        {
            self.furnish(id, offset, ty, family)?;
        }
        let (mut cells, mut at) = (Vec::new(), offset);
        while at < offset + size {
            self.budget.spend(1)?;
            let object = &self.memory.objects[id];
            let next = object.cells.get(object.cells.partition_point(|cell| cell.end() <= at)).copied();
            let cell = match next {
                Some(cell) if cell.offset <= at => self.part(cell, at..offset + size)?,
                _ if object.has_inputs(at) => {
                    self.furnish(id, at, &BYTE, 0)?;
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
                Content::Number(value) if !value.is_unknown() => self.concretise(value).map(|_| value)?,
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

    /// `family` is the same for one member of all records of a type, and else 0.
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
        let (is_whole, bytes) = (scalar.width == 8 * size, Type::number(Class::Unsigned, size));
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
        require(scalar.class != Class::Boolean || !is_whole || value.is_unknown() || value.number as u8 <= 1)?;
        Ok(self.fit(value, scalar))
    }

    /// The first element of an array that the caller gives, which stands for all up to the `last`.
    pub fn load_uniform(&mut self, start: Value, last: i128, ty: &Type) -> Outcome<Value> {
        let (size, (id, offset)) = (self.size(ty)?, split(self.concretise(start)?));
        let (first, length) = (self.load(start, ty, 0)?, (last + 1) * i128::from(size));
        let (value, object) = (self.concretise(first)?, &self.memory.objects[id]);
        require(matches!(object.role, Role::Given(_)) && object.rest == Rest::Given && object.ty == *ty)?;
        require(
            offset % size == 0 && self.word() == 8 && length <= if value == 0 { ZEROED_LIMIT } else { FILLED_LIMIT },
        )?;
        let array = UniformArray { object: id, bytes: offset..offset + length as i64, size, value };
        // Only in a cycle are all writes noted.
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
            let (unit, mask) =
                (self.load(pointer, &Type::number(Class::Unsigned, size), 0)?, ((1 << width) - 1) << first_bit);
            if unit.is_unknown() || value.is_unknown() {
                value = Value::UNKNOWN;
            } else {
                value = Value::of(self.concretise(unit)? & !mask | self.concretise(value)? << first_bit & mask);
            }
        }
        Ok((id, Cell { offset, size, content: Content::of(value, ty) }))
    }

    /// The value has the type already.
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
        let (records, (object, offset)) = (&self.subject.program.layout.records, self.locate(pointer, 0)?);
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

    /// As `memmove`.
    pub fn copy(&mut self, to: Value, from: Value, size: i64) -> Outcome<()> {
        let ((target, start), (source, offset)) = (self.locate(to, size)?, self.locate_read(from, size)?);
        let whole = Type::number(Class::Unsigned, size.min(8));
        for cell in self.cover(source, offset, size, matches!(size, 2 | 4 | 8).then_some((&whole, 0)))? {
            self.write(target, Cell { offset: cell.offset - offset + start, ..cell })?;
        }
        Ok(())
    }
}
