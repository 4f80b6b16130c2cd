//! Chooses what invariants are guessed about in clauses over measures, and by which tests a relation is split into
//! cases. For example, `member(x, list, b)` needs the cases of `b`, and of whether `x` is the key that is counted.

use saddle_ir::theory::Operator;
use saddle_ir::{Kind, Sort, Term};

use super::abstraction::Abstraction;
use super::catalogue::Catalogue;
use crate::common::horn::subjects::Subjects;

/// A value with at most this many constructors gets a case for each.
const FEW_CONSTRUCTORS: usize = 4;
/// A relation with at most this many numbers is split by their order or their parities.
const FEW_NUMBERS: usize = 4;

/// The tests that split a relation, beside its flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Splitting {
    /// No others.
    Flags,
    /// Whether each natural measure is 0.
    Emptiness,
    /// How each pair of numbers compares. Of many numbers, the natural measures are only tested for 0.
    Order,
    Parity,
}

impl Splitting {
    /// The tests for a relation with these numbers, and these natural measures.
    fn tests(self, mut numbers: Vec<Term>, naturals: &[Term]) -> Vec<Term> {
        let emptiness = || Vec::from_iter(naturals.iter().take(FEW_NUMBERS).map(|natural| natural.equals(0)));
        let mut tests = Vec::new();
        if self == Splitting::Order && numbers.len() > FEW_NUMBERS {
            numbers.retain(|number| !naturals.contains(number));
            tests = emptiness();
        }
        match self {
            Splitting::Flags => {}
            Splitting::Emptiness => tests = emptiness(),
            Splitting::Order | Splitting::Parity if numbers.len() > FEW_NUMBERS => {}
            Splitting::Order => tests.extend(pairs(&numbers).into_iter().map(|(a, b)| a.at_most(b))),
            Splitting::Parity => tests.extend(numbers.iter().map(|number| number.modulo(2.into()).equals(0))),
        }
        tests
    }
}

/// The subjects of each relation.
pub fn subjects(abstraction: &Abstraction, splitting: Splitting, catalogue: &Catalogue) -> Vec<Subjects> {
    let key = abstraction.key.term();
    let mut all = abstraction.clauses.subjects();
    for (relation, subjects) in all.iter_mut().enumerate() {
        subjects.quantities.shift_remove(&key);
        subjects.hints.retain(|hint| !hint.mentions(abstraction.key));
        subjects.tests = abstraction.element_keys[relation].iter().map(|element| element.equals(key)).collect();

        let (mut numbers, mut naturals) = (Vec::new(), Vec::new());
        for (parameter, meaning) in &abstraction.meanings[relation] {
            let parameter = parameter.term();
            match (catalogue.as_tag(*meaning), parameter.ty()) {
                (Some((datatype, _)), _) if datatype.constructors.len() <= FEW_CONSTRUCTORS => {
                    let cases = 1..datatype.constructors.len();
                    subjects.tests.extend(cases.map(|case| parameter.equals(Term::number(case))));
                }
                (_, Sort::Bool) => subjects.tests.push(parameter),
                (_, Sort::Int) if parameter != key => numbers.push(parameter),
                _ => {}
            }
            if matches!(meaning.top(), Kind::Apply(Operator::Measure(measure), _) if measure.is_natural()) {
                naturals.push(parameter);
            }
        }

        // The guesses include that the sides of a hint differ.
        subjects.hints.extend(pairs(&numbers).into_iter().map(|(a, b)| a.equals(b)));
        subjects.tests.extend(splitting.tests(numbers, &naturals));
    }
    all
}

fn pairs(terms: &[Term]) -> Vec<(Term, Term)> {
    let mut pairs = Vec::new();
    for (position, later) in terms.iter().enumerate() {
        pairs.extend(terms[..position].iter().map(|earlier| (*earlier, *later)));
    }
    pairs
}
