//! Z3 expressions as IR terms.

use std::ffi::CStr;

use saddle_ir::theory::{self, Operator, bits};
use saddle_ir::{Map, Quantifier, Rational, Sort, Term, Var};
use z3::ast::{Ast, Dynamic};
use z3_sys::*;

use crate::encode::{context, own, variable_of};
use crate::sorts::{operator_of, sort_of};

// SAFETY, for this file: every pointer comes from an expression that this thread's context keeps alive.

/// The truth value or the number that a Z3 value is. An irrational number is none.
pub fn value(expression: Z3_ast) -> Option<Term> {
    let c = context();
    if !unsafe { Z3_is_numeral_ast(c, expression) } || unsafe { Z3_get_bool_value(c, expression) } != Z3_L_UNDEF {
        let truth = unsafe { Z3_get_bool_value(c, expression) };
        return (truth != Z3_L_UNDEF).then(|| Term::bool(truth == Z3_L_TRUE));
    }
    let mut small = 0;
    if unsafe { Z3_get_numeral_int64(c, expression, &mut small) } {
        return Some(Term::int(small));
    }
    let text = unsafe { CStr::from_ptr(Z3_get_numeral_string(c, expression)) };
    Some(Term::number(text.to_str().ok()?.parse::<Rational>().ok()?))
}

/// Decodes under a stack of bound variables, of which the last has de Bruijn index 0.
#[derive(Default)]
pub struct Decoder {
    bound: Vec<Var>,
    memo: Map<Dynamic, Term>,
}

impl Decoder {
    /// The decoder for the body of a quantifier, that body, and the variables bound.
    pub fn enter(&self, quantifier: &Dynamic) -> Option<(Decoder, Dynamic, Vec<Var>)> {
        let (c, raw) = (context(), quantifier.get_z3_ast());
        let mut variables = Vec::new();
        for i in 0..unsafe { Z3_get_quantifier_num_bound(c, raw) } {
            let sort = sort_of(unsafe { Z3_get_quantifier_bound_sort(c, raw, i) }?)?;
            variables.push(Var::fresh("k", sort));
        }
        let inner = Decoder { bound: [self.bound.as_slice(), &variables].concat(), memo: Map::default() };
        Some((inner, own(unsafe { Z3_get_quantifier_body(c, raw) }), variables))
    }

    pub fn term(&mut self, expression: &Dynamic) -> Option<Term> {
        if let Some(known) = self.memo.get(expression) {
            return Some(*known);
        }
        let (c, raw) = (context(), expression.get_z3_ast());
        let term = match expression.kind() {
            AstKind::Numeral => match sort_of(unsafe { Z3_get_sort(c, raw) }?)? {
                Sort::Bits(width) => bits::constant(width, value(raw)?.as_number()?.numerator().clone()),
                Sort::Int | Sort::Real => value(raw)?,
                _ => self.application(expression)?,
            },
            AstKind::Var => self.bound.iter().rev().nth(unsafe { Z3_get_index_value(c, raw) } as usize)?.term(),
            AstKind::Quantifier if !unsafe { Z3_is_lambda(c, raw) } => {
                let (mut inner, body, variables) = self.enter(expression)?;
                let quantifier =
                    if unsafe { Z3_is_quantifier_forall(c, raw) } { Quantifier::Forall } else { Quantifier::Exists };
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
        let (c, each) = (context(), operands.iter().copied());
        let declaration = unsafe { Z3_get_app_decl(c, Z3_to_app(c, expression.get_z3_ast())?) }?;
        Some(match (expression.decl().kind(), operands.as_slice()) {
            (DeclKind::True, _) => Term::bool(true),
            (DeclKind::False, _) => Term::bool(false),
            (DeclKind::And, _) => Term::all(each),
            (DeclKind::Or, _) => Term::any(each),
            (DeclKind::Not, [a]) => !*a,
            (DeclKind::Implies, [a, b]) => a.implies(*b),
            (DeclKind::Eq | DeclKind::Iff, [a, b]) => a.equals(*b),
            (DeclKind::Xor | DeclKind::Distinct, [a, b]) => !a.equals(*b),
            (DeclKind::Ite, [condition, a, b]) => Term::ite(*condition, *a, *b),
            (DeclKind::Le, [a, b]) => a.at_most(*b),
            (DeclKind::Lt, [a, b]) => a.below(*b),
            (DeclKind::Ge, [a, b]) => a.at_least(*b),
            (DeclKind::Gt, [a, b]) => a.above(*b),
            (DeclKind::Add, _) => Term::sum(each),
            (DeclKind::Sub, _) => each.reduce(|a, b| a - b)?,
            (DeclKind::Mul, _) => each.reduce(|a, b| a * b)?,
            (DeclKind::Uminus, [a]) => -*a,
            (DeclKind::Div, [a, b]) => a.scaled(&(Rational::ONE / b.as_number().filter(|d| !d.is_zero())?)),
            (DeclKind::Idiv, [a, b]) => a.quotient(*b),
            (DeclKind::Mod, [a, b]) => a.modulo(*b),
            (DeclKind::ToReal, [a]) => *a,
            (DeclKind::ToInt, [a]) => a.floor(),
            (DeclKind::IsInt, [a]) => a.floor().equals(*a),
            (DeclKind::Uninterpreted, []) => variable_of(declaration)?.term(),
            (DeclKind::ConstArray, _) => match sort_of(unsafe { Z3_get_range(c, declaration) }?)? {
                Sort::Array(array) => Operator::Fill(array).checked(&operands).ok()?,
                _ => return None,
            },
            (DeclKind::Bit2bool, [a]) => {
                let position = u32::try_from(unsafe { Z3_get_decl_int_parameter(c, declaration, 0) }).ok()?;
                Operator::Extract(position, position).checked(&[*a]).ok()?.equals(bits::constant(1, 1))
            }
            _ => match operator_of(declaration) {
                Some(operator) => operator.checked(&operands).ok()?,
                None => theory::named(&expression.decl().name(), &indices(declaration)?, &operands)?.ok()?,
            },
        })
    }
}

fn indices(declaration: Z3_func_decl) -> Option<Vec<u32>> {
    let c = context();
    let index = |i| {
        let is_number = unsafe { Z3_get_decl_parameter_kind(c, declaration, i) } == ParameterKind::Int;
        u32::try_from(is_number.then(|| unsafe { Z3_get_decl_int_parameter(c, declaration, i) })?).ok()
    };
    (0..unsafe { Z3_get_decl_num_parameters(c, declaration) }).map(index).collect()
}
