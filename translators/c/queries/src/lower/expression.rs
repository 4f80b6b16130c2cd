//! Expressions become terms over the graph's variables, and their reads of memory become actions.

use saddle_c_program::{Expr, ExprKind, FunctionId, Length, Operator, Place, PlaceKind, Type, Unary, VariableId};
use saddle_input::Semantics;
use saddle_ir::Term;

use super::state::{Lowered, Lowering};
use super::value::{Location, Pointer, Storage, Value};
use crate::graph::action::{Action, Origin};
use crate::graph::{BlockId, Exit, SiteRole, floats};

/// One side of a conditional expression, once it is lowered.
struct Arm {
    value: Value,
    /// The block in which it ends.
    last: BlockId,
    /// Whether it needs no action.
    is_idle: bool,
}

impl Lowering<'_> {
    pub(super) fn value(&mut self, expression: &Expr) -> Lowered<Value> {
        self.at(expression.line, |this| {
            let value = this.operation(expression)?;
            if expression.ty.as_integer().is_some() { this.convert(value, &expression.ty) } else { Ok(value) }
        })
    }

    pub(super) fn condition(&mut self, expression: &Expr) -> Lowered<Term> {
        let value = self.value(expression)?;
        self.is_true(&value)
    }

    pub(super) fn integer(&mut self, expression: &Expr) -> Lowered<Term> {
        self.value(expression)?.as_integer().map_or_else(|| self.unsupported("a value that is no integer"), Ok)
    }

    fn operation(&mut self, Expr { kind, ty, .. }: &Expr) -> Lowered<Value> {
        Ok(match kind {
            ExprKind::Integer(value) => Value::new(ty.clone(), Term::number(value.clone())),
            ExprKind::Float(value) => Value::new(ty.clone(), floats::encoded(*value)),
            ExprKind::Function(function) => Value {
                ty: ty.clone(),
                ..Pointer::start(self.function_address(*function)?, Term::int(0)).value(Type::Void)
            },
            ExprKind::Read(place) => self.fetch(place)?,
            ExprKind::AddressOf(place) => Value { ty: ty.clone(), ..self.address(place)? },
            ExprKind::SizeOf(array) => Value::new(ty.clone(), self.size_of(array)?),
            ExprKind::Cast(operand) => {
                let value = self.value(operand)?;
                self.convert(value, ty)?
            }
            ExprKind::Unary(Unary::Negate, operand) => {
                let value = self.value(operand)?;
                match ty.as_integer().zip(value.as_integer()) {
                    Some((scalar, value)) => self.computed(scalar, -value, "negation"),
                    None => self.operate(Operator::Multiply, Value::new(ty.clone(), floats::encoded(-1.0)), value)?,
                }
            }
            ExprKind::Unary(Unary::Complement, operand) => {
                let value = self.integer(operand)?;
                let Some(scalar) = ty.as_integer() else { return self.unsupported("`~`") };
                self.computed(scalar, -value - 1, "complement")
            }
            ExprKind::Unary(Unary::Not, operand) => Value::truth(!self.condition(operand)?),
            ExprKind::Binary(operator, left, right) => {
                let (start, count) = (self.value(left)?, self.value(right)?);
                let is_wide = count.ty.as_integer().is_some_and(|scalar| scalar.size >= self.program.layout.word);
                let result = self.operate(*operator, start.clone(), count)?;
                let result = self.not_from_null(result);
                if is_wide && self.rules.has_other_files() { self.without_wrap(&start, result) } else { result }
            }
            ExprKind::Logical { is_and, first, second } => Value::truth(self.logical(*is_and, first, second)?),
            ExprKind::Conditional(test, then, otherwise) => self.conditional(test, [then, otherwise], ty)?,
        })
    }

    pub(super) fn function_address(&mut self, id: FunctionId) -> Lowered<Term> {
        let function = &self.program.functions[id];
        if function.is_weak && function.body.is_none() {
            return self.unsupported(format!("the address of the weak function `{}`", function.name));
        }
        if !self.statics.functions.contains_key(&id) {
            let site = self.site(
                &function.name,
                None,
                if function.body.is_some() { SiteRole::Code } else { SiteRole::Constant },
            );
            self.statics.functions.insert(id, site);
        }
        Ok(Term::int(self.statics.functions[&id] as i64))
    }

    pub(super) fn location(&mut self, place: &Place) -> Lowered<Location> {
        if let Some((_, location)) = self.frame.target.as_ref().filter(|(target, _)| target.is_same(place)) {
            return Ok(location.clone());
        }
        match &place.kind {
            PlaceKind::Variable(VariableId::Global(id)) => self.global(*id),
            PlaceKind::Variable(VariableId::Local(id)) => match (self.frame.locations.get(id), self.frame.body) {
                (Some(location), _) => Ok(location.clone()),
                (None, Some(body)) if body.locals[*id].is_register() => self.register(*id, &body.locals[*id]),
                _ => self.unsupported("a variable outside its function"),
            },
            PlaceKind::Field(record, offset) => match self.location(record)?.storage {
                Storage::Memory(start) => Ok(start.moved(Term::int(*offset)).location(place.ty.clone())),
                _ => self.unsupported("this member"),
            },
            // That the access is within bounds says all of the sum that is needed.
            PlaceKind::Deref(Expr { kind: ExprKind::Binary(operator, start, index), .. }) => {
                let (start, index) = (self.value(start)?, self.value(index)?);
                self.operate(*operator, start, index).and_then(|pointer| self.pointee(&pointer))
            }
            PlaceKind::Deref(pointer) => self.value(pointer).and_then(|pointer| self.pointee(&pointer)),
            PlaceKind::Index(array, index) => self.element(array, index),
        }
    }

    /// Whether something outside the program's text may change a place at any moment.
    pub(super) fn is_volatile(&self, place: &Place) -> bool {
        let is_private = match (place.owner(), self.frame.body) {
            (Some(VariableId::Local(id)), Some(body)) => !body.locals[id].is_addressed,
            _ => false,
        };
        place.is_volatile && self.rules.semantics == Semantics::C && !is_private
    }

    fn fetch(&mut self, place: &Place) -> Lowered<Value> {
        if let Some(value) = place.as_local().and_then(|local| self.frame.temporaries.get(&local)) {
            return Ok(value.clone());
        }
        let location = self.location(place)?;
        if !self.is_volatile(place) {
            return self.read(&location);
        }
        let name = match (place.owner(), self.frame.body) {
            (Some(VariableId::Global(id)), _) => &self.program.globals[id].name,
            (Some(VariableId::Local(id)), Some(body)) => &body.locals[id].name,
            _ => "memory",
        };
        if matches!(place.ty, Type::Number(_)) {
            return self.arbitrary("input", &place.ty, &Origin::Input(format!("volatile {name}")));
        }
        // The pointers that were stored there are among those that may be read.
        let stored = self.read(&location)?;
        self.escape(&stored)?;
        self.arbitrary("unknown", &place.ty, &Origin::Inexact("a volatile pointer or record".into()))
    }

    /// The address of a place. No access follows that would be out of bounds if it had wrapped, so that is assumed
    /// apart.
    fn address(&mut self, place: &Place) -> Lowered<Value> {
        let Storage::Memory(pointer) = self.location(place)?.storage else {
            return self.unsupported("the address of this expression");
        };
        let word = self.program.layout.word;
        let is_wide = |index: &Expr| {
            index.as_constant().is_none() && index.ty.as_integer().is_some_and(|scalar| scalar.size >= word)
        };
        let has_wide_index = place.operands().into_iter().any(|operand| match &operand.kind {
            ExprKind::Binary(_, _, index) if operand.ty.is_pointer() => is_wide(index),
            _ => is_wide(operand),
        });
        let address = self.not_from_null(pointer.value(Type::Void));
        if has_wide_index && self.rules.has_other_files() {
            let start = pointer.moved(-pointer.offset).value(Type::Void);
            return Ok(self.without_wrap(&start, address));
        }
        Ok(address)
    }

    fn pointee(&self, value: &Value) -> Lowered<Location> {
        let location = value.as_pointer().map(|(pointer, target)| pointer.location(target.clone()));
        location.map_or_else(|| self.unsupported("an element of something that is no array"), Ok)
    }

    /// A subscript of a member stays inside that member, unless the member is the stub of a longer array.
    fn element(&mut self, array: &Place, index: &Expr) -> Lowered<Location> {
        let start = self.location(array).and_then(|location| self.read(&location))?;
        let first = start.as_pointer().map(|(pointer, _)| pointer.offset);
        let index = self.value(index)?;
        let mut element = self.operate(Operator::Plus, start, index).and_then(|address| self.pointee(&address))?;
        if let (PlaceKind::Field(..), Type::Array(_, Length::Fixed(2..)), Storage::Memory(pointer)) =
            (&array.kind, &array.ty, &mut element.storage)
        {
            pointer.array = first.zip(self.program.layout.size(&array.ty));
        }
        Ok(element)
    }

    /// Whether nothing has happened since the block `start` was entered.
    fn is_idle_since(&self, start: BlockId) -> bool {
        self.current == start && self.graph.blocks[start].actions.is_empty()
    }

    /// `&&` and `||` branch only where their second operand needs an action.
    fn logical(&mut self, is_and: bool, first: &Expr, second: &Expr) -> Lowered<Term> {
        let first = self.condition(first)?;
        let before = self.current;
        let start = self.block();
        self.current = start;
        let second = self.condition(second)?;
        let goes_on = if is_and { first } else { !first };
        if self.is_idle_since(start) || goes_on.is_false() {
            self.current = before;
            if self.graph.blocks.len() == start + 1 {
                self.graph.blocks.pop();
            }
            return Ok(if is_and { first & second } else { first | second });
        }

        let result = self.variable("test");
        let (skipped, end) = (self.block(), self.block());
        self.graph.blocks[before].exit = Exit::branch(goes_on, start, skipped, self.line);
        self.emit(Action::Assign(result, Value::truth(second).parts[0]));
        self.close(Exit::Goto(end), skipped);
        self.emit(Action::Assign(result, Term::int((!is_and).into())));
        self.enter(end);
        Ok(result.term().equals(1))
    }

    fn conditional(&mut self, test: &Expr, arms: [&Expr; 2], ty: &Type) -> Lowered<Value> {
        let condition = self.condition(test)?;
        let before = self.current;
        let starts = [self.block(), self.block()];
        let mut lowered = Vec::new();
        for (start, arm) in starts.into_iter().zip(arms) {
            self.current = start;
            let value = self.value(arm)?;
            lowered.push(Arm { value, last: self.current, is_idle: self.is_idle_since(start) });
        }

        if let Some(truth) = condition.as_bool()
            && let taken = &lowered[usize::from(!truth)]
            && taken.is_idle
        {
            self.current = before;
            return Ok(taken.value.clone());
        }

        self.graph.blocks[before].exit = Exit::branch(condition, starts[0], starts[1], self.line);
        let result = self.temporary("value", ty)?;
        let end = self.block();
        for Arm { value, last, .. } in lowered {
            self.current = last;
            self.write(&result, value)?;
            self.enter(end);
        }
        self.read(&result)
    }
}
