//! The atoms from which candidates are built, in strata (Jhala and McMillan, TACAS 2006).
//!
//! Each stratum is finite, and a learner only moves up when the samples leave it no choice. So it finds an invariant
//! whenever some stratum has one.

use saddle_ir::{Kind, Rational, Set, Sort, Term};

use super::Samples;
use super::table::Table;
use crate::common::horn::Clauses;
use crate::common::transitions::{Guesses, form_and_bound};

/// Sums and differences of pairs are features for at most this many numeric parameters.
const FEW_NUMBERS: usize = 16;
/// How many of the constants in the clauses are tried as bounds of other forms.
const CONSTANTS: usize = 12;

pub struct Features<'a> {
    pub table: Table<'a>,
    stratum: u32,
    vocabulary: Vec<Set<Term>>,
    /// For each relation, what its known reachable states have in common.
    hulls: Vec<Option<Guesses>>,
    /// The states that the hulls have seen.
    admitted: Set<usize>,
}

impl<'a> Features<'a> {
    /// The lowest stratum: the Boolean parameters and the comparisons of the clauses.
    pub fn new(clauses: &'a Clauses<'a>) -> Features<'a> {
        let (vocabulary, hulls) = (clauses.vocabulary(), vec![None; clauses.system.relations.len()]);
        let mut features =
            Features { table: Table::new(clauses), stratum: 0, vocabulary, hulls, admitted: Set::default() };
        for (relation, parameters) in clauses.system.relations.iter().enumerate() {
            let flags = parameters.iter().filter(|v| v.ty() == Sort::Bool).map(|v| v.term());
            features.add(relation, features.vocabulary[relation].clone().into_iter().chain(flags));
        }
        features
    }

    fn add(&mut self, relation: usize, atoms: impl IntoIterator<Item = Term>) {
        for atom in atoms {
            let halves =
                if let Kind::Eq(zero) = atom.top() { vec![zero.at_most(0), zero.at_least(0)] } else { Vec::new() };
            for atom in halves.into_iter().chain([atom]) {
                if !atom.is_constant() && !self.table.violators[relation].contains_key(&!atom) {
                    self.table.add(relation, atom);
                }
            }
        }
    }

    /// Evaluates on new states. Above the lowest stratum, the equations of the reachable ones become features.
    pub fn update(&mut self, samples: &Samples) {
        let (clauses, mut changed) = (self.table.clauses, Set::default());
        for i in samples.reachable().ones().filter(|i| self.stratum > 0 && self.admitted.insert(*i)) {
            let (state, relation) = (&samples.states[i], samples.states[i].relation);
            let (values, parameters) = (clauses.state(state), &clauses.system.relations[relation]);
            let point = clauses.point(state).conjuncts();
            self.hulls[relation]
                .get_or_insert_with(|| Guesses::new(parameters, &point, &Set::default(), &values))
                .admit(&values);
            changed.insert(relation);
        }
        for relation in changed {
            let common = self.hulls[relation].as_ref().map(Guesses::conjuncts).unwrap_or_default();
            self.add(relation, common.into_iter().filter(|conjunct| matches!(conjunct.top(), Kind::Eq(_))));
        }
        self.table.update(samples);
    }

    pub fn raise(&mut self, samples: &Samples) {
        self.stratum += 1;
        log::debug!("the features move to stratum {}", self.stratum);
        (0..self.hulls.len()).for_each(|relation| self.add(relation, self.stratum_of(relation, samples)));
        self.update(samples);
    }

    /// What the present stratum adds: signs; pairs; the clauses' constants and parity; then ever larger sampled values.
    fn stratum_of(&self, relation: usize, samples: &Samples) -> Vec<Term> {
        let clauses = self.table.clauses;
        let numbers = clauses.system.relations[relation].iter().filter(|v| v.ty() != Sort::Bool);
        let numbers: Vec<Term> = numbers.map(|v| v.term()).collect();
        let (mut forms, mut constants): (Set<Term>, Set<Rational>) =
            self.vocabulary[relation].iter().filter_map(|atom| form_and_bound(*atom)).unzip();
        forms.extend(&numbers);
        for (i, x) in numbers.iter().enumerate().filter(|_| self.stratum > 1 && numbers.len() <= FEW_NUMBERS) {
            forms.extend(numbers[..i].iter().flat_map(|y| [*x - *y, *x + *y]));
        }
        let around = |form: Term, bound: Rational| {
            [form.at_most(Term::number(bound.clone())), form.at_least(Term::number(bound))]
        };
        let mut atoms = Vec::new();
        match self.stratum {
            1 | 2 => atoms.extend(forms.iter().flat_map(|form| around(*form, Rational::ZERO))),
            3 => {
                constants.truncate(CONSTANTS);
                constants
                    .extend(constants.iter().map(|c| -c).chain([Rational::ONE, Rational::NEG_ONE]).collect::<Vec<_>>());
                atoms.extend(numbers.iter().filter(|x| x.ty() == Sort::Int).map(|x| x.modulo(2.into()).equals(0)));
                atoms.extend(forms.iter().flat_map(|form| constants.iter().flat_map(|c| around(*form, c.clone()))));
            }
            higher => {
                let limit = Rational::from(saddle_ir::Integer::from(4).pow(higher as usize - 3));
                for state in samples.states.iter().filter(|state| state.relation == relation) {
                    let values = clauses.state(state);
                    let values = forms.iter().map(|form| (*form, values.number(*form)));
                    atoms.extend(
                        values.filter(|(_, v)| *v <= limit && -v <= limit).flat_map(|(form, v)| around(form, v)),
                    );
                }
            }
        }
        atoms
    }
}
