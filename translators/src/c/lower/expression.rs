//! Expressions. Their effects become actions, and their values terms over the graph's variables.

use saddle_ir::Term;

use super::place::{Place, Pointer, Storage, Value};
use super::{Lowered, Lowering};
use crate::Semantics;
use crate::c::action::{Action, Origin};
use crate::c::floats;
use crate::c::graph::{BlockId, Exit};
use crate::c::hazard::Hazard;
use crate::c::tree::{Expression, Home, Kind, Operator};
use crate::c::types::{Length, Type};

enum Operand {
    Place(Place),
    Value(Value),
}

impl Lowering<'_> {
    pub(super) fn value(&mut self, expression: &Expression) -> Lowered<Value> {
        self.at(expression.line, |this| {
            let value = match this.operand(expression)? {
                Operand::Place(place) => this.fetch(expression, &place)?,
                Operand::Value(value) => value,
            };
            if expression.of.as_integer().is_some() { this.convert(value, &expression.of) } else { Ok(value) }
        })
    }

    fn place(&mut self, expression: &Expression) -> Lowered<Place> {
        self.at(expression.line, |this| match this.operand(expression)? {
            Operand::Place(place) => Ok(place),
            Operand::Value(value) => {
                let place = this.unnamed(value.of.clone())?;
                this.write(&place, value).map(|_| place)
            }
        })
    }

    /// Whether something outside the program's text may change a place at any moment.
    pub(super) fn is_volatile(&self, expression: &Expression) -> bool {
        let is_private = |object: usize| {
            self.program.objects[object].home == Home::Stack && !self.survey.addressed.contains(&object)
        };
        expression.is_volatile && self.rules.semantics == Semantics::C && !expression.owner().is_some_and(is_private)
    }

    /// Reads the place that an expression stands for.
    fn fetch(&mut self, expression: &Expression, place: &Place) -> Lowered<Value> {
        if !self.is_volatile(expression) || matches!(place.of, Type::Array(..)) {
            return self.read(place);
        }
        let name = expression.owner().map_or("memory", |object| &self.program.objects[object].name);
        if matches!(place.of, Type::Number(_)) {
            return self.arbitrary("input", &place.of, &Origin::Input(format!("volatile {name}")));
        }
        // The pointers that were stored there are among those that may be read.
        let stored = self.read(place)?;
        self.escape(&stored)?;
        self.arbitrary("unknown", &place.of, &Origin::Inexact("a volatile pointer or record".into()))
    }

    pub(super) fn condition(&mut self, expression: &Expression) -> Lowered<Term> {
        let value = self.value(expression)?;
        self.is_true(&value)
    }

    pub(super) fn integer(&mut self, expression: &Expression) -> Lowered<Term> {
        self.value(expression)?.as_integer().map_or_else(|| self.unsupported("a value that is no integer"), Ok)
    }

    fn operand(&mut self, expression: &Expression) -> Lowered<Operand> {
        if self.conflicts.contains(expression) {
            self.note(Action::rely(Hazard::Order, self.line));
        }
        let of = &expression.of;
        Ok(Operand::Value(match &expression.kind {
            Kind::Object(object) => return self.object(*object).map(Operand::Place),
            Kind::Literal(object) => return self.define(*object).map(Operand::Place),
            Kind::Function(function) => {
                let pointer = Pointer::start(self.function_address(*function)?, Term::int(0));
                return Ok(Operand::Place(pointer.place(of.clone())));
            }
            Kind::Member(record, offset, stored) => {
                let Storage::Memory(start) = self.place(record)?.storage else {
                    return self.unsupported("this member");
                };
                return Ok(Operand::Place(start.moved(Term::int(*offset)).place(stored.clone())));
            }
            Kind::Target(pointer) => return self.value(pointer).and_then(|p| self.pointee(&p)).map(Operand::Place),
            Kind::Element(array, index) => return self.element(array, index).map(Operand::Place),
            Kind::Constant(value) => Value::new(of.clone(), Term::number(value.clone())),
            Kind::Float(value) => Value::new(of.clone(), floats::encoded(*value)),
            Kind::Address(place) => match self.place(place)? {
                Place { of, storage: Storage::Memory(pointer) } => pointer.value(of),
                _ => return self.unsupported("the address of this expression"),
            },
            Kind::Convert(operand) => {
                let value = self.value(operand)?;
                self.convert(value, of)?
            }
            Kind::Negate(operand) => {
                let value = self.value(operand)?;
                match of.as_integer().zip(value.as_integer()) {
                    Some((scalar, value)) => self.computed(scalar, -value, "negation"),
                    None => self.operate(Operator::Multiply, Value::new(of.clone(), floats::encoded(-1.0)), value)?,
                }
            }
            Kind::Complement(operand) => {
                let (Some(scalar), value) = (of.as_integer(), self.integer(operand)?) else {
                    return self.unsupported("`~`");
                };
                self.computed(scalar, -value - 1, "complement")
            }
            Kind::Not(operand) => Value::truth(!self.condition(operand)?),
            Kind::Step { target, operator, is_prefix } => {
                let place = self.place(target)?;
                let old = self.fetch(target, &place)?;
                let old = self.snapshot(old);
                let step = if let Type::Number(own) = old.of { Type::Number(own.promoted()) } else { Type::INT };
                let step = self.convert(Value::int(1), &step)?;
                let new = self.update(&place, *operator, old.clone(), step)?;
                if *is_prefix { new } else { old }
            }
            Kind::Binary(operator, left, right) => {
                let (left, right) = (self.value(left)?, self.value(right)?);
                self.operate(*operator, left, right)?
            }
            Kind::Assign(operator, target, value) => {
                let (place, value) = (self.place(target)?, self.value(value)?);
                match operator {
                    None => self.write(&place, value)?,
                    Some(operator) => {
                        self.fetch(target, &place).and_then(|old| self.update(&place, *operator, old, value))?
                    }
                }
            }
            Kind::Logical { is_and, first, second } => Value::truth(self.logical(*is_and, first, second)?),
            Kind::Conditional(test, then, otherwise) => self.conditional(test, then.as_deref(), otherwise, of)?,
            Kind::Comma(first, second) => self.value(first).and_then(|_| self.value(second))?,
            Kind::Call(callee, arguments) => self.call(callee, arguments, of)?,
            Kind::Statement(statement) => self.statement(statement)?,
            Kind::Size(array) => {
                let size = self.place(array).and_then(|place| self.size_of(&place.of))?;
                Value::new(of.clone(), size)
            }
            Kind::Unsupported(construct, _) => return self.unsupported(construct),
        }))
    }

    /// A compound assignment. The compiler has converted `operand` to the type in which the result is computed.
    fn update(&mut self, place: &Place, operator: Operator, old: Value, operand: Value) -> Lowered<Value> {
        let old = match (&old.of, operator) {
            (&Type::Number(own), Operator::ShiftLeft | Operator::ShiftRight) => {
                self.convert(old, &Type::Number(own.promoted()))?
            }
            (Type::Number(_), _) if matches!(operand.of, Type::Number(_)) => self.convert(old, &operand.of)?,
            _ => old,
        };
        let new = self.operate(operator, old, operand)?;
        self.write(place, new)
    }

    fn pointee(&self, value: &Value) -> Lowered<Place> {
        let place = value.as_pointer().map(|(pointer, target)| pointer.place(target.clone()));
        place.map_or_else(|| self.unsupported("an element of something that is no array"), Ok)
    }

    /// A subscript of a member stays inside that member, unless the member is the stub of a longer array.
    fn element(&mut self, array: &Expression, index: &Expression) -> Lowered<Place> {
        let (start, index) = (self.value(array)?, self.value(index)?);
        let first = start.as_pointer().map(|(pointer, _)| pointer.offset);
        let mut element = self.operate(Operator::Plus, start, index).and_then(|address| self.pointee(&address))?;
        if let (Kind::Convert(member), Storage::Memory(pointer)) = (&array.kind, &mut element.storage)
            && let Kind::Member(.., of @ Type::Array(_, Length::Fixed(2..))) = &member.kind
        {
            pointer.array = first.zip(self.program.layout.size(of));
        }
        Ok(element)
    }

    /// Whether nothing has happened since the block `start` was entered.
    fn is_idle_since(&self, start: BlockId) -> bool {
        self.current == start && self.graph.blocks[start].actions.is_empty()
    }

    /// `&&` and `||` branch only where their second operand has an effect.
    fn logical(&mut self, is_and: bool, first: &Expression, second: &Expression) -> Lowered<Term> {
        let first = self.condition(first)?;
        let (before, start) = (self.current, self.block());
        self.current = start;
        let second = self.condition(second)?;
        let goes_on = if is_and { first } else { !first };
        if self.is_idle_since(start) || goes_on.is_false() {
            self.current = before;
            self.graph.blocks.truncate(if self.graph.blocks.len() == start + 1 { start } else { usize::MAX });
            return Ok(if is_and { first & second } else { first | second });
        }
        let (result, skipped, end) = (self.variable("test"), self.block(), self.block());
        self.graph.blocks[before].exit = Exit::branch(goes_on, start, skipped, self.line);
        self.emit(Action::Assign(result, Value::truth(second).parts[0]));
        self.close(Exit::Goto(end), skipped);
        self.emit(Action::Assign(result, Term::int((!is_and).into())));
        self.enter(end);
        Ok(result.term().equals(1))
    }

    fn conditional(
        &mut self,
        test: &Expression,
        then: Option<&Expression>,
        otherwise: &Expression,
        of: &Type,
    ) -> Lowered<Value> {
        let tested = self.value(test)?;
        let condition = self.is_true(&tested)?;
        let (before, starts) = (self.current, [self.block(), self.block()]);
        let mut arms = Vec::new();
        for (start, expression) in starts.into_iter().zip([then, Some(otherwise)]) {
            self.current = start;
            let value = expression.map_or(Ok(tested.clone()), |expression| self.value(expression))?;
            arms.push((value, self.current, self.is_idle_since(start)));
        }
        if let Some((value, _, true)) = condition.as_bool().map(|truth| arms[usize::from(!truth)].clone()) {
            self.current = before;
            return self.convert(value, of);
        }
        self.graph.blocks[before].exit = Exit::branch(condition, starts[0], starts[1], self.line);
        let (result, end) = (self.temporary("value", of)?, self.block());
        for (value, last, _) in arms {
            self.current = last;
            self.write(&result, value)?;
            self.enter(end);
        }
        self.read(&result)
    }
}
