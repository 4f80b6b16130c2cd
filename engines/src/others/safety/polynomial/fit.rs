//! The polynomials that vanish on some points (Möller and Buchberger, EUROCAM 1982).
//!
//! The elimination is modulo a prime, which keeps the numbers small. What it finds is only a guess, and is proved
//! with exact numbers afterwards.

use dashu_base::RemEuclid;
use saddle_ir::{Integer, Rational, Set, Term, Var};
use saddle_smt::spacer::Atom;
use saddle_smt::{Budget, Stop};

const PRIME: u64 = (1 << 61) - 1;
const DEGREE_LIMIT: usize = 6;
/// Larger numerators and denominators are taken for chance.
const COEFFICIENT_LIMIT: i128 = 1 << 16;

fn times(a: u64, b: u64) -> u64 {
    (u128::from(a) * u128::from(b) % u128::from(PRIME)) as u64
}

fn inverse(a: u64) -> u64 {
    (0..61).rev().fold(1, |power, bit| times(times(power, power), if (PRIME - 2) >> bit & 1 == 1 { a } else { 1 }))
}

fn residue(value: &Rational) -> u64 {
    let reduced = |n: Integer| u64::try_from(n.rem_euclid(Integer::from(PRIME))).expect("it is below the prime");
    times(
        reduced(value.numerator().clone()),
        if value.is_int() { 1 } else { inverse(reduced(value.denominator().clone().into())) },
    )
}

/// The small fraction with this residue (Wang, SYMSAC 1981).
fn fraction(residue: u64) -> Option<Rational> {
    let (mut previous, mut current) = ((i128::from(PRIME), 0i128), (i128::from(residue), 1i128));
    while current.0 > COEFFICIENT_LIMIT {
        let quotient = previous.0 / current.0;
        (previous, current) = (current, (previous.0 - quotient * current.0, previous.1 - quotient * current.1));
    }
    (current.1.abs() <= COEFFICIENT_LIMIT).then(|| Rational::from_parts_signed(current.0.into(), current.1.into()))
}

/// A polynomial: its values at the points, and its coefficients for the independent monomials so far.
struct Row {
    values: Vec<u64>,
    coefficients: Vec<u64>,
}

impl Row {
    fn subtract(&mut self, factor: u64, other: &Row) {
        let pairs =
            self.values.iter_mut().zip(&other.values).chain(self.coefficients.iter_mut().zip(&other.coefficients));
        pairs.for_each(|(own, other)| *own = (*own + PRIME - times(factor, *other)) % PRIME);
    }
}

/// Equations over the numeric parameters that hold in every state, of the lowest degrees.
pub fn equations(parameters: &[Var], states: &Set<Atom>, budget: &Budget) -> Result<Set<Term>, Stop> {
    let numbers: Vec<usize> = (0..parameters.len()).filter(|i| parameters[*i].ty().is_numeric()).collect();
    let column = |i: usize| states.iter().map(|state| state.arguments[i].as_number().map_or(0, residue)).collect();
    let columns: Vec<Vec<u64>> = (0..parameters.len()).map(column).collect();
    // A monomial is a sorted list of positions. No multiple of a dependent one needs a look.
    let (mut independent, mut basis) = (Set::<Vec<usize>>::default(), Vec::<(usize, Row)>::new());
    let (mut found, mut layer) = (Set::default(), vec![Vec::<usize>::new()]);
    let term = |monomial: &Vec<usize>| monomial.iter().fold(Term::int(1), |product, i| product * parameters[*i]);
    for _ in 0..=DEGREE_LIMIT {
        let first = independent.len();
        for monomial in layer {
            budget.check()?;
            if 2 * basis.len() >= states.len() {
                return Ok(found);
            }
            let value = |point: usize| monomial.iter().fold(1, |product, i| times(product, columns[*i][point]));
            let mut row = Row { values: (0..states.len()).map(value).collect(), coefficients: vec![0; basis.len()] };
            basis.iter().for_each(|(pivot, other)| row.subtract(row.values[*pivot], other));
            if let Some(pivot) = row.values.iter().position(|value| *value != 0) {
                let factor = inverse(row.values[pivot]);
                row.coefficients.push(1);
                row.values.iter_mut().chain(&mut row.coefficients).for_each(|entry| *entry = times(*entry, factor));
                basis.push((pivot, row));
                independent.insert(monomial);
            } else {
                let parts = independent.iter().zip(row.coefficients).filter(|(_, coefficient)| *coefficient != 0);
                let parts: Option<Vec<Term>> = parts.map(|(own, c)| Some(term(own).scaled(&fraction(c)?))).collect();
                found.extend(parts.map(|parts| (term(&monomial) + Term::sum(parts)).equals(0)));
            }
        }
        let longer = independent.iter().skip(first).flat_map(|monomial| {
            numbers
                .iter()
                .filter(|i| monomial.last().is_none_or(|last| last <= *i))
                .map(|i| [&monomial[..], &[*i]].concat())
        });
        let is_new =
            |own: &Vec<usize>| (0..own.len()).all(|i| independent.contains(&[&own[..i], &own[i + 1..]].concat()));
        layer = longer.filter(is_new).collect();
    }
    Ok(found)
}
