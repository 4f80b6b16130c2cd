//! Expressions and places. They are typed, every conversion in them is explicit, and they have no effects.
//!
//! Their undefined behaviour belongs to the operation: an access outside its block, signed overflow, division by zero
//! and a shift beyond the width. The lowering assumes, asserts or wraps it as the semantics says, and the interpreter
//! stops at it.

use saddle_ir::{Integer, Term};

use crate::ids::{FunctionId, LocalId, VariableId};
use crate::line::Line;
use crate::types::Type;

#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub line: Line,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    Integer(Integer),
    /// A floating-point constant, as the nearest `double`.
    Float(f64),
    /// The address of a function.
    Function(FunctionId),
    /// The value in a place, which is a number, a pointer or a record.
    Read(Box<Place>),
    /// `&x`, or an array that stands for the address of its first element.
    AddressOf(Box<Place>),
    /// The size of an array of variable length.
    SizeOf(Type),
    Cast(Box<Expr>),
    Unary(Unary, Box<Expr>),
    /// Two numbers have the same type, except in a shift. A pointer comes before the number that is added to it.
    Binary(Operator, Box<Expr>, Box<Expr>),
    /// `&&` or `||`. In a function's body, the second operand reads only named variables, so it is safe to evaluate in
    /// any case. Where the source has another operand, the form has a branch.
    Logical {
        is_and: bool,
        first: Box<Expr>,
        second: Box<Expr>,
    },
    /// `?:` on scalars, with the same rule for its arms.
    Conditional(Box<Expr>, Box<Expr>, Box<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unary {
    Negate,
    Complement,
    Not,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Plus,
    Minus,
    Multiply,
    Divide,
    Remainder,
    ShiftLeft,
    ShiftRight,
    And,
    Or,
    Xor,
    Less,
    Greater,
    AtMost,
    AtLeast,
    Equal,
    Unequal,
}

/// What C calls an lvalue.
#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    pub kind: PlaceKind,
    /// The type in which it is stored, which for a bit-field has its width.
    pub ty: Type,
    /// Whether it is volatile or atomic, or has such a member.
    pub is_volatile: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum PlaceKind {
    Variable(VariableId),
    /// `*p`. `p[i]` on a pointer is `*(p + i)`.
    Deref(Expr),
    /// The member at this offset of a record.
    Field(Box<Place>, i64),
    /// `a[i]` on an array.
    Index(Box<Place>, Expr),
}

impl Operator {
    pub fn symbol(self) -> &'static str {
        ["+", "-", "*", "/", "%", "<<", ">>", "&", "|", "^", "<", ">", "<=", ">=", "==", "!="][self as usize]
    }

    /// The outcome, if this is a comparison.
    pub fn compare<T: PartialOrd>(self, a: T, b: T) -> Option<bool> {
        Some(match self {
            Operator::Less => a < b,
            Operator::Greater => a > b,
            Operator::AtMost => a <= b,
            Operator::AtLeast => a >= b,
            Operator::Equal => a == b,
            Operator::Unequal => a != b,
            _ => return None,
        })
    }

    pub fn is_comparison(self) -> bool {
        self.compare(0, 0).is_some()
    }
}

impl Expr {
    pub fn new(kind: ExprKind, ty: Type, line: Line) -> Expr {
        Expr { kind, ty, line }
    }

    pub fn integer(value: impl Into<Integer>, ty: &Type, line: Line) -> Expr {
        Expr::new(ExprKind::Integer(value.into()), ty.clone(), line)
    }

    /// 0, or the null pointer.
    pub fn zero(ty: &Type, line: Line) -> Expr {
        Expr::integer(0, &Type::INT, line).cast(ty)
    }

    pub fn cast(self, ty: &Type) -> Expr {
        if self.ty == *ty {
            return self;
        }
        let line = self.line;
        Expr::new(ExprKind::Cast(self.into()), ty.clone(), line)
    }

    /// The result has the type of the left operand, or `int` for a comparison. So this cannot subtract two pointers.
    pub fn binary(self, operator: Operator, right: Expr) -> Expr {
        let ty = if operator.is_comparison() { Type::INT } else { self.ty.clone() };
        let line = self.line;
        Expr::new(ExprKind::Binary(operator, self.into(), right.into()), ty, line)
    }

    /// `self && second`, or `self || second`.
    pub fn logical(self, is_and: bool, second: Expr) -> Expr {
        let line = self.line;
        Expr::new(ExprKind::Logical { is_and, first: self.into(), second: second.into() }, Type::INT, line)
    }

    pub fn negated(self) -> Expr {
        let line = self.line;
        Expr::new(ExprKind::Unary(Unary::Not, self.into()), Type::INT, line)
    }

    /// `self ? then : otherwise`.
    pub fn choose(self, then: Expr, otherwise: Expr) -> Expr {
        let ty = then.ty.clone();
        let line = self.line;
        Expr::new(ExprKind::Conditional(self.into(), then.into(), otherwise.into()), ty, line)
    }

    /// The place that this pointer leads to. `*&x` is `x`.
    pub fn deref(self) -> Place {
        let ty = self.ty.pointee().cloned().unwrap_or(Type::Void);
        match self.kind {
            ExprKind::AddressOf(place) if place.ty == ty => *place,
            _ => Place { kind: PlaceKind::Deref(self), ty, is_volatile: false },
        }
    }

    pub fn without_casts(&self) -> &Expr {
        if let ExprKind::Cast(operand) = &self.kind { operand.without_casts() } else { self }
    }

    /// The same pointer before it is converted to other pointer types.
    pub fn without_pointer_casts(&self) -> &Expr {
        match &self.kind {
            ExprKind::Cast(operand) if self.ty.is_pointer() && operand.ty.is_pointer() => {
                operand.without_pointer_casts()
            }
            _ => self,
        }
    }

    /// The value of a literal, perhaps negated, that no conversion changes. The null pointer has 0.
    pub fn as_constant(&self) -> Option<i64> {
        let value = match &self.kind {
            ExprKind::Integer(value) => i64::try_from(value).ok()?,
            ExprKind::Unary(Unary::Negate, operand) => operand.as_constant()?.checked_neg()?,
            ExprKind::Cast(operand) => operand.as_constant()?,
            _ => return None,
        };
        let fits = self.ty.as_integer().map_or(value == 0, |scalar| scalar.holds(Term::int(value)).is_true());
        fits.then_some(value)
    }

    /// The place that it reads, if that is all it does.
    pub fn as_read(&self) -> Option<&Place> {
        if let ExprKind::Read(place) = &self.kind { Some(place) } else { None }
    }

    /// The place that a pointer plainly leads to: the operand of `&`, or an array.
    pub fn addressee(&self) -> Option<&Place> {
        if let ExprKind::AddressOf(place) = &self.without_pointer_casts().kind { Some(place) } else { None }
    }

    /// The expressions directly inside this one, those on the way to its place included.
    pub fn operands(&self) -> Vec<&Expr> {
        match &self.kind {
            ExprKind::Integer(_) | ExprKind::Float(_) | ExprKind::Function(_) | ExprKind::SizeOf(_) => Vec::new(),
            ExprKind::Read(place) | ExprKind::AddressOf(place) => place.operands(),
            ExprKind::Cast(operand) | ExprKind::Unary(_, operand) => vec![operand],
            ExprKind::Binary(_, first, second) | ExprKind::Logical { first, second, .. } => vec![first, second],
            ExprKind::Conditional(test, then, otherwise) => vec![test, then, otherwise],
        }
    }

    pub fn operands_mut(&mut self) -> Vec<&mut Expr> {
        match &mut self.kind {
            ExprKind::Integer(_) | ExprKind::Float(_) | ExprKind::Function(_) | ExprKind::SizeOf(_) => Vec::new(),
            ExprKind::Read(place) | ExprKind::AddressOf(place) => place.operands_mut(),
            ExprKind::Cast(operand) | ExprKind::Unary(_, operand) => vec![operand],
            ExprKind::Binary(_, first, second) | ExprKind::Logical { first, second, .. } => vec![first, second],
            ExprKind::Conditional(test, then, otherwise) => vec![test, then, otherwise],
        }
    }

    /// The same operator on other operands, of which there must be equally many. A read or an address stays as it is.
    pub fn with_operands(&self, operands: Vec<Expr>) -> Expr {
        let mut operands = operands.into_iter().map(Box::new);
        let mut next = || operands.next().expect("there is one for each operand");
        let kind = match &self.kind {
            ExprKind::Cast(_) => ExprKind::Cast(next()),
            ExprKind::Unary(operator, _) => ExprKind::Unary(*operator, next()),
            ExprKind::Binary(operator, ..) => ExprKind::Binary(*operator, next(), next()),
            ExprKind::Logical { is_and, .. } => ExprKind::Logical { is_and: *is_and, first: next(), second: next() },
            ExprKind::Conditional(..) => ExprKind::Conditional(next(), next(), next()),
            other => other.clone(),
        };
        Expr::new(kind, self.ty.clone(), self.line)
    }

    /// This expression and all inside it, outermost first.
    pub fn parts(&self) -> impl Iterator<Item = &Expr> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let part = pending.pop()?;
            pending.extend(part.operands().into_iter().rev());
            Some(part)
        })
    }

    /// All places that it reads.
    pub fn reads(&self) -> impl Iterator<Item = &Place> {
        self.parts().filter_map(Expr::as_read)
    }
}

impl Place {
    pub fn variable(variable: VariableId, ty: &Type) -> Place {
        Place { kind: PlaceKind::Variable(variable), ty: ty.clone(), is_volatile: false }
    }

    pub fn field(self, offset: i64, ty: &Type) -> Place {
        Place { kind: PlaceKind::Field(self.into(), offset), ty: ty.clone(), is_volatile: false }
    }

    pub fn read(self, line: Line) -> Expr {
        let ty = self.ty.clone();
        Expr::new(ExprKind::Read(self.into()), ty, line)
    }

    /// `&place`, or for an array the address of its first element.
    pub fn address(self, line: Line) -> Expr {
        let ty = if let Type::Array(..) = self.ty { self.ty.clone().decayed() } else { self.ty.clone().pointer() };
        Expr::new(ExprKind::AddressOf(self.into()), ty, line)
    }

    pub fn as_local(&self) -> Option<LocalId> {
        if let PlaceKind::Variable(VariableId::Local(local)) = self.kind { Some(local) } else { None }
    }

    /// The variable or the target of a pointer of which this is a part.
    pub fn base(&self) -> &Place {
        if let PlaceKind::Field(whole, _) | PlaceKind::Index(whole, _) = &self.kind { whole.base() } else { self }
    }

    pub fn base_mut(&mut self) -> &mut Place {
        if !matches!(self.kind, PlaceKind::Field(..) | PlaceKind::Index(..)) {
            return self;
        }
        let (PlaceKind::Field(whole, _) | PlaceKind::Index(whole, _)) = &mut self.kind else {
            unreachable!("the other kinds have returned")
        };
        whole.base_mut()
    }

    /// The variable of which this is a part, unless a pointer leads to it.
    pub fn owner(&self) -> Option<VariableId> {
        if let PlaceKind::Variable(variable) = self.base().kind { Some(variable) } else { None }
    }

    /// Whether it is a variable or a member of one, with no pointer or subscript on the way.
    pub fn is_named(&self) -> bool {
        match &self.kind {
            PlaceKind::Variable(_) => true,
            PlaceKind::Field(record, _) => record.is_named(),
            PlaceKind::Deref(_) | PlaceKind::Index(..) => false,
        }
    }

    /// The pointer and the subscripts that lead to it.
    pub fn operands(&self) -> Vec<&Expr> {
        match &self.kind {
            PlaceKind::Variable(_) => Vec::new(),
            PlaceKind::Deref(pointer) => vec![pointer],
            PlaceKind::Field(record, _) => record.operands(),
            PlaceKind::Index(array, index) => array.operands().into_iter().chain([index]).collect(),
        }
    }

    pub fn operands_mut(&mut self) -> Vec<&mut Expr> {
        match &mut self.kind {
            PlaceKind::Variable(_) => Vec::new(),
            PlaceKind::Deref(pointer) => vec![pointer],
            PlaceKind::Field(record, _) => record.operands_mut(),
            PlaceKind::Index(array, index) => array.operands_mut().into_iter().chain([index]).collect(),
        }
    }

    /// Whether it is the same place as another, wherever the two are written.
    pub fn is_same(&self, other: &Place) -> bool {
        self.ty == other.ty
            && match (&self.kind, &other.kind) {
                (PlaceKind::Variable(a), PlaceKind::Variable(b)) => a == b,
                (PlaceKind::Deref(a), PlaceKind::Deref(b)) => is_same_value(a, b),
                (PlaceKind::Field(a, first), PlaceKind::Field(b, second)) => first == second && a.is_same(b),
                (PlaceKind::Index(a, first), PlaceKind::Index(b, second)) => {
                    a.is_same(b) && is_same_value(first, second)
                }
                _ => false,
            }
    }
}

/// Whether two expressions are equal but for their lines. Two reads of a volatile place may differ.
fn is_same_value(first: &Expr, second: &Expr) -> bool {
    first.ty == second.ty
        && match (&first.kind, &second.kind) {
            (ExprKind::Read(a), ExprKind::Read(b)) => a.is_same(b) && !a.is_volatile,
            (ExprKind::AddressOf(a), ExprKind::AddressOf(b)) => a.is_same(b),
            (ExprKind::Cast(a), ExprKind::Cast(b)) => is_same_value(a, b),
            (ExprKind::Binary(operator, a, b), ExprKind::Binary(other, c, d)) => {
                operator == other && is_same_value(a, c) && is_same_value(b, d)
            }
            (a, b) => a == b,
        }
}
