//! Reads the SMT-LIB terms whose values a formula does not fix: applications of declared functions, and the *open*
//! values of partial operations such as division.
//!
//! For example, `(div x y)` becomes `ite(y = 0, div0, x div y)`, where the variable `div0` stands for what a division
//! of `x` by zero gives.

use saddle_ir::{Rational, Sort, Term};

use super::Terms;
use super::application::{Application, Uninterpreted};
use crate::smtlib::operators::Operands;
use crate::{Error, undefined};

impl Terms {
    /// The distinct applications of functions so far, inner ones first.
    pub fn applications(&self) -> impl Iterator<Item = Application> {
        self.applications.iter().map(|((function, arguments), value)| Application {
            function: function.clone(),
            arguments: arguments.clone(),
            value: *value,
        })
    }

    /// The variable for an application, unless an argument holds a quantifier or a bound variable.
    pub(super) fn uninterpreted(&mut self, function: &Uninterpreted, arguments: &[Term], result: Sort) -> Option<Term> {
        let key = (function.clone(), arguments.to_vec());
        if let Some(known) = self.applications.get(&key) {
            return Some(known.term());
        }
        if !arguments.iter().all(|argument| argument.is_quantifier_free() && self.is_ground(*argument)) {
            return None;
        }
        let value = self.variable(&function.variable_name(), result);
        self.applications.insert(key, value);
        Some(value.term())
    }

    /// Applies `/`, `div` or `mod`, which `operator` names, from left to right.
    pub(super) fn divide(&mut self, operator: &'static str, operands: &Operands) -> Result<Term, Error> {
        let sort = if operator == "/" { Sort::Real } else { Sort::Int };
        let terms = operands.expect(sort, 2, if operator == "mod" { 2 } else { usize::MAX })?;
        let (mut dividend, line) = (terms[0], operands.whole.line);
        for divisor in &terms[1..] {
            let fixed = match (operator, divisor.as_number()) {
                ("div", _) => dividend.quotient(*divisor),
                ("mod", _) => dividend.modulo(*divisor),
                (_, Some(value)) if value.is_zero() => *divisor,
                (_, Some(value)) => dividend.scaled(&(Rational::ONE / value)),
                (_, None) => return Err(operands.whole.unsupported("real division by a variable")),
            };
            let is_open = divisor.equals(0);
            if !is_open.is_false() {
                self.divisors.push((*divisor, line));
            }
            let function = Uninterpreted::ByZero(operator);
            dividend = self.partial(Partial { function, argument: dividend, sort, is_open, fixed, line });
        }
        Ok(dividend)
    }

    /// The term for a partial operation. Its open value is an [`Application`] if those are wanted and the argument has
    /// no bound variable, or else a placeholder if those are wanted. Otherwise it is the IR's fixed value.
    pub(super) fn partial(&mut self, partial: Partial) -> Term {
        let Partial { function, argument, sort, is_open, fixed, line } = partial;
        if is_open.is_false() {
            return fixed;
        }
        if self.open_division
            && let Some(value) = self.uninterpreted(&function, &[argument], sort)
        {
            return Term::ite(is_open, value, fixed);
        }
        let Some(placeholders) = &mut self.placeholders else {
            self.fixed_division.get_or_insert(line);
            return fixed;
        };
        let placeholder = undefined::placeholder(placeholders.insert_full((function, argument)).0, sort);
        // A placeholder varies with the quantified variables in its argument, so it counts as one of them.
        self.bound.insert(placeholder);
        Term::ite(is_open, placeholder.term(), fixed)
    }
}

/// A term that SMT-LIB leaves open where `is_open` holds. There it is `function` at `argument`, a value of `sort`.
pub(super) struct Partial {
    pub function: Uninterpreted,
    pub argument: Term,
    pub sort: Sort,
    pub is_open: Term,
    /// The term as the IR has it, which is total.
    pub fixed: Term,
    pub line: usize,
}
