//! Assignments of constants to variables, and evaluation under them.

use dashu_base::{DivEuclid, RemEuclid};
use rustc_hash::FxHashMap;

use crate::{Integer, Kind, Map, Rational, Sort, Term, Var};

/// A total assignment: a variable without an entry has the default value of its sort, such as 0 or false.
#[derive(Clone, Debug, Default)]
pub struct Model {
    values: Map<Var, Term>,
}

impl Model {
    pub fn set(&mut self, variable: Var, value: Term) {
        assert!(value.is_constant() && variable.ty().admits(value.ty()), "{value} is no value of {variable}");
        self.values.insert(variable, value);
    }

    /// The variable's value, as a constant term.
    pub fn get(&self, variable: Var) -> Term {
        self.values.get(&variable).copied().unwrap_or_else(|| variable.ty().default_value())
    }

    pub fn entries(&self) -> impl Iterator<Item = (Var, Term)> {
        self.values.iter().map(|(variable, value)| (*variable, *value))
    }

    /// Evaluates many terms that share subterms.
    pub fn evaluator(&self) -> Evaluator<'_> {
        Evaluator {
            model: self,
            truths: FxHashMap::default(),
            numbers: FxHashMap::default(),
            theory_values: FxHashMap::default(),
        }
    }

    pub fn holds(&self, formula: Term) -> bool {
        self.evaluator().holds(formula)
    }

    pub fn number(&self, term: Term) -> Rational {
        self.evaluator().number(term)
    }

    pub fn value(&self, term: Term) -> Term {
        self.evaluator().value(term)
    }
}

impl FromIterator<(Var, Term)> for Model {
    fn from_iter<I: IntoIterator<Item = (Var, Term)>>(pairs: I) -> Model {
        let mut model = Model::default();
        for (variable, value) in pairs {
            model.set(variable, value);
        }
        model
    }
}

/// Evaluates terms that hold neither quantifiers nor calls, and panics on others. It remembers each subterm's value.
pub struct Evaluator<'a> {
    model: &'a Model,
    truths: FxHashMap<Term, bool>,
    numbers: FxHashMap<Term, Rational>,
    theory_values: FxHashMap<Term, Term>,
}

impl Evaluator<'_> {
    /// The value as a constant term.
    pub fn value(&mut self, term: Term) -> Term {
        match term.ty() {
            Sort::Bool => Term::bool(self.holds(term)),
            Sort::Int | Sort::Real => Term::number(self.number(term)),
            _ => self.folded(term),
        }
    }

    /// The value of a term with arrays, bit-vectors or datatypes. It is built again from the values of its operands,
    /// and the constructors fold that to a constant.
    fn folded(&mut self, term: Term) -> Term {
        if let Some(known) = self.theory_values.get(&term) {
            return *known;
        }
        let value = match (term.as_var(), term.top()) {
            _ if term.is_constant() => return term,
            (Some(variable), _) => return self.model.get(variable),
            (_, Kind::Ite(condition, a, b)) => {
                let branch = if self.holds(*condition) { a } else { b };
                self.folded(*branch)
            }
            _ => term.map_children(|operand| self.value(operand)),
        };
        self.theory_values.insert(term, value);
        value
    }

    pub fn holds(&mut self, formula: Term) -> bool {
        if let Some(known) = self.truths.get(&formula) {
            return *known;
        }
        let truth = match formula.top() {
            Kind::Bool(value) => *value,
            Kind::Var(_) => formula.as_var().is_some_and(|variable| self.model.get(variable).is_true()),
            Kind::Le(term) => self.number(*term) <= Rational::ZERO,
            Kind::Lt(term) => self.number(*term) < Rational::ZERO,
            Kind::Eq(term) => self.number(*term).is_zero(),
            Kind::Iff(a, b) => self.holds(*a) == self.holds(*b),
            Kind::Not(inner) => !self.holds(*inner),
            Kind::And(operands) => operands.iter().all(|operand| self.holds(*operand)),
            Kind::Or(operands) => operands.iter().any(|operand| self.holds(*operand)),
            Kind::Apply(..) => self.folded(formula).as_bool().expect("operators fold constants"),
            _ => panic!("a model gives no truth value to a number, a quantifier or a call"),
        };
        self.truths.insert(formula, truth);
        truth
    }

    pub fn number(&mut self, term: Term) -> Rational {
        if let Some(value) = term.as_var().map_or(term, |variable| self.model.get(variable)).as_number() {
            return value.clone();
        }
        if let Some(known) = self.numbers.get(&term) {
            return known.clone();
        }
        let value = match term.top() {
            Kind::Sum(sum) => {
                let mut total = sum.constant().clone();
                for (summand, coefficient) in sum.summands() {
                    total += self.number(*summand) * coefficient;
                }
                total
            }
            Kind::Product(factors) => {
                let mut product = Rational::ONE;
                for factor in factors {
                    product *= self.number(*factor);
                }
                product
            }
            Kind::Div(a, b) => match (self.integer(*a), self.integer(*b)) {
                (_, b) if b.is_zero() => Rational::ZERO,
                (a, b) => a.div_euclid(b).into(),
            },
            Kind::Mod(a, b) => match (self.integer(*a), self.integer(*b)) {
                (a, b) if b.is_zero() => a.into(),
                (a, b) => a.rem_euclid(b).into(),
            },
            Kind::Floor(inner) => self.integer(*inner).into(),
            Kind::Ite(condition, a, b) => {
                let branch = if self.holds(*condition) { a } else { b };
                self.number(*branch)
            }
            Kind::Apply(..) => self.folded(term).as_number().expect("operators fold constants").clone(),
            _ => panic!("a formula has no numeric value"),
        };
        self.numbers.insert(term, value.clone());
        value
    }

    /// The value, rounded down.
    fn integer(&mut self, term: Term) -> Integer {
        self.number(term).floor()
    }
}
