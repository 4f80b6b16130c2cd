//! Applications whose values the formula does not fix: of declared functions, and where SMT-LIB leaves a value open.

use saddle_ir::theory::{Datatype, Interned};
use saddle_ir::{Rational, Sort, Term, Var};

use super::Terms;
use crate::smtlib::operators::Operands;
use crate::{Error, undefined};

/// A function of which nothing is known.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Uninterpreted {
    Declared(String),
    /// What `/`, `div` or `mod` makes of a dividend when the divisor is zero.
    ByZero(&'static str),
    /// A field, by the positions of its constructor and of itself, in a value of another constructor.
    Field(Interned<Datatype>, usize, usize),
}

impl Uninterpreted {
    /// The symbol by which a script applies it.
    pub fn symbol(&self) -> &str {
        match self {
            Uninterpreted::Declared(name) => name,
            Uninterpreted::ByZero(operator) => operator,
            Uninterpreted::Field(datatype, case, field) => &datatype.constructors[*case].fields[*field].0,
        }
    }

    /// The name of the variables for its values. Stored certificates have it.
    fn variable_name(&self) -> String {
        match self {
            Uninterpreted::Declared(name) => name.clone(),
            Uninterpreted::ByZero(operator) => format!("{operator}0"),
            Uninterpreted::Field(datatype, ..) => format!("{}.{}", datatype.name, self.symbol()),
        }
    }
}

/// One application of an uninterpreted function, and the variable that stands for its value.
#[derive(Clone, Debug)]
pub struct Application {
    pub function: Uninterpreted,
    pub arguments: Vec<Term>,
    pub value: Var,
}

impl Application {
    /// The value that the IR gives what SMT-LIB leaves open.
    pub fn fixed_value(&self) -> Term {
        match self.function {
            Uninterpreted::ByZero("mod") => self.arguments[0],
            _ => self.value.ty().default_value(),
        }
    }
}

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

    /// `operator` is `/`, `div` or `mod`.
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

    /// Where the value is open, it is an [`Application`] if that can be had, or else a placeholder if those are wanted.
    /// Otherwise the term has the IR's value everywhere.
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
        // It varies with the quantified variables in its argument.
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
