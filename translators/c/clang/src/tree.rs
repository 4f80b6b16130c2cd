//! The typed syntax tree that `read` copies from clang, and that `desugar` turns into the control-flow form.
//!
//! Names are resolved, conversions are explicit, and initialisers are flat lists of offsets and values. The fields that
//! [`Unit`] shares with [`Program`](saddle_c_program::Program) are described there.

use saddle_c_program::{
    Function, FunctionId, Global, GlobalId, HintKind, IndexVec, Layout, LengthId, Line, Local, Operator, Type,
};
use saddle_ir::{Integer, Map, Set};

/// A file with its headers.
#[derive(Default)]
pub struct Unit {
    pub layout: Layout,
    /// These two have no initialisers and no bodies yet.
    pub globals: IndexVec<GlobalId, Global>,
    pub functions: IndexVec<FunctionId, Function>,
    /// The locals of all functions.
    pub locals: Vec<Local>,
    /// The parts that are given. The rest of an object that has an initialiser is zero.
    pub initializers: Map<Object, Vec<Item>>,
    pub bodies: Map<FunctionId, Body>,
    /// The construct that keeps Saddle from analysing a local, such as an unknown attribute.
    pub obstacles: Map<Object, String>,
    /// The function that is called with a local's address when its scope ends.
    pub cleanups: Map<Object, FunctionId>,
    /// The positions of the arguments that a fortified function has beyond those of the plain one.
    pub fortified: Map<FunctionId, &'static [usize]>,
    pub annotations: Vec<Line>,
    pub clauses: Vec<WrittenClause>,
    pub hooks: Vec<(String, Line)>,
    pub has_fallback_headers: bool,
    pub aliased_symbols: Set<String>,
}

/// A variable, a parameter, a string or a compound literal.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Object {
    Global(GlobalId),
    /// A position in [`Unit::locals`].
    Local(usize),
}

/// One part of an initialiser, which has the type of its value.
#[derive(Clone)]
pub struct Item {
    pub offset: i64,
    pub value: Expression,
}

pub struct Body {
    pub parameters: Vec<Declaration>,
    pub statement: Statement,
}

#[derive(Clone)]
pub struct Declaration {
    /// The lengths of the arrays of variable length in its type, which are evaluated here.
    pub lengths: Vec<(LengthId, Expression)>,
    /// It is `None` for a `typedef`.
    pub object: Option<Object>,
}

#[derive(Clone)]
pub struct Statement {
    pub kind: StatementKind,
    pub line: Line,
}

#[derive(Clone)]
pub enum StatementKind {
    Expression(Expression),
    Declaration(Declaration),
    /// Statements in a scope of their own.
    Block(Vec<Statement>),
    /// Statements in the surrounding scope, such as the parts of `int a, b;`.
    Sequence(Vec<Statement>),
    If(Expression, Box<Statement>, Option<Box<Statement>>),
    Loop(Box<Loop>),
    Switch(Expression, Box<Statement>),
    /// The least and the greatest value, unless it is `default`.
    Case(Option<[CaseValue; 2]>, Box<Statement>),
    Label(LabelId, Box<Statement>),
    Goto(LabelId),
    /// A construct that is not translated, and after which the run may go on at any label.
    JumpAnywhere(Expression),
    /// Inline assembly, with the function without a body that stands for it.
    Assembly(FunctionId, Vec<AssemblyOperand>),
    Continue,
    Break,
    Return(Option<Expression>),
}

#[derive(Clone)]
pub struct AssemblyOperand {
    pub expression: Expression,
    pub may_be_written: bool,
}

pub type LabelId = u32;

#[derive(Clone)]
pub struct CaseValue {
    pub written: Integer,
    /// The value after its conversion to the type of the value that is switched on.
    pub converted: Integer,
}

/// A `while`, `for` or `do` loop. Each pass runs its parts in the order of the fields.
#[derive(Clone)]
pub struct Loop {
    /// Where its keyword is spelt.
    pub keyword: Line,
    /// The test of a `while` or a `for`.
    pub before: Option<Expression>,
    pub body: Statement,
    pub step: Option<Expression>,
    /// The test of a `do`.
    pub after: Option<Expression>,
}

#[derive(Clone)]
pub struct Expression {
    pub kind: Kind,
    pub ty: Type,
    pub line: Line,
    /// Whether it is volatile or atomic, or has such a member.
    pub is_volatile: bool,
    pub is_atomic: bool,
    pub points_to_const: bool,
}

type Operand = Box<Expression>;

#[derive(Clone)]
pub enum Kind {
    Constant(Integer),
    /// A floating-point constant, as the nearest `double`.
    Float(f64),
    Object(Object),
    /// A compound literal, which is made where it stands.
    Literal(Object),
    Function(FunctionId),
    /// A member at this offset, with the type in which it is stored.
    Member(Operand, i64, Type),
    Deref(Operand),
    /// The operands as they are written, so the pointer may be the second.
    Element(Operand, Operand),
    Address(Operand),
    Convert(Operand),
    Negate(Operand),
    Complement(Operand),
    Not(Operand),
    /// `++` or `--`.
    Increment {
        target: Operand,
        operator: Operator,
        is_prefix: bool,
    },
    Binary(Operator, Operand, Operand),
    /// `=`, or with an operator a compound assignment.
    Assign(Option<Operator>, Operand, Operand),
    Logical {
        is_and: bool,
        first: Operand,
        second: Operand,
    },
    /// `a ? b : c`. In GNU C's `a ?: c` the second operand is missing, and is the value of `a`.
    Conditional(Operand, Option<Operand>, Operand),
    Comma(Operand, Operand),
    Call(Operand, Vec<Expression>),
    /// GNU C's statement expression, `({ ... })`.
    Statement(Box<Statement>),
    /// The size of an array of variable length. The operand is evaluated.
    Size(Operand),
    /// What is not translated, with the operands that it may use in any way.
    Unsupported(String, Vec<Expression>),
}

impl Unit {
    pub fn type_of(&self, object: Object) -> &Type {
        match object {
            Object::Global(id) => &self.globals[id].ty,
            Object::Local(position) => &self.locals[position].ty,
        }
    }

    /// The test of a function whose body is `if (TEST) {}`.
    pub fn only_test(&self, name: &str) -> Option<&Expression> {
        let body = self.bodies.get(&self.functions.position(|function| function.name == name)?)?;
        let StatementKind::Block(all) = &body.statement.kind else { return None };
        let [Statement { kind: StatementKind::If(test, then, None), .. }] = all.as_slice() else { return None };
        matches!(&then.kind, StatementKind::Block(none) if none.is_empty()).then_some(test)
    }
}

impl Expression {
    pub fn new(kind: Kind, ty: Type, line: Line) -> Expression {
        Expression { kind, ty, line, is_volatile: false, is_atomic: false, points_to_const: false }
    }

    /// Whether it may assign or call.
    pub fn has_effects(&self) -> bool {
        match &self.kind {
            Kind::Constant(_) | Kind::Float(_) | Kind::Object(_) | Kind::Function(_) => false,
            Kind::Literal(_) | Kind::Increment { .. } | Kind::Assign(..) | Kind::Call(..) | Kind::Statement(_) => true,
            Kind::Member(operand, ..)
            | Kind::Deref(operand)
            | Kind::Address(operand)
            | Kind::Convert(operand)
            | Kind::Negate(operand)
            | Kind::Complement(operand)
            | Kind::Not(operand)
            | Kind::Size(operand) => operand.has_effects(),
            Kind::Element(first, second)
            | Kind::Binary(_, first, second)
            | Kind::Logical { first, second, .. }
            | Kind::Comma(first, second) => second.has_effects() || first.has_effects(),
            Kind::Conditional(test, then, otherwise) => {
                test.has_effects() || then.as_ref().is_some_and(|then| then.has_effects()) || otherwise.has_effects()
            }
            Kind::Unsupported(_, operands) => operands.iter().any(Expression::has_effects),
        }
    }

    pub fn is_place(&self) -> bool {
        matches!(self.kind, Kind::Object(_) | Kind::Literal(_) | Kind::Member(..) | Kind::Deref(_) | Kind::Element(..))
    }

    pub fn without_conversions(&self) -> &Expression {
        if let Kind::Convert(operand) = &self.kind { operand.without_conversions() } else { self }
    }
}

/// A clause of a contract or of a loop annotation.
pub struct WrittenClause {
    pub keyword: String,
    pub line: Line,
    /// Only for the kinds of clause that are read.
    pub formula: Option<Formula>,
}

#[derive(Clone)]
pub struct Formula {
    pub subject: Subject,
    /// Without its comments.
    pub text: String,
    /// The words of a precondition that are, or may be, the names of macros.
    pub macros: Vec<String>,
    /// ACSL computes with mathematical integers, and CBMC as C does.
    pub is_acsl: bool,
}

/// What a formula is about.
#[derive(Clone)]
pub enum Subject {
    /// It is a precondition of all the function's behaviours. The names are those of the declaration with the clause.
    Function {
        function: FunctionId,
        parameters: Vec<String>,
    },
    Loop(HintKind),
}
