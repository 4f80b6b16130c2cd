//! Goes through the typed tree, to look at it or to copy it with changes.

use crate::c::survey::within;
use crate::c::tree::{Body, Declaration, Expression, FunctionId, Kind, Loop, Program, Statement, StatementKind};

/// Makes a new tree from an old one. What is not overridden is copied.
pub trait Rewrite {
    fn expression(&mut self, old: &Expression) -> Expression;
    fn declaration(&mut self, old: &Declaration, statement: &Statement) -> StatementKind;

    /// An expression that decides where the run goes on.
    fn test(&mut self, old: &Expression) -> Expression {
        self.expression(old)
    }

    fn statement(&mut self, old: &Statement) -> Statement {
        use StatementKind::*;
        let kind = match &old.kind {
            Expression(expression) => Expression(self.expression(expression)),
            Declaration(declaration) => self.declaration(declaration, old),
            Block(all) => Block(all.iter().map(|own| self.statement(own)).collect()),
            Sequence(all) => Sequence(all.iter().map(|own| self.statement(own)).collect()),
            If(test, then, otherwise) => If(
                self.test(test),
                self.statement(then).into(),
                otherwise.as_ref().map(|own| self.statement(own).into()),
            ),
            Loop(parts) => Loop(Box::new(self::Loop {
                before: parts.before.as_ref().map(|own| self.test(own)),
                body: self.statement(&parts.body),
                step: parts.step.as_ref().map(|own| self.expression(own)),
                after: parts.after.as_ref().map(|own| self.test(own)),
            })),
            Switch(value, body) => Switch(self.test(value), self.statement(body).into()),
            Case(values, inner) => Case(values.clone(), self.statement(inner).into()),
            Label(label, inner) => Label(*label, self.statement(inner).into()),
            Return(value) => Return(value.as_ref().map(|own| self.test(own))),
            Goto(_) | Continue | Break => old.kind.clone(),
        };
        Statement { kind, line: old.line }
    }

    /// The same operation on rewritten operands. Objects and functions keep their numbers.
    fn operation(&mut self, old: &Expression) -> Expression {
        let mut new = |operand: &Expression| Box::new(self.expression(operand));
        let kind = match &old.kind {
            Kind::Constant(_) | Kind::Float(_) | Kind::Object(_) | Kind::Literal(_) | Kind::Function(_) => {
                old.kind.clone()
            }
            Kind::Member(record, offset, stored) => Kind::Member(new(record), *offset, stored.clone()),
            Kind::Target(only) => Kind::Target(new(only)),
            Kind::Address(only) => Kind::Address(new(only)),
            Kind::Convert(only) => Kind::Convert(new(only)),
            Kind::Negate(only) => Kind::Negate(new(only)),
            Kind::Complement(only) => Kind::Complement(new(only)),
            Kind::Not(only) => Kind::Not(new(only)),
            Kind::Size(only) => Kind::Size(new(only)),
            Kind::Step { target, operator, is_prefix } => {
                Kind::Step { target: new(target), operator: *operator, is_prefix: *is_prefix }
            }
            Kind::Element(first, second) => Kind::Element(new(first), new(second)),
            Kind::Binary(operator, first, second) => Kind::Binary(*operator, new(first), new(second)),
            Kind::Assign(operator, first, second) => Kind::Assign(*operator, new(first), new(second)),
            Kind::Comma(first, second) => Kind::Comma(new(first), new(second)),
            Kind::Logical { is_and, first, second } => {
                Kind::Logical { is_and: *is_and, first: new(first), second: new(second) }
            }
            Kind::Conditional(test, then, otherwise) => {
                Kind::Conditional(new(test), then.as_deref().map(&mut new), new(otherwise))
            }
            Kind::Call(callee, arguments) => Kind::Call(new(callee), arguments.iter().map(|own| *new(own)).collect()),
            Kind::Unsupported(construct, _) => Kind::Unsupported(construct.clone(), Vec::new()),
            Kind::Statement(statement) => Kind::Statement(self.statement(statement).into()),
        };
        with_kind(old, kind)
    }
}

pub fn with_kind(old: &Expression, kind: Kind) -> Expression {
    Expression { kind, of: old.of.clone(), ..*old }
}

pub fn expressions<'a>(program: &'a Program, body: &'a Body) -> impl Iterator<Item = &'a Expression> {
    within(program, body.expressions(program))
}

/// All statements of a body. Those outside expressions come first, in the order of the source.
pub fn statements<'a>(program: &'a Program, body: &'a Body) -> Vec<&'a Statement> {
    let inner = expressions(program, body).filter_map(|own| match &own.kind {
        Kind::Statement(statement) => Some(&**statement),
        _ => None,
    });
    let (mut found, mut open) = (Vec::new(), Vec::from_iter(inner.chain([&body.statement])));
    while let Some(statement) = open.pop() {
        found.push(statement);
        match &statement.kind {
            StatementKind::Block(all) | StatementKind::Sequence(all) => open.extend(all.iter().rev()),
            StatementKind::If(_, then, otherwise) => open.extend(otherwise.as_deref().into_iter().chain([&**then])),
            StatementKind::Loop(parts) => open.push(&parts.body),
            StatementKind::Switch(_, inner) | StatementKind::Case(_, inner) | StatementKind::Label(_, inner) => {
                open.push(inner);
            }
            _ => {}
        }
    }
    found
}

/// The function that a call names.
pub fn named(callee: &Expression) -> Option<FunctionId> {
    if let Kind::Function(function) = callee.without_conversions().kind { Some(function) } else { None }
}

pub fn constant(expression: &Expression) -> Option<i64> {
    let value = match &expression.kind {
        Kind::Constant(value) => i64::try_from(value).ok()?,
        Kind::Negate(operand) => constant(operand)?.checked_neg()?,
        Kind::Convert(operand) => constant(operand)?,
        _ => return None,
    };
    let fits = |scalar: crate::c::types::Scalar| scalar.holds(saddle_ir::Term::int(value)).is_true();
    expression.of.as_integer().map_or(value == 0, fits).then_some(value)
}

pub fn has_call(program: &Program, expression: &Expression) -> bool {
    within(program, vec![expression]).any(|part| matches!(part.kind, Kind::Call(..)))
}
