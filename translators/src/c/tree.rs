//! A typed syntax tree. Names are resolved, conversions are explicit, and initialisers are flat.

use saddle_ir::Integer;

use super::line::Line;
use super::types::{Layout, LengthId, Type};

/// A position in [`Program::objects`].
pub type ObjectId = usize;
/// A position in [`Program::functions`].
pub type FunctionId = usize;

/// The function that stands for assembly. No function of a program has this name.
pub const ASSEMBLY: &str = "inline assembly";

#[derive(Clone, Default)]
pub struct Program {
    pub layout: Layout,
    pub objects: Vec<Object>,
    pub functions: Vec<Function>,
    /// The objects outside all functions and system headers, in the order of the source.
    pub globals: Vec<ObjectId>,
    /// The parameters that may be `restrict`.
    pub restricted: Vec<ObjectId>,
    /// The comments that state an assertion, such as `//@ assert`.
    pub annotations: Vec<Line>,
    /// The atoms of a temporal property.
    pub atoms: Vec<Expression>,
    /// What runs before or after `main` without being called.
    pub hooks: Vec<(String, Line)>,
    /// Whether Saddle's own headers stand in for the C library's.
    pub has_fallback_headers: bool,
}

/// A variable, a parameter, a string or a compound literal.
#[derive(Clone)]
pub struct Object {
    pub name: String,
    pub of: Type,
    pub line: Line,
    pub home: Home,
    pub is_constant: bool,
    /// The parts that are given. The rest of an object that has an initialiser is zero.
    pub initializer: Option<Vec<Item>>,
    /// What keeps Saddle from following it.
    pub obstacle: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Home {
    Stack,
    /// It lasts for the whole run, and other files cannot name it.
    Private,
    Public,
    /// Another file defines it.
    Elsewhere,
    /// A system header declares it.
    Library,
}

/// One part of an initialiser.
#[derive(Clone)]
pub struct Item {
    pub offset: i64,
    pub of: Type,
    pub value: Expression,
}

#[derive(Clone)]
pub struct Function {
    pub name: String,
    pub line: Line,
    pub result: Type,
    pub body: Option<Body>,
    /// Whether a system header declares it, or the compiler knows it.
    pub is_library: bool,
    /// Whether the compiler knows what it does.
    pub is_builtin: bool,
    pub is_undeclared: bool,
    pub never_returns: bool,
    /// Whether it is declared to write nothing.
    pub is_pure: bool,
    /// Whether it may be missing from the linked program.
    pub is_weak: bool,
    /// Whether only this file can call it by name.
    pub is_private: bool,
    /// Whether its definition, or else its last declaration, is there.
    pub is_in_system_header: bool,
    /// What keeps Saddle from following it.
    pub obstacle: Option<String>,
}

#[derive(Clone)]
pub struct Body {
    pub parameters: Vec<Declaration>,
    pub statement: Statement,
}

#[derive(Clone)]
pub struct Declaration {
    /// The lengths of the arrays of variable length in its type, which are evaluated here.
    pub lengths: Vec<(LengthId, Expression)>,
    /// A `typedef` has none.
    pub object: Option<ObjectId>,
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
    Sequence(Vec<Statement>),
    If(Expression, Box<Statement>, Option<Box<Statement>>),
    Loop(Box<Loop>),
    Switch(Expression, Box<Statement>),
    /// The least and the greatest value, unless it is `default`.
    Case(Option<[CaseValue; 2]>, Box<Statement>),
    Label(LabelId, Box<Statement>),
    Goto(LabelId),
    Continue,
    Break,
    Return(Option<Expression>),
}

pub type LabelId = u32;

#[derive(Clone)]
pub struct CaseValue {
    pub written: Integer,
    /// In the type of the value that is switched on.
    pub converted: Integer,
}

/// A loop with a test before its body, or one after it.
#[derive(Clone)]
pub struct Loop {
    pub before: Option<Expression>,
    pub body: Statement,
    pub step: Option<Expression>,
    pub after: Option<Expression>,
}

#[derive(Clone)]
pub struct Expression {
    pub kind: Kind,
    pub of: Type,
    pub line: Line,
    /// Whether it is volatile or atomic, or has such a member.
    pub is_volatile: bool,
    pub points_to_const: bool,
}

type Operand = Box<Expression>;

#[derive(Clone)]
pub enum Kind {
    Constant(Integer),
    /// A floating-point constant, as the nearest `double`.
    Float(f64),
    Object(ObjectId),
    /// A compound literal, which is made where it stands.
    Literal(ObjectId),
    Function(FunctionId),
    /// A member at this offset, with the type in which it is stored.
    Member(Operand, i64, Type),
    Target(Operand),
    /// The operands as they are written, so the pointer may be the second.
    Element(Operand, Operand),
    Address(Operand),
    Convert(Operand),
    Negate(Operand),
    Complement(Operand),
    Not(Operand),
    /// `++` or `--`.
    Step {
        target: Operand,
        operator: Operator,
        is_prefix: bool,
    },
    Binary(Operator, Operand, Operand),
    Assign(Option<Operator>, Operand, Operand),
    Logical {
        is_and: bool,
        first: Operand,
        second: Operand,
    },
    /// Without a second operand, that is the condition's value.
    Conditional(Operand, Option<Operand>, Operand),
    Comma(Operand, Operand),
    Call(Operand, Vec<Expression>),
    Statement(Box<Statement>),
    /// The size of an array of variable length. The operand is evaluated.
    Size(Operand),
    /// What is not translated, with the operands that it may use in any way.
    Unsupported(String, Vec<Expression>),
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

impl Function {
    /// A function of which nothing is known.
    pub fn unknown(name: String, line: Line, result: Type) -> Function {
        let (is_library, is_builtin, is_undeclared, never_returns, is_pure, is_weak) = Default::default();
        Function {
            name,
            line,
            result,
            body: None,
            is_library,
            is_builtin,
            is_undeclared,
            never_returns,
            is_pure,
            is_weak,
            is_private: false,
            is_in_system_header: false,
            obstacle: None,
        }
    }
}

impl Expression {
    pub fn new(kind: Kind, of: Type, line: Line) -> Expression {
        Expression { kind, of, line, is_volatile: false, points_to_const: false }
    }

    /// The expressions directly inside this one, those of its statements and initialisers included.
    pub fn operands<'a>(&'a self, program: &'a Program) -> Vec<&'a Expression> {
        match &self.kind {
            Kind::Constant(_) | Kind::Float(_) | Kind::Object(_) | Kind::Function(_) => Vec::new(),
            Kind::Literal(object) => program.objects[*object].values().collect(),
            Kind::Member(only, ..)
            | Kind::Target(only)
            | Kind::Address(only)
            | Kind::Convert(only)
            | Kind::Negate(only)
            | Kind::Complement(only)
            | Kind::Not(only)
            | Kind::Size(only)
            | Kind::Step { target: only, .. } => vec![only],
            Kind::Element(first, second)
            | Kind::Binary(_, first, second)
            | Kind::Assign(_, first, second)
            | Kind::Logical { first, second, .. }
            | Kind::Comma(first, second) => vec![first, second],
            Kind::Conditional(test, then, otherwise) => {
                [test].into_iter().chain(then).chain([otherwise]).map(|operand| &**operand).collect()
            }
            Kind::Call(callee, arguments) => [&**callee].into_iter().chain(arguments).collect(),
            Kind::Statement(statement) => statement.expressions(program),
            Kind::Unsupported(_, operands) => operands.iter().collect(),
        }
    }

    pub fn without_conversions(&self) -> &Expression {
        if let Kind::Convert(operand) = &self.kind { operand.without_conversions() } else { self }
    }

    /// The place that a pointer plainly leads to: the operand of `&`, or an array.
    pub fn addressee(&self) -> Option<&Expression> {
        match &self.kind {
            Kind::Address(place) => Some(place),
            Kind::Convert(array) if matches!(array.of, Type::Array(..)) => Some(array),
            Kind::Convert(pointer) if matches!(pointer.of, Type::Pointer(_)) => pointer.addressee(),
            _ => None,
        }
    }

    /// The object that a place plainly is a part of.
    pub fn owner(&self) -> Option<ObjectId> {
        match &self.kind {
            Kind::Object(object) | Kind::Literal(object) => Some(*object),
            Kind::Member(record, ..) => record.owner(),
            Kind::Target(pointer) | Kind::Element(pointer, _) => pointer.addressee()?.owner(),
            _ => None,
        }
    }
}

impl Object {
    pub fn values(&self) -> impl Iterator<Item = &Expression> {
        self.initializer.iter().flatten().map(|item| &item.value)
    }
}

impl Declaration {
    fn expressions<'a>(&'a self, program: &'a Program) -> impl Iterator<Item = &'a Expression> {
        let values = self.object.into_iter().flat_map(|object| program.objects[object].values());
        self.lengths.iter().map(|(_, length)| length).chain(values)
    }
}

impl Body {
    /// The outermost expressions.
    pub fn expressions<'a>(&'a self, program: &'a Program) -> Vec<&'a Expression> {
        let lengths = self.parameters.iter().flat_map(|parameter| parameter.expressions(program));
        lengths.chain(self.statement.expressions(program)).collect()
    }
}

impl Statement {
    /// The outermost expressions.
    fn expressions<'a>(&'a self, program: &'a Program) -> Vec<&'a Expression> {
        let (mut found, mut open) = (Vec::new(), vec![self]);
        while let Some(statement) = open.pop() {
            match &statement.kind {
                StatementKind::Expression(expression) => found.push(expression),
                StatementKind::Declaration(declaration) => found.extend(declaration.expressions(program)),
                StatementKind::Block(all) | StatementKind::Sequence(all) => open.extend(all.iter().rev()),
                StatementKind::If(test, then, otherwise) => {
                    found.push(test);
                    open.extend(otherwise.as_deref().into_iter().chain([&**then]));
                }
                StatementKind::Loop(parts) => {
                    found.extend([&parts.before, &parts.step, &parts.after].into_iter().flatten());
                    open.push(&parts.body);
                }
                StatementKind::Switch(value, body) => {
                    found.push(value);
                    open.push(body);
                }
                StatementKind::Case(_, inner) | StatementKind::Label(_, inner) => open.push(inner),
                StatementKind::Return(value) => found.extend(value),
                StatementKind::Goto(_) | StatementKind::Continue | StatementKind::Break => {}
            }
        }
        found
    }
}
