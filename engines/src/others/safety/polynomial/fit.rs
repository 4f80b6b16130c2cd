//! Finds the polynomial equations that hold at some points (Möller and Buchberger, EUROCAM 1982).
//!
//! Each monomial, in order of degree, gives the vector of its values at the points. If Gaussian elimination shows that
//! vector to depend on the earlier ones, the dependency is an equation. For points with `y = x * x`, the vector of
//! `x * x` equals that of `y`.
//!
//! The elimination is modulo a prime, which keeps the numbers small. What it finds is only a guess, and is proved
//! with exact numbers afterwards.

use dashu_base::RemEuclid;
use saddle_ir::{Integer, Rational, Set, Term, Var};
use saddle_smt::spacer::Atom;
use saddle_smt::{Budget, Stop};

const PRIME: u64 = (1 << 61) - 1;
const DEGREE_LIMIT: usize = 6;
/// A coefficient with a larger numerator or denominator is taken for a coincidence.
const COEFFICIENT_LIMIT: i128 = 1 << 16;

fn times(a: u64, b: u64) -> u64 {
    (u128::from(a) * u128::from(b) % u128::from(PRIME)) as u64
}

/// By Fermat's little theorem, the inverse is `a` to the power of `PRIME - 2`.
fn inverse(a: u64) -> u64 {
    let mut power = 1;
    for bit in (0..61).rev() {
        power = times(power, power);
        if (PRIME - 2) >> bit & 1 == 1 {
            power = times(power, a);
        }
    }
    power
}

fn residue(value: &Rational) -> u64 {
    let reduced = |n: Integer| u64::try_from(n.rem_euclid(Integer::from(PRIME))).expect("it is below the prime");
    times(
        reduced(value.numerator().clone()),
        if value.is_int() { 1 } else { inverse(reduced(value.denominator().clone().into())) },
    )
}

/// The small fraction with this residue, by the extended Euclidean algorithm (Wang, SYMSAC 1981).
fn fraction(residue: u64) -> Option<Rational> {
    let (mut previous_numerator, mut numerator) = (i128::from(PRIME), i128::from(residue));
    let (mut previous_denominator, mut denominator) = (0i128, 1i128);
    while numerator > COEFFICIENT_LIMIT {
        let quotient = previous_numerator / numerator;
        (previous_numerator, numerator) = (numerator, previous_numerator - quotient * numerator);
        (previous_denominator, denominator) = (denominator, previous_denominator - quotient * denominator);
    }
    if denominator.abs() > COEFFICIENT_LIMIT {
        return None;
    }
    Some(Rational::from_parts_signed(numerator.into(), denominator.into()))
}

/// A product of parameters, as the sorted list of their positions.
type Monomial = Vec<usize>;

/// A polynomial: its values at the points, and its coefficients for the independent monomials so far.
struct Polynomial {
    values: Vec<u64>,
    coefficients: Vec<u64>,
}

impl Polynomial {
    fn subtract(&mut self, factor: u64, other: &Polynomial) {
        let pairs =
            self.values.iter_mut().zip(&other.values).chain(self.coefficients.iter_mut().zip(&other.coefficients));
        for (entry, subtrahend) in pairs {
            *entry = (*entry + PRIME - times(factor, *subtrahend)) % PRIME;
        }
    }
}

/// Equations over the numeric parameters that hold in every state, of the lowest degrees.
pub fn equations(parameters: &[Var], states: &Set<Atom>, budget: &Budget) -> Result<Set<Term>, Stop> {
    let numeric: Vec<usize> = (0..parameters.len()).filter(|i| parameters[*i].ty().is_numeric()).collect();
    let column = |i: usize| states.iter().map(|state| state.arguments[i].as_number().map_or(0, residue)).collect();
    let columns: Vec<Vec<u64>> = (0..parameters.len()).map(column).collect();
    let term = |monomial: &Monomial| monomial.iter().fold(Term::int(1), |product, i| product * parameters[*i]);

    let mut independent: Set<Monomial> = Set::default();
    // For each independent monomial, a pivot point, and a polynomial that is 1 there and 0 at the earlier pivots.
    let mut basis: Vec<(usize, Polynomial)> = Vec::new();
    let mut found = Set::default();
    let mut layer = vec![Monomial::new()];
    for _ in 0..=DEGREE_LIMIT {
        let first = independent.len();
        for monomial in layer {
            budget.check()?;
            // With too few points for the monomials, a dependency would mean nothing.
            if 2 * basis.len() >= states.len() {
                return Ok(found);
            }
            let value = |point: usize| monomial.iter().fold(1, |product, i| times(product, columns[*i][point]));
            let mut polynomial =
                Polynomial { values: (0..states.len()).map(value).collect(), coefficients: vec![0; basis.len()] };
            for (pivot, other) in &basis {
                polynomial.subtract(polynomial.values[*pivot], other);
            }

            if let Some(pivot) = polynomial.values.iter().position(|value| *value != 0) {
                let factor = inverse(polynomial.values[pivot]);
                polynomial.coefficients.push(1);
                for entry in polynomial.values.iter_mut().chain(&mut polynomial.coefficients) {
                    *entry = times(*entry, factor);
                }
                basis.push((pivot, polynomial));
                independent.insert(monomial);
            } else {
                let parts =
                    independent.iter().zip(polynomial.coefficients).filter(|(_, coefficient)| *coefficient != 0);
                let summands: Option<Vec<Term>> =
                    parts.map(|(earlier, coefficient)| Some(term(earlier).scaled(&fraction(coefficient)?))).collect();
                if let Some(summands) = summands {
                    found.insert((term(&monomial) + Term::sum(summands)).equals(0));
                }
            }
        }
        layer = next_degree(&independent, first, &numeric);
    }
    Ok(found)
}

/// The independent monomials from position `first` on, each times one more of the `numeric` parameters. A multiple of
/// a dependent monomial is left out, since its equation follows from an earlier one.
fn next_degree(independent: &Set<Monomial>, first: usize, numeric: &[usize]) -> Vec<Monomial> {
    let mut layer = Vec::new();
    for monomial in independent.iter().skip(first) {
        for factor in numeric.iter().filter(|factor| monomial.last().is_none_or(|last| last <= *factor)) {
            let longer = [&monomial[..], &[*factor]].concat();
            let without = |position: usize| [&longer[..position], &longer[position + 1..]].concat();
            if (0..longer.len()).all(|position| independent.contains(&without(position))) {
                layer.push(longer);
            }
        }
    }
    layer
}
