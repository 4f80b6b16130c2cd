//! KoAT's terms and guards, as the s-expressions that ARI has for them.

use super::{Parser, application, place_of};
use crate::Error;
use crate::sexp::{Form, Sexp};

/// Deeper input is refused, so that the walks of it fit into the stack.
const NESTING_LIMIT: usize = 10_000;
/// Each spelling of a comparison, with its name in SMT-LIB.
const COMPARISONS: [(&str, &str); 9] = [
    ("<", "<"),
    ("<=", "<="),
    ("=<", "<="),
    (">", ">"),
    (">=", ">="),
    ("=", "="),
    ("==", "="),
    ("!=", "distinct"),
    ("<>", "distinct"),
];

type Read<'a> = fn(&mut Parser<'a>) -> Result<Sexp, Error>;

fn is_formula(sexp: &Sexp) -> bool {
    matches!(sexp.word(), Some("true" | "false")) || !matches!(sexp.head(), "" | "+" | "-" | "*" | "**")
}

fn formula(sexp: Sexp) -> Result<Sexp, Error> {
    if is_formula(&sexp) { Ok(sexp) } else { Err(sexp.malformed("expected a comparison, such as `x > 0`")) }
}

fn number(sexp: Sexp) -> Result<Sexp, Error> {
    if is_formula(&sexp) { Err(sexp.malformed("expected a number, found a formula")) } else { Ok(sexp) }
}

impl<'a> Parser<'a> {
    pub(super) fn guard(&mut self) -> Result<Sexp, Error> {
        formula(self.disjunction()?)
    }

    pub(super) fn term(&mut self) -> Result<Sexp, Error> {
        number(self.sum()?)
    }

    fn nested(&mut self, read: Read<'a>) -> Result<Sexp, Error> {
        if self.depth == NESTING_LIMIT {
            return Err(self.word().malformed(format!("nested more than {NESTING_LIMIT} deep")));
        }
        self.depth += 1;
        let inner = read(self);
        self.depth -= 1;
        inner
    }

    /// Operands with one of the `signs` between each two. A `-` there negates the one after it.
    fn chain(&mut self, name: &str, signs: &[&str], operand: Read<'a>) -> Result<Sexp, Error> {
        let mut operands = vec![operand(self)?];
        while let Some(sign) = self.take(signs) {
            let next = operand(self)?;
            operands.push(if sign.word() == Some("-") { application(&sign, "-", vec![number(next)?]) } else { next });
        }
        if operands.len() == 1 {
            return Ok(operands.remove(0));
        }
        let start = place_of(&operands[0]);
        let check = if matches!(name, "and" | "or") { formula } else { number };
        Ok(application(&start, name, operands.into_iter().map(check).collect::<Result<_, _>>()?))
    }

    fn disjunction(&mut self) -> Result<Sexp, Error> {
        self.chain("or", &["||", "\\/"], |parser| parser.chain("and", &["&&", "/\\"], Parser::literal))
    }

    fn literal(&mut self) -> Result<Sexp, Error> {
        if let Some(sign) = self.take(&["!"]) {
            return Ok(application(&sign, "not", vec![formula(self.nested(Parser::literal)?)?]));
        }
        let left = self.sum()?;
        let Some((_, name)) = COMPARISONS.iter().find(|(sign, _)| self.take(&[sign]).is_some()) else {
            return Ok(left);
        };
        Ok(application(&place_of(&left), name, vec![number(left)?, self.term()?]))
    }

    fn sum(&mut self) -> Result<Sexp, Error> {
        self.chain("+", &["+", "-"], |parser| parser.chain("*", &["*"], Parser::factor))
    }

    /// A power binds tighter than a sign before it, and groups to the right.
    fn factor(&mut self) -> Result<Sexp, Error> {
        if let Some(sign) = self.take(&["-", "+"]) {
            let operand = number(self.nested(Parser::factor)?)?;
            return Ok(if sign.word() == Some("-") { application(&sign, "-", vec![operand]) } else { operand });
        }
        let base = self.atom()?;
        if let Some(sign) = self.take(&["/", "%"]) {
            return Err(sign.unsupported(format!("the operator `{sign}`, whose rounding the format leaves open")));
        }
        if self.take(&["^", "**"]).is_none() {
            return Ok(base);
        }
        Ok(application(&place_of(&base), "**", vec![number(base)?, number(self.nested(Parser::factor)?)?]))
    }

    fn atom(&mut self) -> Result<Sexp, Error> {
        if self.take(&["("]).is_some() {
            let inner = self.nested(Parser::disjunction)?;
            return self.expect(")").map(|_| inner);
        } else if self.peek().is_numeral() {
            return Ok(self.next());
        }
        let name = self.name("a number, a variable or `(`")?;
        match name.word() {
            _ if self.peek().text == "(" => Err(name.unsupported(format!("the call of `{name}` inside a term"))),
            Some(truth @ ("TRUE" | "FALSE")) => Ok(name.with_form(Form::Word(truth.to_lowercase().into()))),
            _ => Ok(name),
        }
    }
}
