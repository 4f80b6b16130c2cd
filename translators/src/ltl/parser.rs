//! Reads a formula of LTL or CTL, in the syntax of Ultimate's property files.
//!
//! From the loosest: `<==>`, `==>`, `||`, `&&`, then `U`, `WU` and `R`, then the prefixes. All that are not
//! associative group to the right.

use std::ops::Range;

use saddle_ir::Map;

use super::lexer::{Token, tokens};
use super::{Formula, Formulas, Paths};
use crate::Error;

const DEPTH_LIMIT: usize = 200;
const TOKEN_LIMIT: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Logic {
    Ltl,
    Ctl,
}

#[derive(Clone)]
pub struct Atom {
    pub text: String,
    /// Where it first stands in the formula's text.
    pub place: Range<usize>,
}

/// A formula with the atoms that its literals number.
#[derive(Clone)]
pub struct Specification {
    pub logic: Logic,
    pub formulas: Formulas,
    pub root: Formula,
    pub atoms: Vec<Atom>,
}

struct Parser<'a> {
    logic: Logic,
    tokens: Vec<(Token<'a>, Range<usize>)>,
    position: usize,
    depth: usize,
    formulas: Formulas,
    atoms: Map<&'a str, Range<usize>>,
}

type Parsed = Result<Formula, Error>;

impl Specification {
    pub fn parse(text: &str, logic: Logic) -> Result<Specification, Error> {
        let tokens = tokens(text)?;
        if tokens.len() > TOKEN_LIMIT {
            return Err(Error::unsupported(format!("a formula of more than {TOKEN_LIMIT} symbols"), None));
        }
        let mut parser =
            Parser { logic, tokens, position: 0, depth: 0, formulas: Formulas::default(), atoms: Map::default() };
        let root = parser.equivalence()?;
        parser.close(Token::End, "the end of the formula")?;
        let atoms = parser.atoms.into_iter().map(|(text, place)| Atom { text: text.to_owned(), place }).collect();
        Ok(Specification { logic, formulas: parser.formulas, root, atoms })
    }
}

impl Parser<'_> {
    fn fault<T>(&self, message: impl Into<String>) -> Result<T, Error> {
        Err(Error::malformed(message, self.tokens[self.position].1.clone()))
    }

    fn peek(&self) -> &'static str {
        if let Token::Symbol(symbol) = self.tokens[self.position].0 { symbol } else { "" }
    }

    /// Takes the next token if it is one of these.
    fn take(&mut self, symbols: &[&str]) -> Option<&'static str> {
        let symbol = Some(self.peek()).filter(|symbol| symbols.contains(symbol))?;
        self.position += 1;
        Some(symbol)
    }

    fn close(&mut self, token: Token, name: &str) -> Result<(), Error> {
        match self.peek() {
            _ if self.tokens[self.position].0 == token => self.position += 1,
            operator @ ("U" | "WU" | "R") => {
                return self.fault(format!("in CTL, write A[p {operator} q] or E[p {operator} q]"));
            }
            _ => return self.fault(format!("expected an operator or {name}")),
        }
        Ok(())
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Parsed) -> Parsed {
        if self.depth == DEPTH_LIMIT {
            return self.fault("this is nested too deeply");
        }
        self.depth += 1;
        let formula = parse(self)?;
        self.depth -= 1;
        Ok(formula)
    }

    fn equivalence(&mut self) -> Parsed {
        let left = self.implication()?;
        if self.take(&["<==>"]).is_none() {
            return Ok(left);
        }
        let right = self.nested(Self::equivalence)?;
        let negations = [left, right].map(|side| self.formulas.not(side));
        let cases = [[left, right], negations].map(|sides| self.formulas.and(sides));
        Ok(self.formulas.or(cases))
    }

    fn implication(&mut self) -> Parsed {
        let premise = self.disjunction()?;
        if self.take(&["==>"]).is_none() {
            return Ok(premise);
        }
        let cases = [self.formulas.not(premise), self.nested(Self::implication)?];
        Ok(self.formulas.or(cases))
    }

    fn chain(&mut self, operator: &str, operand: fn(&mut Self) -> Parsed) -> Result<Vec<Formula>, Error> {
        let mut all = vec![operand(self)?];
        while self.take(&[operator]).is_some() {
            all.push(operand(self)?);
        }
        Ok(all)
    }

    fn disjunction(&mut self) -> Parsed {
        self.chain("||", Self::conjunction).map(|all| self.formulas.or(all))
    }

    fn conjunction(&mut self) -> Parsed {
        self.chain("&&", Self::binary).map(|all| self.formulas.and(all))
    }

    fn binary(&mut self) -> Parsed {
        let left = self.prefixed()?;
        match if self.logic == Logic::Ltl { self.take(&["U", "WU", "R"]) } else { None } {
            Some(operator) => self.nested(Self::binary).map(|right| self.between(Paths::This, left, operator, right)),
            None => Ok(left),
        }
    }

    fn between(&mut self, paths: Paths, left: Formula, operator: &str, right: Formula) -> Formula {
        match operator {
            "U" => self.formulas.until(paths, left, right),
            "R" => self.formulas.release(paths, left, right),
            _ => self.formulas.weak_until(paths, left, right),
        }
    }

    fn prefixed(&mut self) -> Parsed {
        if let (Token::Atom(text), place) = self.tokens[self.position].clone() {
            self.position += 1;
            let entry = self.atoms.entry(text);
            let number = entry.index();
            entry.or_insert(place);
            return Ok(self.formulas.atom(number));
        }
        match (self.peek(), self.logic) {
            ("X" | "F" | "G", Logic::Ltl) => return self.temporal(Paths::This),
            (operator @ ("X" | "F" | "G"), Logic::Ctl) => {
                return self.fault(format!("in CTL, write A{operator} or E{operator}; without them it is LTL"));
            }
            ("A" | "E", Logic::Ltl) => return self.fault("LTL has no `A` or `E`; with them it is CTL"),
            _ => {}
        }
        match self.take(&["true", "false", "!", "(", "A", "E"]) {
            Some("true") => Ok(Formula::TRUE),
            Some("false") => Ok(Formula::FALSE),
            Some("!") => self.nested(Self::prefixed).map(|operand| self.formulas.not(operand)),
            Some("(") => {
                let inner = self.nested(Self::equivalence)?;
                self.close(Token::Symbol(")"), "`)`").map(|()| inner)
            }
            Some(quantifier) => self.temporal(if quantifier == "A" { Paths::All } else { Paths::Any }),
            None => self.fault("expected a formula, such as an atom in double quotes"),
        }
    }

    /// What follows a quantifier, or would in CTL.
    fn temporal(&mut self, paths: Paths) -> Parsed {
        match self.take(&["X", "F", "G", "[", "("]) {
            Some("X") => self.nested(Self::prefixed).map(|operand| self.formulas.next(paths, operand)),
            Some("F") => self.nested(Self::prefixed).map(|operand| self.formulas.finally(paths, operand)),
            Some("G") => self.nested(Self::prefixed).map(|operand| self.formulas.globally(paths, operand)),
            Some(open) => {
                let left = self.nested(Self::equivalence)?;
                let Some(operator) = self.take(&["U", "WU", "R"]) else { return self.fault("expected `U`") };
                let (right, close) = (self.nested(Self::equivalence)?, if open == "[" { "]" } else { ")" });
                self.close(Token::Symbol(close), &format!("`{close}`"))?;
                Ok(self.between(paths, left, operator, right))
            }
            None => self.fault("expected `X`, `F`, `G` or `[` after a quantifier"),
        }
    }
}
