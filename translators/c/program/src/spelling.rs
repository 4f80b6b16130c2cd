//! Writes expressions, places and types in the syntax of C, for listings and for messages.

use crate::body::Body;
use crate::expression::{Expr, ExprKind, Operator, Place, PlaceKind, Unary};
use crate::ids::VariableId;
use crate::program::Program;
use crate::types::{Class, Length, Scalar, Type};

/// The context that gives names to the variables, functions and records in an expression.
#[derive(Clone, Copy)]
pub struct Spelling<'a> {
    pub program: &'a Program,
    pub body: &'a Body,
    /// Whether to tell everything apart: locals get their number, constants their type, and no conversion is left out.
    pub is_exact: bool,
}

impl Spelling<'_> {
    pub fn ty(&self, ty: &Type) -> String {
        match ty {
            Type::Void => "void".into(),
            Type::Number(scalar) => number(*scalar),
            Type::Pointer(target) => format!("{} *", self.ty(target)).replace("* *", "**"),
            Type::Array(element, Length::Fixed(length)) => format!("{}[{length}]", self.ty(element)),
            Type::Array(element, Length::Unknown) => format!("{}[]", self.ty(element)),
            Type::Array(element, Length::Variable(id)) => {
                let length = self.body.lengths.get(id).map(|local| self.variable(VariableId::Local(*local)));
                format!("{}[{}]", self.ty(element), length.as_deref().unwrap_or("*"))
            }
            Type::Record(id) => {
                let record = &self.program.layout.records[*id];
                format!("{} {}", if record.is_union { "union" } else { "struct" }, record.name)
            }
            Type::Function(result) => format!("{} ()", self.ty(result)),
            Type::Foreign(name) => name.to_string(),
        }
    }

    pub fn variable(&self, variable: VariableId) -> String {
        match variable {
            VariableId::Global(id) => self.program.globals[id].name.clone(),
            VariableId::Local(id) if self.is_exact => format!("{}.{}", self.body.locals[id].name, id.index()),
            VariableId::Local(id) => self.body.locals[id].name.clone(),
        }
    }

    pub fn place(&self, place: &Place) -> String {
        let text = match &place.kind {
            PlaceKind::Variable(variable) => self.variable(*variable),
            PlaceKind::Deref(Expr { kind: ExprKind::Binary(Operator::Plus, start, index), .. }) => {
                format!("{}[{}]", self.postfix_operand(start), self.value(index))
            }
            PlaceKind::Deref(pointer) => format!("*{}", self.operand(pointer)),
            PlaceKind::Index(array, index) => format!("{}[{}]", parenthesised(self.place(array)), self.value(index)),
            PlaceKind::Field(record, offset) => {
                let member = match self.program.layout.member_name(&record.ty, *offset, &place.ty) {
                    Some(name) => name.to_owned(),
                    None => format!("({} at {offset})", self.ty(&place.ty)),
                };
                match &record.kind {
                    PlaceKind::Deref(pointer) if !matches!(pointer.kind, ExprKind::Binary(Operator::Plus, ..)) => {
                        format!("{}->{member}", self.postfix_operand(pointer))
                    }
                    _ => format!("{}.{member}", self.place(record)),
                }
            }
        };
        if self.is_exact && place.is_volatile { format!("volatile({text})") } else { text }
    }

    pub fn value(&self, value: &Expr) -> String {
        match &value.kind {
            ExprKind::Integer(number) if self.is_exact && value.ty != Type::INT => {
                format!("{number}:{}", self.ty(&value.ty))
            }
            ExprKind::Integer(number) => number.to_string(),
            ExprKind::Float(real) => format!("{real:?}:{}", self.ty(&value.ty)),
            ExprKind::Function(function) => format!("&{}", self.program.functions[*function].name),
            ExprKind::Read(place) => self.place(place),
            ExprKind::AddressOf(array) if value.ty.pointee() != Some(&array.ty) => self.place(array),
            ExprKind::AddressOf(place) => format!("&{}", self.place(place)),
            ExprKind::SizeOf(ty) => format!("sizeof({})", self.ty(ty)),
            ExprKind::Cast(operand) if !self.is_exact && keeps_value(operand, &value.ty) => self.value(operand),
            ExprKind::Cast(operand) => format!("({}){}", self.ty(&value.ty), self.operand(operand)),
            ExprKind::Unary(Unary::Negate, operand) => format!("-{}", self.operand(operand)),
            ExprKind::Unary(Unary::Complement, operand) => format!("~{}", self.operand(operand)),
            ExprKind::Unary(Unary::Not, operand) => format!("!{}", self.operand(operand)),
            ExprKind::Binary(operator, left, right) => {
                format!("{} {} {}", self.operand(left), operator.symbol(), self.operand(right))
            }
            ExprKind::Logical { is_and, first, second } => {
                format!("{} {} {}", self.operand(first), if *is_and { "&&" } else { "||" }, self.operand(second))
            }
            ExprKind::Conditional(test, then, otherwise) => {
                format!("{} ? {} : {}", self.operand(test), self.operand(then), self.operand(otherwise))
            }
        }
    }

    /// A value as the operand of an operator, in parentheses if it has an infix operator itself.
    fn operand(&self, value: &Expr) -> String {
        let shown = if self.is_exact { value } else { value.without_casts() };
        match shown.kind {
            ExprKind::Binary(..) | ExprKind::Logical { .. } | ExprKind::Conditional(..) => {
                format!("({})", self.value(value))
            }
            _ => self.value(value),
        }
    }

    /// A value as it stands before `->` or `[]`.
    fn postfix_operand(&self, value: &Expr) -> String {
        match value.kind {
            ExprKind::Cast(_) => format!("({})", self.value(value)),
            _ => parenthesised(self.operand(value)),
        }
    }
}

/// `->` and `[]` bind more tightly than `*` and `&`.
fn parenthesised(text: String) -> String {
    if text.starts_with(['*', '&']) { format!("({text})") } else { text }
}

/// Whether a conversion to `ty` changes no value of the operand's type.
fn keeps_value(operand: &Expr, ty: &Type) -> bool {
    let scalars = operand.ty.as_integer().zip(ty.as_integer());
    scalars.is_some_and(|(from, to)| to.interval().includes(&from.interval()))
}

/// The name of a scalar type. A bit-field shows its width and its first bit, as in `unsigned:3@5`.
fn number(scalar: Scalar) -> String {
    let Scalar { class, size, first_bit, width } = scalar;
    match class {
        _ if scalar == Scalar::INT => "int".into(),
        _ if width != 8 * size => format!("{class:?}:{width}@{first_bit}").to_lowercase(),
        Class::Boolean => "_Bool".into(),
        Class::Signed => format!("int{width}_t"),
        Class::Unsigned | Class::Pointer => format!("uint{width}_t"),
        Class::Float if size == 4 => "float".into(),
        Class::Float if size == 8 => "double".into(),
        Class::Float => format!("_Float{width}"),
    }
}
