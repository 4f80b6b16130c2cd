//! The guards of the search for lower bounds: conjunctions of polynomial inequalities over the integers.
//!
//! Each inequality is normalised, so `2 * x - 3 >= 0` is kept as `x - 2 >= 0`. Of two that differ only in their
//! constants, the stronger one stays.

use saddle_ir::{Integer, Map, Rational, Term, Var, gcd, lcm};
use saddle_smt::Budget;

use crate::polynomial::{Monomial, Polynomial};
use crate::simplex::{LinearProgram, Sum, to_float};

/// Each entry says `form + constant >= 0`. A form has coprime integer coefficients and no constant, or is zero.
#[derive(Clone, Default)]
pub struct Guard(Map<Polynomial, Integer>);

impl Guard {
    /// Adds `polynomial >= 0`.
    pub fn require_nonnegative(&mut self, polynomial: &Polynomial) {
        let (mut numerator, mut denominator) = (Integer::ZERO, Integer::ONE);
        let summands = || polynomial.summands().filter(|(monomial, _)| !monomial.is_empty());
        for (_, coefficient) in summands() {
            numerator = gcd(&numerator, coefficient.numerator());
            denominator = lcm(&denominator, &coefficient.denominator().clone().into());
        }
        let constant = polynomial.coefficient(&[]);
        if numerator.is_zero() && constant >= Rational::ZERO {
            return;
        }

        let factor = Rational::from_parts_signed(denominator, numerator.max(Integer::ONE));
        let form = summands().map(|(monomial, coefficient)| (monomial.clone(), coefficient * &factor)).collect();
        let constant = (constant * factor).floor();
        let known = self.0.entry(form).or_insert_with(|| constant.clone());
        *known = constant.min(known.clone());
    }

    pub fn require_zero(&mut self, polynomial: &Polynomial) {
        self.require_nonnegative(polynomial);
        self.require_nonnegative(&-polynomial);
    }

    /// The polynomials that are at least zero.
    pub fn inequalities(&self) -> impl Iterator<Item = Polynomial> {
        self.0.iter().map(|(form, constant)| Polynomial::constant(constant.clone()) + form)
    }

    /// The polynomials that two opposite inequalities make zero, each with both signs.
    pub fn equations(&self) -> impl Iterator<Item = Polynomial> {
        let has_opposite = |(form, constant): &(&Polynomial, &Integer)| self.0.get(&-*form) == Some(&-*constant);
        self.0.iter().filter(has_opposite).map(|(form, constant)| Polynomial::constant(constant.clone()) + form)
    }

    pub fn variables(&self) -> impl Iterator<Item = Var> {
        self.0.keys().flat_map(Polynomial::variables)
    }

    pub fn degree(&self) -> u32 {
        self.0.keys().map(Polynomial::degree).max().unwrap_or(0)
    }

    pub fn replaced(&self, variable: Var, value: &Polynomial) -> Guard {
        let mut guard = Guard::default();
        for inequality in self.inequalities() {
            guard.require_nonnegative(&inequality.replaced(variable, value));
        }
        guard
    }

    pub fn to_term(&self) -> Term {
        Term::all(self.inequalities().map(|inequality| inequality.to_term().at_least(0)))
    }

    /// Whether the linear relaxation has a solution, in which each monomial is an independent rational unknown.
    pub fn seems_satisfiable(&self, budget: &Budget) -> bool {
        let mut program = LinearProgram::default();
        let mut unknowns: Map<&Monomial, Sum> = Map::default();
        for (form, constant) in &self.0 {
            let mut row = Sum { summands: Vec::new(), constant: to_float(&constant.clone().into()) };
            for (monomial, coefficient) in form.summands() {
                row.add(unknowns.entry(monomial).or_insert_with(|| program.free(1.0)), to_float(coefficient));
            }
            program.require_nonnegative(row);
        }
        program.solve(budget).is_some()
    }
}
