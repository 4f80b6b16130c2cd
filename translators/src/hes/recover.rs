//! The format has no `let`, no `ite` and no Euclidean division, so it spells them with bound variables. This module
//! turns such variables back into terms.

use saddle_ir::{Map, Rational, Sort, Term};

use super::lower::Lowering;
use super::parser::{Binder, Expression, Form};
use crate::Error;

/// The variables of one quantifier that have no definition yet.
type Open<'a> = Map<&'a str, Sort>;
type Definitions<'a> = Vec<(&'a str, Term)>;

impl<'a> Expression<'a> {
    /// The operands of a chain of `operator`. Anything else is its only operand.
    pub fn operands(&self, operator: &str) -> &[Expression<'a>] {
        match &self.form {
            Form::Chain(operands, operators) if operators.iter().all(|other| *other == operator) => operands,
            _ => std::slice::from_ref(self),
        }
    }

    fn name(&self) -> Option<&'a str> {
        match &self.form {
            Form::Name(name, arguments) if arguments.is_empty() => Some(name),
            _ => None,
        }
    }

    /// Whether this holds no quantifier and no open variable.
    fn is_settled(&self, open: &Open) -> bool {
        match &self.form {
            Form::Truth(_) | Form::Number(_) => true,
            Form::Name(name, arguments) => {
                !open.contains_key(name) && arguments.iter().all(|argument| argument.is_settled(open))
            }
            Form::Not(inner) | Form::Minus(inner) => inner.is_settled(open),
            Form::Chain(operands, _) => operands.iter().all(|operand| operand.is_settled(open)),
            Form::Quantified(..) => false,
        }
    }
}

impl<'a> Lowering<'a> {
    /// The conjunction, less the leading conjuncts that define variables of `binders`. From then on those variables
    /// stand for their terms.
    pub fn after_definitions(&mut self, binders: &[Binder<'a>], conjuncts: &[Expression<'a>]) -> Result<Term, Error> {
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

    fn definitions(&mut self, formula: &Expression<'a>, open: &Open) -> Option<Definitions<'a>> {
        let single = self.equation(formula, open).or_else(|| self.choice(formula, open));
        single.map(|definition| vec![definition]).or_else(|| self.division(formula, open))
    }

    /// A fault in the expression is reported when it is read again as an ordinary conjunct.
    fn settled(&mut self, expression: &Expression<'a>, sort: Sort, open: &Open) -> Option<Term> {
        let value = expression.is_settled(open).then(|| self.value(expression))?.ok()?;
        (sort.admits(value.sort) && !value.term.has_calls()).then_some(value.term)
    }

    /// `t = term`, or `b = true <=> formula`.
    fn equation(&mut self, formula: &Expression<'a>, open: &Open) -> Option<(&'a str, Term)> {
        let (variable, value) = match (formula.operands("="), formula.operands("<=>")) {
            ([variable, value], _) => (variable, value),
            (_, [test, value]) => match test.operands("=") {
                [variable, Expression { form: Form::Truth(true), .. }] => (variable, value),
                _ => return None,
            },
            _ => return None,
        };
        let name = variable.name()?;
        Some((name, self.settled(value, *open.get(name)?, open)?))
    }

    /// `c /\ t = a \/ not (c) /\ t = b`.
    fn choice(&mut self, formula: &Expression<'a>, open: &Open) -> Option<(&'a str, Term)> {
        let [first, second] = formula.operands("\\/") else { return None };
        let ([test, then], [opposite, otherwise]) = (first.operands("/\\"), second.operands("/\\")) else {
            return None;
        };
        let ((name, a), (other, b)) = (self.equation(then, open)?, self.equation(otherwise, open)?);
        let condition = self.settled(test, Sort::Bool, open)?;
        let exhaustive = self.settled(opposite, Sort::Bool, open)? == !condition;
        (name == other && exhaustive).then(|| (name, Term::ite(condition, a, b)))
    }

    /// `a = d * q + r /\ 0 <= r /\ r < d`, for a positive constant `d`.
    fn division(&mut self, formula: &Expression<'a>, open: &Open) -> Option<Definitions<'a>> {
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
        fits.then(|| vec![(q, a.quotient(d)), (r, a.modulo(d))])
    }
}
