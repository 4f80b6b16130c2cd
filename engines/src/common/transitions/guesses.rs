//! A candidate invariant of one location: a large conjunction of guesses, which only ever weakens.
//!
//! The guesses are affine equations, as in Karr's analysis, bounds on linear forms, congruences and other literals.
//! Each state that the location must admit removes or loosens those that it violates. After the states `x = 0, y = 0`
//! and `x = 2, y = 4`, for example, `y = 2 x`, `x >= 0` and `x mod 2 = 0` are left.

use saddle_ir::{Integer, Kind, Linear, Map, Model, Rational, Set, Sort, Term, Var, gcd};

use super::path::form_and_bound;
use crate::common::numbers::evaluate;

/// Sums and differences of pairs, and congruences, are guessed for at most this many variables.
const FEW_VARIABLES: usize = 8;

#[derive(Clone, Default)]
pub struct Guesses {
    /// The affine hull of the states seen.
    equations: Vec<Linear>,
    /// For each linear form, the upper bounds that are still possible, the tightest last.
    bounds: Map<Term, Vec<Rational>>,
    congruences: Vec<Congruence>,
    /// The literals of no such kind, which are dropped when they fail.
    others: Set<Term>,
}

/// That `form` is congruent to `base`, one of its values.
#[derive(Clone)]
struct Congruence {
    form: Term,
    base: Integer,
    /// The greatest modulus under which all values so far agree. It is 0 while there is only one value.
    modulus: Integer,
}

impl Guesses {
    /// Makes guesses from a cube of states that arrive, one such state, and literals that matter around the location.
    pub fn new(variables: &[Var], cube: &[Term], hints: &Set<Term>, state: &Model) -> Guesses {
        Guesses::about(&variables.iter().map(|variable| variable.term()).collect(), cube, hints, state)
    }

    /// The same, about terms that need not be variables.
    pub fn about(quantities: &Set<Term>, cube: &[Term], hints: &Set<Term>, state: &Model) -> Guesses {
        // A plain sum has only variables and quantities as its summands.
        let is_plain = |sum: Term| {
            sum.linear()
                .summands()
                .iter()
                .all(|(summand, _)| summand.as_var().is_some() || quantities.contains(summand))
        };
        let numbers: Vec<Term> = quantities.iter().copied().filter(|quantity| quantity.ty().is_numeric()).collect();
        let mut guesses = Guesses::default();
        for literal in cube {
            if let Kind::Eq(zero) = literal.top()
                && (zero.depth() <= 1 || is_plain(*zero))
            {
                guesses.equations.push(zero.linear());
            }
        }

        // The forms for which congruences are guessed.
        let mut periodic: Set<Term> = numbers.iter().copied().collect();
        for literal in cube.iter().chain(hints).filter(|literal| !literal.is_nonlinear()) {
            let atom = if let Kind::Not(atom) = literal.top() { *atom } else { *literal };
            match form_and_bound(atom).filter(|(form, _)| is_plain(*form)) {
                Some((form, bound)) => {
                    guesses.bound_both_ways(form, [-1, 0, 1].map(|offset| &bound + Rational::from(offset)));
                    if matches!(atom.top(), Kind::Eq(_)) {
                        periodic.insert(form);
                        guesses.others.insert(!atom);
                    } else if matches!(atom.top(), Kind::Lt(_)) {
                        guesses.others.insert(*literal);
                    }
                }
                None => guesses.others.extend([atom, !atom]),
            }
        }

        guesses.bound_numbers(&numbers, state);
        if numbers.len() <= FEW_VARIABLES {
            for form in periodic.into_iter().filter(|form| form.ty() == Sort::Int) {
                guesses.congruences.push(Congruence { form, base: state.number(form).floor(), modulus: Integer::ZERO });
            }
        }
        for flag in quantities.iter().filter(|quantity| quantity.ty() == Sort::Bool) {
            guesses.others.extend([*flag, !*flag]);
        }
        for bounds in guesses.bounds.values_mut() {
            bounds.sort_by(|a, b| b.cmp(a));
        }
        guesses.admit(state);
        guesses
    }

    /// Bounds each number by -1, 0, 1 and its value in the state. With few numbers, their sums and differences too.
    fn bound_numbers(&mut self, numbers: &[Term], state: &Model) {
        for (i, x) in numbers.iter().enumerate() {
            let partners = if numbers.len() <= FEW_VARIABLES { &numbers[..i] } else { &[] };
            for form in partners.iter().flat_map(|y| [*x - *y, *x + *y]).chain([*x]) {
                self.bound_both_ways(form, [Rational::NEG_ONE, Rational::ZERO, Rational::ONE, state.number(form)]);
            }
        }
    }

    fn bound_both_ways(&mut self, form: Term, bounds: impl IntoIterator<Item = Rational>) {
        for bound in bounds {
            self.bounds.entry(-form).or_default().push(-&bound);
            self.bounds.entry(form).or_default().push(bound);
        }
    }

    /// Weakens just enough to hold of a state.
    pub fn admit(&mut self, state: &Model) {
        let mut values = state.evaluator();

        // One violated equation is dropped, and a multiple of it makes each of the others hold of the state.
        let errors: Vec<Rational> =
            self.equations.iter().map(|sum| evaluate(sum, |summand| values.number(summand))).collect();
        let violated = (0..errors.len()).filter(|i| !errors[*i].is_zero());
        if let Some(pivot) = violated.min_by_key(|i| self.equations[*i].summands().len()) {
            let dropped = self.equations[pivot].clone();
            for (equation, error) in self.equations.iter_mut().zip(&errors).filter(|(_, error)| !error.is_zero()) {
                *equation = equation.plus(&-(error / &errors[pivot]), &dropped).primitive();
            }
            self.equations.retain(|equation| !equation.summands().is_empty());
        }

        self.bounds.retain(|form, bounds| {
            let value = values.number(*form);
            while bounds.pop_if(|bound| *bound < value).is_some() {}
            !bounds.is_empty()
        });
        self.congruences.retain_mut(|Congruence { form, base, modulus }| {
            *modulus = gcd(modulus, &(values.number(*form).floor() - &*base));
            !modulus.is_one()
        });
        self.others.retain(|literal| values.holds(*literal));
    }

    /// The conjuncts, the most useful first: equations, bounds with few variables and with many, congruences, the rest.
    pub fn conjuncts(&self) -> Vec<Term> {
        let mut conjuncts: Vec<Term> =
            self.equations.iter().map(|equation| equation.clone().into_term().equals(0)).collect();

        let mut bounds = Vec::new();
        for (form, possible) in &self.bounds {
            if let Some(tightest) = possible.last() {
                bounds.push(form.at_most(Term::number(tightest.clone())));
            }
        }
        bounds.sort_by_cached_key(|bound| bound.free_variables().len());
        conjuncts.extend(bounds);

        for Congruence { form, base, modulus } in &self.congruences {
            let (modulus, base) = (Term::number(modulus.clone()), Term::number(base.clone()));
            conjuncts.push(form.modulo(modulus).equals(base.modulo(modulus)));
        }
        conjuncts.extend(&self.others);
        conjuncts
    }
}
