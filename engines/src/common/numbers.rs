//! Small computations on the rational coefficients of linear sums.

use saddle_ir::{Integer, Linear, Rational, Term, lcm};

/// The coefficients of a sum, and then its constant.
pub fn numbers_of(sum: &Linear) -> impl Iterator<Item = &Rational> {
    sum.summands().iter().map(|(_, coefficient)| coefficient).chain([sum.constant()])
}

/// The least positive integer whose product with each of the numbers is an integer.
pub fn common_denominator<'a>(numbers: impl IntoIterator<Item = &'a Rational>) -> Rational {
    let mut multiple = Integer::ONE;
    for number in numbers {
        multiple = lcm(&multiple, &number.denominator().clone().into());
    }
    Rational::from(multiple)
}

/// The value of a sum, given the value of each summand.
pub fn evaluate(sum: &Linear, mut value_of: impl FnMut(Term) -> Rational) -> Rational {
    let mut total = sum.constant().clone();
    for (summand, coefficient) in sum.summands() {
        total += value_of(*summand) * coefficient;
    }
    total
}

/// The two inequalities whose conjunction says that `form` equals `bound`.
pub fn both_inequalities(form: Term, bound: Rational) -> [Term; 2] {
    let bound = Term::number(bound);
    [form.at_most(bound), form.at_least(bound)]
}
