//! The places in memory that an abstraction keeps in variables. Each is known by the way to it, as `s->buffer[i]` is.

use std::cell::RefCell;
use std::rc::Rc;

use saddle_c_program::library::Returned;
use saddle_c_program::{
    BlockId, Body, Call, Expr, ExprKind, FunctionId, LocalId, Operation, Operator, Place, PlaceKind, Program, Spelling,
    Type, VariableId,
};
use saddle_ir::{Map, Set};

use crate::analysis::effects::{Effects, Excuse, Kind, Modifications, Overlap};
use crate::analysis::points_to::PointsTo;
use crate::analysis::targets::{Footprint, Object, Root, Targets};

/// Stands for the offset of a string's length, which is a cell too.
const LENGTH: i64 = i64::MIN;

/// A position in [`Cells::all`].
pub type CellId = usize;
/// An instruction, by its block and its position there.
pub type Site = (BlockId, usize);

/// What holds a value in an abstraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Holder {
    Register(LocalId),
    Cell(CellId),
}

/// A pointer that stays the same until one of the holders in it is written.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Path {
    Value(Holder),
    /// The address of a variable.
    Variable(VariableId),
    /// A pointer, moved by an index times so many bytes. A constant may first be added to the index, in some type.
    Indexed(Box<Path>, Holder, i64, Option<(i64, Type)>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    base: Path,
    offset: i64,
    ty: Type,
}

pub struct Cell {
    /// As C.
    pub name: String,
    pub ty: Type,
    /// All that the way to it reads, at any depth.
    pub way: Set<Holder>,
    /// The variable that it lies in, if it has a fixed place there.
    pub owner: Option<VariableId>,
    /// Whether a caller can say which place it is: no subscript varies, and the way starts at a parameter or a global.
    pub is_given: bool,
    pub footprints: Set<Footprint>,
}

/// What an instruction may do to a cell.
#[derive(Clone, Default)]
pub struct Impact {
    pub changes: bool,
    pub advances: bool,
    /// What it takes for that to be all.
    pub excuses: Set<Excuse>,
}

/// The cells of one function, and what its instructions do to them.
pub struct Cells {
    pub modifications: Modifications,
    pub function: FunctionId,
    keys: Set<Key>,
    pub all: Vec<Cell>,
    effects: RefCell<Map<Site, Rc<Effects>>>,
    impacts: RefCell<Map<(Site, CellId), Impact>>,
}

impl Impact {
    fn add(&mut self, overlap: Overlap, advances: bool) {
        match overlap {
            Overlap::Never => {}
            Overlap::Unless(excuse) => _ = self.excuses.insert(excuse),
            Overlap::Possible if advances => self.advances = true,
            Overlap::Possible => self.changes = true,
        }
    }
}

impl Cells {
    /// Whether some call gives a function two ways to one object: two arguments, or an argument and a variable's name.
    pub fn passes_aliases(&self, callee: FunctionId) -> bool {
        let points_to = &self.modifications.points_to;
        for (call, _) in self.body().calls().filter(|(call, _)| call.named() == Some(callee)) {
            let mut given = Set::default();
            let mut members = Vec::new();
            for value in call.values().filter(|value| value.ty.is_pointer() || value.ty.is_aggregate()) {
                for object in Set::from_iter(points_to.value(self.function, value).objects()) {
                    if !given.insert(object) || matches!(object, Object::Global(_)) {
                        return true;
                    }
                    if !value.ty.pointee().is_some_and(Type::is_aggregate) && self.has_cell_in(object) {
                        members.push(object);
                    }
                }
            }
            // In `g(s, &s->next->count)` the callee can find that member on its own, and so it can from a global.
            for member in members {
                let shares_root = |other: &Object| *other != member && other.root() == member.root();
                if matches!(member.root(), Some(Root::Global(_)))
                    || (member.root().is_some() && given.iter().any(shares_root))
                {
                    return true;
                }
            }
            let inner = Targets::anywhere_in(given.iter().copied()).footprints(None, &Type::Void, &[]);
            if points_to.behind(&inner).iter().any(|object| object.has_fixed_start() && given.contains(object)) {
                return true;
            }
        }
        false
    }

    fn has_cell_in(&self, object: Object) -> bool {
        let mut footprints = self.all.iter().flat_map(|cell| &cell.footprints);
        footprints.any(|footprint| footprint.object == object)
    }

    pub fn of(program: &Program, function: FunctionId) -> Cells {
        let modifications = Modifications::new(PointsTo::of(program.clone(), function));
        let (keys, all, effects, impacts) = Default::default();
        let mut cells = Cells { modifications, function, keys, all, effects, impacts };
        let body = program.body(function);
        // The way to a place comes before the place.
        for place in body
            .blocks
            .iter()
            .flat_map(|block| block.operands())
            .flat_map(|value| Vec::from_iter(value.reads()).into_iter().rev())
        {
            if let Some(key) = cells.key(place) {
                let name = Spelling { program, body, is_exact: false }.place(place);
                cells.add(key, name, cells.modifications.points_to.footprints(function, place));
            }
        }
        for (call, _) in body.calls() {
            if let Some(key) = cells.length_key(call) {
                let string = &call.arguments[0].value;
                let name = format!(
                    "strlen({})",
                    Spelling { program, body, is_exact: false }.value(string.without_pointer_casts())
                );
                cells.add(
                    key,
                    name,
                    cells.modifications.points_to.value(function, string).footprints(None, &Type::Void, &[]),
                );
            }
        }
        cells
    }

    pub fn program(&self) -> &Program {
        &self.modifications.points_to.program
    }

    pub fn body(&self) -> &Body {
        self.program().body(self.function)
    }

    fn add(&mut self, key: Key, name: String, footprints: Vec<Footprint>) {
        let (id, is_new) = self.keys.insert_full(key.clone());
        if is_new {
            let (mut way, mut path, mut is_given) = (Set::default(), &key.base, true);
            while let Path::Indexed(start, index, ..) = path {
                (path, is_given) = (start, false);
                way.insert(*index);
            }
            let owner = if let Path::Variable(variable) = key.base { Some(variable) } else { None };
            is_given &= match path {
                Path::Value(Holder::Register(local)) => self.body().parameters.contains(local),
                Path::Value(Holder::Cell(cell)) => self.all[*cell].is_given,
                Path::Variable(VariableId::Global(id)) => {
                    let (global, body) = (&self.program().globals[*id], self.body());
                    global.is_file_scope && body.parameters.iter().all(|local| body.locals[*local].name != global.name)
                }
                _ => false,
            };
            way.extend(if let Path::Value(holder) = path { Some(*holder) } else { None });
            for holder in way.clone() {
                way.extend(
                    if let Holder::Cell(cell) = holder { Some(&self.all[cell].way) } else { None }
                        .into_iter()
                        .flatten(),
                );
            }
            self.all.push(Cell { name, ty: key.ty, way, owner, is_given, footprints: Set::default() });
        }
        self.all[id].footprints.extend(footprints);
    }

    pub fn register(&self, place: &Place) -> Option<LocalId> {
        place.as_local().filter(|local| self.body().locals[*local].is_register())
    }

    pub fn holder(&self, place: &Place) -> Option<Holder> {
        self.register(place).map(Holder::Register).or_else(|| self.cell(place).map(Holder::Cell))
    }

    pub fn cell(&self, place: &Place) -> Option<CellId> {
        self.keys.get_index_of(&self.key(place)?)
    }

    /// The cell for the result of a call of `strlen`.
    pub fn length(&self, call: &Call) -> Option<CellId> {
        self.keys.get_index_of(&self.length_key(call)?)
    }

    fn length_key(&self, call: &Call) -> Option<Key> {
        let model = self.program().functions[call.named()?].model()?;
        let string =
            call.arguments.first().filter(|_| model.result == Returned::Length && call.ty.as_integer().is_some())?;
        let (base, 0) = self.pointer(&string.value)? else { return None };
        Some(Key { base, offset: LENGTH, ty: call.ty.clone() })
    }

    fn key(&self, place: &Place) -> Option<Key> {
        if place.is_volatile
            || self.program().has_obstacle(place)
            || self.register(place).is_some()
            || !(place.ty.as_integer().is_some() || place.ty.is_pointer())
        {
            return None;
        }
        let (base, offset) = self.address(place)?;
        Some(Key { base, offset, ty: place.ty.clone() })
    }

    fn address(&self, place: &Place) -> Option<(Path, i64)> {
        match &place.kind {
            PlaceKind::Variable(variable) => Some((Path::Variable(*variable), 0)),
            PlaceKind::Deref(pointer) => self.pointer(pointer),
            PlaceKind::Field(record, bytes) => moved(self.address(record)?, *bytes),
            PlaceKind::Index(array, index) => self.element(self.address(array)?, &place.ty, index),
        }
    }

    fn pointer(&self, pointer: &Expr) -> Option<(Path, i64)> {
        match &pointer.without_pointer_casts().kind {
            ExprKind::AddressOf(place) => self.address(place),
            ExprKind::Binary(Operator::Plus, start, index) => {
                self.element(self.pointer(start)?, start.ty.pointee()?, index)
            }
            ExprKind::Read(place) if place.ty.is_pointer() => Some((Path::Value(self.holder(place)?), 0)),
            _ => None,
        }
    }

    fn element(&self, start: (Path, i64), element: &Type, index: &Expr) -> Option<(Path, i64)> {
        let size = self.program().layout.size(element)?;
        if let Some(count) = index.as_constant() {
            return moved(start, count.checked_mul(size)?);
        }
        let (mut index, mut addend) = (without_widening(index), None);
        if let ExprKind::Binary(Operator::Plus, left, right) = &index.kind {
            (addend, index) = (Some((right.as_constant()?, index.ty.clone())), without_widening(left));
        }
        Some((Path::Indexed(start.0.into(), self.holder(index.as_read()?)?, size, addend), start.1))
    }

    pub fn operation(&self, (block, position): Site) -> &Operation {
        &self.body().blocks[block].instructions[position].operation
    }

    pub fn effects(&self, site: Site) -> Rc<Effects> {
        let mut known = self.effects.borrow_mut();
        known.entry(site).or_insert_with(|| self.modifications.of(self.function, self.operation(site)).into()).clone()
    }

    pub fn impact(&self, site: Site, cell: CellId) -> Impact {
        self.impacts.borrow_mut().entry((site, cell)).or_insert_with(|| self.new_impact(site, cell)).clone()
    }

    fn new_impact(&self, site: Site, id: CellId) -> Impact {
        let (key, cell, mut impact) = (&self.keys[id], &self.all[id], Impact::default());
        let layout = &self.program().layout;
        // Two places that are reached in the same way lie a known distance apart.
        if let Some(target) = self.operation(site).target()
            && let (Some((base, start)), Some(size)) = (self.address(target), layout.size(&target.ty))
            && base == key.base
            && key.offset != LENGTH
        {
            impact.changes = start < key.offset + layout.size(&key.ty).unwrap_or(0) && key.offset < start + size;
            return impact;
        }
        let effects = self.effects(site);
        for place in &cell.footprints {
            self.modifications.by_outsiders(&effects, place).into_iter().for_each(|overlap| impact.add(overlap, false));
            for (write, kind) in &effects.writes {
                let advances = *kind == Kind::Advances && write.ty == cell.ty && is_aligned(write) && is_aligned(place);
                impact.add(self.modifications.overlap(write, place), advances);
            }
        }
        impact
    }
}

/// Two such accesses of one size are either the same bytes, or share none.
pub fn is_aligned(footprint: &Footprint) -> bool {
    footprint.size.is_some_and(|size| size > 0 && footprint.offset.is_aligned(size))
}

/// An integer without the conversions that keep each value.
fn without_widening(mut value: &Expr) -> &Expr {
    while let ExprKind::Cast(operand) = &value.kind
        && let (Some(to), Some(from)) = (value.ty.as_integer(), operand.ty.as_integer())
        && to.interval().includes(&from.interval())
    {
        value = operand;
    }
    value
}

fn moved((base, offset): (Path, i64), bytes: i64) -> Option<(Path, i64)> {
    Some((base, offset.checked_add(bytes).filter(|offset| offset.abs() < 1 << 48)?))
}
