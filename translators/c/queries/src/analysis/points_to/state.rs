//! The facts of the points-to analysis: which pointers each object may hold, and what each call may run. From them
//! follows where the value of an expression may lead.

use std::cell::Cell;

use saddle_c_program::{
    Call, Expr, ExprKind, FunctionId, GlobalId, Length, Operator, Place, PlaceKind, Program, Type, VariableId,
};
use saddle_ir::{Map, Set};

use crate::analysis::targets::{Footprint, Object, Offset, Root, Targets, Way, members};

/// Some bytes of an object, and the pointers that have been stored there.
pub(super) struct Slot {
    pub offset: Offset,
    pub size: Option<i64>,
    pub targets: Targets,
    /// Whether something other than a pointer has been stored there.
    pub has_numbers: bool,
}

/// What a call may run.
#[derive(Default)]
pub struct Callees {
    /// Those with a body are started by the call itself, or called back during it.
    pub functions: Set<FunctionId>,
    /// Whether its pointer may lead to code outside the file.
    pub is_open: bool,
}

pub struct PointsTo {
    pub program: Program,
    /// The functions whose bodies have been read.
    pub functions: Set<FunctionId>,
    /// How many instructions the callees have that have been read.
    pub(super) size: usize,
    pub(super) size_limit: usize,
    /// How many targets have been merged.
    pub(super) work: Cell<usize>,
    pub(super) slots: Map<Object, Vec<Slot>>,
    /// The objects made by the analysed code that code outside may reach.
    pub(super) escaped: Set<Object>,
    /// Where a pointer may lead that has been a number.
    pub(super) numbers: Targets,
    /// The globals whose initialisers have been read.
    pub(super) initialised: Set<GlobalId>,
    /// What each call may run, by its [`call_key`]. A call's position here also names the blocks that it allocates.
    pub(super) calls: Map<usize, Callees>,
    pub(super) has_grown: bool,
}

/// A call is known by its address, which is stable because the analysis keeps the program alive.
pub(super) fn call_key(call: &Call) -> usize {
    std::ptr::from_ref(call).addr()
}

/// The depth of a pointer type, up to 4: it is 2 for `char **`.
fn stars(ty: &Type) -> u8 {
    ty.pointee().map_or(0, |target| 1 + stars(target).min(3))
}

impl PointsTo {
    /// The state in which no instruction has been read.
    pub(super) fn empty(program: Program, entry: FunctionId, size_limit: usize) -> PointsTo {
        PointsTo {
            program,
            functions: Set::from_iter([entry]),
            size: 0,
            size_limit,
            work: Cell::default(),
            slots: Map::default(),
            escaped: Set::default(),
            numbers: Targets::of(Object::UNKNOWN, Offset::ANY),
            initialised: Set::default(),
            calls: Map::default(),
            has_grown: true,
        }
    }

    /// Whether code outside the file may reach an object, or a pointer from outside lead to it.
    pub fn is_exposed(&self, object: Object) -> bool {
        match object {
            Object::Outside(..) | Object::Library => true,
            Object::Global(global) => self.program.globals[global].is_exposed(),
            _ => self.escaped.contains(&object),
        }
    }

    /// Whether the address of something that the code has made may be in a number.
    pub fn has_been_number(&self, object: Object) -> bool {
        !matches!(object, Object::Outside(..)) && self.numbers.contains(object)
    }

    pub fn callees(&self, call: &Call) -> &Callees {
        &self.calls[&call_key(call)]
    }

    /// The objects that hold a pointer and that any function can name.
    pub fn lasting_objects(&self) -> impl Iterator<Item = Object> {
        self.slots.keys().copied().filter(|object| matches!(object, Object::Global(_) | Object::Library))
    }

    /// These objects, and all that the pointers in them lead to.
    pub fn closure(&self, objects: Set<Object>) -> Set<Object> {
        let stored = |object| self.slots.get(&object).into_iter().flatten().flat_map(|slot| slot.targets.objects());
        saddle_ir::graph::closure(objects, stored)
    }

    /// All that is reached from the pointers in some bytes.
    pub fn behind(&self, footprints: &[Footprint]) -> Set<Object> {
        let mut first = Set::default();
        for Footprint { object, offset, size, .. } in footprints {
            first.extend(self.slots_at(*object, *offset, *size).flat_map(|slot| slot.targets.objects()));
        }
        self.closure(first)
    }

    /// Where a pointer may lead. For a record, where any pointer in it may.
    pub fn value(&self, function: FunctionId, value: &Expr) -> Targets {
        match &value.kind {
            ExprKind::Read(place) if value.ty.is_aggregate() => {
                self.load(&self.address(function, place), self.program.layout.size(&value.ty), Way::Pointer(0))
            }
            _ if !value.ty.is_pointer() || value.as_constant().is_some() => Targets::default(),
            ExprKind::Function(callee) => Targets::start_of(Object::Function(*callee)),
            ExprKind::Read(place) => {
                self.load(&self.address(function, place), Some(self.program.layout.word), self.way(place))
            }
            ExprKind::AddressOf(place) => self.address(function, place),
            // This is how a pointer to a member leads back to its record.
            ExprKind::Cast(operand)
                if operand.ty.is_pointer() && value.ty.pointee().is_some_and(Type::is_aggregate) =>
            {
                self.value(function, operand).map(Offset::out_of_array)
            }
            ExprKind::Cast(operand) if operand.ty.is_pointer() => self.value(function, operand),
            ExprKind::Binary(operator, start, count) => {
                let sign = if *operator == Operator::Minus { -1 } else { 1 };
                self.element(self.value(function, start), &value.ty, count, sign)
            }
            ExprKind::Conditional(_, then, otherwise) => {
                let mut both = self.value(function, then);
                both.add(&self.value(function, otherwise));
                both
            }
            _ => self.numbers.clone(),
        }
    }

    pub fn address(&self, function: FunctionId, place: &Place) -> Targets {
        match &place.kind {
            PlaceKind::Variable(VariableId::Global(global)) => Targets::start_of(Object::Global(*global)),
            PlaceKind::Variable(VariableId::Local(local)) => Targets::start_of(Object::Local(function, *local)),
            PlaceKind::Deref(pointer) => self.value(function, pointer),
            PlaceKind::Index(array, index) => self.element(self.address(function, array), &array.ty, index, 1),
            PlaceKind::Field(record, bytes) => {
                let moved = self.address(function, record).map(|offset| offset.moved(*bytes));
                match (&place.ty, self.program.layout.size(&place.ty)) {
                    (Type::Array(_, Length::Fixed(2..)), Some(size)) => moved.map(|offset| offset.into_array(size)),
                    _ => moved,
                }
            }
        }
    }

    /// The bytes that an access of a place may touch.
    pub fn footprints(&self, function: FunctionId, place: &Place) -> Vec<Footprint> {
        let layout = &self.program.layout;
        self.address(function, place).footprints(layout.size(&place.ty), &place.ty, &members(layout, place))
    }

    fn element(&self, start: Targets, sequence: &Type, index: &Expr, sign: i64) -> Targets {
        let size = sequence.pointee().and_then(|element| self.program.layout.size(element)).filter(|size| *size > 0);
        match size.zip(index.as_constant()).and_then(|(size, index)| index.checked_mul(size * sign)) {
            Some(bytes) => start.map(|offset| offset.moved(bytes)),
            None => start.map(|offset| offset.strided(size.unwrap_or(1))),
        }
    }

    /// The last step to the memory from outside that a pointer in this place leads to.
    pub(super) fn way(&self, place: &Place) -> Way {
        let member = members(&self.program.layout, place).first().copied();
        member.map_or(Way::Pointer(stars(&place.ty)), |(record, offset, _)| Way::Member(record, offset))
    }

    pub(super) fn slots_at(&self, object: Object, offset: Offset, size: Option<i64>) -> impl Iterator<Item = &Slot> {
        self.slots.get(&object).into_iter().flatten().filter(move |slot| slot.offset.meets(slot.size, offset, size))
    }

    /// Where a pointer leads that other code may have left in an object.
    pub(super) fn left_in(&self, object: Object, way: Way) -> Option<Object> {
        match object {
            Object::Global(global) if self.program.globals[global].is_fixed() => None,
            Object::Global(_) | Object::Outside(..) => object.root().map(|root| Object::Outside(root, way)),
            _ => self.is_exposed(object).then_some(Object::Outside(Root::UnknownCode, way)),
        }
    }

    /// Where the pointers in some bytes may lead.
    pub(super) fn load(&self, from: &Targets, size: Option<i64>, way: Way) -> Targets {
        let mut all = Targets::default();
        for (object, offset) in from.all() {
            for slot in self.slots_at(*object, *offset, size) {
                self.work.update(|work| work + slot.targets.all().len() + all.all().len());
                all.add(&slot.targets);
                if slot.has_numbers {
                    all.add(&self.numbers);
                }
            }
            if let Some(outside) = self.left_in(*object, way) {
                all.add(&Targets::start_of(outside));
            }
        }
        all
    }
}
