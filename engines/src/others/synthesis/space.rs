//! The search space of a function's body: its grammar, or one of linear arithmetic if it has none, and the constants
//! that are worth trying. The file also has the tests on productions that several learners use.

use saddle_ir::synthesis::{Function, Grammar, Hole, Nonterminal, Production, Synthesis};
use saddle_ir::{Kind, Rational, Set, Sort, Term, Var};

use super::code::{UNKNOWN, Value, value_of};

/// How many numbers an enumeration tries where any constant may stand.
const CONSTANTS: usize = 24;

#[derive(Clone)]
pub struct Space {
    pub parameters: Vec<Var>,
    pub grammar: Grammar,
    /// Small numbers, and those of the constraint.
    pub constants: Vec<Value>,
    /// The greatest magnitude in the constraint.
    pub scale: Value,
}

impl Space {
    pub fn all(synthesis: &Synthesis) -> Vec<Space> {
        let arguments = synthesis.applications.iter().flat_map(|application| &application.arguments);
        let numbers = magnitudes([&synthesis.constraint].into_iter().chain(arguments));
        let scale = numbers.iter().copied().max().unwrap_or(0);
        let constants: Set<Value> = numbers.into_iter().flat_map(|number| [number, -number]).collect();
        let space = |function: &Function| Space {
            parameters: function.parameters.clone(),
            grammar: function.grammar.clone().unwrap_or_else(|| arithmetic(function)),
            constants: constants.iter().copied().take(CONSTANTS).collect(),
            scale,
        };
        synthesis.functions.iter().map(space).collect()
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

/// Whether a production only chooses among its holes, or joins formulas.
pub fn is_branching(production: &Production) -> bool {
    let is_formula = |hole: &Hole| hole.variable.ty() == Sort::Bool;
    match production.meaning.top() {
        Kind::Ite(..) => production.meaning.children().iter().all(|child| hole_of(production, *child).is_some()),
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

/// The production of a term without holes.
pub fn leaf(meaning: Term) -> Production {
    Production { holes: Vec::new(), unknowns: Vec::new(), meaning }
}

/// The grammar of a function that has none. One nonterminal has the numbers, and one the formulas:
///
/// ```text
/// N ::= parameter | constant | N + N | N - N | ite(B, N, N)
/// B ::= parameter | N <= N | N = N | not B | B and B | B or B
/// ```
fn arithmetic(function: &Function) -> Grammar {
    let has_reals = function.parameters.iter().any(|parameter| parameter.ty() == Sort::Real);
    let numeric =
        if function.sort == Sort::Real || (function.sort == Sort::Bool && has_reals) { Sort::Real } else { Sort::Int };
    // The nonterminal of the function's sort comes first, as the start.
    let (number, formula) = if function.sort == Sort::Bool { (1, 0) } else { (0, 1) };
    let rule = |kinds: &[Option<usize>], meaning: fn(&[Term]) -> Term| {
        let hole = |(position, nonterminal): (u32, &Option<usize>)| {
            let sort = if *nonterminal == Some(formula) { Sort::Bool } else { numeric };
            Hole { variable: Var::indexed("hole|", position, sort), nonterminal: *nonterminal }
        };
        let holes: Vec<Hole> = (0..).zip(kinds).map(hole).collect();
        let meaning = meaning(&Vec::from_iter(holes.iter().map(|hole| hole.variable.term())));
        Production { holes, unknowns: Vec::new(), meaning }
    };
    let nonterminal = |sort: Sort, rest: Vec<Production>| {
        let variables = function
            .parameters
            .iter()
            .filter(|variable| sort.admits(variable.ty()))
            .map(|variable| leaf(variable.term()));
        Nonterminal { name: format!("{sort:?}"), sort, productions: variables.chain(rest).collect() }
    };
    let (n, b) = (Some(number), Some(formula));
    let numbers = vec![
        rule(&[None], |h| h[0]),
        rule(&[n, n], |h| h[0] + h[1]),
        rule(&[n, n], |h| h[0] - h[1]),
        rule(&[b, n, n], |h| Term::ite(h[0], h[1], h[2])),
    ];
    let formulas = vec![
        rule(&[n, n], |h| h[0].at_most(h[1])),
        rule(&[n, n], |h| h[0].equals(h[1])),
        rule(&[b], |h| !h[0]),
        rule(&[b, b], |h| h[0] & h[1]),
        rule(&[b, b], |h| h[0] | h[1]),
    ];
    let mut nonterminals = vec![nonterminal(numeric, numbers), nonterminal(Sort::Bool, formulas)];
    nonterminals.rotate_left(number);
    Grammar { nonterminals, is_partial: true }
}
