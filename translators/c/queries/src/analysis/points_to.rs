//! Where the pointers of a function and of all that it may run can lead.
//!
//! This is Andersen's analysis: it tells members apart, and ignores the order of statements. Memory that the code has not
//! made is known by the root from which it is reached and by the last step there. A pointer that has been an integer, or
//! has been copied byte by byte, may lead to whatever any such pointer does.

use std::cell::Cell;

use saddle_c_program::library::{Model, Returned, Trait, Use, prints_pointer};
use saddle_c_program::{
    Call, Callee, Exit, Expr, ExprKind, FunctionId, GlobalId, Length, Operation, Operator, Place, PlaceKind, Program,
    Provider, Type, VariableId,
};
use saddle_ir::{Map, Set};

use super::targets::{Footprint, Object, Offset, Root, Targets, Way, members};

/// Beyond so many instructions, further callees are not read, and may do anything.
const SIZE_LIMIT: usize = 50_000;
/// An analysis that has merged so many targets starts anew, with a quarter of the instructions that it has read.
const WORK_LIMIT: usize = 4_000_000;
/// A record with more pointers than this is copied as if it were bytes.
const POINTER_LIMIT: usize = 64;

/// Some bytes of an object, and the pointers that have been stored there.
struct Slot {
    offset: Offset,
    size: Option<i64>,
    targets: Targets,
    /// Whether something else than a pointer has been stored there.
    has_numbers: bool,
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
    /// Those whose bodies have been read.
    pub functions: Set<FunctionId>,
    size: usize,
    size_limit: usize,
    work: Cell<usize>,
    slots: Map<Object, Vec<Slot>>,
    /// The objects made by the analysed code that code outside may reach.
    escaped: Set<Object>,
    /// Where a pointer may lead that has been a number.
    numbers: Targets,
    initialised: Set<GlobalId>,
    /// By the address of the call, which the program keeps alive. Its position also names what the call allocates.
    calls: Map<usize, Callees>,
    has_grown: bool,
}

fn key(call: &Call) -> usize {
    std::ptr::from_ref(call).addr()
}

fn stars(ty: &Type) -> u8 {
    ty.pointee().map_or(0, |target| 1 + stars(target).min(3))
}

impl PointsTo {
    /// Of the runs that start in `entry`, with any arguments and after any other code.
    pub fn of(program: Program, entry: FunctionId) -> PointsTo {
        let mut size_limit = SIZE_LIMIT;
        loop {
            match PointsTo::within(program.clone(), entry, size_limit) {
                Ok(analysis) => return analysis,
                Err(size) => size_limit = size.min(size_limit) / 4,
            }
        }
    }

    /// It fails with the size of the callees that it has read, if that is too much work.
    fn within(program: Program, entry: FunctionId, size_limit: usize) -> Result<PointsTo, usize> {
        let (slots, escaped, initialised, calls, work) = Default::default();
        let (functions, numbers) = (Set::from_iter([entry]), Targets::of(Object::UNKNOWN, Offset::ANY));
        let shared = program.clone();
        let mut analysis = PointsTo {
            program,
            functions,
            size: 0,
            size_limit,
            work,
            slots,
            escaped,
            numbers,
            initialised,
            calls,
            has_grown: true,
        };
        for parameter in &shared.body(entry).parameters {
            let ty = &shared.body(entry).locals[*parameter].ty;
            let way = if ty.is_pointer() { Way::Direct } else { Way::Pointer(0) };
            let given = Targets::start_of(Object::Outside(Root::Parameter(*parameter), way));
            analysis.store_in_all(&Targets::start_of(Object::Local(entry, *parameter)), ty, &given);
        }
        while std::mem::take(&mut analysis.has_grown) {
            let mut position = 0;
            while let Some(function) = analysis.functions.get_index(position).copied() {
                analysis.pass(&shared, function);
                position += 1;
                if analysis.work.get() > WORK_LIMIT && analysis.size > 0 {
                    return Err(analysis.size);
                }
            }
            let exposed = analysis.slots.keys().copied().filter(|object| analysis.is_exposed(*object));
            let reached = analysis.closure(exposed.collect());
            analysis.escape(reached);
        }
        Ok(analysis)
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
        &self.calls[&key(call)]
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

    fn way(&self, place: &Place) -> Way {
        let member = members(&self.program.layout, place).first().copied();
        member.map_or(Way::Pointer(stars(&place.ty)), |(record, offset, _)| Way::Member(record, offset))
    }

    fn slots_at(&self, object: Object, offset: Offset, size: Option<i64>) -> impl Iterator<Item = &Slot> {
        self.slots.get(&object).into_iter().flatten().filter(move |slot| slot.offset.meets(slot.size, offset, size))
    }

    /// Where a pointer leads that other code may have left in an object.
    fn left_in(&self, object: Object, way: Way) -> Option<Object> {
        match object {
            Object::Global(global) if self.program.globals[global].is_fixed() => None,
            Object::Global(_) | Object::Outside(..) => object.root().map(|root| Object::Outside(root, way)),
            _ => self.is_exposed(object).then_some(Object::Outside(Root::UnknownCode, way)),
        }
    }

    fn load(&self, from: &Targets, size: Option<i64>, way: Way) -> Targets {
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

    fn store(&mut self, into: &Targets, size: Option<i64>, targets: &Targets, has_numbers: bool) {
        for (object, offset) in into.all().iter().filter(|_| has_numbers || !targets.all().is_empty()) {
            let slots = self.slots.entry(*object).or_default();
            let position =
                slots.iter().position(|slot| (slot.offset, slot.size) == (*offset, size)).unwrap_or(slots.len());
            if position == slots.len() {
                slots.push(Slot { offset: *offset, size, targets: Targets::default(), has_numbers: false });
            }
            let slot = &mut slots[position];
            self.work.update(|work| work + slot.targets.all().len());
            self.has_grown |= slot.targets.add(targets) | (has_numbers && !slot.has_numbers);
            slot.has_numbers |= has_numbers;
        }
    }

    /// Stores the same targets in each pointer of a value of some type.
    fn store_in_all(&mut self, into: &Targets, ty: &Type, targets: &Targets) {
        if ty.is_pointer() || ty.is_aggregate() {
            self.store(into, self.program.layout.size(ty), targets, false);
        }
    }

    fn escape(&mut self, objects: impl IntoIterator<Item = Object>) {
        for object in objects {
            if !self.is_exposed(object) {
                self.has_grown |= self.escaped.insert(object);
            }
        }
    }

    /// A number can go anywhere unseen.
    fn make_numbers(&mut self, targets: Targets) {
        self.escape(targets.objects());
        self.has_grown |= self.numbers.add(&targets.anywhere_inside());
    }

    /// Copies a value of some type, or else all bytes up to the end of a block.
    fn copy(&mut self, into: &Targets, from: &Targets, ty: Option<&Type>) {
        let layout = self.program.layout.clone();
        let scalars = ty.and_then(|ty| layout.scalars(ty)).filter(|all| !all.is_empty());
        let is_pointer =
            |(_, scalar): &(i64, saddle_c_program::Scalar)| scalar.class == saddle_c_program::Class::Pointer;
        let Some(scalars) =
            scalars.filter(|all| all.iter().filter(|scalar| is_pointer(scalar)).count() <= POINTER_LIMIT)
        else {
            let size = ty.filter(|ty| !ty.is_byte()).and_then(|ty| layout.size(ty));
            return self.store(into, size, &self.load(from, size, Way::Pointer(0)), false);
        };
        let mut pointers = Vec::from_iter(scalars.iter().copied().filter(is_pointer).map(|(bytes, _)| bytes));
        pointers.sort();
        let mut gap = 0;
        for end in pointers.iter().copied().chain(ty.and_then(|ty| layout.size(ty))) {
            if gap < end {
                self.copy_plain_bytes(into, from, gap, end - gap);
            }
            gap = end + layout.word;
        }
        for bytes in pointers {
            let way = if let Some(Type::Record(record)) = ty { Way::Member(*record, bytes) } else { Way::Pointer(0) };
            let held = self.load(&from.clone().map(|offset| offset.moved(bytes)), Some(layout.word), way);
            self.store(&into.clone().map(|offset| offset.moved(bytes)), Some(layout.word), &held, false);
        }
    }

    /// Bytes that are declared as numbers may hold a pointer all the same.
    fn copy_plain_bytes(&mut self, into: &Targets, from: &Targets, start: i64, size: i64) {
        let (mut held, mut has_numbers) = (Targets::default(), false);
        for (object, offset) in from.all() {
            for slot in self.slots_at(*object, offset.moved(start), Some(size)) {
                held.add(&slot.targets);
                has_numbers |= slot.has_numbers;
            }
        }
        self.store(&into.clone().map(|offset| offset.moved(start)), Some(size), &held, has_numbers);
    }

    /// `into` is where a value of the type `ty` goes.
    fn assign(&mut self, into: &Targets, ty: &Type, function: FunctionId, value: &Expr) {
        let size = self.program.layout.size(ty);
        match value.as_read() {
            Some(place) if ty.is_aggregate() => self.copy(into, &self.address(function, place), Some(ty)),
            _ if ty.is_pointer() && value.ty.is_pointer() => {
                self.store(into, size, &self.value(function, value), false)
            }
            _ if value.as_constant() == Some(0) => {}
            _ => {
                self.make_numbers(self.value(function, value));
                self.store(into, size, &Targets::default(), true);
            }
        }
    }

    fn pass(&mut self, program: &Program, function: FunctionId) {
        let body = program.body(function);
        body.expressions().for_each(|value| self.note(program, function, value));
        for block in &body.blocks {
            for instruction in &block.instructions {
                let is_number = |place: &Place| {
                    place.as_local().is_some_and(|id| body.locals[id].is_register() && !place.ty.is_pointer())
                };
                match &instruction.operation {
                    Operation::Assign(place, _) | Operation::Havoc(place, _) if is_number(place) => {}
                    Operation::Assign(place, value) => {
                        self.assign(&self.address(function, place), &place.ty, function, value)
                    }
                    Operation::Havoc(place, _) => {
                        self.store(
                            &self.address(function, place),
                            program.layout.size(&place.ty),
                            &Targets::default(),
                            true,
                        );
                    }
                    Operation::Call(call) => self.call(program, function, call),
                    Operation::Unsupported(_, operands) => {
                        operands.iter().for_each(|operand| self.escape(self.value(function, operand).objects()));
                    }
                    _ => {}
                }
            }
            if let Exit::Return(Some(value)) = &block.exit {
                self.assign(&Targets::start_of(Object::Result(function)), &value.ty, function, value);
            }
        }
    }

    /// Notes what an expression shows, apart from its value.
    fn note(&mut self, program: &Program, function: FunctionId, value: &Expr) {
        if let ExprKind::Read(place) | ExprKind::AddressOf(place) = &value.kind
            && let Some(VariableId::Global(global)) = place.owner()
            && self.initialised.insert(global)
        {
            for item in program.globals[global].initializer.iter().flatten() {
                item.value.parts().for_each(|part| self.note(program, function, part));
                if item.value.ty.is_pointer()
                    || item.value.ty.is_aggregate()
                    || item.value.parts().any(|part| part.ty.is_pointer())
                {
                    let into = Targets::start_of(Object::Global(global)).map(|offset| offset.moved(item.offset));
                    self.assign(&into, &item.value.ty, function, &item.value);
                }
            }
            self.has_grown = true;
        }
        match &value.kind {
            ExprKind::Cast(pointer)
                if pointer.ty.is_pointer() && value.ty.as_integer().is_some_and(|to| to.size > 1) =>
            {
                self.make_numbers(self.value(function, pointer));
            }
            ExprKind::Read(place)
                if place.as_local().is_some_and(|id| program.body(function).locals[id].is_register()) => {}
            // With this edge, what is read from outside memory is behind that memory.
            ExprKind::Read(place) if value.ty.is_pointer() => {
                for (object, offset) in self.address(function, place).all().iter().copied() {
                    let left = self.left_in(object, self.way(place)).map(Targets::start_of).unwrap_or_default();
                    self.store(&Targets::of(object, offset), Some(program.layout.word), &left, false);
                }
            }
            // The bytes of a pointer, read as a number.
            ExprKind::Read(place) if !value.ty.is_aggregate() => {
                let mut held = Targets::default();
                for Footprint { object, offset, size, .. } in self.footprints(function, place) {
                    let (offset, size) = offset.confined(size);
                    self.slots_at(object, offset, size).for_each(|slot| _ = held.add(&slot.targets));
                }
                self.make_numbers(held);
            }
            _ => {}
        }
    }

    fn call(&mut self, program: &Program, function: FunctionId, call: &Call) {
        self.calls.entry(key(call)).or_default();
        let callees = match &call.callee {
            Callee::Named(callee) => vec![*callee],
            Callee::Pointer(pointer, _) => {
                let targets = self.value(function, pointer);
                let is_open =
                    targets.objects().any(|object| !matches!(object, Object::Function(_))) || targets.all().is_empty();
                self.calls[&key(call)].is_open |= is_open;
                let mut callees = self.functions_at(&targets, |callee| program.functions[callee].fits(call));
                callees.retain(|callee| {
                    program.functions[*callee].body.is_some() || targets.contains(Object::Function(*callee))
                });
                callees
            }
        };
        let mut result = Targets::default();
        if self.calls[&key(call)].is_open {
            result.add(&self.unknown_code(program, function, call));
        }
        for callee in callees {
            self.has_grown |= self.calls[&key(call)].functions.insert(callee);
            let declared = &program.functions[callee];
            if self.enter(callee) {
                self.pass_arguments(program, function, call, callee);
            }
            match &declared.provider {
                _ if self.functions.contains(&callee) && !declared.is_weak => {}
                Provider::Library { model, .. } => _ = result.add(&self.library(program, function, call, model)),
                Provider::Verifier(_) => _ = result.add(&Targets::start_of(Object::UNKNOWN)),
                _ => _ = result.add(&self.unknown_code(program, function, call)),
            }
        }
        if let Some(local) = call.result {
            self.store_in_all(&Targets::start_of(Object::Local(function, local)), &call.ty, &result);
        }
    }

    /// The functions that a pointer may lead to. One from outside may lead to any that `fits` and whose address is taken.
    fn functions_at(&self, targets: &Targets, fits: impl Fn(FunctionId) -> bool) -> Vec<FunctionId> {
        let function = |object| if let Object::Function(id) = object { Some(id) } else { None };
        let mut all: Set<FunctionId> = targets.objects().filter_map(function).collect();
        if targets.objects().any(|object| matches!(object, Object::Outside(..))) {
            all.extend(
                self.program.functions.indices().filter(|id| self.program.functions[*id].is_addressed && fits(*id)),
            );
        }
        Vec::from_iter(all)
    }

    /// Says whether the function's body is read.
    fn enter(&mut self, callee: FunctionId) -> bool {
        let function = &self.program.functions[callee];
        if let (Some(body), None, true) = (&function.body, &function.obstacle, self.size < self.size_limit)
            && self.functions.insert(callee)
        {
            self.size += body.instructions().count();
        }
        self.functions.contains(&callee)
    }

    fn pass_arguments(&mut self, program: &Program, function: FunctionId, call: &Call, callee: FunctionId) {
        let body = program.body(callee);
        for (position, value) in call.values().enumerate() {
            match body.parameters.get(position) {
                Some(id) => {
                    self.assign(&Targets::start_of(Object::Local(callee, *id)), &body.locals[*id].ty, function, value)
                }
                // A `va_list` may hand it to the library, or give it back.
                None => self.store(&Targets::start_of(Object::Library), None, &self.value(function, value), false),
            }
        }
        if let Some(local) = call.result.filter(|_| call.ty.is_pointer() || call.ty.is_aggregate()) {
            self.copy(
                &Targets::start_of(Object::Local(function, local)),
                &Targets::start_of(Object::Result(callee)),
                Some(&call.ty),
            );
        }
    }

    /// Has a call start some functions, with pointers to anywhere in some objects.
    fn call_back(&mut self, program: &Program, call: &Call, callees: Vec<FunctionId>, given: &Targets) {
        for callee in callees.into_iter().filter(|callee| program.functions[*callee].body.is_some()) {
            self.has_grown |= self.calls[&key(call)].functions.insert(callee);
            if self.enter(callee) {
                let body = program.body(callee);
                for id in &body.parameters {
                    self.store_in_all(&Targets::start_of(Object::Local(callee, *id)), &body.locals[*id].ty, given);
                }
                self.escape([Object::Result(callee)]);
            }
        }
    }

    /// The functions that a call is given directly.
    fn callbacks(&self, function: FunctionId, call: &Call) -> Vec<FunctionId> {
        let is_code = |value: &&Expr| matches!(value.ty.pointee(), Some(Type::Function(_)));
        call.values()
            .filter(is_code)
            .flat_map(|value| self.functions_at(&self.value(function, value), |_| true))
            .collect()
    }

    fn arguments(&self, function: FunctionId, call: &Call) -> Targets {
        let mut all = Targets::default();
        call.values().for_each(|value| _ = all.add(&self.value(function, value)));
        all.anywhere_inside()
    }

    /// It may keep its arguments, and call the functions that it can get.
    fn unknown_code(&mut self, program: &Program, function: FunctionId, call: &Call) -> Targets {
        let mut given = self.arguments(function, call);
        if call.named().is_some_and(|callee| program.functions[callee].only_computes(call)) {
            return given;
        }
        self.escape(given.objects());
        given.add(&Targets::start_of(Object::UNKNOWN));
        let mut callees = self.callbacks(function, call);
        callees.extend(
            self.escaped.iter().filter_map(|object| if let Object::Function(id) = object { Some(*id) } else { None }),
        );
        callees.extend(program.registered_callbacks(call));
        self.call_back(program, call, callees, &given);
        // What the system's functions return is often a part of what they are given.
        let is_system = call.named().is_some_and(|callee| program.functions[callee].is_library());
        if is_system { given } else { Targets::start_of(Object::UNKNOWN) }
    }

    fn library(&mut self, program: &Program, function: FunctionId, call: &Call, model: &Model) -> Targets {
        let (format, kept) = (program.format(model, call), Targets::start_of(Object::Library));
        let argument = |this: &Self, position: usize| {
            call.arguments.get(position).map(|a| this.value(function, &a.value)).unwrap_or_default()
        };
        let everything = |this: &Self| {
            let reached = this.closure(this.arguments(function, call).objects().chain([Object::Library]).collect());
            Targets::anywhere_in(reached)
        };
        for (position, value) in call.values().enumerate() {
            let into = self.value(function, value);
            match model.use_of(position, value, format.as_deref()) {
                Use::Writes(_) if model.has(Trait::Copies) => self.copy(&into, &argument(self, 1), None),
                Use::Writes(_) if matches!(model.name, "memset" | "bzero" | "explicit_bzero") => {}
                Use::Writes(_) => {
                    for (object, offset) in into.all().iter().copied() {
                        let (offset, size) = offset.confined(None);
                        self.store(&Targets::of(object, offset), size, &Targets::default(), true);
                    }
                }
                Use::StoresEnd => {
                    self.store(&into, Some(program.layout.word), &argument(self, 0).anywhere_inside(), false)
                }
                used @ (Use::WritesDeep | Use::Keeps) => {
                    self.store(&into, None, &everything(self), true);
                    if used == Use::Keeps {
                        self.store(&kept, None, &into.anywhere_inside(), false);
                    }
                }
                Use::Callback => {
                    self.call_back(program, call, self.functions_at(&into, |_| true), &self.arguments(function, call))
                }
                // What is printed or written out may be read back.
                Use::Reads
                    if position >= model.parameters.len()
                        && format.as_ref().is_none_or(|text| prints_pointer(text)) =>
                {
                    self.make_numbers(into);
                }
                Use::Reads if matches!(model.result, Returned::Count(_)) => {
                    let held = self.behind(&into.footprints(None, &Type::Void, &[]));
                    self.make_numbers(Targets::anywhere_in(held));
                }
                Use::Number | Use::Size | Use::Reads | Use::Stream => {}
            }
        }
        let handlers = Vec::from_iter(program.registered_callbacks(call));
        self.call_back(program, call, handlers, &Targets::start_of(Object::UNKNOWN));
        match model.result {
            Returned::First => argument(self, 0),
            Returned::IntoFirst => argument(self, 0).map(|offset| offset.strided(1)),
            Returned::Block => {
                let block = Targets::start_of(Object::Heap(self.calls.get_index_of(&key(call)).unwrap_or_default()));
                if model.has(Trait::Copies) {
                    self.copy(&block, &argument(self, 0), None);
                }
                block
            }
            _ if call.arguments.is_empty() => kept,
            _ if call.ty.is_pointer() || call.ty.is_aggregate() => {
                let mut all = everything(self);
                all.add(&Targets::of(Object::UNKNOWN, Offset::ANY));
                all
            }
            _ => Targets::default(),
        }
    }
}
