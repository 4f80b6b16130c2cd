//! Parses KoAT's terms and guards by recursive descent, into the s-expressions that ARI has for them.
//!
//! For example, `x - 1 > 0 && y != 2` becomes `(and (> (+ x (- 1)) 0) (distinct y 2))`.

use super::parser::{KoatParser, application, place_of};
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

/// The operators of the resulting s-expressions that KoAT allows as names of variables. Such a variable is renamed.
const CONNECTIVES: [&str; 4] = ["and", "or", "not", "distinct"];
/// These are truth values, unless `VAR` lists them.
const TRUTH_VALUES: [&str; 4] = ["true", "false", "TRUE", "FALSE"];

type Read<'a> = fn(&mut KoatParser<'a>) -> Result<Sexp, Error>;

fn is_formula(sexp: &Sexp) -> bool {
    matches!(sexp.word(), Some("true" | "false")) || !matches!(sexp.head(), "" | "+" | "-" | "*" | "**")
}

/// Checks that an expression is a formula.
fn formula(sexp: Sexp) -> Result<Sexp, Error> {
    if is_formula(&sexp) { Ok(sexp) } else { Err(sexp.malformed("expected a comparison, such as `x > 0`")) }
}

/// Checks that an expression is a number.
fn number(sexp: Sexp) -> Result<Sexp, Error> {
    if is_formula(&sexp) { Err(sexp.malformed("expected a number, found a formula")) } else { Ok(sexp) }
}

impl<'a> KoatParser<'a> {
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

    /// Reads operands that are separated by `signs`, as one application of `name`. A `-` negates the next operand.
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
        self.chain("or", &["||", "\\/"], |parser| parser.chain("and", &["&&", "/\\"], KoatParser::literal))
    }

    fn literal(&mut self) -> Result<Sexp, Error> {
        if let Some(sign) = self.take(&["!"]) {
            return Ok(application(&sign, "not", vec![formula(self.nested(KoatParser::literal)?)?]));
        }
        let left = self.sum()?;
        for (sign, name) in COMPARISONS {
            if self.take(&[sign]).is_some() {
                return Ok(application(&place_of(&left), name, vec![number(left)?, self.term()?]));
            }
        }
        Ok(left)
    }

    fn sum(&mut self) -> Result<Sexp, Error> {
        self.chain("+", &["+", "-"], |parser| parser.chain("*", &["*"], KoatParser::factor))
    }

    /// A power binds tighter than a sign before it, and groups to the left, as in KoAT.
    fn factor(&mut self) -> Result<Sexp, Error> {
        if let Some(sign) = self.take(&["-", "+"]) {
            let operand = number(self.nested(KoatParser::factor)?)?;
            return Ok(if sign.word() == Some("-") { application(&sign, "-", vec![operand]) } else { operand });
        }
        let mut power = self.atom()?;
        let depth = self.depth;
        while self.take(&["^", "**"]).is_some() {
            let exponent = if matches!(self.peek().text, "-" | "+") { KoatParser::factor } else { KoatParser::atom };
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
            let inner = self.nested(KoatParser::disjunction)?;
            self.expect(")")?;
            return Ok(inner);
        }
        if self.peek().is_numeral() {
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
