//! Polynomials with exact coefficients. Unlike a term, a polynomial is always multiplied out, and its memory is freed.

use std::collections::BTreeMap;
use std::ops::{Add, Mul, Neg, Sub};

use saddle_ir::{Kind, Linear, Rational, Term, Var};

/// The sorted factors of a product. The constant has none.
pub type Monomial = Vec<Var>;

/// The coefficient of each monomial. None of them is zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Polynomial(BTreeMap<Monomial, Rational>);

impl Polynomial {
    pub fn constant(value: impl Into<Rational>) -> Polynomial {
        Polynomial::from_iter([(Vec::new(), value.into())])
    }

    pub fn variable(variable: Var) -> Polynomial {
        Polynomial::from_iter([(vec![variable], Rational::ONE)])
    }

    /// Reads a term that has only numbers, variables, sums and products.
    pub fn of_term(term: Term) -> Option<Polynomial> {
        Polynomial::of_term_with(term, &mut |leaf| leaf.as_var().map(Polynomial::variable))
    }

    /// The same, where `leaf` gives the value of each part that is no number, sum or product.
    pub fn of_term_with(term: Term, leaf: &mut dyn FnMut(Term) -> Option<Polynomial>) -> Option<Polynomial> {
        match term.top() {
            _ if !term.ty().is_numeric() => None,
            Kind::Number(value) => Some(Polynomial::constant(value.clone())),
            Kind::Sum(sum) => {
                let mut total = Polynomial::constant(sum.constant().clone());
                for (summand, coefficient) in sum.summands() {
                    total = total + &Polynomial::of_term_with(*summand, leaf)?.scaled(coefficient);
                }
                Some(total)
            }
            Kind::Product(factors) => {
                let mut product = Polynomial::constant(1);
                for factor in factors {
                    product = &product * &Polynomial::of_term_with(*factor, leaf)?;
                }
                Some(product)
            }
            _ => leaf(term),
        }
    }

    pub fn to_term(&self) -> Term {
        let product = |monomial: &Monomial| monomial.iter().fold(Term::int(1), |product, factor| product * *factor);
        let summands = self.summands().map(|(monomial, coefficient)| (product(monomial), coefficient.clone()));
        Linear::new(summands, Rational::ZERO).into_term()
    }

    pub fn summands(&self) -> impl Iterator<Item = (&Monomial, &Rational)> {
        self.0.iter()
    }

    /// The variables, each as often as it occurs.
    pub fn variables(&self) -> impl Iterator<Item = Var> {
        self.0.keys().flatten().copied()
    }

    pub fn mentions(&self, variable: Var) -> bool {
        self.variables().any(|other| other == variable)
    }

    pub fn coefficient(&self, monomial: &[Var]) -> Rational {
        self.0.get(monomial).cloned().unwrap_or_default()
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// The degree of zero is 0.
    pub fn degree(&self) -> u32 {
        self.0.keys().map(|monomial| monomial.len() as u32).max().unwrap_or(0)
    }

    pub fn scaled(&self, factor: &Rational) -> Polynomial {
        self.summands().map(|(monomial, coefficient)| (monomial.clone(), coefficient * factor)).collect()
    }

    /// The greater coefficient of each monomial. Where no variable is negative, it is at least both polynomials.
    pub fn join(&self, other: &Polynomial) -> Polynomial {
        let mut joined = self.clone();
        for (monomial, coefficient) in other.summands() {
            let excess = coefficient - self.coefficient(monomial);
            joined.add_summand(monomial.clone(), excess.max(Rational::ZERO));
        }
        joined
    }

    /// Replaces all variables at once. There is no result if some variable has no value.
    pub fn evaluate(&self, value: impl Fn(Var) -> Option<Polynomial>) -> Option<Polynomial> {
        let mut total = Polynomial::default();
        for (monomial, coefficient) in self.summands() {
            let mut product = Polynomial::constant(coefficient.clone());
            for factor in monomial {
                product = &product * &value(*factor)?;
            }
            total = total + &product;
        }
        Some(total)
    }

    /// This polynomial with `value` in place of one variable.
    pub fn replaced(&self, variable: Var, value: &Polynomial) -> Polynomial {
        // Horner's scheme.
        let mut coefficients = self.coefficients_of(variable).into_iter().rev();
        let mut total = coefficients.next().unwrap_or_default();
        for coefficient in coefficients {
            total = coefficient + &(&total * value);
        }
        total
    }

    /// The coefficient of each power of a variable, from the power 0 to the highest.
    pub fn coefficients_of(&self, variable: Var) -> Vec<Polynomial> {
        let mut coefficients = vec![Polynomial::default()];
        for (monomial, coefficient) in self.summands() {
            let others: Monomial = monomial.iter().copied().filter(|factor| *factor != variable).collect();
            let power = monomial.len() - others.len();
            coefficients.resize(coefficients.len().max(power + 1), Polynomial::default());
            coefficients[power].add_summand(others, coefficient.clone());
        }
        coefficients
    }

    /// How much it grows when the counter grows by one.
    pub fn difference(&self, counter: Var) -> Polynomial {
        self.replaced(counter, &(Polynomial::variable(counter) + &Polynomial::constant(1))) - self
    }

    /// The sum of its values while the counter goes from 0 to `times - 1`. By Newton's formula, the `j`th difference at
    /// 0 counts `times choose (j + 1)` times.
    pub fn sum_below(&self, counter: Var, times: &Polynomial) -> Polynomial {
        let mut total = Polynomial::default();
        let mut difference = self.clone();
        let mut binomial = times.clone();
        let mut order = 1;
        while !difference.is_zero() {
            total = total + &(&difference.coefficients_of(counter)[0] * &binomial);
            difference = difference.difference(counter);
            let factor = times.clone() - &Polynomial::constant(order);
            order += 1;
            binomial = (&binomial * &factor).scaled(&(Rational::ONE / Rational::from(order)));
        }
        total
    }

    fn add_summand(&mut self, monomial: Monomial, coefficient: Rational) {
        let total = self.0.remove(&monomial).unwrap_or_default() + coefficient;
        if !total.is_zero() {
            self.0.insert(monomial, total);
        }
    }
}

/// The sum. Each monomial is sorted.
impl FromIterator<(Monomial, Rational)> for Polynomial {
    fn from_iter<I: IntoIterator<Item = (Monomial, Rational)>>(summands: I) -> Polynomial {
        let mut total = Polynomial::default();
        for (monomial, coefficient) in summands {
            total.add_summand(monomial, coefficient);
        }
        total
    }
}

impl Add<&Polynomial> for Polynomial {
    type Output = Polynomial;
    fn add(mut self, other: &Polynomial) -> Polynomial {
        for (monomial, coefficient) in other.summands() {
            self.add_summand(monomial.clone(), coefficient.clone());
        }
        self
    }
}

impl Neg for &Polynomial {
    type Output = Polynomial;
    fn neg(self) -> Polynomial {
        self.scaled(&Rational::NEG_ONE)
    }
}

impl Sub<&Polynomial> for Polynomial {
    type Output = Polynomial;
    fn sub(self, other: &Polynomial) -> Polynomial {
        self.add(&-other)
    }
}

impl Mul for &Polynomial {
    type Output = Polynomial;
    fn mul(self, other: &Polynomial) -> Polynomial {
        let mut product = Polynomial::default();
        for (left, left_coefficient) in self.summands() {
            for (right, right_coefficient) in other.summands() {
                let mut monomial = [left.as_slice(), right].concat();
                monomial.sort();
                product.add_summand(monomial, left_coefficient * right_coefficient);
            }
        }
        product
    }
}
