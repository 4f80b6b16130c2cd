//! The search space of a function's body: its grammar, or a default one if it has none, and the constants that are
//! worth trying. The file also has the tests on productions that several learners use.

use saddle_ir::synthesis::{Filler, Function, Grammar, Hole, Nonterminal, Production, Synthesis};
use saddle_ir::theory::bits;
use saddle_ir::{Kind, Rational, Set, Sort, Term, Var};

use super::code::{UNKNOWN, Value, value_of};
use super::default_grammar::default_grammar;
use super::words::random_word;

/// How many numbers an enumeration tries where any constant may stand.
const NUMBERS: usize = 24;
/// The same for bit-vectors, whose many operators multiply each constant.
const BIT_VECTORS: usize = 10;

#[derive(Clone)]
pub struct Space {
    pub parameters: Vec<Var>,
    pub grammar: Grammar,
    /// Small numbers, and those of the constraint.
    pub numbers: Vec<Value>,
    /// The bit-vector constants of the constraint.
    pub bit_vectors: Vec<Term>,
    /// The greatest magnitude in the constraint.
    pub scale: Value,
}

impl Space {
    pub fn all(synthesis: &Synthesis) -> Vec<Space> {
        let arguments = synthesis.applications.iter().flat_map(|application| &application.arguments);
        let terms: Vec<Term> = [&synthesis.constraint].into_iter().chain(arguments).copied().collect();
        let magnitudes = magnitudes(&terms);
        let scale = magnitudes.iter().copied().max().unwrap_or(0);
        let numbers: Set<Value> = magnitudes.into_iter().flat_map(|number| [number, -number]).collect();
        let space = |function: &Function| Space {
            parameters: function.parameters.clone(),
            grammar: function.grammar.clone().unwrap_or_else(|| default_grammar(function)),
            numbers: numbers.iter().copied().take(NUMBERS).collect(),
            bit_vectors: Vec::from_iter(bit_vector_constants(&terms)),
            scale,
        };
        synthesis.functions.iter().map(space).collect()
    }

    /// The sort of the function's body.
    pub fn sort(&self) -> Sort {
        self.grammar.nonterminals[0].sort
    }

    pub fn has_bit_vectors(&self) -> bool {
        self.grammar.nonterminals.iter().any(|nonterminal| nonterminal.sort.width().is_some())
    }

    /// The constants to try in a hole that takes any of this sort.
    pub fn constants_of(&self, sort: Sort) -> Vec<Term> {
        match sort {
            Sort::Bool => vec![Term::bool(false), Term::bool(true)],
            Sort::Bits(width) => {
                let mut constants = Set::from_iter([0, 1, -1, i64::from(width) - 1].map(|n| bits::constant(width, n)));
                constants.extend(self.bit_vectors.iter().filter(|constant| constant.ty() == sort));
                constants.into_iter().take(BIT_VECTORS).collect()
            }
            _ => self.numbers.iter().copied().map(Term::int).collect(),
        }
    }

    /// The term that a constant, or a derivation from this nonterminal, stands for.
    pub fn meaning(&self, nonterminal: usize, filler: &Filler) -> Term {
        match filler {
            Filler::Derived(derivation) => self.grammar.meaning(nonterminal, derivation),
            Filler::Constant(constant) => *constant,
        }
    }

    pub fn productions(&self) -> impl Iterator<Item = &Production> {
        self.grammar.nonterminals.iter().flat_map(|nonterminal| &nonterminal.productions)
    }

    /// For each nonterminal, the least measure of its terms, such as their size or height. `measure` gives that of a
    /// term from those of its children. A constant has the measure 1, and a nonterminal that generates nothing has
    /// none.
    pub fn least(&self, measure: impl Fn(&[usize]) -> usize) -> Vec<Option<usize>> {
        let mut least = vec![None; self.grammar.nonterminals.len()];
        loop {
            let of_production = |production: &Production| Some(measure(&hole_measures(production, &least)?));
            let of_nonterminal =
                |nonterminal: &Nonterminal| nonterminal.productions.iter().filter_map(of_production).min();
            let next: Vec<Option<usize>> = self.grammar.nonterminals.iter().map(of_nonterminal).collect();
            if next == least {
                return least;
            }
            least = next;
        }
    }

    /// Arguments that tell most terms apart, for where the real ones are not known beforehand.
    pub fn random_rows(&self, count: usize) -> Vec<Vec<Value>> {
        let mut random = fastrand::Rng::with_seed(0);
        let mut draw = |row: usize, parameter: &Var| match parameter.ty() {
            Sort::Bool => random.i64(0..2),
            Sort::Bits(width) => random_word(width, &mut random).cast_signed(),
            _ if row.is_multiple_of(2) => random.i64(-3..4),
            _ => random.i64(-self.scale / 4 - 9..=self.scale.max(9)),
        };
        (0..count).map(|row| self.parameters.iter().map(|parameter| draw(row, parameter)).collect()).collect()
    }
}

/// The measure of each hole of a production, given those of the nonterminals. It is `None` if a hole cannot be filled.
pub fn hole_measures(production: &Production, measures: &[Option<usize>]) -> Option<Vec<usize>> {
    production.holes.iter().map(|hole| hole.nonterminal.map_or(Some(1), |nonterminal| measures[nonterminal])).collect()
}

/// The meaning of a production with a term in each hole.
pub fn filled(production: &Production, terms: impl IntoIterator<Item = Term>) -> Term {
    production.meaning.substitute(production.holes.iter().map(|hole| hole.variable).zip(terms))
}

/// 0, 1, 2, and the absolute values of the constants in some terms.
pub fn magnitudes<'a>(terms: impl IntoIterator<Item = &'a Term>) -> Set<Value> {
    let mut numbers = Set::from_iter([0, 1, 2]);
    for term in terms {
        term.walk(|part| {
            if let Kind::Sum(_) | Kind::Number(_) = part.top() {
                let number = value_of(Term::number(part.linear().constant().clone()));
                if number != UNKNOWN {
                    numbers.insert(number.abs());
                }
            }
            true
        });
    }
    numbers
}

fn bit_vector_constants(terms: &[Term]) -> Set<Term> {
    let mut constants = Set::default();
    for term in terms {
        term.walk(|part| {
            if let Kind::Bits(..) = part.top() {
                constants.insert(part);
            }
            !part.theories().is_empty()
        });
    }
    constants
}

/// Whether a production only chooses between two holes, as `ite(A = 1, B, C)` does, or joins formulas.
pub fn is_branching(production: &Production) -> bool {
    let is_formula = |hole: &Hole| hole.variable.ty() == Sort::Bool;
    match production.meaning.top() {
        Kind::Ite(condition, then, otherwise) => [then, otherwise]
            .iter()
            .all(|branch| hole_of(production, **branch).is_some_and(|hole| !condition.mentions(hole.variable))),
        _ => {
            production.meaning.ty() == Sort::Bool
                && production.holes.len() > 1
                && production.holes.iter().all(is_formula)
        }
    }
}

/// The hole whose variable the term is, if there is one.
pub fn hole_of(production: &Production, term: Term) -> Option<&Hole> {
    production.holes.iter().find(|hole| hole.variable.term() == term)
}

/// The coefficients of a production that is a linear combination of holes of one nonterminal.
pub fn combination(production: &Production, nonterminal: usize) -> Option<Vec<Rational>> {
    let Kind::Sum(sum) = production.meaning.top() else { return None };
    if !sum.constant().is_zero() {
        return None;
    }
    let mut coefficients = Vec::new();
    for (summand, coefficient) in sum.summands() {
        if hole_of(production, *summand)?.nonterminal != Some(nonterminal) {
            return None;
        }
        coefficients.push(coefficient.clone());
    }
    Some(coefficients)
}
