//! Expressions. Their effects become actions, and their values terms over the graph's variables.

use lang_c::ast::{
    BinaryOperator, BinaryOperatorExpression, ConditionalExpression, Expression, Initializer, MemberExpression,
    MemberOperator, UnaryOperator, UnaryOperatorExpression,
};
use lang_c::span::Node;
use saddle_ir::Term;

use super::operator::compounded;
use super::place::{Place, Pointer, Storage, Value};
use super::{Entity, Lowered, Lowering};
use crate::c::graph::{Action, BlockId, Exit};
use crate::c::types::{Class, Type, as_i64};

enum Operand {
    Place(Place),
    Value(Value),
}

impl Lowering<'_> {
    pub(super) fn value(&mut self, expression: &Node<Expression>) -> Lowered<Value> {
        self.at(expression.span.start, |this| match this.operand(&expression.node)? {
            Operand::Place(place) => this.read(&place),
            Operand::Value(value) => Ok(value),
        })
    }

    fn place(&mut self, expression: &Node<Expression>) -> Lowered<Place> {
        self.at(expression.span.start, |this| match this.operand(&expression.node)? {
            Operand::Place(place) => Ok(place),
            Operand::Value(value) if value.of.is_aggregate() => {
                let place = this.automatic("value", value.of.clone(), false)?;
                this.write(&place, value).map(|_| place)
            }
            Operand::Value(_) => this.malformed("expected a variable, an element or a member"),
        })
    }

    pub(super) fn condition(&mut self, expression: &Node<Expression>) -> Lowered<Term> {
        let value = self.value(expression)?;
        self.is_true(&value)
    }

    pub(super) fn integer(&mut self, expression: &Node<Expression>) -> Lowered<Term> {
        self.value(expression)?.as_integer().map_or_else(|| self.malformed("expected an integer"), Ok)
    }

    pub(super) fn constant(&mut self, expression: &Node<Expression>) -> Lowered<Term> {
        let value = self.unevaluated(|this| this.integer(expression))?;
        if value.is_constant() { Ok(value) } else { self.unsupported("a constant that is not plain arithmetic") }
    }

    /// Lowers into blocks that no run reaches.
    pub(super) fn unevaluated<T>(&mut self, lower: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        let dead = self.block();
        let outer = std::mem::replace(&mut self.current, dead);
        let is_prologue = outer == self.prologue;
        if is_prologue {
            self.prologue = dead;
        }
        let known = self.statics.len();
        let result = lower(self)?;
        if is_prologue {
            self.prologue = outer;
            self.statics.truncate(known);
        }
        self.current = outer;
        Ok(result)
    }

    pub(super) fn type_of(&mut self, expression: &Node<Expression>) -> Lowered<Type> {
        let operand = self.unevaluated(|this| this.at(expression.span.start, |this| this.operand(&expression.node)))?;
        let (Operand::Place(Place { of, .. }) | Operand::Value(Value { of, .. })) = operand;
        Ok(of)
    }

    fn operand(&mut self, expression: &Expression) -> Lowered<Operand> {
        let size_type = Type::number(Class::Unsigned, self.layout.word);
        Ok(Operand::Value(match expression {
            Expression::Identifier(identifier) => return self.named(&identifier.node.name),
            Expression::StringLiteral(pieces) => return self.string(&pieces.node).map(Operand::Place),
            Expression::Member(member) => return self.member(&member.node).map(Operand::Place),
            Expression::UnaryOperator(unary) => return self.unary(&unary.node),
            Expression::BinaryOperator(binary) => return self.binary(&binary.node),
            Expression::CompoundLiteral(literal) => {
                let initializer = Initializer::List(literal.node.initializer_list.clone());
                let of = self.named_type(&literal.node.type_name.node)?;
                let of = self.completed(of, Some(&initializer))?;
                let place = self.automatic("literal", of, true)?;
                return self.initialise(&place, &initializer).map(|()| Operand::Place(place));
            }
            Expression::Constant(constant) => self.literal(&constant.node)?,
            Expression::Call(call) => self.call(&call.node)?,
            Expression::SizeOfTy(size) => {
                let of = self.named_type(&size.node.0.node)?;
                Value::new(size_type, self.size_of(&of)?)
            }
            Expression::SizeOfVal(size) => {
                let of = self.type_of(&size.node.0)?;
                Value::new(size_type, self.size_of(&of)?)
            }
            Expression::AlignOf(alignment) => {
                let of = self.named_type(&alignment.node.0.node)?;
                Value::new(size_type, Term::int(self.layout.alignment(&of)))
            }
            Expression::OffsetOf(offset) => {
                let (of, path) = (self.named_type(&offset.node.type_name.node)?, &offset.node.designator.node);
                match self.layout.member(&of, &path.base.node.name) {
                    Some((offset, _)) if path.members.is_empty() => Value::new(size_type, Term::int(offset)),
                    _ => return self.unsupported("this `offsetof`"),
                }
            }
            Expression::Cast(cast) => {
                let (to, value) = (self.named_type(&cast.node.type_name.node)?, self.value(&cast.node.expression)?);
                self.cast(value, &to)?
            }
            Expression::Conditional(choice) => self.conditional(&choice.node)?,
            Expression::Comma(all) => all.iter().try_fold(Value::empty(Type::Void), |_, next| self.value(next))?,
            Expression::Statement(statement) => self.statement(statement)?,
            Expression::GenericSelection(_) => return self.unsupported("`_Generic`"),
            Expression::VaArg(_) => return self.unsupported("`va_arg`"),
        }))
    }

    fn named(&mut self, name: &str) -> Lowered<Operand> {
        Ok(match self.look_up(name).cloned() {
            Some(Entity::Object(place)) => Operand::Place(place),
            Some(Entity::Constant(value)) => Operand::Value(Value::new(Type::INT, value)),
            Some(Entity::Function { result, .. }) => {
                let pointer = Pointer::start(self.function_address(name), Term::int(0));
                Operand::Place(pointer.place(Type::Function(result.into())))
            }
            Some(Entity::Type(_)) => return self.malformed(format!("`{name}` is a type")),
            None if matches!(name, "__func__" | "__FUNCTION__" | "__PRETTY_FUNCTION__") => {
                Operand::Place(self.string(&[format!("\"{}\"", self.active.last().map_or("", String::as_str))])?)
            }
            None => match self.standard_constant(name) {
                Some(value) => Operand::Value(value),
                None => return self.malformed(format!("`{name}` is not declared")),
            },
        })
    }

    fn pointee(&self, value: &Value) -> Lowered<Place> {
        let place = value.as_pointer().map(|(pointer, target)| pointer.place(target.clone()));
        place.map_or_else(|| self.malformed("expected a pointer or an array"), Ok)
    }

    fn member(&mut self, member: &MemberExpression) -> Lowered<Place> {
        let record = match member.operator.node {
            MemberOperator::Direct => self.place(&member.expression)?,
            MemberOperator::Indirect => self.value(&member.expression).and_then(|value| self.pointee(&value))?,
        };
        let name = &member.identifier.node.name;
        match (record.storage, self.layout.member(&record.of, name)) {
            (Storage::Memory(start), Some((offset, of))) => Ok(start.moved(Term::int(offset)).place(of)),
            _ => self.malformed(format!("there is no member `{name}`")),
        }
    }

    fn unary(&mut self, unary: &UnaryOperatorExpression) -> Lowered<Operand> {
        use UnaryOperator::*;
        let number = |n| Value::new(Type::INT, Term::int(n));
        let operator = &unary.operator.node;
        Ok(Operand::Value(match operator {
            Indirection => return self.value(&unary.operand).and_then(|v| self.pointee(&v)).map(Operand::Place),
            Address => match self.place(&unary.operand)? {
                Place { of, storage: Storage::Memory(pointer) } => pointer.value(of),
                _ => return self.unsupported("the address of this expression"),
            },
            Negate => Value::truth(!self.condition(&unary.operand)?),
            Plus | Minus | Complement => {
                let value = self.value(&unary.operand)?;
                let sign = if *operator == Plus { BinaryOperator::Plus } else { BinaryOperator::Minus };
                self.operate(&sign, number(-i64::from(*operator == Complement)), value)?
            }
            PreIncrement | PreDecrement | PostIncrement | PostDecrement => {
                let place = self.place(&unary.operand)?;
                let old = self.read(&place)?;
                let old = self.snapshot(old);
                let rises = matches!(operator, PreIncrement | PostIncrement);
                let sign = if rises { BinaryOperator::Plus } else { BinaryOperator::Minus };
                let new = self.operate(&sign, old.clone(), number(1))?;
                let new = self.write(&place, new)?;
                if matches!(operator, PreIncrement | PreDecrement) { new } else { old }
            }
        }))
    }

    fn binary(&mut self, binary: &BinaryOperatorExpression) -> Lowered<Operand> {
        let operator = &binary.operator.node;
        let compound = compounded(operator);
        if *operator == BinaryOperator::Assign || compound.is_some() {
            let (place, mut value) = (self.place(&binary.lhs)?, self.value(&binary.rhs)?);
            if let Some(operator) = compound {
                let old = self.read(&place)?;
                value = self.operate(&operator, old, value)?;
            }
            return self.write(&place, value).map(Operand::Value);
        }
        if matches!(operator, BinaryOperator::LogicalAnd | BinaryOperator::LogicalOr) {
            return self.logical(binary).map(|truth| Operand::Value(Value::truth(truth)));
        }
        if *operator == BinaryOperator::Index {
            return self.element(&binary.lhs, &binary.rhs).map(Operand::Place);
        }
        let (left, right) = (self.value(&binary.lhs)?, self.value(&binary.rhs)?);
        self.operate(operator, left, right).map(Operand::Value)
    }

    /// A subscript of a member stays inside that member, unless the member is the stub of a longer array.
    fn element(&mut self, array: &Node<Expression>, index: &Node<Expression>) -> Lowered<Place> {
        if !matches!(array.node, Expression::Member(_)) {
            let (array, index) = (self.value(array)?, self.value(index)?);
            return self.operate(&BinaryOperator::Plus, array, index).and_then(|address| self.pointee(&address));
        }
        let member = self.place(array)?;
        let (array, index) = (self.read(&member)?, self.value(index)?);
        let mut element =
            self.operate(&BinaryOperator::Plus, array, index).and_then(|address| self.pointee(&address))?;
        if let (Type::Array(_, Some(length)), Storage::Memory(start)) = (&member.of, &member.storage)
            && let Storage::Memory(pointer) = &mut element.storage
            && length.above(1).is_true()
        {
            pointer.array = self.layout.size(&member.of).and_then(as_i64).map(|size| (start.offset, size));
        }
        Ok(element)
    }

    /// Whether nothing has happened since the block `start` was entered.
    fn is_idle_since(&self, start: BlockId) -> bool {
        self.current == start && self.graph.blocks[start].actions.is_empty()
    }

    /// `&&` and `||` branch only where their second operand has an effect.
    fn logical(&mut self, binary: &BinaryOperatorExpression) -> Lowered<Term> {
        let is_and = binary.operator.node == BinaryOperator::LogicalAnd;
        let first = self.condition(&binary.lhs)?;
        let (before, start) = (self.current, self.block());
        self.current = start;
        let second = self.condition(&binary.rhs)?;
        let goes_on = if is_and { first } else { !first };
        if self.is_idle_since(start) || goes_on.is_false() {
            self.current = before;
            self.graph.blocks.truncate(if self.graph.blocks.len() == start + 1 { start } else { usize::MAX });
            return Ok(if is_and { first & second } else { first | second });
        }
        let (result, skipped, end) = (self.variable("test"), self.block(), self.block());
        self.graph.blocks[before].exit = Exit::branch(goes_on, start, skipped, self.line());
        self.emit(Action::Assign(result, Value::truth(second).parts[0]));
        self.close(Exit::Goto(end), skipped);
        self.emit(Action::Assign(result, Term::int((!is_and).into())));
        self.enter(end);
        Ok(result.term().equals(1))
    }

    fn conditional(&mut self, choice: &ConditionalExpression) -> Lowered<Value> {
        let condition = self.condition(&choice.condition)?;
        let (before, starts) = (self.current, [self.block(), self.block()]);
        let mut arms = Vec::new();
        for (start, expression) in starts.into_iter().zip([&choice.then_expression, &choice.else_expression]) {
            self.current = start;
            arms.push((self.value(expression)?, self.current, self.is_idle_since(start)));
        }
        let of = match (&arms[0].0.of, &arms[1].0.of) {
            (Type::Number(a), Type::Number(b)) => Type::Number(a.common(*b)),
            (Type::Void, _) | (_, Type::Void) => Type::Void,
            (Type::Number(_), other) => other.clone(),
            (Type::Pointer(target), other @ Type::Pointer(_)) if **target == Type::Void => other.clone(),
            (first, _) => first.clone(),
        };
        if let Some((value, _, true)) = condition.as_bool().map(|truth| arms[usize::from(!truth)].clone()) {
            self.current = before;
            return self.convert(value, &of);
        }
        self.graph.blocks[before].exit = Exit::branch(condition, starts[0], starts[1], self.line());
        let (variables, end) = (self.variables("value", &of)?, self.block());
        let result = Place { of, storage: Storage::Variables(variables) };
        for (value, last, _) in arms {
            self.current = last;
            self.write(&result, value)?;
            self.enter(end);
        }
        self.read(&result)
    }
}
