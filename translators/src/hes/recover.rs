//! Turns the bound variables of a `.hes` file that have definitions back into terms.
//!
//! The format has no `let`, no `ite` and no Euclidean division, so it spells them with bound variables. For example,
//! `exists (t: int). (c /\ t = 1 \/ not (c) /\ t = 2) /\ P t` is read as `P(ite(c, 1, 2))`.

use saddle_ir::{Map, Rational, Sort, Term};

use super::lower::Lowering;
use super::syntax::{Binder, HesExpression, Syntax};
use crate::Error;

/// The variables of one quantifier that have no definition yet.
type Open<'a> = Map<&'a str, Sort>;
type Definitions<'a> = Vec<(&'a str, Term)>;

impl HesExpression<'_> {
    /// Whether the expression holds no quantifier, and no variable that still lacks a definition.
    fn is_settled(&self, open: &Open) -> bool {
        match &self.form {
            Syntax::Truth(_) | Syntax::Number(_) => true,
            Syntax::Name(name, arguments) => {
                !open.contains_key(name) && arguments.iter().all(|argument| argument.is_settled(open))
            }
            Syntax::Not(inner) | Syntax::Minus(inner) => inner.is_settled(open),
            Syntax::Chain(operands, _) => operands.iter().all(|operand| operand.is_settled(open)),
            Syntax::Quantified(..) => false,
        }
    }
}

impl<'a> Lowering<'a> {
    /// The conjunction, less the leading conjuncts that define variables of `binders`. From then on those variables
    /// stand for their terms.
    pub fn after_definitions(
        &mut self,
        binders: &[Binder<'a>],
        conjuncts: &[HesExpression<'a>],
    ) -> Result<Term, Error> {
        let mut open: Open = binders.iter().map(|binder| (binder.name.text, binder.sort)).collect();
        let mut rest = conjuncts;
        while let Some((first, others)) = rest.split_first()
            && let Some(definitions) = self.definitions(first, &open)
        {
            for (name, term) in definitions {
                open.swap_remove(name);
                self.define(name, term);
            }
            rest = others;
        }
        self.connective("/\\", rest)
    }

    /// The variables that a conjunct defines, with their terms.
    fn definitions(&mut self, formula: &HesExpression<'a>, open: &Open) -> Option<Definitions<'a>> {
        if let Some(definition) = self.equation(formula, open) {
            return Some(vec![definition]);
        }
        if let Some(definition) = self.choice(formula, open) {
            return Some(vec![definition]);
        }
        self.division(formula, open)
    }

    /// The term of an expression that may stand in a definition: it is settled, has the sort and makes no call. An
    /// error is dropped here, and reported when the expression is read again as an ordinary conjunct.
    fn settled(&mut self, expression: &HesExpression<'a>, sort: Sort, open: &Open) -> Option<Term> {
        if !expression.is_settled(open) {
            return None;
        }
        let value = self.value(expression).ok()?;
        if sort.admits(value.sort) && !value.term.has_calls() { Some(value.term) } else { None }
    }

    /// Matches `t = term`, or `b = true <=> formula`.
    fn equation(&mut self, formula: &HesExpression<'a>, open: &Open) -> Option<(&'a str, Term)> {
        let (variable, value) = match (formula.operands("="), formula.operands("<=>")) {
            ([variable, value], _) => (variable, value),
            (_, [test, value]) => match test.operands("=") {
                [variable, HesExpression { form: Syntax::Truth(true), .. }] => (variable, value),
                _ => return None,
            },
            _ => return None,
        };
        let name = variable.name()?;
        Some((name, self.settled(value, *open.get(name)?, open)?))
    }

    /// Matches `c /\ t = a \/ not (c) /\ t = b`.
    fn choice(&mut self, formula: &HesExpression<'a>, open: &Open) -> Option<(&'a str, Term)> {
        let [first, second] = formula.operands("\\/") else { return None };
        let ([test, then], [opposite, otherwise]) = (first.operands("/\\"), second.operands("/\\")) else {
            return None;
        };
        let ((name, a), (other, b)) = (self.equation(then, open)?, self.equation(otherwise, open)?);
        let condition = self.settled(test, Sort::Bool, open)?;
        let exhaustive = self.settled(opposite, Sort::Bool, open)? == !condition;
        if name == other && exhaustive { Some((name, Term::ite(condition, a, b))) } else { None }
    }

    /// Matches `a = d * q + r /\ 0 <= r /\ r < d`, for a positive constant `d`.
    fn division(&mut self, formula: &HesExpression<'a>, open: &Open) -> Option<Definitions<'a>> {
        let [equation, lower, upper] = formula.operands("/\\") else { return None };
        let [dividend, sum] = equation.operands("=") else { return None };
        let [product, remainder] = sum.operands("+") else { return None };
        let [divisor, quotient] = product.operands("*") else { return None };
        let (q, r) = (quotient.name()?, remainder.name()?);
        let (a, d) = (self.settled(dividend, Sort::Int, open)?, self.settled(divisor, Sort::Int, open)?);
        let ([zero, above], [below, bound]) = (lower.operands("<="), upper.operands("<")) else { return None };
        let fits = q != r
            && [q, r].iter().all(|name| open.get(name) == Some(&Sort::Int))
            && [above, below].iter().all(|side| side.name() == Some(r))
            && self.settled(zero, Sort::Int, open)? == Term::int(0)
            && self.settled(bound, Sort::Int, open)? == d
            && *d.as_number()? > Rational::ZERO;
        if fits { Some(vec![(q, a.quotient(d)), (r, a.modulo(d))]) } else { None }
    }
}
