//! The features of a learner of invariants: the atoms from which it builds candidates. They come in strata of growing
//! size (Jhala and McMillan, TACAS 2006), where a form is a linear sum without a constant.
//!
//! | Stratum | Adds |
//! |---|---|
//! | 0 | The Boolean parameters, and the comparisons of the clauses |
//! | 1 | The signs of the parameters and of the clauses' forms, and the equations of the reachable samples |
//! | 2 | The signs of sums and differences of two parameters |
//! | 3 | Parities, and comparisons of all those forms with the clauses' constants |
//! | 4 and up | Comparisons of the forms with their sampled values, up to a limit that grows |
//!
//! Each stratum is finite, and a learner only moves up when the samples leave it no choice. So it finds an invariant
//! whenever some stratum has one.

use saddle_ir::{Integer, Kind, Rational, Set, Sort, Term};

use super::examples::Samples;
use super::table::TruthTable;
use crate::common::horn::Clauses;
use crate::common::numbers::both_inequalities;
use crate::common::transitions::{Guesses, form_and_bound};

/// Sums and differences of pairs are features for at most this many numeric parameters.
const FEW_NUMBERS: usize = 16;
/// How many of the constants in the clauses are tried as bounds of other forms.
const CONSTANTS: usize = 12;

pub struct Features<'a> {
    pub table: TruthTable<'a>,
    stratum: u32,
    /// For each relation, the comparisons that the clauses make on it.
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
            Features { table: TruthTable::new(clauses), stratum: 0, vocabulary, hulls, admitted: Set::default() };
        for (relation, parameters) in clauses.system.relations.iter().enumerate() {
            let flags = parameters.iter().filter(|v| v.ty() == Sort::Bool).map(|v| v.term());
            features.add(relation, features.vocabulary[relation].clone().into_iter().chain(flags));
        }
        features
    }

    /// Adds atoms whose negations are not there yet. An equation brings its two inequalities along.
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

    /// Evaluates the features on new states. Above the lowest stratum, it first adds the equations of reachable states.
    pub fn update(&mut self, samples: &Samples) {
        if self.stratum > 0 {
            self.add_hull_equations(samples);
        }
        self.table.update(samples);
    }

    /// Adds the equations that hold of all reachable samples, for each relation that has new ones.
    fn add_hull_equations(&mut self, samples: &Samples) {
        let clauses = self.table.clauses;
        let mut changed = Set::default();
        for i in samples.reachable().ones() {
            if !self.admitted.insert(i) {
                continue;
            }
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
    }

    /// Moves up to the next stratum.
    pub fn raise(&mut self, samples: &Samples) {
        self.stratum += 1;
        log::debug!("the features move to stratum {}", self.stratum);
        for relation in 0..self.hulls.len() {
            self.add(relation, self.atoms_of_stratum(relation, samples));
        }
        self.update(samples);
    }

    /// The atoms that the present stratum adds for a relation.
    fn atoms_of_stratum(&self, relation: usize, samples: &Samples) -> Vec<Term> {
        let clauses = self.table.clauses;
        let numbers = clauses.system.relations[relation].iter().filter(|v| v.ty() != Sort::Bool);
        let numbers: Vec<Term> = numbers.map(|v| v.term()).collect();
        let (mut forms, mut constants): (Set<Term>, Set<Rational>) =
            self.vocabulary[relation].iter().filter_map(|atom| form_and_bound(*atom)).unzip();
        forms.extend(&numbers);
        if self.stratum > 1 && numbers.len() <= FEW_NUMBERS {
            for (i, x) in numbers.iter().enumerate() {
                forms.extend(numbers[..i].iter().flat_map(|y| [*x - *y, *x + *y]));
            }
        }

        let mut atoms = Vec::new();
        match self.stratum {
            1 | 2 => atoms.extend(forms.iter().flat_map(|form| both_inequalities(*form, Rational::ZERO))),
            3 => {
                constants.truncate(CONSTANTS);
                let negated: Vec<Rational> = constants.iter().map(|constant| -constant).collect();
                constants.extend(negated);
                constants.extend([Rational::ONE, Rational::NEG_ONE]);
                atoms.extend(numbers.iter().filter(|x| x.ty() == Sort::Int).map(|x| x.modulo(2.into()).equals(0)));
                for form in &forms {
                    atoms.extend(constants.iter().flat_map(|constant| both_inequalities(*form, constant.clone())));
                }
            }
            higher => {
                let limit = Rational::from(Integer::from(4).pow(higher as usize - 3));
                for state in samples.states.iter().filter(|state| state.relation == relation) {
                    let values = clauses.state(state);
                    for form in &forms {
                        let value = values.number(*form);
                        if value <= limit && -&value <= limit {
                            atoms.extend(both_inequalities(*form, value));
                        }
                    }
                }
            }
        }
        atoms
    }
}
