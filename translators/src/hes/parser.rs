//! Parses a `.hes` file by recursive descent. Formulas and terms share one grammar, and sorts tell them apart later.

use saddle_ir::{Fixpoint, Quantifier};

use super::lexer::{HesToken, TokenClass, tokens};
use super::syntax::{Binder, HesExpression, Syntax, WrittenBinder, WrittenEquation, WrittenType};
use super::types::DeclaredTypes;
use crate::{Error, Source};

const NESTING_LIMIT: usize = 20_000;

/// The binary operators, from the loosest.
const LEVELS: &[&[&str]] =
    &[&["<=>"], &["=>"], &["\\/"], &["/\\"], &["=", "!=", "<", "<=", ">", ">="], &["+", "-"], &["*", "/", "%"]];
/// `not` binds more loosely than this level, and more tightly than the one before.
const COMPARISON: usize = 4;
/// A chain of these is one node of a term, however long it is.
const FLAT: [&str; 4] = ["\\/", "/\\", "+", "-"];

pub struct HesFile<'a> {
    pub types: DeclaredTypes<'a>,
    pub query: HesExpression<'a>,
    pub equations: Vec<WrittenEquation<'a>>,
}

pub fn parse(source: &Source) -> Result<HesFile<'_>, Error> {
    let mut parser =
        HesParser { source, tokens: tokens(&source.text)?, position: 0, depth: 0, types: DeclaredTypes::default() };
    let mut types = Vec::new();
    while parser.is_at_type() {
        types.push(parser.datatype()?);
    }
    parser.types = DeclaredTypes::new(&types, source)?;
    let query = parser.chain(0)?;
    let mut equations = Vec::new();
    if parser.peek().class != TokenClass::End {
        parser.expect("s.t.")?;
    }
    while parser.peek().class != TokenClass::End {
        equations.push(parser.definition()?);
    }
    Ok(HesFile { types: parser.types, query, equations })
}

struct HesParser<'a> {
    source: &'a Source,
    tokens: Vec<HesToken<'a>>,
    position: usize,
    depth: usize,
    types: DeclaredTypes<'a>,
}

impl<'a> HesParser<'a> {
    fn peek(&self) -> &HesToken<'a> {
        &self.tokens[self.position]
    }

    /// Consumes the next token if it has this text, and says whether it did.
    fn eat(&mut self, text: &str) -> bool {
        let found = self.peek().text == text;
        self.position += usize::from(found);
        found
    }

    fn expected(&self, what: &str) -> Error {
        let token = self.peek();
        let found = match token.class {
            TokenClass::End => "the end of the file".to_owned(),
            _ => format!("`{}`", &self.source.text[token.span.clone()]),
        };
        Error::malformed(format!("expected {what}, found {found}"), token.span.clone())
    }

    fn expect(&mut self, text: &str) -> Result<(), Error> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    fn name(&mut self) -> Result<HesToken<'a>, Error> {
        if self.peek().class != TokenClass::Name {
            return Err(self.expected("a name"));
        }
        self.position += 1;
        Ok(self.tokens[self.position - 1].clone())
    }

    /// Whether a `type` declaration follows. A query may also begin with a predicate named `type`, but has no `;`.
    fn is_at_type(&self) -> bool {
        let mut marks = self.tokens[self.position..].iter().map(|token| token.text);
        self.peek().text == "type" && marks.find(|mark| matches!(*mark, ";" | "s.t.")) == Some(";")
    }

    fn datatype(&mut self) -> Result<WrittenType<'a>, Error> {
        self.expect("type")?;
        let (name, mut cases) = (self.name()?, Vec::new());
        self.expect("=")?;
        while cases.is_empty() || self.eat("|") {
            cases.push((self.name()?, self.written_binders()?));
        }
        self.expect(";")?;
        Ok(WrittenType { name, cases })
    }

    fn definition(&mut self) -> Result<WrittenEquation<'a>, Error> {
        let (name, parameters) = (self.name()?, self.binders()?);
        self.expect(":")?;
        self.expect("bool")?;
        let fixpoint = if self.eat("=mu") {
            Fixpoint::Mu
        } else if self.eat("=nu") {
            Fixpoint::Nu
        } else {
            return Err(self.expected("`=mu` or `=nu`"));
        };
        let body = self.chain(0)?;
        self.expect(";")?;
        Ok(WrittenEquation { name, parameters, fixpoint, body })
    }

    fn binders(&mut self) -> Result<Vec<Binder<'a>>, Error> {
        let written = self.written_binders()?.into_iter();
        written.map(|(name, sort)| Ok(Binder { name, sort: self.types.sort(&sort, self.source)? })).collect()
    }

    fn written_binders(&mut self) -> Result<Vec<WrittenBinder<'a>>, Error> {
        let mut binders = Vec::new();
        while self.eat("(") {
            let name = self.name()?;
            self.expect(":")?;
            if self.peek().class != TokenClass::Name && self.peek().text != "(" {
                return Err(self.expected("a sort, such as `int`"));
            }
            let sort = self.nested(LEVELS.len())?;
            self.expect(")")?;
            binders.push((name, sort));
        }
        Ok(binders)
    }

    /// An expression that reaches from the offset `start` to the last token that was read.
    fn since(&self, start: usize, form: Syntax<'a>) -> HesExpression<'a> {
        HesExpression { form, span: start..self.tokens[self.position - 1].span.end }
    }

    fn descend(&mut self) -> Result<(), Error> {
        if self.depth == NESTING_LIMIT {
            let line = self.source.line_of(self.peek().span.start);
            return Err(Error::unsupported(format!("nesting deeper than {NESTING_LIMIT}"), Some(line)));
        }
        self.depth += 1;
        Ok(())
    }

    fn nested(&mut self, level: usize) -> Result<HesExpression<'a>, Error> {
        self.descend()?;
        let inner = self.chain(level);
        self.depth -= 1;
        inner
    }

    /// Reads an expression with the operators from this position in [`LEVELS`] on.
    fn chain(&mut self, level: usize) -> Result<HesExpression<'a>, Error> {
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
        Ok(self.since(start, Syntax::Chain(operands, operators)))
    }

    /// Reads a quantifier, a negation, a minus sign, an application or an atom.
    fn prefixed(&mut self) -> Result<HesExpression<'a>, Error> {
        let start = self.peek().span.start;
        let quantifiers = [("forall", Quantifier::Forall), ("exists", Quantifier::Exists)];
        let form = if let Some((_, quantifier)) = quantifiers.into_iter().find(|(word, _)| self.eat(word)) {
            let binders = self.binders()?;
            if binders.is_empty() {
                return Err(self.expected("a variable with its sort, such as `(x: int)`"));
            }
            self.expect(".")?;
            Syntax::Quantified(quantifier, binders, Box::new(self.nested(0)?))
        } else if self.eat("!") {
            Syntax::Not(Box::new(self.nested(COMPARISON)?))
        } else if self.eat("-") {
            Syntax::Minus(Box::new(self.nested(LEVELS.len())?))
        } else if self.peek().class == TokenClass::Name {
            let (name, mut arguments) = (self.name()?, Vec::new());
            while let Some(argument) = self.atom()? {
                arguments.push(argument);
            }
            Syntax::Name(name.text, arguments)
        } else {
            return self.atom()?.ok_or_else(|| self.expected("a formula or a term"));
        };
        Ok(self.since(start, form))
    }

    /// Reads a name, a literal or an expression in parentheses, if one follows.
    fn atom(&mut self) -> Result<Option<HesExpression<'a>>, Error> {
        if self.eat("(") {
            let inner = self.nested(0)?;
            self.expect(")")?;
            return Ok(Some(inner));
        }
        let HesToken { class, text, span } = self.peek().clone();
        let form = match class {
            TokenClass::Name => Syntax::Name(text, Vec::new()),
            TokenClass::Number => Syntax::Number(text),
            _ if text == "true" || text == "false" => Syntax::Truth(text == "true"),
            _ => return Ok(None),
        };
        self.position += 1;
        Ok(Some(HesExpression { form, span }))
    }
}
