//! Handles the terms whose value a format leaves open, such as a division by zero or the field of another constructor.
//!
//! A reader writes such a term as `ite(is_open, placeholder, value)`. Most stand behind a test that rules the open case
//! out, as in `y != 0 && x / y > 1`, and [`drop_guarded`] removes those. For the others, [`weakened`] gives a formula
//! that follows whatever the placeholders are: `x / y > 1` is weakened to `y = 0 || x / y > 1`.

use saddle_ir::theory::Operator;
use saddle_ir::{Kind, Map, Set, Sort, Term, Var};

/// No format allows a `|` in a name.
const PLACEHOLDER: &str = "|undefined|";
/// A shared subterm is visited once for each place at which it stands, so the visits are limited to this many times
/// the number of subterms.
const VISITS_PER_SUBTERM: usize = 50;

/// The variable for an open value. Two open values may share a number only if they are always equal.
pub fn placeholder(number: usize, sort: Sort) -> Var {
    Var::indexed(PLACEHOLDER, number as u32, sort)
}

pub fn is_placeholder(variable: Var) -> bool {
    variable.name() == PLACEHOLDER
}

pub fn has_placeholder(term: Term) -> bool {
    term.free_variables().into_iter().any(is_placeholder)
}

/// The term with some constant for each placeholder.
pub fn filled(term: Term) -> Term {
    let placeholders = term.free_variables().into_iter().filter(|variable| is_placeholder(*variable));
    term.substitute(placeholders.map(|variable| (variable, variable.ty().default_value())))
}

/// An equal term, without the placeholders that a test around them makes irrelevant.
pub fn drop_guarded(mut term: Term) -> Term {
    let mut guards = Guards { visits_left: VISITS_PER_SUBTERM * term.size(), ..Guards::default() };
    // A test may itself be guarded by another, and is only of use once that is done.
    loop {
        let simpler = guards.simplify(term);
        if simpler == term {
            return term;
        }
        term = simpler;
    }
}

/// A condition outside which the value of a term does not depend on its placeholders.
pub fn undefined_where(term: Term) -> Term {
    filled(Dependence::default().condition(term))
}

/// A formula without placeholders that follows from this one, whatever their values.
pub fn weakened(formula: Term) -> Term {
    filled(Dependence::default().weaken(formula))
}

/// Remembers which terms hold a placeholder.
#[derive(Default)]
struct Occurrences(Map<Term, bool>);

impl Occurrences {
    fn is_in(&mut self, term: Term) -> bool {
        if let Some(known) = self.0.get(&term) {
            return *known;
        }
        let occurs =
            term.as_var().is_some_and(is_placeholder) || term.children().into_iter().any(|child| self.is_in(child));
        self.0.insert(term, occurs);
        occurs
    }
}

/// Simplifies a term under the tests that stand around each of its parts.
#[derive(Default)]
struct Guards {
    placeholder: Occurrences,
    /// What holds wherever the term that is being simplified matters. None of these has a placeholder.
    facts: Set<Term>,
    visits_left: usize,
}

impl Guards {
    fn simplify(&mut self, term: Term) -> Term {
        if self.visits_left == 0 || !self.placeholder.is_in(term) {
            return term;
        }
        self.visits_left -= 1;
        match term.top() {
            Kind::And(operands) => Term::all(self.simplify_operands(operands, true)),
            Kind::Or(operands) => Term::any(self.simplify_operands(operands, false)),
            Kind::Ite(condition, then, otherwise) => {
                let condition = self.simplify(*condition);
                let condition = self.decided(condition);
                let then = self.assuming(condition, |guards| guards.simplify(*then));
                let otherwise = self.assuming(!condition, |guards| guards.simplify(*otherwise));
                Term::ite(condition, then, otherwise)
            }
            _ => term.map_children(|child| self.simplify(child)),
        }
    }

    /// An operand of a conjunction matters only where the others hold, and one of a disjunction where they fail.
    fn simplify_operands(&mut self, operands: &[Term], is_conjunction: bool) -> Vec<Term> {
        let operands: Vec<Term> = operands.iter().map(|operand| self.decided(*operand)).collect();
        let mut context = Vec::new();
        for operand in &operands {
            if !operand.has_calls() {
                context.push(if is_conjunction { *operand } else { !*operand });
            }
        }
        self.assuming(Term::all(context), |guards| operands.iter().map(|operand| guards.simplify(*operand)).collect())
    }

    fn assuming<T>(&mut self, formula: Term, work: impl FnOnce(&mut Guards) -> T) -> T {
        let count = self.facts.len();
        for conjunct in formula.conjuncts() {
            if !self.placeholder.is_in(conjunct) {
                self.facts.insert(conjunct);
            }
        }
        let result = work(self);
        self.facts.truncate(count);
        result
    }

    /// The truth value that the facts give a literal, or else the formula as it is.
    fn decided(&self, formula: Term) -> Term {
        if !formula.is_literal() {
            formula
        } else if self.follows(formula) {
            Term::bool(true)
        } else if self.follows(!formula) {
            Term::bool(false)
        } else {
            formula
        }
    }

    /// Whether the facts imply a literal: it is one of them, or they exclude all other constructors, or they give a
    /// sign to a number that it says is not zero.
    fn follows(&self, literal: Term) -> bool {
        if self.facts.contains(&literal) {
            return true;
        }
        match (literal.top(), (!literal).top()) {
            (Kind::Apply(Operator::Is(datatype, case), value), _) => {
                let mut others = (0..datatype.constructors.len()).filter(|other| other != case);
                others.all(|other| self.facts.contains(&!Operator::Is(*datatype, other).of([value[0]])))
            }
            (_, Kind::Eq(number)) => self.facts.contains(&number.above(0)) || self.facts.contains(&number.below(0)),
            _ => false,
        }
    }
}

/// Works out where terms depend on their placeholders, and remembers the results.
#[derive(Default)]
struct Dependence {
    placeholder: Occurrences,
    conditions: Map<Term, Term>,
    weaker: Map<Term, Term>,
}

impl Dependence {
    /// The condition under which a term may depend on its placeholders. Where it is false for some values of the
    /// placeholders, the term has one value for all of them.
    fn condition(&mut self, term: Term) -> Term {
        if !self.placeholder.is_in(term) {
            return Term::bool(false);
        }
        if let Some(known) = self.conditions.get(&term) {
            return *known;
        }
        let condition = match term.top() {
            Kind::Var(_) | Kind::Quantified(..) => Term::bool(true),
            Kind::Ite(test, then, otherwise) => {
                self.condition(*test) | Term::ite(*test, self.condition(*then), self.condition(*otherwise))
            }
            _ => Term::any(term.children().into_iter().map(|child| self.condition(child))),
        };
        self.conditions.insert(term, condition);
        condition
    }

    /// Formulas are in negation normal form, so it is enough to weaken each literal and each call.
    fn weaken(&mut self, formula: Term) -> Term {
        if !self.placeholder.is_in(formula) {
            return formula;
        }
        if let Some(known) = self.weaker.get(&formula) {
            return *known;
        }
        let weaker = match formula.top() {
            Kind::And(_) | Kind::Or(_) | Kind::Quantified(..) => formula.map_children(|child| self.weaken(child)),
            _ => self.condition(formula) | formula,
        };
        self.weaker.insert(formula, weaker);
        weaker
    }
}
