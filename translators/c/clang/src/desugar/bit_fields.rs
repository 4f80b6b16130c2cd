//! Finds the arithmetic on bit-fields whose result depends on the compiler, so that it can be refused.
//!
//! gcc computes with a bit-field that is wider than `int` in the field's width, and clang in its declared type. So for
//! `unsigned long x : 40`, `s.x + 1` wraps at 40 bits in gcc, and at 64 in clang. clang also keeps the declared type of
//! any bit-field after `s.x++` and in `({ s.x; })`. A value on whose type the two disagree is called *disputed*.

use saddle_c_program::{Operator, Scalar, Type};

use crate::tree::{Expression, Kind, Statement, StatementKind};

/// How the value of a bit-field comes to its operator.
#[derive(Clone, Copy, PartialEq)]
enum Route {
    Direct,
    /// As the result of `s.x++`, of `s.x--` or of a statement expression.
    PassedOn,
}

/// Whether the outermost operator of an expression may give another result in gcc than in clang.
pub fn compilers_differ(expression: &Expression) -> bool {
    match &expression.kind {
        Kind::Negate(operand) | Kind::Complement(operand) => is_disputed(operand),
        Kind::Binary(operator, left, right) => {
            (is_disputed(left) && !settles(*operator, right)) || (is_disputed(right) && !settles(*operator, left))
        }
        Kind::Assign(Some(Operator::Divide | Operator::Remainder), target, _) => is_disputed(target),
        _ => false,
    }
}

/// Whether the other operand makes the compilers agree. With one of 64 bits both compute in that, and both compare a
/// natural number as it is.
fn settles(operator: Operator, other: &Expression) -> bool {
    let other = other.without_conversions();
    let is_natural = matches!(&other.kind, Kind::Constant(value) if *value >= 0.into());
    let is_long = other.ty.is_pointer() || other.ty.as_integer().is_some_and(|scalar| scalar.size >= 8);
    let is_shift = matches!(operator, Operator::ShiftLeft | Operator::ShiftRight);
    (is_natural && operator.is_comparison()) || (is_long && !is_shift && !is_disputed(other))
}

fn is_disputed(expression: &Expression) -> bool {
    is_disputed_by(Route::Direct, expression)
}

fn is_disputed_by(route: Route, expression: &Expression) -> bool {
    let expression = expression.without_conversions();
    match &expression.kind {
        Kind::Member(.., Type::Number(stored)) => {
            let promoted = stored.promoted(Scalar::INT.size);
            let is_wide = stored.width > Scalar::INT.width && stored.width < promoted.width;
            let declared = expression.ty.as_integer();
            let promotions_differ = declared.is_some_and(|declared| declared.promoted(Scalar::INT.size) != promoted);
            is_wide || (route == Route::PassedOn && promotions_differ)
        }
        Kind::Increment { target, is_prefix: true, .. } => is_disputed(target),
        Kind::Increment { target, is_prefix: false, .. } => is_disputed_by(Route::PassedOn, target),
        Kind::Statement(statement) => {
            last_expression(statement).is_some_and(|last| is_disputed_by(Route::PassedOn, last))
        }
        Kind::Assign(_, result, _) | Kind::Comma(_, result) => is_disputed_by(route, result),
        Kind::Conditional(test, then, otherwise) => {
            is_disputed(then.as_ref().unwrap_or(test)) || is_disputed(otherwise)
        }
        _ => false,
    }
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
