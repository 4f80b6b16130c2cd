//! Evaluates expressions and places. A variable gets its object in memory when the run first uses it.

use saddle_c_program::{
    Assumption, Class, Expr, ExprKind, GlobalId, Length, Linkage, LocalId, Operator, Place, PlaceKind, Type, Unary,
    VariableId,
};

use crate::inputs::{function_key, global_key, member_family};
use crate::machine::{Budget, Machine};
use crate::memory::{Cell, Content, Rest, Role};
use crate::observer::{Dependency, Event, Observer, site};
use crate::stop::{Outcome, Stop, Undefined, defined_if, require};
use crate::value::{ObjectId, Value, address, bits, split};

/// Where a place is.
#[derive(Clone, Copy)]
pub enum Location {
    At(Value),
    /// At an unknown index that is surely inside its array.
    InArray,
    /// At an unknown index from this pointer. The index lies between 0 and the number.
    After(Value, u64),
}

/// Why a place is evaluated.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// To read or write it.
    Access,
    /// Only for its address, which may be that just after an array's last element.
    Address,
}

impl Location {
    pub fn pointer(self) -> Value {
        if let Location::At(pointer) = self { pointer } else { Value::UNKNOWN }
    }
}

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    /// The slot of a scalar temporary, which has no place in memory.
    #[inline]
    pub fn register(&self, local: LocalId) -> Option<usize> {
        let frame = self.stack.frames.last()?;
        let declared = &frame.body.locals[local];
        (declared.is_temporary && !declared.ty.is_aggregate()).then_some(frame.base + local.index())
    }

    /// The object of any other local. If that is not live yet, its life starts now.
    pub fn local(&mut self, local: LocalId) -> Outcome<ObjectId> {
        let frame = self.stack.frames.last().ok_or(Stop::NotFollowed)?;
        let slot = frame.base + local.index();
        let (mut object, _) = split(self.stack.slots[slot].number);
        if self.memory.objects[object].is_live {
            return Ok(object);
        } else if object == 0 {
            let size = self.size(&frame.body.locals[local].ty)?;
            object = self.memory.allocate(Role::Local(frame.function, local), size, Rest::Uninitialised);
            self.stack.slots[slot] = Value::of(address(object, 0));
        }
        self.stack.frames.last_mut().ok_or(Stop::NotFollowed)?.live_objects.push(object);
        self.clear(object, Rest::Uninitialised);
        Ok(object)
    }

    fn global(&mut self, id: GlobalId) -> Outcome<ObjectId> {
        if let Some(known) = self.memory.keyed.get(&global_key(id)) {
            return Ok(*known);
        } else if self.subject.is_input(id) {
            return self.given_global(id);
        }

        let global = &self.subject.program.globals[id];
        require(global.obstacle.is_none())?;
        let is_known = global.linkage != Linkage::Library && !global.is_unread;
        let size = self.size(&global.ty)?;
        let rest = if is_known { Rest::Zero } else { Rest::Unknown };
        let object = self.memory.with_key(global_key(id), Role::Global(id), size, rest);

        let table = self.subject.tables.borrow().get(&id).cloned();
        if let Some(cells) = table {
            self.memory.objects[object].cells = cells;
        } else if is_known {
            // The global has had this value all along. So initialising it costs no steps, and leaves no trace in the
            // hash of the pass at hand.
            let (budget, line, hash) = (self.budget, self.line, self.watch.hash);
            self.budget = Budget { allowed: usize::MAX, ..budget };
            let outcome = self.initialise(id, object);
            (self.budget, self.line, self.watch.hash) = (budget, line, hash);
            outcome?;
        }
        self.memory.objects[object].is_constant = global.is_constant;
        Ok(object)
    }

    /// Evaluates a global's initialiser. Later runs share the cells, unless those depend on this run's addresses.
    fn initialise(&mut self, id: GlobalId, object: ObjectId) -> Outcome<()> {
        for item in self.subject.program.globals[id].initializer.iter().flatten() {
            let value = self.value(&item.value)?;
            let (_, cell) = self.encode(Value::of(address(object, item.offset)), &item.value.ty, value)?;
            self.put(object, cell)?;
        }
        let cells = &self.memory.objects[object].cells;
        let is_address = |cell: &Cell| matches!(cell.content, Content::Address(_));
        if !cells.iter().any(is_address) && !self.assumptions.has(&Assumption::BlocksAligned) {
            self.subject.tables.borrow_mut().insert(id, cells.clone());
        }
        Ok(())
    }

    pub fn place(&mut self, place: &'a Place, purpose: Purpose) -> Outcome<Location> {
        match &place.kind {
            PlaceKind::Variable(VariableId::Local(id)) => Ok(Location::At(Value::of(address(self.local(*id)?, 0)))),
            PlaceKind::Variable(VariableId::Global(id)) => Ok(Location::At(Value::of(address(self.global(*id)?, 0)))),
            PlaceKind::Field(record, offset) => {
                let location = self.place(record, purpose)?;
                let Location::At(start) = location else { return Ok(location) };
                self.learn_type(start, &record.ty);
                Ok(Location::At(start.moved(*offset)))
            }
            PlaceKind::Deref(Expr { kind: ExprKind::Binary(Operator::Plus, start, index), .. }) => {
                let (start, position) = (self.value(start)?, self.value(index)?);
                self.element(place, start, position)
            }
            PlaceKind::Deref(pointer) => self.value(pointer).map(|pointer| self.follow(pointer)),
            PlaceKind::Index(array, index) => {
                let start = self.place(array, Purpose::Access)?.pointer();
                let index = self.value(index)?;
                // A last member with one element or none may stand for a longer one.
                if let Type::Array(_, Length::Fixed(length @ 2..)) = array.ty {
                    if index.is_unknown() {
                        require(index.bound().is_some_and(|bound| bound < length.into()))?;
                        self.locate_read(start, self.size(&array.ty)?)?;
                        return Ok(Location::InArray);
                    } else if !(0..=length.into()).contains(&index.number) {
                        return Err(self.fault(index, Undefined::OutOfBounds));
                    }
                    defined_if(purpose == Purpose::Address || index.number < length.into(), Undefined::OutOfBounds)?;
                }
                self.element(place, start, index)
            }
        }
    }

    fn element(&mut self, element: &Place, start: Value, index: Value) -> Outcome<Location> {
        if index.is_unknown()
            && element.ty.as_integer().is_some()
            && let Some(last) = index.bound()
        {
            return Ok(Location::After(start, last as u64));
        }
        let stride = self.subject.program.layout.size(&element.ty).ok_or(Stop::NotFollowed)?;
        self.advance(start, index, stride.into()).map(|pointer| self.follow(pointer))
    }

    /// The location that a pointer leads to. The pointer goes into the hash by which periods are guessed, unless it
    /// leads into a constant table, which seldom decides whether a loop goes on.
    fn follow(&mut self, pointer: Value) -> Location {
        if self.memory.objects.get(split(pointer.number).0).is_some_and(|object| !object.is_constant) {
            self.hash(0, pointer);
        }
        Location::At(pointer)
    }

    /// An object that came as `void *` gets the type that the code gives it.
    fn learn_type(&mut self, pointer: Value, ty: &Type) {
        if let (id, 0) = split(pointer.number)
            && let Some(object) = self.memory.objects.get_mut(id).filter(|object| matches!(object.role, Role::Given(_)))
            && (object.ty == Type::Void || self.subject.program.layout.size(&object.ty).is_none())
        {
            object.ty = ty.clone();
        }
    }

    /// A fast path for the commonest reads: of a temporary, or of a scalar local that only its name reaches.
    #[inline]
    fn read_local(&mut self, place: &'a Place) -> Option<Value> {
        let local = place.as_local()?;
        let frame = self.stack.frames.last()?;
        let declared = &frame.body.locals[local];
        let slot = self.stack.slots[frame.base + local.index()];
        if !declared.is_register() {
            return None;
        } else if declared.is_temporary {
            return Some(slot);
        }
        let object = &self.memory.objects[split(slot.number).0];
        let [Cell { size, content: Content::Number(value) | Content::Address(value), .. }] = object.cells[..] else {
            return None;
        };
        if !object.is_live || self.cycle.is_some() || value.is_unknown() {
            return None;
        }
        self.tell(Event::Read { place, address: slot, size });
        Some(value)
    }

    fn read(&mut self, place: &'a Place) -> Outcome<Value> {
        let location = self.place(place, Purpose::Access)?;
        if place.is_volatile
            && let Some(cycle) = &mut self.cycle
        {
            cycle.exposure.reads_volatile |= !matches!(place.owner(), Some(VariableId::Local(_)));
        }
        let family = match &place.kind {
            PlaceKind::Field(record, offset) if let Type::Record(id) = record.ty => member_family(id, *offset),
            _ => 0,
        };
        let value = match (location, &place.ty) {
            (_, Type::Array(..) | Type::Record(_) | Type::Function(_) | Type::Void) => location.pointer(),
            (Location::InArray, Type::Number(scalar)) => Value::unknown(None, *scalar),
            (Location::After(start, last), ty) => self.load_uniform(start, last.into(), ty)?,
            (_, ty) => self.load(location.pointer(), ty, family)?,
        };
        self.tell(Event::Read { place, address: location.pointer(), size: self.size(&place.ty)? });
        Ok(value)
    }

    /// Evaluates a condition on which the course of the run depends.
    pub fn test(&mut self, condition: &'a Expr) -> Outcome<bool> {
        let value = self.value(condition)?;
        let truth = self.is_true(value, &condition.ty)?;
        self.hash(site(condition) + 2, value);
        self.watch.add(site(condition) + 2, truth.into());
        self.depend(Dependency::Test { condition, value, truth });
        Ok(truth)
    }

    pub fn value(&mut self, expression: &'a Expr) -> Outcome<Value> {
        self.budget.spend(1)?;
        let ty = &expression.ty;
        match (&expression.kind, ty) {
            (ExprKind::Read(place), _) => match self.read_local(place) {
                Some(value) => Ok(value),
                None => self.read(place),
            },
            (ExprKind::Integer(number), Type::Number(scalar)) if scalar.class != Class::Float => {
                self.follows(*scalar)?;
                Ok(self.fit(Value::of(i128::try_from(number).map_err(|_| Stop::NotFollowed)?), *scalar))
            }
            (ExprKind::Float(real), Type::Number(scalar)) => {
                self.follows(*scalar)?;
                Ok(Value::of(bits(*real, *scalar)))
            }
            (ExprKind::Function(id), _) => {
                require(!self.subject.program.functions[*id].is_weak)?;
                let object = self.memory.with_key(function_key(*id), Role::Function(*id), 0, Rest::Unknown);
                Ok(Value::of(address(object, 0)))
            }
            (ExprKind::AddressOf(place), _) => {
                let location = self.place(place, Purpose::Address)?;
                if let Location::After(..) = location {
                    self.assume(Assumption::InBounds);
                }
                Ok(location.pointer())
            }
            (ExprKind::Cast(operand), _) => {
                let value = self.value(operand)?;
                self.line = expression.line;
                self.convert(value, &operand.ty, ty)
            }
            (ExprKind::Unary(Unary::Not, operand), _) => Ok(Value::of(!self.test(operand)?)),
            (ExprKind::Unary(unary, operand), &Type::Number(scalar)) => {
                let value = self.value(operand)?;
                // `-x` is `0 - x`, or `-1.0 * x` for a floating-point number, and `~x` is `-1 ^ x`.
                let (operator, other) = match (unary, scalar.class) {
                    (_, Class::Float) => (Operator::Multiply, Value::of(bits(-1.0, scalar))),
                    (Unary::Negate, _) => (Operator::Minus, Value::of(0)),
                    _ => (Operator::Xor, self.fit(Value::of(-1), scalar)),
                };
                self.line = expression.line;
                self.on_numbers(operator, site(expression), scalar, other, value)
            }
            (ExprKind::Binary(operator, left, right), _) => self.binary(expression, *operator, left, right),
            (ExprKind::Logical { is_and, first, second }, _) => {
                Ok(Value::of(if self.test(first)? == *is_and { self.test(second)? } else { !is_and }))
            }
            (ExprKind::Conditional(test, then, otherwise), _) => {
                let arm = if self.test(test)? { then } else { otherwise };
                self.value(arm)
            }
            _ => Err(Stop::NotFollowed),
        }
    }

    fn binary(&mut self, whole: &'a Expr, operator: Operator, left: &'a Expr, right: &'a Expr) -> Outcome<Value> {
        let (a, b) = (self.value(left)?, self.value(right)?);
        self.line = whole.line;
        if b.tag.is_some() {
            self.depend(Dependency::Operand(whole, b));
        }
        match (&left.ty, operator, &right.ty) {
            (Type::Number(scalar), _, Type::Number(_)) => self.on_numbers(operator, site(whole), *scalar, a, b),
            (Type::Pointer(_), Operator::Plus, Type::Number(_)) => self.advance(a, b, self.stride(&left.ty)?),
            (Type::Pointer(_), Operator::Minus, Type::Number(_)) => self.advance(a, b, -self.stride(&left.ty)?),
            (Type::Pointer(_), _, Type::Pointer(_)) => self.on_pointers(operator, site(whole), &left.ty, a, b),
            _ => Err(Stop::NotFollowed),
        }
    }
}
