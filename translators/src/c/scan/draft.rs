//! A program that is being put together, and the small pieces of tree that it is made of.

use saddle_ir::{Integer, Map};

use crate::c::line::Line;
use crate::c::tree::{
    Body, Declaration, Expression, Function, FunctionId, Home, Kind, Object, ObjectId, Operator, Program, Statement,
    StatementKind,
};
use crate::c::types::{Class, Scalar, Type};

/// The name of the function in which the runs of a draft start.
pub const ENTRY: &str = "scan entry";
/// The function at whose call safety fails.
pub const END: &str = "scan end";
/// Starts the name of a function that gives a value which is not followed. The cause comes after it.
const UNFOLLOWED: &str = "scan: ";
/// Ends the name of a function that stands for unknown code, so that it is not taken for one with a known meaning.
pub const STAND_IN: &str = " (stand-in)";
pub const TEMPORARY: &str = "scan_value";
pub const WIDE: Type = Type::number(Class::Signed, 8);

pub struct Draft {
    pub program: Program,
    declared: Map<String, FunctionId>,
}

/// A message about a draft, with the causes in place of the functions that stand for them.
pub fn in_plain_words(message: &str) -> String {
    let start = format!("the result of `{UNFOLLOWED}");
    let message = message.replace(STAND_IN, "");
    let mut parts = message.split(&start);
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |text, part| text + &part.replacen(";`", "", 1))
}

pub fn number(value: impl Into<Integer>, of: &Type, line: Line) -> Expression {
    Expression::new(Kind::Constant(value.into()), of.clone(), line)
}

pub fn converted(value: Expression, to: &Type) -> Expression {
    let line = value.line;
    Expression::new(Kind::Convert(value.into()), to.clone(), line)
}

pub fn null(of: &Type, line: Line) -> Expression {
    converted(number(0, &Type::INT, line), of)
}

pub fn assign(target: Expression, value: Expression) -> Expression {
    let (of, line) = (target.of.clone(), value.line);
    Expression::new(Kind::Assign(None, target.into(), value.into()), of, line)
}

pub fn binary(operator: Operator, left: Expression, right: Expression, of: &Type) -> Expression {
    let line = left.line;
    Expression::new(Kind::Binary(operator, left.into(), right.into()), of.clone(), line)
}

pub fn compare(operator: Operator, left: Expression, right: Expression) -> Expression {
    binary(operator, left, right, &Type::INT)
}

pub fn logical(is_and: bool, first: Expression, second: Expression) -> Expression {
    let line = first.line;
    Expression::new(Kind::Logical { is_and, first: first.into(), second: second.into() }, Type::INT, line)
}

pub fn not(test: Expression) -> Expression {
    let line = test.line;
    Expression::new(Kind::Not(test.into()), Type::INT, line)
}

pub fn choice(test: Expression, then: Expression, otherwise: Expression) -> Expression {
    let (of, line) = (then.of.clone(), test.line);
    Expression::new(Kind::Conditional(test.into(), Some(then.into()), otherwise.into()), of, line)
}

pub fn statement(expression: Expression) -> Statement {
    Statement { line: expression.line, kind: StatementKind::Expression(expression) }
}

/// The effects in order, and then the value.
pub fn after(effects: Vec<Expression>, value: Expression) -> Expression {
    if effects.is_empty() {
        return value;
    }
    let (of, line) = (value.of.clone(), value.line);
    let kind = StatementKind::Sequence(effects.into_iter().chain([value]).map(statement).collect());
    Expression::new(Kind::Statement(Box::new(Statement { kind, line })), of, line)
}

/// The effects in order, if the test holds.
pub fn when(test: Expression, effects: Vec<Expression>) -> Expression {
    let line = test.line;
    logical(true, test, after(effects, number(0, &Type::INT, line)))
}

pub fn declared(object: ObjectId) -> Declaration {
    Declaration { lengths: Vec::new(), object: Some(object) }
}

impl Draft {
    /// With the types of another program, and nothing else.
    pub fn like(old: &Program) -> Draft {
        let program = Program {
            layout: old.layout.clone(),
            has_fallback_headers: old.has_fallback_headers,
            ..Program::default()
        };
        Draft::of(program)
    }

    pub fn of(program: Program) -> Draft {
        Draft { program, declared: Map::default() }
    }

    /// A variable that needs no declaration, and that all functions share.
    pub fn ghost(&mut self, name: &str, of: &Type, line: Line) -> Expression {
        let variable = self.variable(name, of, Home::Private, line);
        self.object(variable, line)
    }

    pub fn temporary(&mut self, of: &Type, line: Line) -> Expression {
        self.ghost(TEMPORARY, of, line)
    }

    pub fn add_object(&mut self, object: Object) -> ObjectId {
        self.program.objects.push(object);
        self.program.objects.len() - 1
    }

    pub fn variable(&mut self, name: &str, of: &Type, home: Home, line: Line) -> ObjectId {
        let (name, of) = (name.to_owned(), of.clone());
        self.add_object(Object { name, of, line, home, is_constant: false, initializer: None, obstacle: None })
    }

    pub fn object(&self, object: ObjectId, line: Line) -> Expression {
        Expression::new(Kind::Object(object), self.program.objects[object].of.clone(), line)
    }

    /// A new local that holds a value, and the expression that makes it so. Unlike a temporary, it never holds another.
    pub fn keep(&mut self, value: Expression) -> (Expression, Expression) {
        let (of, line) = (value.of.clone(), value.line);
        let object = self.variable(TEMPORARY, &of, Home::Stack, line);
        (self.object(object, line), assign(Expression::new(Kind::Literal(object), of, line), value))
    }

    pub fn add_function(&mut self, function: Function) -> FunctionId {
        self.program.functions.push(function);
        self.program.functions.len() - 1
    }

    /// A function of another file.
    pub fn declare(&mut self, name: &str) -> FunctionId {
        if let Some(known) = self.declared.get(name) {
            return *known;
        }
        let is_unfollowed = name.starts_with(UNFOLLOWED);
        let unknown = Function::unknown(name.to_owned(), Line::default(), Type::INT);
        let function = self.add_function(Function { is_library: is_unfollowed, is_pure: is_unfollowed, ..unknown });
        self.declared.insert(name.to_owned(), function);
        function
    }

    pub fn call(&self, function: FunctionId, arguments: Vec<Expression>, of: &Type, line: Line) -> Expression {
        let callee = Expression::new(Kind::Function(function), Type::Function(of.clone().into()), line);
        Expression::new(Kind::Call(callee.into(), arguments), of.clone(), line)
    }

    pub fn call_outside(&mut self, name: &str, arguments: Vec<Expression>, of: &Type, line: Line) -> Expression {
        let function = self.declare(name);
        self.call(function, arguments, of, line)
    }

    /// Any value. No endless run rests on it.
    pub fn any(&mut self, cause: &str, of: &Type, line: Line) -> Expression {
        self.call_outside(&format!("{UNFOLLOWED}{cause};"), Vec::new(), of, line)
    }

    /// Any number of things that memory has room for.
    pub fn any_count(&mut self, cause: &str, line: Line) -> Expression {
        let count = Scalar { width: 63, ..Scalar::new(Class::Unsigned, 8) };
        converted(self.any(cause, &Type::Number(count), line), &WIDE)
    }

    /// Drops the runs in which a test fails.
    pub fn assume(&mut self, test: Expression) -> Expression {
        let line = test.line;
        self.call_outside("__VERIFIER_assume", vec![test], &Type::Void, line)
    }

    pub fn stop(&mut self, line: Line) -> Expression {
        self.call_outside("_Exit", Vec::new(), &Type::Void, line)
    }

    /// Adds the function in which runs start.
    pub fn finish(mut self, name: &str, parameters: &[ObjectId], mut all: Vec<Statement>, line: Line) -> Program {
        // A program that uses only `int` would get inputs outside their type.
        all.push(statement(self.any("nothing", &WIDE, line)));
        let statement = Statement { kind: StatementKind::Block(all), line };
        let body = Some(Body { parameters: parameters.iter().copied().map(declared).collect(), statement });
        let like = self.declare("");
        let entry = Function { name: name.to_owned(), body, line, ..self.program.functions[like].clone() };
        self.program.functions.iter_mut().filter(|own| own.name == name).for_each(|own| own.name += " ");
        self.add_function(entry);
        self.program
    }
}
