//! Expressions and declarations, with variables in place of memory.

use super::Model;
use super::cells::{Path, stored_type};
use crate::c::scan::draft::{after, assign, compare, converted, number, statement, when};
use crate::c::scan::walk::{Rewrite, constant, has_call, with_kind};
use crate::c::scan::writes::{Write, is_byte};
use crate::c::survey::within;
use crate::c::tree::{Declaration, Expression, Home, Kind, ObjectId, Operator, Statement, StatementKind};
use crate::c::types::{Class, Type};

const SHARED: &str = "a write that may reach the same place";
const MEMORY: &str = "what memory holds";

impl Rewrite for Model<'_> {
    fn expression(&mut self, old: &Expression) -> Expression {
        match &old.kind {
            Kind::Object(id) if self.scope.is_register(*id) => with_kind(old, Kind::Object(self.object(*id))),
            Kind::Function(_) => self.draft.any("the address of a function", &old.of.clone().decayed(), old.line),
            Kind::Target(pointer) if matches!(old.of, Type::Function(_)) => self.expression(pointer),
            Kind::Address(function) if matches!(function.of, Type::Function(_)) => self.expression(function),
            Kind::Object(_) | Kind::Literal(_) | Kind::Member(..) | Kind::Target(_) | Kind::Element(..) => {
                self.load(old)
            }
            Kind::Address(place) => with_kind(old, Kind::Address(self.place(place).into())),
            Kind::Size(place) => with_kind(old, Kind::Size(self.place(place).into())),
            Kind::Assign(_, target, _) | Kind::Step { target, .. } => match target.kind {
                Kind::Object(id) if self.scope.is_register(id) => self.assignment(old, id),
                _ => self.store(old, target),
            },
            Kind::Call(callee, arguments) => self.call(old, callee, arguments),
            Kind::Logical { .. } | Kind::Conditional(..) => self.with_tested(true, |this| this.operation(old)),
            _ => self.operation(old),
        }
    }

    fn test(&mut self, old: &Expression) -> Expression {
        self.with_tested(true, |this| this.expression(old))
    }

    fn declaration(&mut self, old: &Declaration, at: &Statement) -> StatementKind {
        let (program, line) = (self.scope.program, at.line);
        let Some(id) = old.object else {
            return StatementKind::Declaration(Declaration { lengths: self.lengths(old), object: None });
        };
        let object = &program.objects[id];
        if object.home != Home::Stack {
            return StatementKind::Sequence(Vec::new());
        }
        let new = self.object(id);
        let kind = StatementKind::Declaration(Declaration { lengths: self.lengths(old), object: Some(new) });
        let mut effects = self.renewed(new, line);
        let whole = Expression::new(Kind::Object(id), object.of.clone(), line);
        for item in object.initializer.iter().flatten() {
            let part = Expression::new(
                Kind::Member(whole.clone().into(), item.offset, item.of.clone()),
                item.of.clone(),
                line,
            );
            let target = if object.of.is_aggregate() { part } else { whole.clone() };
            if object.of.is_aggregate() && constant(&item.value).is_some() && self.cell(&target, false).is_none() {
                continue;
            }
            effects.push(self.expression(&assign(target, item.value.clone())));
        }
        StatementKind::Sequence(
            [Statement { kind, line }].into_iter().chain(effects.into_iter().map(statement)).collect(),
        )
    }
}

impl Model<'_> {
    pub(super) fn with_tested<T>(&mut self, is_tested: bool, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.is_tested, is_tested);
        let result = work(self);
        self.is_tested = outer;
        result
    }

    /// Keeps a value in a new variable until some effects are over.
    pub(super) fn before(&mut self, value: Expression, effects: Vec<Expression>) -> Expression {
        let (of, line) = (value.of.clone(), value.line);
        if effects.is_empty() {
            return value;
        }
        if of == Type::Void || of.is_aggregate() {
            return after([vec![value], effects].concat(), self.draft.any(MEMORY, &of, line));
        }
        let kept = self.draft.temporary(&of, line);
        after([vec![assign(kept.clone(), value)], effects].concat(), kept)
    }

    /// The same place, found by rewritten operands. What it holds in the draft means nothing.
    fn place(&mut self, old: &Expression) -> Expression {
        let kind = match &old.kind {
            Kind::Object(id) => Kind::Object(self.object(*id)),
            Kind::Member(record, offset, stored) => Kind::Member(self.place(record).into(), *offset, stored.clone()),
            Kind::Target(_) | Kind::Element(..) => return Expression { is_volatile: false, ..self.operation(old) },
            Kind::Literal(id) => {
                let mut effects: Vec<_> =
                    self.scope.program.objects[*id].values().map(|own| self.expression(own)).collect();
                effects.extend(self.linked(&Write::Place(self.scope.shape(old)), old));
                Kind::Target(after(effects, self.draft.any(MEMORY, &old.of.clone().pointer(), old.line)).into())
            }
            _ => return self.expression(old),
        };
        Expression { is_volatile: false, ..with_kind(old, kind) }
    }

    /// What happens on the way to a place. If `is_bounded`, the runs end in which it lies outside its block.
    fn approach(&mut self, old: &Expression, is_bounded: bool) -> Vec<Expression> {
        if matches!(old.kind, Kind::Object(_)) {
            return Vec::new();
        }
        let shape = self.scope.shape(old);
        if shape.object.is_none() || shape.is_element {
            self.premises.accesses.insert(old.line);
        }
        let mut place = self.place(old);
        if !(is_bounded && self.plan.is_trusting && self.is_walked(old)) || old.of.is_aggregate() {
            return vec![Expression::new(Kind::Address(place.into()), old.of.clone().pointer(), old.line)];
        }
        let what = if is_byte(&old.of) { "string or buffer" } else { "array" };
        self.premises.trust(format!("each {what} that a loop walks through ends before its block does"), old.line);
        // No block fills half of the address space, so an index as wide as a pointer does not wrap.
        let word = self.scope.program.layout.word;
        if let Kind::Element(_, index) = &mut place.kind
            && index.of == Type::number(Class::Unsigned, word)
        {
            let kept = self.draft.temporary(&index.of, old.line);
            let is_small = compare(Operator::Less, kept.clone(), number(1u64 << (8 * word - 1), &kept.of, old.line));
            **index = after(vec![assign(kept.clone(), (**index).clone()), self.draft.assume(is_small)], kept);
        }
        vec![place]
    }

    /// Whether a loop may reach one place after another by this expression.
    fn is_walked(&self, place: &Expression) -> bool {
        match &place.kind {
            Kind::Member(record, ..) => self.is_walked(record),
            Kind::Element(_, index) if constant(index).is_none() => true,
            Kind::Target(pointer) | Kind::Element(pointer, _) => match &pointer.without_conversions().kind {
                Kind::Object(id) => {
                    self.unit.moved.contains(id)
                        || (!place.of.is_aggregate() && self.scope.survey.assigned.contains(id))
                }
                Kind::Binary(..) | Kind::Step { .. } => true,
                _ => !place.of.is_aggregate() && pointer.addressee().is_none(),
            },
            _ => false,
        }
    }

    fn load(&mut self, old: &Expression) -> Expression {
        if matches!(old.of, Type::Array(..)) {
            return self.place(old);
        }
        if !old.is_volatile && old.of.as_integer().is_some() && old.owner().is_some_and(|id| self.is_fixed(id)) {
            self.premises.accesses.extend((!matches!(old.kind, Kind::Object(_))).then_some(old.line));
            return self.place(old);
        }
        let effects = self.approach(old, self.is_tested || self.is_compared(old));
        let value = match self.cell(old, true) {
            Some(cell) => self.cell_variable(cell, old.line),
            None if old.is_volatile => self.draft.any("a volatile object", stored_type(old), old.line),
            None => self.draft.any(MEMORY, stored_type(old), old.line),
        };
        after(effects, if value.of == old.of { value } else { converted(value, &old.of) })
    }

    /// Whether the pointer that leads to a place is one that a loop may stop at, as `p` is in `p != end`.
    fn is_compared(&self, place: &Expression) -> bool {
        match &place.kind {
            Kind::Object(id) => self.unit.compared.contains(id),
            Kind::Member(inner, ..) | Kind::Target(inner) | Kind::Convert(inner) => self.is_compared(inner),
            Kind::Step { target, .. } => self.is_compared(target),
            _ => false,
        }
    }

    /// An assignment or a step, with another target and a rewritten operand.
    fn retargeted(&mut self, old: &Expression, target: Expression, is_tested: bool) -> Expression {
        let kind = match &old.kind {
            Kind::Assign(operator, _, value) => {
                let value = self.with_tested(is_tested && operator.is_none(), |this| this.expression(value));
                Kind::Assign(*operator, target.into(), value.into())
            }
            Kind::Step { operator, is_prefix, .. } => {
                Kind::Step { target: target.into(), operator: *operator, is_prefix: *is_prefix }
            }
            _ => unreachable!("only these two write"),
        };
        Expression { is_volatile: false, ..with_kind(old, kind) }
    }

    fn assignment(&mut self, old: &Expression, id: ObjectId) -> Expression {
        let variable = self.object(id);
        let new = self.retargeted(old, self.draft.object(variable, old.line), true);
        let value = if let Kind::Assign(None, _, value) = &old.kind { Some(&**value) } else { None };
        let mut effects = self.forget_behind(|path| *path == Path::Variable(variable), old.line);
        effects.extend(self.descend(&[(variable, value)], old.line));
        effects.extend(value.and_then(|value| self.told_apart(variable, value)));
        self.before(new, effects)
    }

    /// Whether an expression has no effect, and the same value after a write to memory.
    fn is_plain(&self, value: &Expression) -> bool {
        within(self.scope.program, vec![value]).all(|part| match part.kind {
            Kind::Object(id) => self.scope.is_register(id),
            Kind::Constant(_) | Kind::Convert(_) | Kind::Negate(_) | Kind::Binary(..) => true,
            _ => false,
        })
    }

    fn store(&mut self, old: &Expression, target: &Expression) -> Expression {
        let (program, line) = (self.scope.program, old.line);
        let value = if let Kind::Assign(_, _, value) = &old.kind { Some(&**value) } else { None };
        let is_plain = matches!(old.kind, Kind::Assign(None, ..));
        // A call may change the way to the place, before or after that is taken.
        let is_loaded = |path: &Path| matches!(path, Path::Load(_));
        let address = self.address(target);
        let address = address.filter(|own| !(own.base.has(&is_loaded) && value.is_some_and(|v| has_call(program, v))));
        let cell = address.as_ref().and_then(|_| self.cell(target, !is_plain));
        let mut first = self.approach(target, self.is_compared(target));
        let new = match (cell, value) {
            (Some(cell), _) => {
                let variable = self.cell_variable(cell, line);
                self.retargeted(old, variable, self.is_tested)
            }
            (None, Some(value)) if is_plain && !target.of.is_aggregate() => {
                converted(converted(self.expression(value), stored_type(target)), &old.of)
            }
            (None, _) => {
                first.extend(value.map(|value| self.expression(value)));
                self.draft.any(MEMORY, if old.of.is_aggregate() { &old.of } else { stored_type(target) }, line)
            }
        };
        let writes = [self.scope.write(old, target)];
        // A cell that may be the same place takes the same step, or stays as it is.
        let is_step = !is_plain && value.is_none_or(|own| self.is_plain(own));
        let twins =
            cell.filter(|_| is_step).map(|cell| self.twins(cell, &writes[0], address.as_ref())).unwrap_or_default();
        let mut effects = Vec::new();
        for twin in &twins {
            let twin = self.cell_variable(*twin, line);
            let step = self.retargeted(old, twin, false);
            effects.push(when(self.draft.any(SHARED, &Type::INT, line), vec![step]));
        }
        effects.extend(self.written(&writes, (address, &Vec::from_iter(cell.into_iter().chain(twins))), SHARED, line));
        effects.extend(self.linked(&writes[0], target));
        after(first, self.before(new, effects))
    }
}
