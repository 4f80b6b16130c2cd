//! The lexer and the expression parser that Issy and TSL-MT share.
//!
//! A [`Dialect`] gives a format's symbols and keywords, and a list of [`Level`]s gives the precedence of its operators.
//! The result is a plain tree of tokens, which has no meaning yet.

use std::ops::Range;

use crate::Error;

/// The deepest expression, with its macros put in.
pub const NESTING_LIMIT: usize = 1000;
/// A longer formula is cut in messages.
const LONGEST_QUOTE: usize = 100;

#[derive(Clone, Debug)]
pub struct Token<'a> {
    /// It is empty at the end of the file.
    pub text: &'a str,
    pub span: Range<usize>,
    pub line: usize,
}

pub struct Dialect {
    /// The symbols of several characters, longest first.
    pub symbols: &'static [&'static str],
    pub comments_nest: bool,
    /// Whether it has `X[n]`, `F[a:b]` and `G[a:b]`. Their bounds are operands after the first.
    pub has_bounded_operators: bool,
    /// The words that are no names.
    pub keywords: &'static [&'static str],
}

/// An operator, a name or a number, with its operands.
#[derive(Clone)]
pub struct Expression<'a> {
    pub head: Token<'a>,
    pub operands: Vec<Expression<'a>>,
    pub span: Range<usize>,
    depth: usize,
}

/// Operators of one precedence.
pub enum Level {
    /// Binary operators that group to the left.
    Left(&'static [&'static str]),
    /// Binary operators that group to the right.
    Right(&'static [&'static str]),
    Prefix(&'static [&'static str]),
    /// An associative operator, of any number of operands.
    Flat(&'static str),
}

pub type Parsed<'a> = Result<Expression<'a>, Error>;
type Operand<'a> = fn(&mut Parser<'a>) -> Parsed<'a>;

pub struct Parser<'a> {
    text: &'a str,
    tokens: Vec<Token<'a>>,
    position: usize,
    depth: usize,
    dialect: &'static Dialect,
}

pub fn too_deep(line: usize) -> Error {
    Error::unsupported(format!("nesting deeper than {NESTING_LIMIT}"), Some(line))
}

/// The length of the comment that opens a text, if it is closed.
fn comment_length(text: &str, nests: bool) -> Option<usize> {
    let (mut depth, mut position) = (1, 2);
    while depth > 0 {
        let (change, length) = match text.as_bytes().get(position..position + 2)? {
            b"*/" => (-1, 2),
            b"/*" if nests => (1, 2),
            _ => (0, 1),
        };
        (depth, position) = (depth + change, position + length);
    }
    Some(position)
}

impl Token<'_> {
    pub fn malformed(&self, message: impl Into<String>) -> Error {
        Error::malformed(message, self.span.clone())
    }

    pub fn is_number(&self) -> bool {
        self.text.starts_with(|c: char| c.is_ascii_digit())
    }

    /// Whether the token is a name or a keyword.
    pub fn is_word(&self) -> bool {
        self.text.starts_with(|c: char| c.is_alphabetic() || matches!(c, '_' | '@'))
    }

    /// The token's value as a number of steps, as in `X[3]`.
    pub fn steps(&self) -> Result<usize, Error> {
        if self.text.is_empty() || !self.text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(self.malformed("expected a number of steps"));
        }
        self.text.parse().ok().filter(|steps| *steps <= NESTING_LIMIT).ok_or_else(|| too_deep(self.line))
    }
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str, dialect: &'static Dialect) -> Result<Parser<'a>, Error> {
        let (mut tokens, mut start, mut line) = (Vec::new(), 0, 1);
        while let Some(first) = text[start..].chars().next() {
            let rest = &text[start..];
            let is_inner = |c: char| c.is_alphanumeric() || matches!(c, '_' | '.' | '\'' | '@');
            let (length, is_token) = if rest.starts_with("//") {
                (rest.find(['\n', '\r']).unwrap_or(rest.len()), false)
            } else if rest.starts_with("/*") {
                let unclosed = || Error::malformed("this comment is never closed", start..start + 2);
                (comment_length(rest, dialect.comments_nest).ok_or_else(unclosed)?, false)
            } else if is_inner(first) {
                (rest.find(|c| !is_inner(c)).unwrap_or(rest.len()), true)
            } else {
                let symbol = dialect.symbols.iter().find(|symbol| rest.starts_with(**symbol));
                (symbol.map_or(first.len_utf8(), |symbol| symbol.len()), !first.is_whitespace())
            };
            if is_token {
                tokens.push(Token { text: &rest[..length], span: start..start + length, line });
            }
            line += rest[..length].matches('\n').count();
            start += length;
        }
        tokens.push(Token { text: "", span: start..start, line });
        Ok(Parser { text, tokens, position: 0, depth: 0, dialect })
    }

    pub fn peek(&self) -> &Token<'a> {
        self.ahead(0)
    }

    pub fn ahead(&self, distance: usize) -> &Token<'a> {
        &self.tokens[(self.position + distance).min(self.tokens.len() - 1)]
    }

    /// The tokens that are still to be read.
    pub fn rest(&self) -> &[Token<'a>] {
        &self.tokens[self.position..]
    }

    /// From here on, reads a word as an operator.
    pub fn respell(&mut self, word: &str, operator: &'a str) {
        for token in self.tokens[self.position..].iter_mut().filter(|token| token.text == word) {
            token.text = operator;
        }
    }

    pub fn advance(&mut self) -> Token<'a> {
        let token = self.peek().clone();
        self.position = (self.position + 1).min(self.tokens.len() - 1);
        token
    }

    /// Consumes the next token if it is one of `wanted`.
    pub fn take(&mut self, wanted: &[&str]) -> Option<Token<'a>> {
        if wanted.contains(&self.peek().text) { Some(self.advance()) } else { None }
    }

    pub fn expected(&self, what: &str) -> Error {
        let found = self.peek();
        let name = if found.text.is_empty() { "the end of the file".into() } else { format!("`{}`", found.text) };
        found.malformed(format!("expected {what}, found {name}"))
    }

    pub fn expect(&mut self, wanted: &[&str]) -> Result<Token<'a>, Error> {
        let listed = || Vec::from_iter(wanted.iter().map(|word| format!("`{word}`"))).join(" or ");
        self.take(wanted).ok_or_else(|| self.expected(&listed()))
    }

    pub fn is_at_name(&self) -> bool {
        self.peek().is_word() && !self.dialect.keywords.contains(&self.peek().text)
    }

    pub fn name(&mut self, what: &str) -> Result<Token<'a>, Error> {
        if self.is_at_name() { Ok(self.advance()) } else { Err(self.expected(what)) }
    }

    /// An expression that ends at the last token that was read.
    pub fn node(&self, head: Token<'a>, operands: Vec<Expression<'a>>) -> Parsed<'a> {
        let start = operands.first().map_or(head.span.start, |first| first.span.start.min(head.span.start));
        let depth = operands.iter().map(|operand| operand.depth + 1).max().unwrap_or(0);
        if depth > NESTING_LIMIT {
            return Err(too_deep(head.line));
        }
        Ok(Expression { span: start..self.tokens[self.position - 1].span.end, head, operands, depth })
    }

    /// Reads an expression with `inner`, and then the bracket that closes `opening`. The span includes both brackets.
    pub fn closed(&mut self, opening: &Token, inner: Operand<'a>, closing: &str) -> Parsed<'a> {
        let expression = self.deeper(inner)?;
        Ok(Expression { span: opening.span.start..self.expect(&[closing])?.span.end, ..expression })
    }

    fn deeper(&mut self, read: impl FnOnce(&mut Parser<'a>) -> Parsed<'a>) -> Parsed<'a> {
        if self.depth == NESTING_LIMIT {
            return Err(too_deep(self.peek().line));
        }
        self.depth += 1;
        let expression = read(self);
        self.depth -= 1;
        expression
    }

    /// The `[n]` after an `X`, or the `[a:b]` after an `F` or a `G`, if it is there.
    fn bounds(&mut self, operator: &Token) -> Result<Vec<Expression<'a>>, Error> {
        let is_bounded =
            self.peek().text == "[" && (self.ahead(1).is_number() || matches!(self.ahead(2).text, "]" | ":"));
        if !self.dialect.has_bounded_operators || operator.text == "!" || !is_bounded {
            return Ok(Vec::new());
        }
        let mut bounds = Vec::new();
        for sign in if operator.text == "X" { &["["][..] } else { &["[", ":"] } {
            self.expect(&[sign])?;
            let bound = self.advance();
            bounds.push(self.node(bound, Vec::new())?);
        }
        self.expect(&["]"])?;
        Ok(bounds)
    }

    /// Reads an expression with the operators of `levels`, of which the loosest comes first.
    pub fn expression(&mut self, levels: &[Level], operand: Operand<'a>) -> Parsed<'a> {
        let Some((level, tighter)) = levels.split_first() else { return operand(self) };
        if let Level::Prefix(operators) = level
            && let Some(head) = self.take(operators)
        {
            let mut operands = self.bounds(&head)?;
            operands.insert(0, self.deeper(|this| this.expression(levels, operand))?);
            return self.node(head, operands);
        }
        let mut left = self.expression(tighter, operand)?;
        match level {
            Level::Left(operators) => {
                while let Some(head) = self.take(operators) {
                    let right = self.expression(tighter, operand)?;
                    left = self.node(head, vec![left, right])?;
                }
            }
            Level::Right(operators) if operators.contains(&self.peek().text) => {
                let (head, right) = (self.advance(), self.deeper(|this| this.expression(levels, operand))?);
                left = self.node(head, vec![left, right])?;
            }
            Level::Flat(operator) if self.peek().text == *operator => {
                let (head, mut operands) = (self.peek().clone(), vec![left]);
                while self.take(&[operator]).is_some() {
                    operands.push(self.expression(tighter, operand)?);
                }
                left = self.node(head, operands)?;
            }
            _ => {}
        }
        Ok(left)
    }

    /// The text of an expression on one line, without its comments.
    pub fn quote(&self, expression: &Expression) -> String {
        let first = self.tokens.partition_point(|token| token.span.start < expression.span.start);
        let (mut text, mut end) = (String::new(), expression.span.start);
        for token in self.tokens[first..].iter().take_while(|token| token.span.start < expression.span.end) {
            if text.len() > LONGEST_QUOTE {
                return text + " ...";
            }
            if end < token.span.start {
                text.push(' ');
            }
            text += &self.text[token.span.clone()];
            end = token.span.end;
        }
        text
    }
}
