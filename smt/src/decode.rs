//! Translates Z3's expressions back into IR terms, for the values of models and for Spacer's answers.
//!
//! The result is `None` for an expression that the IR cannot write, such as a lambda or an irrational number.

use saddle_ir::theory::{self, Operator, bits};
use saddle_ir::{Map, Rational, Sort, Term, Var};
use z3::ast::{Ast, Dynamic};
use z3::{AstKind, DeclKind};

use crate::encode::variable_of;
use crate::ffi::inspect::{self, Declaration};

/// Decodes under a stack of bound variables, of which the last has de Bruijn index 0.
#[derive(Default)]
pub struct Decoder {
    bound: Vec<Var>,
    memo: Map<Dynamic, Term>,
}

impl Decoder {
    /// The decoder for the body of a quantifier, that body, and the variables bound.
    pub fn enter(&self, quantifier: &Dynamic) -> Option<(Decoder, Dynamic, Vec<Var>)> {
        let mut variables = Vec::new();
        for sort in inspect::bound_sorts(quantifier) {
            variables.push(Var::fresh("k", sort?));
        }
        let inner = Decoder { bound: [self.bound.as_slice(), &variables].concat(), memo: Map::default() };
        Some((inner, inspect::body(quantifier), variables))
    }

    pub fn term(&mut self, expression: &Dynamic) -> Option<Term> {
        if let Some(known) = self.memo.get(expression) {
            return Some(*known);
        }
        let term = match expression.kind() {
            AstKind::Numeral => match inspect::sort(expression)? {
                Sort::Bits(width) => {
                    bits::constant(width, inspect::value(expression)?.as_number()?.numerator().clone())
                }
                Sort::Int | Sort::Real => inspect::value(expression)?,
                _ => self.application(expression)?,
            },
            AstKind::Var => self.bound.iter().rev().nth(inspect::de_bruijn_index(expression))?.term(),
            AstKind::Quantifier => {
                let quantifier = inspect::quantifier(expression)?;
                let (mut inner, body, variables) = self.enter(expression)?;
                Term::quantified(quantifier, variables, inner.term(&body)?)
            }
            AstKind::App => self.application(expression)?,
            _ => return None,
        };
        self.memo.insert(expression.clone(), term);
        Some(term)
    }

    fn application(&mut self, expression: &Dynamic) -> Option<Term> {
        let operands: Vec<Term> = expression.children().iter().map(|child| self.term(child)).collect::<Option<_>>()?;
        let terms = operands.iter().copied();
        let declaration = Declaration::of(expression)?;
        Some(match (expression.decl().kind(), operands.as_slice()) {
            (DeclKind::True, _) => Term::bool(true),
            (DeclKind::False, _) => Term::bool(false),
            (DeclKind::And, _) => Term::all(terms),
            (DeclKind::Or, _) => Term::any(terms),
            (DeclKind::Not, [a]) => !*a,
            (DeclKind::Implies, [a, b]) => a.implies(*b),
            (DeclKind::Eq | DeclKind::Iff, [a, b]) => a.equals(*b),
            (DeclKind::Xor | DeclKind::Distinct, [a, b]) => !a.equals(*b),
            (DeclKind::Ite, [condition, a, b]) => Term::ite(*condition, *a, *b),
            (DeclKind::Le, [a, b]) => a.at_most(*b),
            (DeclKind::Lt, [a, b]) => a.below(*b),
            (DeclKind::Ge, [a, b]) => a.at_least(*b),
            (DeclKind::Gt, [a, b]) => a.above(*b),
            (DeclKind::Add, _) => Term::sum(terms),
            (DeclKind::Sub, _) => terms.reduce(|a, b| a - b)?,
            (DeclKind::Mul, _) => terms.reduce(|a, b| a * b)?,
            (DeclKind::Uminus, [a]) => -*a,
            (DeclKind::Div, [a, b]) => a.scaled(&(Rational::ONE / b.as_number().filter(|divisor| !divisor.is_zero())?)),
            (DeclKind::Idiv, [a, b]) => a.quotient(*b),
            (DeclKind::Mod, [a, b]) => a.modulo(*b),
            (DeclKind::ToReal, [a]) => *a,
            (DeclKind::ToInt, [a]) => a.floor(),
            (DeclKind::IsInt, [a]) => a.floor().equals(*a),
            (DeclKind::Uninterpreted, []) => variable_of(declaration)?.term(),
            (DeclKind::ConstArray, _) => match declaration.result_sort()? {
                Sort::Array(array) => Operator::Fill(array).checked(&operands).ok()?,
                _ => return None,
            },
            (DeclKind::Bit2bool, [a]) => {
                let position = declaration.first_index()?;
                Operator::Extract(position, position).checked(&[*a]).ok()?.equals(bits::constant(1, 1))
            }
            _ => match declaration.datatype_operator() {
                Some(operator) => operator.checked(&operands).ok()?,
                None => theory::named(&expression.decl().name(), &declaration.indices()?, &operands)?.ok()?,
            },
        })
    }
}
