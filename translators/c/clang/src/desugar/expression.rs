//! Translates expressions. Their effects become instructions, from left to right, and what is left has none.
//!
//! For example, `a[i++] + 1` emits `value = i` and `i = i + 1`, and leaves `a[value] + 1`.

use saddle_c_program::{
    Assumption, BlockId, Class, Contents, Exit, Expr, ExprKind, Operation, Operator, Place, PlaceKind, Reason, Type,
    Unary,
};

use super::bit_fields::compilers_differ;
use super::builder::{Builder, Effect, OperandSpan, Origin, branch};
use crate::tree::{Expression, Kind, Object};

/// Which value of its target an assignment yields: none as a statement, the old one for `x++`, and else the new one.
#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    Neither,
    Old,
    New,
}

fn is_array_of(ty: &Type, wanted: Option<&Type>) -> bool {
    matches!(ty, Type::Array(element, _) if Some(&**element) == wanted)
}

impl Builder<'_> {
    /// Evaluates an expression whose value is not used.
    pub fn effect(&mut self, expression: &Expression) {
        self.at(expression.line, |this| match &expression.kind {
            Kind::Assign(..) | Kind::Increment { .. } if !compilers_differ(expression) => {
                this.assignment(expression, Wanted::Neither);
            }
            Kind::Comma(first, second) => {
                this.effect(first);
                this.effect(second);
            }
            Kind::Convert(operand) if expression.ty == Type::Void => this.effect(operand),
            _ => {
                let value = this.value(expression);
                let is_variable = matches!(value.as_read(), Some(Place { kind: PlaceKind::Variable(_), .. }));
                if !is_variable && value.as_constant().is_none() {
                    this.emit(Operation::Evaluate(value));
                }
            }
        });
    }

    /// Emits the effects of an expression, and returns its value.
    pub fn value(&mut self, expression: &Expression) -> Expr {
        self.at(expression.line, |this| this.operation(expression).cast(&expression.ty.clone().decayed()))
    }

    /// The same, before the conversion to the expression's type.
    fn operation(&mut self, expression: &Expression) -> Expr {
        let ty = expression.ty.clone().decayed();
        let line = expression.line;
        let unary = |operator, operand: Expr| Expr::new(ExprKind::Unary(operator, operand.into()), ty.clone(), line);
        if compilers_differ(expression) {
            let construct = "arithmetic on this bit-field, on which gcc and clang differ,";
            self.emit(Operation::Unsupported(construct.into(), Vec::new()));
        }

        match &expression.kind {
            Kind::Constant(value) => Expr::new(ExprKind::Integer(value.clone()), ty, line),
            Kind::Float(value) => Expr::new(ExprKind::Float(*value), ty, line),
            Kind::Function(function) => Expr::new(ExprKind::Function(*function), ty, line),
            Kind::Deref(function) | Kind::Address(function)
                if matches!(expression.ty, Type::Function(_)) || matches!(function.ty, Type::Function(_)) =>
            {
                self.value(function)
            }
            Kind::Object(_) | Kind::Literal(_) | Kind::Member(..) | Kind::Deref(_) | Kind::Element(..) => {
                let place = self.place(expression);
                if let Type::Array(..) = place.ty { self.address(place) } else { self.read(place) }
            }
            Kind::Address(operand) => {
                let place = self.place(operand);
                let ty = place.ty.clone().pointer();
                Expr { ty, ..self.address(place) }
            }
            Kind::Convert(operand) if ty == Type::Void => {
                self.effect(operand);
                Expr::zero(&ty, line)
            }
            Kind::Convert(operand) => Expr { line, ..self.value(operand).cast(&ty) },
            Kind::Negate(operand) => unary(Unary::Negate, self.value(operand)),
            Kind::Complement(operand) => unary(Unary::Complement, self.value(operand)),
            Kind::Not(operand) => unary(Unary::Not, self.value(operand)),
            Kind::Increment { is_prefix: false, .. } => self.assignment(expression, Wanted::Old),
            Kind::Increment { .. } | Kind::Assign(..) => self.assignment(expression, Wanted::New),
            Kind::Binary(operator, left, right) => {
                let (left, right) = self.pair(left, right);
                let (left, right) =
                    if right.ty.is_pointer() && !left.ty.is_pointer() { (right, left) } else { (left, right) };
                self.binary(*operator, left, right, ty)
            }
            Kind::Logical { is_and, first, second } => self.logical(*is_and, first, second),
            Kind::Conditional(test, then, otherwise) => self.conditional(test, then.as_deref(), otherwise, &ty),
            Kind::Comma(first, second) => {
                self.effect(first);
                self.value(second)
            }
            Kind::Call(callee, arguments) => self.call(callee, arguments, &ty),
            Kind::Statement(statement) => self.statement_value(statement).unwrap_or_else(|| Expr::zero(&ty, line)),
            Kind::Size(array) => {
                let place = self.place(array);
                Expr::new(ExprKind::SizeOf(place.ty), ty, line)
            }
            Kind::Unsupported(construct, operands) => self.unsupported(construct, operands, &ty),
        }
    }

    fn binary(&mut self, operator: Operator, left: Expr, right: Expr, ty: Type) -> Expr {
        let is_shift = matches!(operator, Operator::ShiftLeft | Operator::ShiftRight);
        if left.ty.is_pointer() || left.ty == right.ty || (is_shift && left.ty == ty) {
            return Expr::new(ExprKind::Binary(operator, left.into(), right.into()), ty, self.line);
        }
        let construct = "this operator on operands that are not both numbers";
        self.emit(Operation::Unsupported(construct.into(), vec![left, right]));
        self.unknown(construct, &ty)
    }

    /// Marks a construct that is not translated, and that may use its operands, or their addresses, in any way.
    fn unsupported(&mut self, construct: &str, operands: &[Expression], ty: &Type) -> Expr {
        let mut used = Vec::new();
        for operand in operands {
            if operand.is_place() && !matches!(operand.ty, Type::Function(_)) {
                let place = self.place(operand);
                used.push(self.address(place));
            } else {
                used.push(self.value(operand));
            }
        }
        self.emit(Operation::Unsupported(construct.into(), used));
        self.unknown(construct, ty)
    }

    /// A value that Saddle does not track, because of the construct `cause`.
    pub fn unknown(&mut self, cause: &str, ty: &Type) -> Expr {
        let temporary = self.temporary("unknown", ty);
        self.emit(Operation::Havoc(self.body.place(temporary), Reason::NotFollowed(cause.to_owned().into())));
        self.body.place(temporary).read(self.line)
    }

    /// Evaluates two operands that may go in either order.
    fn pair(&mut self, first: &Expression, second: &Expression) -> (Expr, Expr) {
        let (mut left, left_span) = self.tracked(|this| this.value(first));
        if second.has_effects() {
            self.save_loads(&mut left);
        }
        let (right, right_span) = self.tracked(|this| this.value(second));
        self.unsequenced(&[left_span, right_span]);
        (left, right)
    }

    /// Emits the effects of an expression, and returns the place that it denotes.
    pub fn place(&mut self, expression: &Expression) -> Place {
        let place = self.at(expression.line, |this| match &expression.kind {
            Kind::Literal(Object::Local(position)) => this.define(*position, Origin::CompoundLiteral),
            Kind::Object(object) | Kind::Literal(object) => Place::variable(this.variable(*object), &expression.ty),
            Kind::Member(record, offset, stored) => this.place(record).field(*offset, stored),
            Kind::Deref(pointer) if pointer.ty.clone().decayed().is_pointer() => this.value(pointer).deref(),
            Kind::Element(first, second) => this.element(first, second, &expression.ty),
            _ => {
                let value = match &expression.kind {
                    Kind::Deref(operand) => {
                        this.unsupported("this expression", std::slice::from_ref(operand), &expression.ty)
                    }
                    _ => this.value(expression),
                };
                this.holder(value)
            }
        });
        Place { is_volatile: expression.is_volatile, ..place }
    }

    /// A place with a value in it, such as the record that a call returns.
    fn holder(&mut self, value: Expr) -> Place {
        let holder = self.auxiliary("value", &value.ty);
        let local = holder.as_local().expect("it is a local");
        self.emit(Operation::Declare { local, contents: Contents::Uninitialised, size: None });
        self.emit(Operation::Assign(holder.clone(), value));
        holder
    }

    /// The place `first[second]`. C lets the pointer be either operand.
    fn element(&mut self, first: &Expression, second: &Expression, ty: &Type) -> Place {
        let (start, index) = self.pair(first, second);
        let (start, index) = if start.ty.is_pointer() { (start, index) } else { (index, start) };
        match start.kind {
            ExprKind::AddressOf(array) if is_array_of(&array.ty, start.ty.pointee()) => {
                let ty = array.ty.pointee().cloned().unwrap_or(Type::Void);
                Place { kind: PlaceKind::Index(array, index), ty, is_volatile: false }
            }
            _ if start.ty.is_pointer() => start.binary(Operator::Plus, index).deref(),
            _ => {
                let construct = "an element of something that is no array";
                self.emit(Operation::Unsupported(construct.into(), vec![start, index]));
                let value = self.unknown(construct, ty);
                self.holder(value)
            }
        }
    }

    pub fn address(&mut self, place: Place) -> Expr {
        place.address(self.line)
    }

    /// A volatile place is read at once, and only once.
    fn read(&mut self, place: Place) -> Expr {
        self.effects.push(Effect::Read(place.owner()));
        let is_volatile = place.is_volatile && !self.is_constant;
        let value = place.read(self.line);
        if is_volatile { self.saved(value) } else { value }
    }

    /// `=`, a compound assignment, `++` or `--`.
    fn assignment(&mut self, expression: &Expression, wanted: Wanted) -> Expr {
        let (target, operator, operand) = match &expression.kind {
            Kind::Assign(operator, target, operand) => (target, *operator, Some(operand)),
            Kind::Increment { target, operator, .. } => (target, Some(*operator), None),
            _ => unreachable!("only these assign"),
        };

        let (mut place, mut place_span) = self.tracked(|this| this.place(target));
        if operand.is_some_and(|operand| operand.has_effects()) {
            for pointer_or_index in place.operands_mut() {
                self.save_loads(pointer_or_index);
            }
        }
        if operator.is_some() {
            self.effects.push(Effect::Read(place.owner()));
        }
        place_span.effects.end = self.effects.len();

        let (operand, operand_span) = self.tracked(|this| match (operand, &place.ty) {
            (Some(operand), _) => this.value(operand),
            (None, Type::Number(scalar)) => {
                Expr::integer(1, &Type::INT, this.line).cast(&Type::Number(scalar.promoted(this.unit.layout.int_size)))
            }
            (None, _) => Expr::integer(1, &Type::INT, this.line),
        });
        if self.has_unordered_write(&place, &operand_span) {
            self.emit(Operation::Note(Assumption::OrderIrrelevant));
        }
        self.unsequenced(&[place_span, operand_span]);

        let mut result = Expr::zero(&Type::Void, self.line);
        let mut new = operand;
        if let Some(operator) = operator {
            let old = place.clone().read(self.line);
            let old = if place.is_volatile { self.saved(old) } else { old };
            if wanted == Wanted::Old {
                result = self.saved(old.clone());
            }
            new = self.updated(old, operator, new, target.is_atomic);
        }
        new = new.cast(&place.ty);

        // An increment is kept as `x = x + 1`, which is how the analyses recognise it.
        let is_increment = matches!(expression.kind, Kind::Increment { .. }) && !place.is_volatile;
        if wanted == Wanted::New {
            result = self.saved(new.clone());
            if !is_increment {
                new = result.clone();
            }
        }
        self.effects.push(Effect::Write(place.owner()));
        self.emit(Operation::Assign(place, new));
        result
    }

    /// Whether an assignment's operand writes the assigned variable too, as in `i = i++`. Nothing orders the two
    /// writes, unless a call comes between them.
    fn has_unordered_write(&self, target: &Place, operand: &OperandSpan) -> bool {
        let effects = self.effects[operand.effects.clone()].iter().rev();
        let mut since_last_call = effects.take_while(|effect| !matches!(effect, Effect::Call(_)));
        matches!(target.kind, PlaceKind::Variable(_))
            && since_last_call.any(|effect| *effect == Effect::Write(target.owner()))
    }

    /// The result of a compound assignment. The compiler has converted `operand` to the type in which it is computed.
    fn updated(&mut self, old: Expr, operator: Operator, operand: Expr, is_atomic: bool) -> Expr {
        let ty = match (&old.ty, operator, &operand.ty) {
            (Type::Number(scalar), Operator::ShiftLeft | Operator::ShiftRight, _) => {
                Type::Number(scalar.promoted(self.unit.layout.int_size))
            }
            // Atomic addition wraps around, in signed types too.
            (_, Operator::Plus | Operator::Minus, Type::Number(scalar))
                if is_atomic && scalar.class == Class::Signed && old.ty.as_integer().is_some() =>
            {
                let unsigned = Type::number(Class::Unsigned, scalar.size);
                return old.cast(&unsigned).binary(operator, operand.cast(&unsigned));
            }
            (Type::Number(_), _, Type::Number(_)) => operand.ty.clone(),
            _ => old.ty.clone(),
        };
        self.binary(operator, old.cast(&ty), operand, ty)
    }

    /// Whether a value that was built from the block `start` on is safe to evaluate in any case: it has needed no
    /// instruction, and reads only named variables.
    fn needs_no_branch(&self, start: BlockId, value: &Expr) -> bool {
        self.current == start
            && self.body.blocks[start].instructions.is_empty()
            && (self.is_constant || value.reads().all(Place::is_named))
    }

    /// `&&` or `||`. The second operand is built in a new block, which is dropped again if it needs no branch.
    fn logical(&mut self, is_and: bool, first: &Expression, second: &Expression) -> Expr {
        let first = self.value(first);
        let line = self.line;
        let before = self.current;
        let start = self.block();
        self.resume(start);
        let second = self.value(second);
        if self.needs_no_branch(start, &second) {
            self.abandon(start, before);
            return Expr { line, ..first.logical(is_and, second) };
        }

        let result = self.auxiliary("test", &Type::INT);
        let skipped = self.block();
        let end = self.block();
        self.set_exit(before, branch(if is_and { first } else { first.negated() }, start, skipped));
        self.emit(Operation::Assign(result.clone(), second.negated().negated()));
        self.close(Exit::Goto(end), skipped);
        self.emit(Operation::Assign(result.clone(), Expr::integer(i32::from(!is_and), &Type::INT, line)));
        self.enter(end);
        result.read(line).binary(Operator::Equal, Expr::integer(1, &Type::INT, line))
    }

    /// `?:`. Each arm is built in a new block, and both are dropped again if neither needs a branch.
    fn conditional(&mut self, test: &Expression, then: Option<&Expression>, otherwise: &Expression, ty: &Type) -> Expr {
        let mut tested = self.value(test);
        let line = self.line;
        if then.is_none() && !self.is_constant {
            tested = self.saved(tested);
        }

        let before = self.current;
        let starts = [self.block(), self.block()];
        // Each arm has its value, and the block in which it ends.
        let mut arms = Vec::new();
        let mut is_plain = !ty.is_aggregate();
        for (start, arm) in starts.into_iter().zip([then, Some(otherwise)]) {
            self.resume(start);
            let value = arm.map_or_else(|| tested.clone(), |arm| self.value(arm)).cast(ty);
            is_plain &= self.needs_no_branch(start, &value);
            arms.push((value, self.current));
        }
        if is_plain {
            self.abandon(starts[0], before);
            return Expr { line, ..tested.choose(arms.remove(0).0, arms.remove(0).0) };
        }

        let result = self.auxiliary("value", ty);
        let end = self.block();
        self.current = before;
        if ty.is_aggregate()
            && let Some(local) = result.as_local()
        {
            self.emit(Operation::Declare { local, contents: Contents::Uninitialised, size: None });
        }
        self.set_exit(before, branch(tested, starts[0], starts[1]));
        for (value, last) in arms {
            self.current = last;
            self.emit(Operation::Assign(result.clone(), value));
            self.set_exit(last, Exit::Goto(end));
        }
        self.resume(end);
        result.read(line)
    }
}
