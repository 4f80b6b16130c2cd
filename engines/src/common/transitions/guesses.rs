//! The candidate invariant of one location: a conjunction that only ever weakens.

use saddle_ir::{Integer, Kind, Linear, Map, Model, Rational, Set, Sort, Term, Var, gcd};

use super::path::form_and_bound;

/// Sums and differences of pairs, and congruences, are guessed for at most this many variables.
const FEW_VARIABLES: usize = 8;

#[derive(Clone, Default)]
pub struct Guesses {
    /// The affine hull of the states seen.
    equations: Vec<Linear>,
    /// For each linear form, the upper bounds that are still possible, the tightest last.
    bounds: Map<Term, Vec<Rational>>,
    /// A form, one of its values, and the greatest modulus that all its values agree under.
    congruences: Vec<(Term, Integer, Integer)>,
    others: Set<Term>,
}

impl Guesses {
    /// Guesses from a cube of states that arrive, one such state, and literals that matter around the location.
    pub fn new(variables: &[Var], cube: &[Term], hints: &Set<Term>, state: &Model) -> Guesses {
        Guesses::about(&variables.iter().map(|variable| variable.term()).collect(), cube, hints, state)
    }

    /// The same, about terms that need not be variables.
    pub fn about(quantities: &Set<Term>, cube: &[Term], hints: &Set<Term>, state: &Model) -> Guesses {
        let is_plain =
            |sum: Term| sum.linear().summands().iter().all(|(s, _)| s.as_var().is_some() || quantities.contains(s));
        let mut guesses = Guesses::default();
        let numbers: Vec<Term> = quantities.iter().copied().filter(|q| q.ty().is_numeric()).collect();
        let few = numbers.len() <= FEW_VARIABLES;
        for literal in cube {
            match literal.top() {
                Kind::Eq(zero) if zero.depth() <= 1 || is_plain(*zero) => guesses.equations.push(zero.linear()),
                _ => {}
            }
        }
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
        for (i, x) in numbers.iter().enumerate() {
            let pairs = numbers[..i].iter().filter(|_| few).flat_map(|y| [*x - *y, *x + *y]);
            for form in pairs.chain([*x]) {
                guesses.bound_both_ways(form, [Rational::NEG_ONE, Rational::ZERO, Rational::ONE, state.number(form)]);
            }
        }
        let periodic = periodic.into_iter().filter(|form| few && form.ty() == Sort::Int);
        guesses.congruences = periodic.map(|form| (form, state.number(form).floor(), Integer::ZERO)).collect();
        guesses.others.extend(quantities.iter().filter(|q| q.ty() == Sort::Bool).flat_map(|q| [*q, !*q]));
        guesses.bounds.values_mut().for_each(|bounds| bounds.sort_by(|a, b| b.cmp(a)));
        guesses.admit(state);
        guesses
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
        let mut value =
            |sum: &Linear| sum.summands().iter().fold(sum.constant().clone(), |s, (t, c)| s + values.number(*t) * c);
        let errors: Vec<Rational> = self.equations.iter().map(&mut value).collect();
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
        self.congruences.retain_mut(|(form, base, modulus)| {
            *modulus = gcd(modulus, &(values.number(*form).floor() - &*base));
            !modulus.is_one()
        });
        self.others.retain(|literal| values.holds(*literal));
    }

    /// The conjuncts, from the most wanted to the least.
    pub fn conjuncts(&self) -> Vec<Term> {
        let equations = self.equations.iter().map(|equation| equation.clone().into_term().equals(0));
        let mut bounds: Vec<Term> =
            self.bounds.iter().filter_map(|(form, b)| Some(form.at_most(Term::number(b.last()?.clone())))).collect();
        bounds.sort_by_cached_key(|bound| bound.free_variables().len());
        let congruence = |(form, base, modulus): &(Term, Integer, Integer)| {
            let (modulus, base) = (Term::number(modulus.clone()), Term::number(base.clone()));
            form.modulo(modulus).equals(base.modulo(modulus))
        };
        equations
            .chain(bounds)
            .chain(self.congruences.iter().map(congruence))
            .chain(self.others.iter().copied())
            .collect()
    }
}
