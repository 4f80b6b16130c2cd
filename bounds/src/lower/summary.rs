//! Summaries of runs between two locations, for the search for lower bounds.
//!
//! A summary has a guard, an update and a length. They are polynomials in the variables of the first location and in
//! parameters, which stand for nondeterministic choices and for numbers of passes through loops. For example, `while (x
//! > 0) x--` has the guard `1 <= p <= x`, the update `x := x - p`, and the length `p`.
//!
//! A summary also records how it was derived, so that its runs can be spelt out as a proof.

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
/// An update with more summands is forgotten.
const SUMMAND_LIMIT: usize = 200;

/// For all values that meet the guard, some run goes from `from` to `to` with this update and this length.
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

/// How a summary was made: from one transition, from two summaries in sequence, or by accelerating a loop.
pub enum Derivation {
    /// The transition's choices are the first parameters.
    Step(TransitionId),
    /// The parameters of the second follow those of the first.
    Sequence(Rc<Summary>, Rc<Summary>),
    /// The number of passes follows the parameters of the body. `closed_forms` has the values of those parameters and
    /// of the variables in the pass with the number [`pass`].
    Repeat { body: Rc<Summary>, closed_forms: Map<Var, Polynomial> },
}

/// The parameter with this number. Parameters are marked by [`Time::Past`], which no variable of a program has.
pub fn parameter(number: u32) -> Var {
    Var::indexed("parameter", number, Sort::Int).past()
}

pub fn parameter_number(variable: Var) -> Option<u32> {
    if variable.time() == Time::Past { Some(variable.index() as u32) } else { None }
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

        // A value that is no polynomial, such as an `ite`, becomes an equation, so that it is split into cases too.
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
            for (variable, _) in &by_cases {
                update.insert(*variable, piece.parameter_for(variable.next().term()));
            }
            for (variable, value) in &plain {
                if let Some(value) = piece.read(*value) {
                    update.insert(*variable, value);
                }
            }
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

    /// The runs of `first` followed by those of `second`. There is none if the second's guard or length needs a value
    /// that the first does not know.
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

/// A convex piece of a transition, while its literals are read. Choices, next values and quotients become parameters.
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

    /// Adds a literal to the guard. Fails if it is no polynomial equation or inequality.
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
            Kind::Div(dividend, divisor) => self.divide(*dividend, *divisor).map(|(quotient, _)| quotient),
            Kind::Mod(dividend, divisor) => self.divide(*dividend, *divisor).map(|(_, remainder)| remainder),
            _ => self.parameters.get(&leaf).copied().or(leaf.as_var()).map(Polynomial::variable),
        })
    }

    /// The quotient and the remainder of a division by a constant, which the IR has made positive. The guard gets the
    /// bounds of the remainder.
    fn divide(&mut self, dividend: Term, divisor: Term) -> Option<(Polynomial, Polynomial)> {
        let number = divisor.as_number()?;
        let quotient = self.parameter_for(dividend.quotient(divisor));
        let remainder = self.read(dividend)? - &quotient.scaled(number);
        self.guard.require_nonnegative(&remainder);
        self.guard.require_nonnegative(&(Polynomial::constant(number - Rational::ONE) - &remainder));
        Some((quotient, remainder))
    }
}
