//! The syntax tree of a `.hes` file. Formulas and terms are both expressions.

use std::ops::Range;

use saddle_ir::{Fixpoint, Quantifier, Sort};

use super::lexer::HesToken;

/// An equation as it is written.
pub struct WrittenEquation<'a> {
    pub name: HesToken<'a>,
    pub parameters: Vec<Binder<'a>>,
    pub fixpoint: Fixpoint,
    pub body: HesExpression<'a>,
}

/// A variable or a field, with its sort as it is written.
pub type WrittenBinder<'a> = (HesToken<'a>, HesExpression<'a>);

/// A `type` declaration.
pub struct WrittenType<'a> {
    pub name: HesToken<'a>,
    /// Each constructor with its fields.
    pub cases: Vec<(HesToken<'a>, Vec<WrittenBinder<'a>>)>,
}

/// A variable with its sort, such as `(x: int)`.
pub struct Binder<'a> {
    pub name: HesToken<'a>,
    pub sort: Sort,
}

pub struct HesExpression<'a> {
    pub form: Syntax<'a>,
    pub span: Range<usize>,
}

pub enum Syntax<'a> {
    Truth(bool),
    Number(&'a str),
    /// A variable, or a call.
    Name(&'a str, Vec<HesExpression<'a>>),
    Not(Box<HesExpression<'a>>),
    Minus(Box<HesExpression<'a>>),
    /// Two or more operands, with operators of one level between them.
    Chain(Vec<HesExpression<'a>>, Vec<&'a str>),
    Quantified(Quantifier, Vec<Binder<'a>>, Box<HesExpression<'a>>),
}

impl<'a> HesExpression<'a> {
    /// The operands of a chain of `operator`. Anything else is its only operand.
    pub fn operands(&self, operator: &str) -> &[HesExpression<'a>] {
        match &self.form {
            Syntax::Chain(operands, operators) if operators.iter().all(|other| *other == operator) => operands,
            _ => std::slice::from_ref(self),
        }
    }

    /// The name, if the expression is a name without arguments.
    pub fn name(&self) -> Option<&'a str> {
        match &self.form {
            Syntax::Name(name, arguments) if arguments.is_empty() => Some(name),
            _ => None,
        }
    }
}
