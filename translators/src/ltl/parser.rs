//! Reads a formula of LTL or CTL, in the syntax of Ultimate's property files.
//!
//! From the loosest: `<==>`, `==>`, `||`, `&&`, then `U`, `WU` and `R`, then the prefixes. All that are not
//! associative group to the right.

use std::ops::Range;

use saddle_ir::Map;

use super::lexer::{FormulaToken, tokens};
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
    /// Where the atom first stands in the formula's text.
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

struct FormulaParser<'a> {
    logic: Logic,
    tokens: Vec<(FormulaToken<'a>, Range<usize>)>,
    position: usize,
    depth: usize,
    formulas: Formulas,
    atoms: Map<&'a str, Range<usize>>,
}

type ParsedFormula = Result<Formula, Error>;

impl Specification {
    pub fn parse(text: &str, logic: Logic) -> Result<Specification, Error> {
        let tokens = tokens(text)?;
        if tokens.len() > TOKEN_LIMIT {
            return Err(Error::unsupported(format!("a formula of more than {TOKEN_LIMIT} symbols"), None));
        }
        let mut parser = FormulaParser {
            logic,
            tokens,
            position: 0,
            depth: 0,
            formulas: Formulas::default(),
            atoms: Map::default(),
        };
        let root = parser.equivalence()?;
        parser.close(FormulaToken::End, "the end of the formula")?;
        let atoms = parser.atoms.into_iter().map(|(text, place)| Atom { text: text.to_owned(), place }).collect();
        Ok(Specification { logic, formulas: parser.formulas, root, atoms })
    }
}

impl FormulaParser<'_> {
    /// An error at the next token.
    fn fault<T>(&self, message: impl Into<String>) -> Result<T, Error> {
        Err(Error::malformed(message, self.tokens[self.position].1.clone()))
    }

    /// The next token if it is a symbol, and otherwise the empty string.
    fn peek(&self) -> &'static str {
        if let FormulaToken::Symbol(symbol) = self.tokens[self.position].0 { symbol } else { "" }
    }

    /// Takes the next token if it is one of these.
    fn take(&mut self, symbols: &[&str]) -> Option<&'static str> {
        let symbol = self.peek();
        if !symbols.contains(&symbol) {
            return None;
        }
        self.position += 1;
        Some(symbol)
    }

    /// Consumes the token that must end a formula. `name` describes it for the error.
    fn close(&mut self, token: FormulaToken, name: &str) -> Result<(), Error> {
        match self.peek() {
            _ if self.tokens[self.position].0 == token => self.position += 1,
            operator @ ("U" | "WU" | "R") => {
                return self.fault(format!("in CTL, write A[p {operator} q] or E[p {operator} q]"));
            }
            _ => return self.fault(format!("expected an operator or {name}")),
        }
        Ok(())
    }

    fn nested(&mut self, parse: fn(&mut Self) -> ParsedFormula) -> ParsedFormula {
        if self.depth == DEPTH_LIMIT {
            return self.fault("this is nested too deeply");
        }
        self.depth += 1;
        let formula = parse(self)?;
        self.depth -= 1;
        Ok(formula)
    }

    fn equivalence(&mut self) -> ParsedFormula {
        let left = self.implication()?;
        if self.take(&["<==>"]).is_none() {
            return Ok(left);
        }
        let right = self.nested(Self::equivalence)?;
        let negations = [left, right].map(|side| self.formulas.not(side));
        let cases = [[left, right], negations].map(|sides| self.formulas.and(sides));
        Ok(self.formulas.or(cases))
    }

    fn implication(&mut self) -> ParsedFormula {
        let premise = self.disjunction()?;
        if self.take(&["==>"]).is_none() {
            return Ok(premise);
        }
        let cases = [self.formulas.not(premise), self.nested(Self::implication)?];
        Ok(self.formulas.or(cases))
    }

    fn chain(&mut self, operator: &str, operand: fn(&mut Self) -> ParsedFormula) -> Result<Vec<Formula>, Error> {
        let mut all = vec![operand(self)?];
        while self.take(&[operator]).is_some() {
            all.push(operand(self)?);
        }
        Ok(all)
    }

    fn disjunction(&mut self) -> ParsedFormula {
        let operands = self.chain("||", Self::conjunction)?;
        Ok(self.formulas.or(operands))
    }

    fn conjunction(&mut self) -> ParsedFormula {
        let operands = self.chain("&&", Self::binary)?;
        Ok(self.formulas.and(operands))
    }

    fn binary(&mut self) -> ParsedFormula {
        let left = self.prefixed()?;
        // In CTL these operators only stand inside `A[...]` and `E[...]`.
        if self.logic == Logic::Ltl
            && let Some(operator) = self.take(&["U", "WU", "R"])
        {
            let right = self.nested(Self::binary)?;
            return Ok(self.between(Paths::This, left, operator, right));
        }
        Ok(left)
    }

    fn between(&mut self, paths: Paths, left: Formula, operator: &str, right: Formula) -> Formula {
        match operator {
            "U" => self.formulas.until(paths, left, right),
            "R" => self.formulas.release(paths, left, right),
            _ => self.formulas.weak_until(paths, left, right),
        }
    }

    fn prefixed(&mut self) -> ParsedFormula {
        if let (FormulaToken::Atom(text), place) = self.tokens[self.position].clone() {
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
                self.close(FormulaToken::Symbol(")"), "`)`")?;
                Ok(inner)
            }
            Some(quantifier) => self.temporal(if quantifier == "A" { Paths::All } else { Paths::Any }),
            None => self.fault("expected a formula, such as an atom in double quotes"),
        }
    }

    /// Reads a temporal operator with its operands. In CTL, `paths` is the quantifier before it.
    fn temporal(&mut self, paths: Paths) -> ParsedFormula {
        match self.take(&["X", "F", "G", "[", "("]) {
            Some("X") => self.nested(Self::prefixed).map(|operand| self.formulas.next(paths, operand)),
            Some("F") => self.nested(Self::prefixed).map(|operand| self.formulas.finally(paths, operand)),
            Some("G") => self.nested(Self::prefixed).map(|operand| self.formulas.globally(paths, operand)),
            Some(open) => {
                let left = self.nested(Self::equivalence)?;
                let Some(operator) = self.take(&["U", "WU", "R"]) else { return self.fault("expected `U`") };
                let (right, close) = (self.nested(Self::equivalence)?, if open == "[" { "]" } else { ")" });
                self.close(FormulaToken::Symbol(close), &format!("`{close}`"))?;
                Ok(self.between(paths, left, operator, right))
            }
            None => self.fault("expected `X`, `F`, `G` or `[` after a quantifier"),
        }
    }
}
