//! The memory of a run, exact to the byte.
//!
//! Memory is a list of objects. An object has a [`Cell`] for each range of bytes that has been written, and its
//! [`Rest`] says what the other bytes hold. So a large object costs nothing until it is used.

use std::ops::Range;
use std::rc::Rc;

use saddle_c_program::{FunctionId, GlobalId, LocalId, Type};
use saddle_ir::Map;

use crate::value::{Kind, ObjectId, Value};

/// The most bytes of an object.
pub const SIZE_LIMIT: i64 = 1 << 28;

#[derive(Clone, Copy)]
pub enum Content {
    /// A number, of which only as many low bits count as the cell has.
    Number(Value),
    Address(Value),
    /// Each byte is this.
    Fill(u8),
}

/// A range of bytes in an object, with what it holds.
#[derive(Clone, Copy)]
pub struct Cell {
    pub offset: i64,
    pub size: i64,
    pub content: Content,
}

/// What an object holds outside its cells.
#[derive(Clone, Copy, PartialEq)]
pub enum Rest {
    Zero,
    Uninitialised,
    /// The program or the library fixes it, but it is not known.
    Unknown,
    /// Inputs.
    Given,
    /// From an offset on, inputs that a call of unknown code has written through one of its arguments. The argument
    /// after the last that may be written stands for `errno`.
    Written {
        call: usize,
        argument: usize,
        from: i64,
    },
}

/// What an object is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Global(GlobalId),
    Local(FunctionId, LocalId),
    Function(FunctionId),
    Heap,
    /// Memory behind a pointer that is an input. The input at this position is the first that leads to it.
    Given(usize),
    Library,
}

pub struct Object {
    /// They are sorted by offset, and do not overlap.
    pub(crate) cells: Rc<Vec<Cell>>,
    /// The offsets that may be accessed.
    pub extent: Range<i64>,
    pub rest: Rest,
    pub role: Role,
    /// If it holds inputs, a number for it that is the same in all runs.
    pub key: u64,
    /// If it holds inputs, their type, as far as the code has shown it.
    pub ty: Type,
    /// The least range with offset 0 and all offsets that the run has accessed.
    pub touched: Range<i64>,
    pub is_live: bool,
    pub is_constant: bool,
    /// Whether its address has been made a number.
    pub is_exposed: bool,
}

#[derive(Default)]
pub struct Memory {
    pub objects: Vec<Object>,
    /// The objects of globals, functions and inputs, by their keys.
    pub(crate) keyed: Map<u64, ObjectId>,
    pub(crate) heap: Vec<ObjectId>,
    /// An empty list that objects share, so that a new one needs no allocation.
    pub(crate) no_cells: Rc<Vec<Cell>>,
}

impl Content {
    pub(crate) const UNKNOWN: Content = Content::Number(Value::UNKNOWN);

    #[inline]
    pub(crate) fn of(value: Value, ty: &Type) -> Content {
        if ty.is_pointer() { Content::Address(value) } else { Content::Number(value) }
    }
}

impl Cell {
    #[inline]
    pub fn end(&self) -> i64 {
        self.offset + self.size
    }
}

impl Object {
    /// The positions of the cells that meet some bytes.
    #[inline]
    pub(crate) fn meeting(&self, offset: i64, size: i64) -> Range<usize> {
        let first = self.cells.partition_point(|cell| cell.end() <= offset);
        first..first + self.cells[first..].iter().take_while(|cell| cell.offset < offset + size).count()
    }

    /// Whether a byte at this offset is an input, if it has no cell.
    pub(crate) fn has_inputs(&self, offset: i64) -> bool {
        matches!(self.rest, Rest::Given) || matches!(self.rest, Rest::Written { from, .. } if from <= offset)
    }

    /// What some bytes hold, if they are one number or one address that was written as a whole.
    #[inline]
    pub(crate) fn whole(&self, offset: i64, size: i64) -> Option<Content> {
        let cell = self.cells.get(self.cells.partition_point(|cell| cell.offset < offset))?;
        let is_whole = cell.offset == offset && cell.size == size && !matches!(cell.content, Content::Fill(_));
        if is_whole { Some(cell.content) } else { None }
    }

    /// What some bytes hold, if they are one cell or a known number. This makes no input.
    pub fn peek(&self, offset: i64, size: i64) -> Option<Content> {
        let whole = self.whole(offset, size);
        if whole.is_some() || size > 8 {
            return whole;
        }

        let cells = &self.cells[self.meeting(offset, size)];
        let mut sum = 0;
        for at in (offset..offset + size).rev() {
            let byte = match cells.iter().find(|cell| (cell.offset..cell.end()).contains(&at)) {
                None if self.rest == Rest::Zero => 0,
                Some(Cell { content: Content::Fill(byte), .. }) => i128::from(*byte),
                Some(Cell { content: Content::Number(Value { number, kind: Kind::Exact, .. }), offset, .. }) => {
                    number >> (8 * (at - offset)) & 255
                }
                _ => return None,
            };
            sum = sum << 8 | byte;
        }
        Some(Content::Number(Value::of(sum)))
    }
}

impl Memory {
    pub(crate) fn allocate(&mut self, role: Role, size: i64, rest: Rest) -> ObjectId {
        self.objects.push(Object {
            cells: self.no_cells.clone(),
            extent: 0..size,
            rest,
            role,
            key: 0,
            ty: Type::Void,
            touched: 0..0,
            // The first object stands for the null pointer.
            is_live: !self.objects.is_empty(),
            is_constant: false,
            is_exposed: false,
        });
        self.objects.len() - 1
    }

    /// The object of a key, which is made if there is none yet.
    pub(crate) fn with_key(&mut self, key: u64, role: Role, size: i64, rest: Rest) -> ObjectId {
        if let Some(known) = self.keyed.get(&key) {
            return *known;
        }
        let id = self.allocate(role, size, rest);
        self.objects[id].key = key;
        self.keyed.insert(key, id);
        id
    }

    pub(crate) fn live_heap(&self) -> Vec<ObjectId> {
        self.heap.iter().copied().filter(|id| self.objects[*id].is_live).collect()
    }
}
