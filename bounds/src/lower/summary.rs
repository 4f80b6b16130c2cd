//! Summaries of runs: a guard, an update and a length, all polynomial, and how the runs are put together.

use std::rc::Rc;

use saddle_engines::transitions::Path;
use saddle_ir::{Kind, Map, Rational, Sort, Term, Time, Var};
use saddle_smt::{Solver, Stop};

use super::guard::Guard;
use crate::check::system::System;
use crate::indices::{LocationId, TransitionId};
use crate::polynomial::Polynomial;
use crate::relevance::Relevance;

/// The most convex pieces that are taken of one transition.
const PIECE_LIMIT: usize = 48;
/// An update of a higher degree is forgotten.
const DEGREE_LIMIT: u32 = 8;
/// So is one with more summands.
const SUMMAND_LIMIT: usize = 200;

/// Its polynomials are over the source's variables and its parameters, which are choices and numbers of passes.
pub struct Summary {
    pub from: LocationId,
    pub to: LocationId,
    /// Its parameters are numbered from 0 up to this.
    pub parameter_count: u32,
    pub guard: Guard,
    /// The relevant variables of the target whose values are known.
    pub update: Map<Var, Polynomial>,
    pub length: Polynomial,
    /// The parameters that an equation has removed. Each value may use those after it.
    pub solved: Vec<(Var, Polynomial)>,
    pub derivation: Derivation,
}

pub enum Derivation {
    /// The transition's choices are the first parameters.
    Step(TransitionId),
    /// The parameters of the second follow those of the first.
    Sequence(Rc<Summary>, Rc<Summary>),
    /// The number of passes follows the parameters of the body. `motion` has the values of those parameters and of the
    /// variables in the pass with the number [`pass`].
    Repeat { body: Rc<Summary>, motion: Map<Var, Polynomial> },
}

/// No variable of a program is of another time than the present.
pub fn parameter(number: u32) -> Var {
    Var::indexed("parameter", number, Sort::Int).past()
}

pub fn parameter_number(variable: Var) -> Option<u32> {
    (variable.time() == Time::Past).then(|| variable.index() as u32)
}

/// The number of a pass through a loop, counted from 0.
pub fn pass() -> Var {
    Var::new("pass", Sort::Int).next()
}

impl Summary {
    /// One summary for each convex piece of a transition.
    pub fn of_transition(
        system: &System,
        relevance: &Relevance,
        id: TransitionId,
        solver: &mut Solver,
    ) -> Result<Vec<Summary>, Stop> {
        let transition = &system.transitions[id];
        let mut assignments = relevance.assignments(system, transition);
        assignments.retain(|(_, value)| !divides_by_variable(*value));
        let has_cases = |value: Term| value.depth() > 0 && Polynomial::of_term(value).is_none();
        let (by_cases, plain): (Vec<_>, Vec<_>) = assignments.into_iter().partition(|(_, value)| has_cases(*value));
        let equations = by_cases.iter().map(|(variable, value)| variable.next().term().equals(*value));
        let relation = transition.guard & Term::all(equations);
        let (cubes, _) = Path::enumerate(relation, [], PIECE_LIMIT, solver, |cube, _| cube)?;
        let mut summaries = Vec::new();
        for (cube, _) in cubes {
            let mut piece = Piece::default();
            for choice in &transition.choices {
                piece.parameter_for(choice.term());
            }
            let mut update = Map::default();
            update
                .extend(by_cases.iter().map(|(variable, _)| (*variable, piece.parameter_for(variable.next().term()))));
            update.extend(plain.iter().filter_map(|(variable, value)| Some((*variable, piece.read(*value)?))));
            if cube.conjuncts().into_iter().all(|literal| piece.require(literal).is_some()) {
                let summary = Summary {
                    from: transition.from,
                    to: transition.to,
                    parameter_count: piece.parameters.len() as u32,
                    guard: piece.guard,
                    update,
                    length: Polynomial::constant(transition.arrivals.len()),
                    solved: Vec::new(),
                    derivation: Derivation::Step(id),
                };
                summaries.push(summary.simplified());
            }
        }
        Ok(summaries)
    }

    /// There is none if the second's guard needs a value that the first does not know.
    pub fn sequence(first: &Rc<Summary>, second: &Rc<Summary>) -> Option<Summary> {
        let value = |variable: Var| match parameter_number(variable) {
            Some(number) => Some(Polynomial::variable(parameter(first.parameter_count + number))),
            None => first.update.get(&variable).cloned(),
        };
        let mut guard = first.guard.clone();
        for inequality in second.guard.inequalities() {
            guard.require_nonnegative(&inequality.evaluate(value)?);
        }
        let update = second.update.iter().filter_map(|(variable, new)| Some((*variable, new.evaluate(value)?)));
        let summary = Summary {
            from: first.from,
            to: second.to,
            parameter_count: first.parameter_count + second.parameter_count,
            guard,
            update: update.collect(),
            length: second.length.evaluate(value)? + &first.length,
            solved: Vec::new(),
            derivation: Derivation::Sequence(first.clone(), second.clone()),
        };
        Some(summary.simplified())
    }

    /// Removes the parameters that equations fix, and forgets the values that have grown too large.
    pub fn simplified(mut self) -> Summary {
        loop {
            let solution = self.guard.equations().find_map(solve_for_parameter);
            let Some((parameter, value)) = solution else { break };
            self.guard = self.guard.replaced(parameter, &value);
            for polynomial in
                self.update.values_mut().chain([&mut self.length]).filter(|known| known.mentions(parameter))
            {
                *polynomial = polynomial.replaced(parameter, &value);
            }
            self.solved.push((parameter, value));
        }
        self.update.retain(|_, value| value.degree() <= DEGREE_LIMIT && value.summands().count() <= SUMMAND_LIMIT);
        self
    }
}

/// A parameter with the coefficient 1 that is in no product, and its value, which is then an integer.
fn solve_for_parameter(equation: Polynomial) -> Option<(Var, Polynomial)> {
    let is_solvable = |variable: &Var| {
        equation.coefficient(&[*variable]) == Rational::ONE
            && equation.variables().filter(|other| other == variable).count() == 1
    };
    let parameter =
        equation.variables().filter(|variable| parameter_number(*variable).is_some()).filter(is_solvable).max()?;
    Some((parameter, Polynomial::variable(parameter) - &equation))
}

fn divides_by_variable(term: Term) -> bool {
    let mut is_found = false;
    term.walk(|part| {
        is_found |= matches!(part.top(), Kind::Div(_, divisor) | Kind::Mod(_, divisor) if !divisor.is_constant());
        part.is_nonlinear()
    });
    is_found
}

/// A cube while it is read. Choices, next values and quotients become parameters.
#[derive(Default)]
struct Piece {
    parameters: Map<Term, Var>,
    guard: Guard,
}

impl Piece {
    fn parameter_for(&mut self, term: Term) -> Polynomial {
        let next = parameter(self.parameters.len() as u32);
        Polynomial::variable(*self.parameters.entry(term).or_insert(next))
    }

    fn require(&mut self, literal: Term) -> Option<()> {
        let (Kind::Le(side) | Kind::Eq(side)) = literal.top() else { return None };
        let side = self.read(*side)?;
        match literal.top() {
            Kind::Eq(_) => self.guard.require_zero(&side),
            _ => self.guard.require_nonnegative(&-&side),
        }
        Some(())
    }

    fn read(&mut self, term: Term) -> Option<Polynomial> {
        Polynomial::of_term_with(term, &mut |leaf| match leaf.top() {
            Kind::Div(dividend, divisor) => Some(self.divide(*dividend, *divisor)?.0),
            Kind::Mod(dividend, divisor) => Some(self.divide(*dividend, *divisor)?.1),
            _ => self.parameters.get(&leaf).copied().or(leaf.as_var()).map(Polynomial::variable),
        })
    }

    /// The quotient and the remainder. A constant divisor is positive.
    fn divide(&mut self, dividend: Term, divisor: Term) -> Option<(Polynomial, Polynomial)> {
        let number = divisor.as_number()?;
        let quotient = self.parameter_for(dividend.quotient(divisor));
        let remainder = self.read(dividend)? - &quotient.scaled(number);
        self.guard.require_nonnegative(&remainder);
        self.guard.require_nonnegative(&(Polynomial::constant(number - Rational::ONE) - &remainder));
        Some((quotient, remainder))
    }
}
