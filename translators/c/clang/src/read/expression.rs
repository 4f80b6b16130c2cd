//! Reads expressions from clang's tree into the typed tree.
//!
//! libclang reports several kinds only as `UnexposedExpr`, implicit conversions among them. These are told apart by the
//! number of their children, and by whether they start with the same token as their first child.

use clang_sys::*;

use super::Reader;
use super::libclang::{CType, Cursor};
use crate::library::{Declarers, provider};
use crate::tree::{Expression, Kind};
use saddle_c_program::{Function, FunctionId, Operator, Type};
use saddle_input::Property;

fn operator(kind: CXBinaryOperatorKind) -> Option<Operator> {
    Some(match kind {
        CXBinaryOperator_Add | CXBinaryOperator_AddAssign => Operator::Plus,
        CXBinaryOperator_Sub | CXBinaryOperator_SubAssign => Operator::Minus,
        CXBinaryOperator_Mul | CXBinaryOperator_MulAssign => Operator::Multiply,
        CXBinaryOperator_Div | CXBinaryOperator_DivAssign => Operator::Divide,
        CXBinaryOperator_Rem | CXBinaryOperator_RemAssign => Operator::Remainder,
        CXBinaryOperator_Shl | CXBinaryOperator_ShlAssign => Operator::ShiftLeft,
        CXBinaryOperator_Shr | CXBinaryOperator_ShrAssign => Operator::ShiftRight,
        CXBinaryOperator_And | CXBinaryOperator_AndAssign => Operator::And,
        CXBinaryOperator_Or | CXBinaryOperator_OrAssign => Operator::Or,
        CXBinaryOperator_Xor | CXBinaryOperator_XorAssign => Operator::Xor,
        CXBinaryOperator_LT => Operator::Less,
        CXBinaryOperator_GT => Operator::Greater,
        CXBinaryOperator_LE => Operator::AtMost,
        CXBinaryOperator_GE => Operator::AtLeast,
        CXBinaryOperator_EQ => Operator::Equal,
        CXBinaryOperator_NE => Operator::Unequal,
        _ => return None,
    })
}

/// Whether an expression may assign or call. An unexposed builtin, such as `va_arg`, counts as a call.
pub fn may_have_effects(cursor: Cursor) -> bool {
    cursor.any_within(&|part| match part.kind() {
        CXCursor_CallExpr | CXCursor_StmtExpr | CXCursor_CompoundAssignOperator => true,
        CXCursor_BinaryOperator => part.binary_operator() == CXBinaryOperator_Assign,
        CXCursor_UnaryOperator => part.unary_operator() <= CXUnaryOperator_PreDec,
        CXCursor_UnexposedExpr => {
            part.children().iter().any(|child| child.is_expression() && child.first_token() != part.first_token())
        }
        _ => false,
    })
}

/// Whether an expression is made of literals and operators alone.
fn is_literal(expression: &Expression) -> bool {
    match &expression.kind {
        Kind::Constant(_) | Kind::Float(_) => true,
        Kind::Convert(operand) | Kind::Negate(operand) | Kind::Complement(operand) => is_literal(operand),
        Kind::Binary(_, first, second) => is_literal(second) && is_literal(first),
        _ => false,
    }
}

impl<'u> Reader<'u> {
    pub(super) fn expression(&mut self, cursor: Cursor<'u>) -> Expression {
        let children: Vec<Cursor> = cursor.children();
        if let Some(inner) = self.stand_in(cursor, &children) {
            return self.expression(inner);
        }

        let written = cursor.c_type().canonical();
        let line = self.line(cursor);
        let kind = self.kind(cursor, &children).unwrap_or_else(|| {
            let construct = match cursor.kind() {
                CXCursor_GenericSelectionExpr => "this `_Generic`",
                CXCursor_UnaryExpr => "this `sizeof`",
                CXCursor_AddrLabelExpr => "the address of a label",
                CXCursor_UnexposedExpr => "this builtin or vector operation",
                _ => "this expression",
            };
            Kind::Unsupported(construct.into(), self.operands(cursor))
        });
        let ty = self.type_of_expression(&kind, written);
        let points_to_const = written.kind() == CXType_Pointer && written.inner().is_const();
        match self.folded(cursor, kind, &ty) {
            Kind::Convert(same) if same.ty == ty && !is_bit_field(&same) => Expression { points_to_const, ..*same },
            kind => {
                let is_volatile = self.is_volatile(written);
                let is_atomic = written.kind() == CXType_Atomic;
                Expression { kind, ty, line, is_volatile, is_atomic, points_to_const }
            }
        }
    }

    /// libclang gives a parameter that is written as an array that type wherever it is used. So where it can be, the
    /// type is taken from the operands, and not from the `written` one.
    fn type_of_expression(&mut self, kind: &Kind, written: CType<'u>) -> Type {
        match kind {
            Kind::Object(object) | Kind::Literal(object) => self.unit.type_of(*object).clone(),
            Kind::Function(function) => Type::Function(self.unit.functions[*function].result.clone().into()),
            Kind::Member(.., stored) if stored.as_integer().is_none() => stored.clone(),
            Kind::Deref(pointer) | Kind::Element(pointer, _) | Kind::Element(_, pointer)
                if let Type::Pointer(target) = &pointer.ty =>
            {
                (**target).clone()
            }
            _ => self.type_of(written).decayed(),
        }
    }

    /// Replaces an integer that is computed from floating-point literals, or by a builtin from literals, by the value
    /// that clang gives it.
    fn folded(&self, cursor: Cursor<'u>, kind: Kind, ty: &Type) -> Kind {
        let is_foldable = match &kind {
            Kind::Convert(operand) => operand.ty.is_float() && is_literal(operand) && !self.may_hide_overflow(operand),
            Kind::Binary(_, first, second) => {
                first.ty.is_float()
                    && [first, second].iter().all(|side| is_literal(side) && !self.may_hide_overflow(side))
            }
            Kind::Call(callee, arguments) => {
                let is_builtin = |function: FunctionId| self.unit.functions[function].name.starts_with("__builtin_");
                matches!(callee.without_conversions().kind, Kind::Function(function) if is_builtin(function))
                    && arguments.iter().all(|argument| is_literal(argument) && !self.may_hide_overflow(argument))
            }
            _ => false,
        };
        if is_foldable
            && ty.as_integer().is_some()
            && let Some(value) = cursor.folded()
        {
            return Kind::Constant(value);
        }
        kind
    }

    /// Whether folding would skip signed arithmetic, when the question is whether that overflows.
    fn may_hide_overflow(&self, literal: &Expression) -> bool {
        let can_overflow = literal.ty.as_integer().is_some_and(|scalar| scalar.can_overflow(self.unit.layout.int_size));
        self.options.property == Property::NoOverflow
            && match &literal.kind {
                Kind::Binary(_, a, b) => can_overflow || self.may_hide_overflow(a) || self.may_hide_overflow(b),
                Kind::Convert(operand) | Kind::Negate(operand) | Kind::Complement(operand) => {
                    self.may_hide_overflow(operand)
                }
                _ => false,
            }
    }

    /// The child that means the same as the whole expression, as `x` does in `(x)` and in `+x`.
    fn stand_in(&mut self, cursor: Cursor<'u>, children: &[Cursor<'u>]) -> Option<Cursor<'u>> {
        match (cursor.kind(), children) {
            (CXCursor_ParenExpr, [inner]) => Some(*inner),
            (CXCursor_UnaryOperator, [inner]) => {
                matches!(cursor.unary_operator(), CXUnaryOperator_Plus | CXUnaryOperator_Extension).then_some(*inner)
            }
            // `__builtin_choose_expr`.
            (CXCursor_UnexposedExpr, [test, then, otherwise]) if children.iter().all(|child| child.is_expression()) => {
                let chosen = if test.folded()?.is_zero() { *otherwise } else { *then };
                (chosen.c_type().canonical().key() == cursor.c_type().canonical().key()).then_some(chosen)
            }
            // libclang does not say which choice is taken, but its type may.
            (CXCursor_GenericSelectionExpr, [_, choices @ ..]) => {
                let key = cursor.c_type().canonical().key();
                let has_same_type =
                    |choice: &&Cursor| choice.is_expression() && choice.c_type().canonical().key() == key;
                let candidates = Vec::from_iter(choices.iter().filter(has_same_type));
                if let [chosen] = candidates[..] { Some(*chosen) } else { None }
            }
            _ => None,
        }
    }

    pub(super) fn operands(&mut self, cursor: Cursor<'u>) -> Vec<Expression> {
        let operands = cursor.children().into_iter().filter(|child| child.is_expression());
        operands.map(|operand| self.expression(operand)).collect()
    }

    fn operand(&mut self, cursor: Cursor<'u>) -> Box<Expression> {
        Box::new(self.expression(cursor))
    }

    /// It is `None` for an expression that is not supported.
    fn kind(&mut self, cursor: Cursor<'u>, children: &[Cursor<'u>]) -> Option<Kind> {
        let starts_alike = |child: &Cursor| child.first_token() == cursor.first_token();
        Some(match (cursor.kind(), children) {
            (CXCursor_IntegerLiteral | CXCursor_CharacterLiteral | CXCursor_CXXBoolLiteralExpr, _) => {
                Kind::Constant(cursor.folded()?)
            }
            (CXCursor_CXXNullPtrLiteralExpr, _) => {
                Kind::Convert(Box::new(Expression::new(Kind::Constant(0.into()), Type::INT, self.line(cursor))))
            }
            (CXCursor_FloatingLiteral, _) => Kind::Float(cursor.folded_float()?),
            (CXCursor_StringLiteral, _) => Kind::Object(self.string(cursor)?),
            (CXCursor_DeclRefExpr, _) => match cursor.referenced().map(|declared| (declared.kind(), declared))? {
                (CXCursor_VarDecl | CXCursor_ParmDecl, declared) => Kind::Object(self.object(declared)),
                (CXCursor_FunctionDecl, declared) => Kind::Function(self.function(declared)),
                _ => Kind::Constant(cursor.folded()?),
            },
            (CXCursor_MemberRefExpr, [record]) => self.member(*record, &cursor.spelling())?,
            (CXCursor_ArraySubscriptExpr, [array, index]) => Kind::Element(self.operand(*array), self.operand(*index)),
            (CXCursor_CallExpr, [callee, ..]) => {
                let arguments = cursor.arguments().into_iter().map(|argument| self.expression(argument)).collect();
                Kind::Call(self.operand(*callee), arguments)
            }
            (CXCursor_UnaryOperator, [operand]) => self.unary(cursor.unary_operator(), *operand)?,
            (CXCursor_BinaryOperator | CXCursor_CompoundAssignOperator, [first, second]) => {
                let (first, second) = (self.operand(*first), self.operand(*second));
                match cursor.binary_operator() {
                    CXBinaryOperator_Comma => Kind::Comma(first, second),
                    CXBinaryOperator_LAnd => Kind::Logical { is_and: true, first, second },
                    CXBinaryOperator_LOr => Kind::Logical { is_and: false, first, second },
                    kind if kind >= CXBinaryOperator_Assign => Kind::Assign(operator(kind), first, second),
                    kind => Kind::Binary(operator(kind)?, first, second),
                }
            }
            (CXCursor_ConditionalOperator, [test, then, otherwise]) => {
                Kind::Conditional(self.operand(*test), Some(self.operand(*then)), self.operand(*otherwise))
            }
            // `a ?: b`.
            (CXCursor_UnexposedExpr, [test, _, _, otherwise]) if starts_alike(test) => {
                Kind::Conditional(self.operand(*test), None, self.operand(*otherwise))
            }
            (CXCursor_UnexposedExpr, [operand]) if starts_alike(operand) => Kind::Convert(self.operand(*operand)),
            (CXCursor_CStyleCastExpr, [in_type @ .., operand]) => {
                let is_variable = self.type_of(cursor.c_type()).is_variably_modified();
                if is_variable && in_type.iter().any(|part| may_have_effects(*part)) {
                    return None;
                }
                Kind::Convert(self.operand(*operand))
            }
            (CXCursor_CompoundLiteralExpr, [.., list]) => {
                let ty = self.type_of(cursor.c_type());
                let line = self.line(cursor);
                let object = self.literal(&ty, line);
                self.initialise(object, Some(*list));
                Kind::Literal(object)
            }
            (CXCursor_StmtExpr, [block]) => Kind::Statement(Box::new(self.statement(*block))),
            // `sizeof` and `_Alignof`.
            (CXCursor_UnaryExpr, _) => match (cursor.folded(), children) {
                (Some(size), _) => Kind::Constant(size),
                (None, [array]) if cursor.ends_with(*array) => Kind::Size(self.operand(*array)),
                _ => return None,
            },
            // Of those that start with a name, only `va_arg` and the atomic builtins take a pointer or a list first.
            (CXCursor_UnexposedExpr, _) if self.takes_memory(cursor, children) => {
                let is_va_arg = children.iter().filter(|child| child.is_expression()).count() == 1;
                self.builtin_call(if is_va_arg { "va_arg" } else { "__atomic" }, cursor)
            }
            // `offsetof`, the builtins that ask about types, and a `_Generic` among constants.
            (CXCursor_UnexposedExpr | CXCursor_GenericSelectionExpr, _) => {
                let value = cursor.folded()?;
                if children.iter().any(|child| may_have_effects(*child)) {
                    return None;
                }
                Kind::Constant(value)
            }
            _ => return None,
        })
    }

    /// Whether an unexposed expression is a builtin that is no constant, and whose first operand is a pointer or a
    /// record, as a `va_list` may be.
    fn takes_memory(&mut self, cursor: Cursor<'u>, children: &[Cursor<'u>]) -> bool {
        let Some(first) = children.iter().find(|child| child.is_expression()) else { return false };
        first.first_token() != cursor.first_token()
            && cursor.folded().is_none()
            && matches!(self.type_of(first.c_type().canonical()).decayed(), Type::Pointer(_) | Type::Record(_))
    }

    /// Reads a construct as a call of the builtin `name` on the construct's operands.
    fn builtin_call(&mut self, name: &str, cursor: Cursor<'u>) -> Kind {
        let result = self.type_of(cursor.c_type().canonical()).decayed();
        let line = self.line(cursor);
        let mut function = Function::new(name, &result, line);
        let declarers = Declarers { system_header: false, compiler: true, is_hosted: true };
        function.provider = provider(&function, declarers, &self.unit.layout).0;
        let callee = Kind::Function(self.unit.functions.push(function));
        Kind::Call(Box::new(Expression::new(callee, Type::Function(result.into()), line)), self.operands(cursor))
    }

    fn unary(&mut self, kind: CXUnaryOperatorKind, operand: Cursor<'u>) -> Option<Kind> {
        let increment = |operator, is_prefix| move |target| Kind::Increment { target, operator, is_prefix };
        let make: &dyn Fn(Box<Expression>) -> Kind = match kind {
            CXUnaryOperator_PostInc => &increment(Operator::Plus, false),
            CXUnaryOperator_PostDec => &increment(Operator::Minus, false),
            CXUnaryOperator_PreInc => &increment(Operator::Plus, true),
            CXUnaryOperator_PreDec => &increment(Operator::Minus, true),
            CXUnaryOperator_AddrOf => &Kind::Address,
            CXUnaryOperator_Deref => &Kind::Deref,
            CXUnaryOperator_Minus => &Kind::Negate,
            CXUnaryOperator_Not => &Kind::Complement,
            CXUnaryOperator_LNot => &Kind::Not,
            _ => return None,
        };
        Some(make(self.operand(operand)))
    }

    /// `record.name`, or `record->name` if `record` is a pointer.
    fn member(&mut self, record: Cursor<'u>, name: &str) -> Option<Kind> {
        let mut record = self.expression(record);
        if let Type::Pointer(target) = &record.ty {
            let ty = (**target).clone();
            let line = record.line;
            record = Expression::new(Kind::Deref(Box::new(record)), ty, line);
        }
        let route = self.unit.layout.route(&record.ty, name)?;
        let offset = route.iter().map(|(_, field)| field.offset).sum();
        let (_, member) = route.last()?;
        Some(Kind::Member(Box::new(record), offset, member.ty.clone()))
    }
}

/// Whether it is a member that is stored in another type than it is declared with.
fn is_bit_field(expression: &Expression) -> bool {
    matches!(&expression.kind, Kind::Member(.., stored) if *stored != expression.ty)
}
