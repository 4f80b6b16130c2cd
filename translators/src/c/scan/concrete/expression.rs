//! Expressions. Operands go from left to right, and a call's arguments from right to left.

use super::machine::{Halt, Machine, Step, site};
use super::memory::{Rest, Role, address, member, mix, split};
use super::value::{Value, bits, require};
use crate::c::hazard::Hazard;
use crate::c::scan::walk::named;
use crate::c::scan::writes::pointee;
use crate::c::tree::{Expression, FunctionId, Home, Kind, Operator};
use crate::c::types::{Class, Length, Type};

struct Place<'a> {
    pointer: Value,
    of: &'a Type,
    /// As [`Machine::load`] takes it.
    family: u64,
    /// Whether the pointer is vague, but surely inside its block.
    is_somewhere: bool,
    /// If the pointer is vague, the first of the elements that it may lead to, and the index of the last.
    row: Option<(Value, i128)>,
}

impl<'a> Machine<'a> {
    pub fn test(&mut self, expression: &'a Expression) -> Step<bool> {
        let value = self.value(expression)?;
        let truth = self.is_true(value, &expression.of)?;
        self.tested(expression, truth, value);
        Ok(truth)
    }

    fn function(&mut self, id: FunctionId) -> Step<Value> {
        require(!self.program.functions[id].is_weak)?;
        let key = mix(2, id as u64);
        let block = self.keyed.get(&key).copied().unwrap_or_else(|| self.allocate(Role::Function(id), 0, Rest::Unset));
        Ok(Value::of(address(*self.keyed.entry(key).or_insert(block), 0)))
    }

    fn place(&mut self, expression: &'a Expression) -> Step<Place<'a>> {
        let pointer = match &expression.kind {
            Kind::Literal(id) if self.program.objects[*id].home == Home::Stack => {
                Value::of(address(self.declare(*id)?, 0))
            }
            Kind::Object(id) | Kind::Literal(id) => Value::of(address(self.object(*id)?, 0)),
            Kind::Function(id) => self.function(*id)?,
            Kind::Member(record, offset, stored) => {
                let (whole, &Type::Record(id)) = (self.place(record)?, &record.of) else { return Err(Halt::Lost) };
                let mut pointer = whole.pointer;
                if !pointer.is_vague() {
                    self.seen_as(pointer, &record.of);
                    pointer.number += i128::from(*offset);
                }
                return Ok(Place { pointer, of: stored, family: member(id, *offset), ..whole });
            }
            Kind::Target(pointer) => {
                let pointer = self.value(pointer)?;
                self.followed(pointer);
                pointer
            }
            Kind::Element(first, second) => return self.element(expression, first, second),
            _ if expression.of.is_aggregate() => self.value(expression)?,
            _ => return Err(Halt::Lost),
        };
        Ok(Place { pointer, of: &expression.of, family: 0, is_somewhere: false, row: None })
    }

    /// A block that came as `void *` gets the type that the code gives it.
    fn seen_as(&mut self, pointer: Value, of: &Type) {
        if let (block, 0) = split(pointer.number)
            && let Some(own) = self.memory.get_mut(block).filter(|own| matches!(own.role, Role::Given(_)))
            && (own.of == Type::Void || self.program.layout.size(&own.of).is_none())
        {
            own.of = of.clone();
        }
    }

    fn element(&mut self, whole: &'a Expression, first: &'a Expression, second: &'a Expression) -> Step<Place<'a>> {
        let (start, index, of) = (self.value(first)?, self.value(second)?, &whole.of);
        if let Kind::Convert(array) = &first.kind
            && let Type::Array(_, Length::Fixed(length @ 2..)) = array.of
        {
            if index.is_vague() && index.bound().is_some_and(|bound| bound < length.into()) {
                self.locate(start, self.size(&array.of)?)?;
                return Ok(Place { pointer: Value::VAGUE, of, family: 0, is_somewhere: true, row: None });
            }
            if !(0..=length.into()).contains(&index.number) {
                return Err(self.blame(index));
            }
            // Only an address may be taken of the element after the last.
            self.is_past = index.number == length.into();
        }
        if let Some(last) =
            index.bound().filter(|_| index.is_vague() && of.as_integer().is_some() && pointee(&first.of).is_some())
        {
            return Ok(Place { pointer: Value::VAGUE, of, family: 0, is_somewhere: false, row: Some((start, last)) });
        }
        let pointer = self.operate(Operator::Plus, site(whole), (start, &first.of), (index, &second.of))?;
        self.followed(pointer);
        Ok(Place { pointer, of, family: 0, is_somewhere: false, row: None })
    }

    /// A place that is read or written.
    fn used(&mut self, expression: &'a Expression) -> Step<Place<'a>> {
        let place = self.place(expression)?;
        require(!std::mem::take(&mut self.is_past))?;
        Ok(place)
    }

    fn fetch(&mut self, expression: &Expression, place: &Place) -> Step<Value> {
        if expression.is_volatile && expression.owner().is_none_or(|id| self.program.objects[id].home != Home::Stack) {
            self.cycle.iter_mut().for_each(|cycle| cycle.listens = true);
        }
        match place.of {
            Type::Array(..) | Type::Record(_) | Type::Function(_) | Type::Void => Ok(place.pointer),
            Type::Number(of) if place.is_somewhere => Ok(self.fit(Value::VAGUE, *of)),
            of => match place.row {
                Some((start, last)) => self.row(start, last, of),
                None => self.load(place.pointer, of, place.family),
            },
        }
    }

    pub fn value(&mut self, expression: &'a Expression) -> Step<Value> {
        self.spend(1)?;
        let (of, here) = (&expression.of, site(expression));
        if let Kind::Object(id) = expression.kind
            && let Some(value) = self.plain_local(id, expression)
        {
            return Ok(value);
        }
        Ok(match &expression.kind {
            Kind::Constant(number) => {
                let Type::Number(scalar) = of else { return Err(Halt::Lost) };
                self.follows(*scalar)?;
                self.fit(Value::of(i128::try_from(number).map_err(|_| Halt::Lost)?), *scalar)
            }
            Kind::Float(real) => {
                let Type::Number(scalar) = of else { return Err(Halt::Lost) };
                self.follows(*scalar)?;
                Value::of(bits(*real, *scalar))
            }
            Kind::Object(_)
            | Kind::Literal(_)
            | Kind::Function(_)
            | Kind::Member(..)
            | Kind::Target(_)
            | Kind::Element(..) => {
                let place = self.used(expression)?;
                let value = self.fetch(expression, &place)?;
                if of.as_integer().is_some() && of != place.of { self.convert(value, place.of, of)? } else { value }
            }
            Kind::Address(place) => {
                let Place { pointer, row, .. } = self.place(place)?;
                if row.is_some() {
                    self.assumptions.add(Hazard::Bounds, self.line);
                }
                self.is_past = false;
                pointer
            }
            Kind::Convert(operand) => {
                let value = self.value(operand)?;
                self.line = expression.line;
                self.convert(value, &operand.of, of)?
            }
            Kind::Negate(operand) | Kind::Complement(operand) => {
                let (value, &Type::Number(scalar)) = (self.value(operand)?, of) else { return Err(Halt::Lost) };
                let (operator, other) = match (&expression.kind, scalar.class) {
                    (_, Class::Float) => (Operator::Multiply, Value::of(bits(-1.0, scalar))),
                    (Kind::Negate(_), _) => (Operator::Minus, Value::of(0)),
                    _ => (Operator::Xor, self.fit(Value::of(-1), scalar)),
                };
                self.line = expression.line;
                self.operate(operator, here, (other, of), (value, of))?
            }
            Kind::Not(operand) => Value::of(!self.test(operand)?),
            Kind::Step { target, operator, is_prefix } => {
                let place = self.used(target)?;
                let old = self.fetch(target, &place)?;
                let step = if let Type::Number(own) = place.of { Type::Number(own.promoted()) } else { Type::INT };
                let one = self.convert(Value::of(1), &Type::INT, &step)?;
                self.line = expression.line;
                let new = self.update(&place, *operator, here, old, (one, &step))?;
                self.convert(if *is_prefix { new } else { old }, place.of, of)?
            }
            Kind::Binary(operator, left, right) => {
                let (a, b) = (self.value(left)?, self.value(right)?);
                self.line = expression.line;
                self.operate(*operator, here, (a, &left.of), (b, &right.of))?
            }
            Kind::Assign(operator, target, operand) => {
                let (place, value) = (self.used(target)?, self.value(operand)?);
                self.line = expression.line;
                if !matches!(target.kind, Kind::Object(_)) {
                    self.stored(here, value);
                }
                let new = match operator {
                    None => self.assign(place.pointer, place.of, value, &operand.of)?,
                    Some(operator) => {
                        let old = self.fetch(target, &place)?;
                        self.update(&place, *operator, here, old, (value, &operand.of))?
                    }
                };
                self.convert(new, place.of, of)?
            }
            Kind::Logical { is_and, first, second } => {
                Value::of(if self.test(first)? == *is_and { self.test(second)? } else { !is_and })
            }
            Kind::Conditional(test, then, otherwise) => {
                let tested = self.value(test)?;
                let truth = self.is_true(tested, &test.of)?;
                self.tested(test, truth, tested);
                match if truth { then.as_ref() } else { Some(otherwise) } {
                    Some(arm) => self.value(arm).and_then(|value| self.convert(value, &arm.of, of))?,
                    None => self.convert(tested, &test.of, of)?,
                }
            }
            Kind::Comma(first, second) => self.value(first).and_then(|_| self.value(second))?,
            Kind::Call(callee, arguments) => self.call(expression, callee, arguments)?,
            Kind::Statement(statement) => match self.execute(statement)? {
                (Some((value, own)), false) => self.convert(value, own, of)?,
                (None, false) => Value::VAGUE,
                (_, true) => return Err(Halt::Lost),
            },
            Kind::Size(_) | Kind::Unsupported(..) => return Err(Halt::Lost),
        })
    }

    /// A compound assignment. The compiler has converted `operand` to the type in which the result is computed.
    fn update(
        &mut self,
        place: &Place,
        operator: Operator,
        site: u64,
        old: Value,
        operand: (Value, &Type),
    ) -> Step<Value> {
        let of = match (place.of, operator) {
            (Type::Number(own), Operator::ShiftLeft | Operator::ShiftRight) => &Type::Number(own.promoted()),
            (Type::Number(_), _) => operand.1,
            _ => place.of,
        };
        if matches!(operator, Operator::Plus | Operator::Minus) {
            self.stepped(site, operand.0);
        }
        let old = self.convert(old, place.of, of)?;
        let new = self.operate(operator, site, (old, of), operand)?;
        self.assign(place.pointer, place.of, new, of)
    }

    fn call(&mut self, whole: &'a Expression, callee: &'a Expression, written: &'a [Expression]) -> Step<Value> {
        let (role, block) = match named(callee) {
            Some(id) => (Role::Function(id), 0),
            None => {
                let pointer = self.value(callee)?;
                let (block, 0) = split(self.pin(pointer)?) else { return Err(Halt::Lost) };
                (
                    self.memory
                        .get(block)
                        .filter(|_| block != 0)
                        .map(|own| own.role)
                        .ok_or_else(|| self.blame(pointer))?,
                    block,
                )
            }
        };
        let argument = |own: &'a Expression| Ok((self.value(own)?, &own.of));
        let mut arguments = written.iter().rev().map(argument).collect::<Step<Vec<_>>>()?;
        arguments.reverse();
        self.line = whole.line;
        match role {
            Role::Function(id) if self.program.functions[id].body.is_some() => {
                if self.skips(id, &arguments) {
                    return Ok(Value::VAGUE);
                }
                let (result, of) = (self.enter(id, &arguments, site(whole))?, &self.program.functions[id].result);
                if *of == whole.of { Ok(result) } else { Err(Halt::Lost) }
            }
            Role::Function(id) => self.outside(id, whole, &arguments, written),
            Role::Given(_) if matches!(self.memory[block].of, Type::Function(_)) => {
                let name = crate::c::scan::explain::pointer_name(self.program, callee);
                self.assumptions.add(Hazard::Returns(name.clone()), self.line);
                self.unknown((name, None), whole, &arguments, written)
            }
            _ => Err(Halt::Lost),
        }
    }
}
