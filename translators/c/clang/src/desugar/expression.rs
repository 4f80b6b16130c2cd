//! Expressions. Their effects become instructions, from left to right, and what is left has none.

use saddle_c_program::{
    Assumption, BlockId, Class, Contents, Exit, Expr, ExprKind, Operation, Operator, Place, PlaceKind, Reason, Scalar,
    Type, Unary,
};

use super::builder::{Builder, Effect, branch};
use crate::tree::{Expression, Kind, Object, Statement, StatementKind};

/// Which value of its target an assignment has.
#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    Neither,
    Old,
    New,
}

/// The expression that gives a statement expression its value.
fn last_expression(statement: &Statement) -> Option<&Expression> {
    match &statement.kind {
        StatementKind::Expression(expression) => Some(expression),
        StatementKind::Block(all) => all.iter().rev().find_map(last_expression),
        StatementKind::Label(_, inner) => last_expression(inner),
        _ => None,
    }
}

/// Whether gcc and clang compute with a value in different types. gcc takes a bit-field that is wider than `int` in its
/// own width, and clang in its declared type. clang also keeps that type after `x++` and in `({ x; })`.
fn is_disputed_bit_field(expression: &Expression, is_passed_on: bool) -> bool {
    match &expression.without_conversions().kind {
        Kind::Member(.., Type::Number(stored)) => {
            let is_wide = stored.width > Scalar::INT.width && stored.width < stored.promoted(Scalar::INT.size).width;
            let declared = expression.without_conversions().ty.as_integer();
            is_wide
                || (is_passed_on
                    && declared.is_some_and(|declared| {
                        declared.promoted(Scalar::INT.size) != stored.promoted(Scalar::INT.size)
                    }))
        }
        Kind::Increment { target, is_prefix, .. } => is_disputed_bit_field(target, !is_prefix),
        Kind::Statement(statement) => last_expression(statement).is_some_and(|last| is_disputed_bit_field(last, true)),
        Kind::Assign(_, target, _) | Kind::Comma(_, target) => is_disputed_bit_field(target, is_passed_on),
        Kind::Conditional(test, then, otherwise) => {
            is_disputed(then.as_ref().unwrap_or(test)) || is_disputed(otherwise)
        }
        _ => false,
    }
}

fn is_disputed(expression: &Expression) -> bool {
    is_disputed_bit_field(expression, false)
}

fn compilers_differ(expression: &Expression) -> bool {
    // With an operand of 64 bits both compute in that, and both compare a natural number as it is.
    let settles = |operator: &Operator, other: &Expression| {
        let other = other.without_conversions();
        let is_natural = matches!(&other.kind, Kind::Constant(value) if *value >= 0.into());
        let is_long = other.ty.is_pointer() || other.ty.as_integer().is_some_and(|scalar| scalar.size >= 8);
        let is_shift = matches!(operator, Operator::ShiftLeft | Operator::ShiftRight);
        (is_natural && operator.is_comparison()) || (is_long && !is_shift && !is_disputed(other))
    };
    match &expression.kind {
        Kind::Negate(operand) | Kind::Complement(operand) => is_disputed(operand),
        Kind::Binary(operator, a, b) => {
            (is_disputed(a) && !settles(operator, b)) || (is_disputed(b) && !settles(operator, a))
        }
        Kind::Assign(Some(Operator::Divide | Operator::Remainder), target, _) => is_disputed(target),
        _ => false,
    }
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

    pub fn value(&mut self, expression: &Expression) -> Expr {
        self.at(expression.line, |this| this.operation(expression).cast(&expression.ty.clone().decayed()))
    }

    fn operation(&mut self, expression: &Expression) -> Expr {
        let (ty, line) = (expression.ty.clone().decayed(), expression.line);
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

    /// A value that is not followed.
    pub fn unknown(&mut self, cause: &str, ty: &Type) -> Expr {
        let temporary = self.temporary("unknown", ty);
        self.emit(Operation::Havoc(self.body.place(temporary), Reason::NotFollowed(cause.to_owned().into())));
        self.body.place(temporary).read(self.line)
    }

    /// Two operands that may go in either order.
    fn pair(&mut self, first: &Expression, second: &Expression) -> (Expr, Expr) {
        let (mut left, left_effects) = self.tracked(|this| this.value(first));
        if second.has_effects() {
            self.save_loads(&mut left);
        }
        let (right, right_effects) = self.tracked(|this| this.value(second));
        self.unsequenced(&[left_effects, right_effects]);
        (left, right)
    }

    pub fn place(&mut self, expression: &Expression) -> Place {
        let place = self.at(expression.line, |this| match &expression.kind {
            Kind::Literal(Object::Local(position)) => this.define(*position, true),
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

    fn element(&mut self, first: &Expression, second: &Expression, ty: &Type) -> Place {
        let (start, index) = self.pair(first, second);
        let (start, index) = if start.ty.is_pointer() { (start, index) } else { (index, start) };
        match start.kind {
            ExprKind::AddressOf(array) if matches!(&array.ty, Type::Array(element, _) if Some(&**element) == start.ty.pointee()) =>
            {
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
        let (mut place, mut place_effects) = self.tracked(|this| this.place(target));
        if operand.is_some_and(|operand| operand.has_effects()) {
            place.operands_mut().into_iter().for_each(|way| self.save_loads(way));
        }
        self.effects.extend(operator.map(|_| Effect::Read(place.owner())));
        place_effects.effects.end = self.effects.len();
        let (operand, operand_effects) = self.tracked(|this| match (operand, &place.ty) {
            (Some(operand), _) => this.value(operand),
            (None, Type::Number(scalar)) => {
                Expr::integer(1, &Type::INT, this.line).cast(&Type::Number(scalar.promoted(this.unit.layout.int_size)))
            }
            (None, _) => Expr::integer(1, &Type::INT, this.line),
        });
        // In `i = i++` nothing orders the two writes. A call in between would.
        let mut pending =
            self.effects[operand_effects.effects.clone()].iter().rev().take_while(|e| !matches!(e, Effect::Call(_)));
        if matches!(place.kind, PlaceKind::Variable(_)) && pending.any(|effect| *effect == Effect::Write(place.owner()))
        {
            self.emit(Operation::Note(Assumption::OrderIrrelevant));
        }
        self.unsequenced(&[place_effects, operand_effects]);

        let (mut result, mut new) = (Expr::zero(&Type::Void, self.line), operand);
        if let Some(operator) = operator {
            let old = place.clone().read(self.line);
            let old = if place.is_volatile { self.saved(old) } else { old };
            if wanted == Wanted::Old {
                result = self.saved(old.clone());
            }
            new = self.updated(old, operator, new, target.is_atomic);
        }
        new = new.cast(&place.ty);
        // A step is kept as `x = x + 1`, which is how the analyses know it.
        let is_step = matches!(expression.kind, Kind::Increment { .. }) && !place.is_volatile;
        if wanted == Wanted::New {
            result = self.saved(new.clone());
            if !is_step {
                new = result.clone();
            }
        }
        self.effects.push(Effect::Write(place.owner()));
        self.emit(Operation::Assign(place, new));
        result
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

    /// Whether a value that was built from the block `start` on can be evaluated anywhere.
    fn needs_no_branch(&self, start: BlockId, value: &Expr) -> bool {
        self.current == start
            && self.body.blocks[start].instructions.is_empty()
            && (self.is_constant || value.reads().all(Place::is_named))
    }

    fn logical(&mut self, is_and: bool, first: &Expression, second: &Expression) -> Expr {
        let (first, line) = (self.value(first), self.line);
        let (before, start) = (self.current, self.block());
        self.resume(start);
        let second = self.value(second);
        if self.needs_no_branch(start, &second) {
            self.abandon(start, before);
            return Expr { line, ..first.logical(is_and, second) };
        }
        let (result, skipped, end) = (self.auxiliary("test", &Type::INT), self.block(), self.block());
        self.set_exit(before, branch(if is_and { first } else { first.negated() }, start, skipped));
        self.emit(Operation::Assign(result.clone(), second.negated().negated()));
        self.close(Exit::Goto(end), skipped);
        self.emit(Operation::Assign(result.clone(), Expr::integer(i32::from(!is_and), &Type::INT, line)));
        self.enter(end);
        result.read(line).binary(Operator::Equal, Expr::integer(1, &Type::INT, line))
    }

    fn conditional(&mut self, test: &Expression, then: Option<&Expression>, otherwise: &Expression, ty: &Type) -> Expr {
        let (mut tested, line) = (self.value(test), self.line);
        if then.is_none() && !self.is_constant {
            tested = self.saved(tested);
        }
        let (before, starts) = (self.current, [self.block(), self.block()]);
        let (mut arms, mut is_plain) = (Vec::new(), !ty.is_aggregate());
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
        let (result, end) = (self.auxiliary("value", ty), self.block());
        self.current = before;
        if let (Some(local), true) = (result.as_local(), ty.is_aggregate()) {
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
