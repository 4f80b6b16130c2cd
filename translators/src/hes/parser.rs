//! The syntax tree of a `.hes` file. Formulas and terms share one grammar, and sorts tell them apart later.

use std::ops::Range;

use saddle_ir::{Fixpoint, Quantifier, Sort};

use super::lexer::{Class, Token, tokens};
use super::theories::Types;
use crate::{Error, Source};

const NESTING_LIMIT: usize = 20_000;

/// The binary operators, from the loosest.
const LEVELS: &[&[&str]] =
    &[&["<=>"], &["=>"], &["\\/"], &["/\\"], &["=", "!=", "<", "<=", ">", ">="], &["+", "-"], &["*", "/", "%"]];
/// `not` binds more loosely than this level, and more tightly than the one before.
const COMPARISON: usize = 4;
/// A chain of these is one node of a term, however long it is.
const FLAT: [&str; 4] = ["\\/", "/\\", "+", "-"];

pub struct File<'a> {
    pub types: Types<'a>,
    pub query: Expression<'a>,
    pub equations: Vec<Definition<'a>>,
}

pub struct Definition<'a> {
    pub name: Token<'a>,
    pub parameters: Vec<Binder<'a>>,
    pub fixpoint: Fixpoint,
    pub body: Expression<'a>,
}

pub struct Binder<'a> {
    pub name: Token<'a>,
    pub sort: Sort,
}

pub struct Expression<'a> {
    pub form: Form<'a>,
    pub span: Range<usize>,
}

pub enum Form<'a> {
    Truth(bool),
    Number(&'a str),
    /// A variable, or a call.
    Name(&'a str, Vec<Expression<'a>>),
    Not(Box<Expression<'a>>),
    Minus(Box<Expression<'a>>),
    /// Two or more operands, with operators of one level between them.
    Chain(Vec<Expression<'a>>, Vec<&'a str>),
    Quantified(Quantifier, Vec<Binder<'a>>, Box<Expression<'a>>),
}

pub fn parse(source: &Source) -> Result<File<'_>, Error> {
    let mut parser = Parser { source, tokens: tokens(&source.text)?, position: 0, depth: 0, types: Types::default() };
    while parser.is_at_type() {
        parser.datatype()?;
    }
    let query = parser.chain(0)?;
    let mut equations = Vec::new();
    if parser.peek().class != Class::End {
        parser.expect("s.t.")?;
    }
    while parser.peek().class != Class::End {
        equations.push(parser.definition()?);
    }
    Ok(File { types: parser.types, query, equations })
}

struct Parser<'a> {
    source: &'a Source,
    tokens: Vec<Token<'a>>,
    position: usize,
    depth: usize,
    types: Types<'a>,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> &Token<'a> {
        &self.tokens[self.position]
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.peek().text == text;
        self.position += usize::from(found);
        found
    }

    fn expected(&self, what: &str) -> Error {
        let token = self.peek();
        let found = match token.class {
            Class::End => "the end of the file".to_owned(),
            _ => format!("`{}`", &self.source.text[token.span.clone()]),
        };
        Error::malformed(format!("expected {what}, found {found}"), token.span.clone())
    }

    fn expect(&mut self, text: &str) -> Result<(), Error> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    fn name(&mut self) -> Result<Token<'a>, Error> {
        if self.peek().class != Class::Name {
            return Err(self.expected("a name"));
        }
        self.position += 1;
        Ok(self.tokens[self.position - 1].clone())
    }

    /// A query may begin with a predicate named `type`, but has no `;`.
    fn is_at_type(&self) -> bool {
        let mut marks = self.tokens[self.position..].iter().map(|token| token.text);
        self.peek().text == "type" && marks.find(|mark| matches!(*mark, ";" | "s.t.")) == Some(";")
    }

    fn datatype(&mut self) -> Result<(), Error> {
        self.expect("type")?;
        let (name, mut cases) = (self.name()?, Vec::new());
        self.expect("=")?;
        while cases.is_empty() || self.eat("|") {
            cases.push((self.name()?, self.binders()?));
        }
        self.expect(";")?;
        self.types.declare(&name, &cases, self.source)
    }

    fn definition(&mut self) -> Result<Definition<'a>, Error> {
        let (name, parameters) = (self.name()?, self.binders()?);
        self.expect(":")?;
        self.expect("bool")?;
        let fixpoints = [("=mu", Fixpoint::Mu), ("=nu", Fixpoint::Nu)];
        let (_, fixpoint) =
            fixpoints.into_iter().find(|(mark, _)| self.eat(mark)).ok_or_else(|| self.expected("`=mu` or `=nu`"))?;
        let body = self.chain(0)?;
        self.expect(";")?;
        Ok(Definition { name, parameters, fixpoint, body })
    }

    fn binders(&mut self) -> Result<Vec<Binder<'a>>, Error> {
        let mut binders = Vec::new();
        while self.eat("(") {
            let name = self.name()?;
            self.expect(":")?;
            if self.peek().class != Class::Name && self.peek().text != "(" {
                return Err(self.expected("a sort, such as `int`"));
            }
            let sort = self.nested(LEVELS.len())?;
            let sort = self.types.sort(&sort, self.source)?;
            self.expect(")")?;
            binders.push(Binder { name, sort });
        }
        Ok(binders)
    }

    fn since(&self, start: usize, form: Form<'a>) -> Expression<'a> {
        Expression { form, span: start..self.tokens[self.position - 1].span.end }
    }

    fn descend(&mut self) -> Result<(), Error> {
        if self.depth == NESTING_LIMIT {
            let line = self.source.line_of(self.peek().span.start);
            return Err(Error::unsupported(format!("nesting deeper than {NESTING_LIMIT}"), Some(line)));
        }
        self.depth += 1;
        Ok(())
    }

    fn nested(&mut self, level: usize) -> Result<Expression<'a>, Error> {
        self.descend()?;
        let inner = self.chain(level);
        self.depth -= 1;
        inner
    }

    fn chain(&mut self, level: usize) -> Result<Expression<'a>, Error> {
        let Some(marks) = LEVELS.get(level) else { return self.prefixed() };
        let start = self.peek().span.start;
        let first = self.chain(level + 1)?;
        if !marks.contains(&self.peek().text) {
            return Ok(first);
        }
        let (mut operands, mut operators, depth) = (vec![first], Vec::new(), self.depth);
        while let Some(mark) = marks.iter().find(|mark| self.eat(mark)) {
            if level == COMPARISON && !operators.is_empty() {
                return Err(Error::malformed("comparisons do not chain", self.tokens[self.position - 1].span.clone()));
            }
            if !FLAT.contains(mark) {
                self.descend()?;
            }
            operators.push(*mark);
            operands.push(self.chain(level + 1)?);
        }
        self.depth = depth;
        Ok(self.since(start, Form::Chain(operands, operators)))
    }

    fn prefixed(&mut self) -> Result<Expression<'a>, Error> {
        let start = self.peek().span.start;
        let quantifiers = [("forall", Quantifier::Forall), ("exists", Quantifier::Exists)];
        let form = if let Some((_, quantifier)) = quantifiers.into_iter().find(|(word, _)| self.eat(word)) {
            let binders = self.binders()?;
            if binders.is_empty() {
                return Err(self.expected("a variable with its sort, such as `(x: int)`"));
            }
            self.expect(".")?;
            Form::Quantified(quantifier, binders, Box::new(self.nested(0)?))
        } else if self.eat("!") {
            Form::Not(Box::new(self.nested(COMPARISON)?))
        } else if self.eat("-") {
            Form::Minus(Box::new(self.nested(LEVELS.len())?))
        } else if self.peek().class == Class::Name {
            let (name, mut arguments) = (self.name()?, Vec::new());
            while let Some(argument) = self.atom()? {
                arguments.push(argument);
            }
            Form::Name(name.text, arguments)
        } else {
            return self.atom()?.ok_or_else(|| self.expected("a formula or a term"));
        };
        Ok(self.since(start, form))
    }

    fn atom(&mut self) -> Result<Option<Expression<'a>>, Error> {
        if self.eat("(") {
            let inner = self.nested(0)?;
            return self.expect(")").map(|()| Some(inner));
        }
        let Token { class, text, span } = self.peek().clone();
        let form = match class {
            Class::Name => Form::Name(text, Vec::new()),
            Class::Number => Form::Number(text),
            _ if text == "true" || text == "false" => Form::Truth(text == "true"),
            _ => return Ok(None),
        };
        self.position += 1;
        Ok(Some(Expression { form, span }))
    }
}
