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

/// The names that the s-expressions of a guard use for themselves.
const CONNECTIVES: [&str; 4] = ["and", "or", "not", "distinct"];
/// These are truth values, unless `VAR` lists them.
const TRUTH_VALUES: [&str; 4] = ["true", "false", "TRUE", "FALSE"];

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

    /// A power binds tighter than a sign before it, and groups to the left, as in KoAT.
    fn factor(&mut self) -> Result<Sexp, Error> {
        if let Some(sign) = self.take(&["-", "+"]) {
            let operand = number(self.nested(Parser::factor)?)?;
            return Ok(if sign.word() == Some("-") { application(&sign, "-", vec![operand]) } else { operand });
        }
        let mut power = self.atom()?;
        let depth = self.depth;
        while self.take(&["^", "**"]).is_some() {
            let exponent = if matches!(self.peek().text, "-" | "+") { Parser::factor } else { Parser::atom };
            power = application(&place_of(&power), "**", vec![number(power)?, number(self.nested(exponent)?)?]);
            self.depth += 1;
        }
        self.depth = depth;
        if let Some(sign) = self.take(&["/", "%"]) {
            return Err(sign.unsupported(format!("the operator `{sign}`, whose rounding the format leaves open")));
        }
        Ok(power)
    }

    fn atom(&mut self) -> Result<Sexp, Error> {
        if self.take(&["("]).is_some() {
            let inner = self.nested(Parser::disjunction)?;
            return self.expect(")").map(|_| inner);
        } else if self.peek().is_numeral() {
            return Ok(self.next());
        }
        let name = self.name("a number, a variable or `(`")?;
        let text = name.word().expect("a name is a word");
        if matches!(self.peek().text, "(" | "[") {
            return Err(name.unsupported(format!("the call of `{name}` inside a term")));
        }
        if TRUTH_VALUES.contains(&text) && !self.variables.contains(text) {
            return Ok(name.with_form(Form::Word(text.to_lowercase().into())));
        }
        if CONNECTIVES.contains(&text) || matches!(text, "true" | "false") {
            // A `#` starts a comment, so no other variable has this name.
            return Ok(name.with_form(Form::Word(format!("{text}#").into())));
        }
        Ok(name)
    }
}
