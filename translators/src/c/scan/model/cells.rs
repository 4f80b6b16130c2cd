//! The places in memory that a model keeps in variables. Each is known by the way to it, as `s->buffer[i]` is.

use std::collections::BTreeSet;

use saddle_ir::Set;

use super::Model;
use crate::c::line::Line;
use crate::c::scan::draft::{assign, binary};
use crate::c::scan::walk::constant;
use crate::c::scan::writes::{Overlap, Shape, Write, overlap, pointee};
use crate::c::tree::{Expression, Home, Kind, ObjectId, Operator};
use crate::c::types::Type;

/// The most cells of one model.
const CELL_LIMIT: usize = 160;
/// Stands for the offset of a string's length, which is a cell too.
const LENGTH: i64 = i64::MIN;

/// A value that stays the same until one of the variables or cells in it is written. Objects are the draft's.
#[derive(Clone, PartialEq)]
pub enum Path {
    Variable(ObjectId),
    /// The address of an object.
    Object(ObjectId),
    Load(Box<Key>),
    /// A pointer, moved by an index times so many bytes.
    Indexed(Box<Path>, Box<Path>, i64),
}

#[derive(Clone, PartialEq)]
pub struct Address {
    pub base: Path,
    pub offset: i64,
}

#[derive(Clone, PartialEq)]
pub struct Key {
    pub address: Address,
    pub of: Type,
}

#[derive(Clone)]
pub struct Cell {
    pub key: Key,
    pub name: String,
    /// One for each way in which the source spells it.
    pub shapes: Vec<Shape>,
    /// The lines of the writes that are assumed to leave it alone.
    pub spared: BTreeSet<Line>,
}

impl Path {
    /// Whether a test holds of this path or of one inside it.
    pub fn has(&self, test: &impl Fn(&Path) -> bool) -> bool {
        test(self)
            || match self {
                Path::Variable(_) | Path::Object(_) => false,
                Path::Load(key) => key.address.base.has(test),
                Path::Indexed(pointer, index, _) => pointer.has(test) || index.has(test),
            }
    }

    fn root(&self) -> &Path {
        if let Path::Indexed(pointer, ..) = self { pointer.root() } else { self }
    }
}

impl Address {
    fn moved(self, bytes: i64) -> Option<Address> {
        Some(Address { offset: self.offset.checked_add(bytes).filter(|offset| offset.abs() < 1 << 48)?, ..self })
    }
}

pub fn stored_type(place: &Expression) -> &Type {
    if let Kind::Member(.., stored) = &place.kind { stored } else { &place.of }
}

impl Model<'_> {
    pub(super) fn address(&mut self, place: &Expression) -> Option<Address> {
        match &place.kind {
            Kind::Object(id) => Some(Address { base: Path::Object(self.object(*id)), offset: 0 }),
            Kind::Member(record, offset, _) => self.address(record)?.moved(*offset),
            Kind::Target(pointer) => self.pointer(pointer),
            Kind::Element(pointer, index) => self.element(pointer, index),
            _ => None,
        }
    }

    fn element(&mut self, pointer: &Expression, index: &Expression) -> Option<Address> {
        let size = self.scope.program.layout.size(pointee(&pointer.of)?)?;
        let start = self.pointer(pointer)?;
        match constant(index) {
            Some(count) => start.moved(count.checked_mul(size)?),
            None => Some(Address { base: Path::Indexed(start.base.into(), self.path(index)?.into(), size), ..start }),
        }
    }

    /// Where a pointer leads, if computing it has no effect.
    pub(super) fn pointer(&mut self, pointer: &Expression) -> Option<Address> {
        match &pointer.kind {
            Kind::Address(place) => self.address(place),
            Kind::Convert(array) if matches!(array.of, Type::Array(..)) => self.address(array),
            Kind::Convert(inner) if matches!(inner.of, Type::Pointer(_)) => self.pointer(inner),
            Kind::Binary(Operator::Plus, start, index) => self.element(start, index),
            Kind::Object(id) if self.frame.bound.contains_key(id) => Some(self.frame.bound[id].0.clone()),
            _ if matches!(pointer.of, Type::Pointer(_)) => Some(Address { base: self.path(pointer)?, offset: 0 }),
            _ => None,
        }
    }

    fn path(&mut self, value: &Expression) -> Option<Path> {
        match &value.kind {
            _ if value.is_volatile => None,
            Kind::Object(id) if self.scope.is_register(*id) => Some(Path::Variable(self.object(*id))),
            Kind::Convert(inner) => {
                let keeps = value.of.as_integer()?.interval().includes(&inner.of.as_integer()?.interval());
                keeps.then(|| self.path(inner))?
            }
            _ => {
                // A path is only watched through its cell.
                let cell = self.cell(value, true)?;
                Some(Path::Load(self.cells[cell].key.clone().into()))
            }
        }
    }

    /// The cell of a scalar place. Only a place that is read gets a new one.
    pub(super) fn cell(&mut self, place: &Expression, is_read: bool) -> Option<usize> {
        let of = stored_type(place);
        if place.is_volatile || !(of.as_integer().is_some() || matches!(of, Type::Pointer(_))) {
            return None;
        }
        let key = Key { address: self.address(place)?, of: of.clone() };
        self.find(key, self.scope.shape(place), is_read, |this| this.spelling(place))
    }

    /// The cell for the length of a string.
    pub(super) fn length(&mut self, string: &Expression, of: &Type) -> Option<usize> {
        let start = self.pointer(string).filter(|start| start.offset == 0)?;
        let shape = Shape { of: Type::Void, members: Vec::new(), object: None, is_element: true };
        let key = Key { address: Address { offset: LENGTH, ..start }, of: of.clone() };
        self.find(key, shape, true, |this| format!("strlen({})", this.spelling(string)))
    }

    fn find(&mut self, key: Key, shape: Shape, is_read: bool, name: impl Fn(&Self) -> String) -> Option<usize> {
        if let Some(known) = self.cells.iter().position(|cell| cell.key == key) {
            if !self.cells[known].shapes.contains(&shape) {
                self.cells[known].shapes.push(shape);
                self.has_grown = true;
            }
            return Some(known);
        }
        (is_read && self.cells.len() < CELL_LIMIT).then(|| {
            let mut name = name(self);
            if self.cells.iter().any(|cell| cell.name == name) {
                name += &format!("#{}", self.cells.len());
            }
            self.cells.push(Cell { key, name, shapes: vec![shape], spared: BTreeSet::new() });
            self.has_grown = true;
            self.cells.len() - 1
        })
    }

    /// An expression that has an address or a path, as C.
    pub(super) fn spelling(&self, expression: &Expression) -> String {
        let program = self.scope.program;
        match &expression.kind {
            Kind::Object(id) => self.frame.bound.get(id).map_or(&program.objects[*id].name, |(_, name)| name).clone(),
            Kind::Member(record, offset, stored) => {
                let fields =
                    if let Type::Record(id) = record.of { &program.layout.records[id].fields[..] } else { &[] };
                let field = fields.iter().find(|field| field.offset == *offset && field.of == *stored);
                let scalar = stored.as_integer().unwrap_or(crate::c::types::Scalar::INT);
                let anonymous = || program.layout.path(&record.of, *offset, scalar).trim_start_matches('.').to_owned();
                let name = field.map_or_else(anonymous, |field| field.name.clone());
                let whole = self.spelling(record);
                match whole.strip_prefix('*') {
                    _ if name.is_empty() => whole,
                    Some(pointer) if pointer.starts_with('*') => format!("({pointer})->{name}"),
                    Some(pointer) => format!("{pointer}->{name}"),
                    None => format!("{whole}.{name}"),
                }
            }
            Kind::Target(pointer) => {
                let pointer = self.spelling(pointer);
                pointer.strip_prefix('&').map_or_else(|| format!("*{pointer}"), str::to_owned)
            }
            Kind::Element(pointer, index) => match self.spelling(pointer) {
                pointer if pointer.starts_with(['*', '&']) => format!("({pointer})[{}]", self.spelling(index)),
                pointer => format!("{pointer}[{}]", self.spelling(index)),
            },
            Kind::Address(place) => format!("&{}", self.spelling(place)),
            Kind::Convert(inner) => self.spelling(inner),
            Kind::Binary(Operator::Plus, start, index) => {
                format!("({} + {})", self.spelling(start), self.spelling(index))
            }
            _ => constant(expression).map_or("...".into(), |value| value.to_string()),
        }
    }

    pub(super) fn cell_variable(&mut self, cell: usize, line: Line) -> Expression {
        let Cell { name, key, .. } = &self.cells[cell];
        let variable =
            *self.variables.entry(cell).or_insert_with(|| self.draft.variable(name, &key.of, Home::Private, line));
        self.draft.object(variable, line)
    }

    /// Gives any value to the cells whose way has a part that is `changed`.
    pub(super) fn forget_behind(&mut self, changed: impl Fn(&Path) -> bool, line: Line) -> Vec<Expression> {
        let cells = (0..self.cells.len()).filter(|cell| self.cells[*cell].key.address.base.has(&changed)).collect();
        self.forget(cells, "what memory holds", line)
    }

    fn forget(&mut self, cells: Set<usize>, cause: &str, line: Line) -> Vec<Expression> {
        let forget = |cell| {
            let variable = self.cell_variable(cell, line);
            let value = self.draft.any(cause, &variable.of, line);
            assign(variable, value)
        };
        cells.into_iter().map(forget).collect()
    }

    /// Forgets what some writes may change. `known` is the address of the only write, and `own` the cells that
    /// it has been applied to.
    pub(super) fn written(
        &mut self,
        writes: &[Write],
        (known, own): (Option<Address>, &[usize]),
        cause: &str,
        line: Line,
    ) -> Vec<Expression> {
        let (mut changed, mut advanced) = (Set::default(), Set::default());
        for cell in (0..self.cells.len()).filter(|cell| !own.contains(cell)) {
            let overlap = |write: &Write| self.overlap(write, known.as_ref(), &self.cells[cell]);
            let advances =
                |write: &Write| matches!(write, Write::Advance(shape) if shape.of == self.cells[cell].key.of);
            match writes.iter().filter(|write| !advances(write)).map(overlap).max() {
                Some(Overlap::Possible) => _ = changed.insert(cell),
                others => {
                    let steps = writes.iter().filter(|write| advances(write)).map(overlap).collect::<Vec<_>>();
                    advanced.extend(steps.contains(&Overlap::Possible).then_some(cell));
                    if others == Some(Overlap::Unusual) || steps.contains(&Overlap::Unusual) {
                        self.cells[cell].spared.insert(line);
                    }
                }
            }
        }
        let keys: Vec<&Key> = changed.iter().chain(&advanced).chain(own).map(|cell| &self.cells[*cell].key).collect();
        let is_changed = |path: &Path| matches!(path, Path::Load(key) if keys.contains(&&**key));
        let behind: Vec<usize> =
            (0..self.cells.len()).filter(|cell| self.cells[*cell].key.address.base.has(&is_changed)).collect();
        changed.extend(behind);
        let mut effects = Vec::new();
        for cell in advanced.difference(&changed) {
            let (pointer, count) = (self.cell_variable(*cell, line), self.draft.any_count(cause, line));
            effects.push(assign(pointer.clone(), binary(Operator::Plus, pointer.clone(), count, &pointer.of)));
        }
        [effects, self.forget(changed, cause, line)].concat()
    }

    /// The cells of the same type that a write to one may change. Each is then that very place, and is reached as before.
    pub(super) fn twins(&self, own: usize, write: &Write, known: Option<&Address>) -> Vec<usize> {
        let is_direct = |cell: &Cell| !cell.key.address.base.has(&|path| matches!(path, Path::Load(_)));
        let is_twin = |cell: &Cell| {
            cell.key.of == self.cells[own].key.of
                && cell.key.address.offset != LENGTH
                && is_direct(cell)
                && self.overlap(write, known, cell) == Overlap::Possible
        };
        (0..self.cells.len()).filter(|cell| *cell != own && is_twin(&self.cells[*cell])).collect()
    }

    fn overlap(&self, write: &Write, known: Option<&Address>, cell: &Cell) -> Overlap {
        let by_shape = || cell.shapes.iter().map(|shape| self.scope.overlap(write, shape)).max();
        let (Some(written), Some(known), own) = (write.shape(), known, &cell.key.address) else {
            return by_shape().unwrap_or(Overlap::Possible);
        };
        let bytes = |start: i64, of| start..self.scope.program.layout.size(of).map_or(i64::MAX, |size| start + size);
        let is_member = |shape: &Shape| !shape.members.is_empty();
        match (known.base.root(), own.base.root()) {
            _ if known.base == own.base && own.offset != LENGTH => {
                let meet = overlap(&bytes(known.offset, &written.of), &bytes(own.offset, &cell.key.of));
                if meet { Overlap::Possible } else { Overlap::Never }
            }
            (Path::Object(a), Path::Object(b)) if a != b => Overlap::Never,
            (a, b) if a == b && !(is_member(written) && cell.shapes.iter().all(is_member)) => Overlap::Possible,
            _ => by_shape().unwrap_or(Overlap::Possible),
        }
    }

    /// Forgets all that lies behind a pointer which is given away.
    pub(super) fn given_away(&mut self, pointer: &Expression, cause: &str) -> Vec<Expression> {
        let is_member = pointer.addressee().is_some_and(|place| matches!(place.kind, Kind::Member(..)));
        let Some(start) = self.pointer(pointer).filter(|_| !is_member) else { return Vec::new() };
        let is_behind = |cell: &usize| self.cells[*cell].key.address.base.has(&|path| path == start.base.root());
        let cells = (0..self.cells.len()).filter(is_behind).collect();
        self.forget(cells, cause, pointer.line)
    }
}
