//! Any number of passes through a loop as one summary (Frohn, TACAS 2020).
//!
//! A variable to which each pass adds a polynomial in earlier ones has a closed form. Parameters and the other
//! variables are made to move along a line, which leaves out some runs.

use std::rc::Rc;
use std::time::Duration;

use saddle_ir::{Map, Rational, Set, Sort, Term, Var, graph};
use saddle_smt::{Budget, Solver};

use super::guard::Guard;
use super::summary::{Derivation, Summary, parameter, parameter_number, pass};
use crate::polynomial::Polynomial;

/// The passes at which a line is tried. The last one is far enough to tell a lasting motion from a brief one.
const SAMPLES: [i64; 4] = [0, 1, 2, 50];
/// The steepest slope of a line.
const SLOPE_LIMIT: i64 = 16;
const SLOPE_TIME: Duration = Duration::from_millis(100);

/// How a guard that is not linear in the pass's number is kept true.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Trend {
    /// It holds at first, and its side rises.
    Rising,
    /// It holds at last, and its side falls.
    Falling,
}

/// The values of variables and parameters in the pass with the number [`pass`].
#[derive(Default)]
struct Motion {
    values: Map<Var, Polynomial>,
    /// The slopes that are still unknown.
    slopes: Vec<Var>,
}

/// One summary, or one for each trend where that makes a difference.
pub fn accelerate(body: &Rc<Summary>, budget: &Budget) -> Vec<Summary> {
    let Some(motion) = Motion::new(body).and_then(|motion| motion.with_slopes(body, budget)) else { return Vec::new() };
    let mut inequalities = body.guard.inequalities().filter_map(|inequality| motion.of(&inequality));
    let trends: &[Trend] = if inequalities.all(|inequality| is_concave(&inequality)) {
        &[Trend::Rising]
    } else {
        &[Trend::Rising, Trend::Falling]
    };
    trends.iter().filter_map(|trend| repeated(body, &motion, *trend, budget)).collect()
}

fn repeated(body: &Rc<Summary>, motion: &Motion, trend: Trend, budget: &Budget) -> Option<Summary> {
    let times = Polynomial::variable(parameter(body.parameter_count));
    let last = times.clone() - &Polynomial::constant(1);
    let mut guard = motion.consistency(body)?;
    guard.require_nonnegative(&last);
    for equation in body.guard.equations() {
        motion.of(&equation)?.coefficients_of(pass()).iter().for_each(|coefficient| guard.require_zero(coefficient));
    }
    let equations: Set<Polynomial> = body.guard.equations().collect();
    for inequality in body.guard.inequalities().filter(|inequality| !equations.contains(inequality)) {
        require_throughout(&mut guard, &motion.of(&inequality)?, &last, trend);
    }
    let variables = motion.values.iter().filter(|(variable, _)| parameter_number(**variable).is_none());
    let summary = Summary {
        from: body.from,
        to: body.to,
        parameter_count: body.parameter_count + 1,
        guard,
        update: variables.map(|(variable, value)| (*variable, value.replaced(pass(), &times))).collect(),
        length: motion.of(&body.length)?.sum_below(pass(), &times),
        solved: Vec::new(),
        derivation: Derivation::Repeat { body: body.clone(), motion: motion.values.clone() },
    };
    let mut twice = summary.guard.clone();
    twice.require_nonnegative(&(times - &Polynomial::constant(2)));
    twice.seems_satisfiable(budget).then(|| summary.simplified())
}

/// Whether a polynomial is least in the first pass or in the last.
fn is_concave(polynomial: &Polynomial) -> bool {
    match polynomial.coefficients_of(pass()).as_slice() {
        [_] | [_, _] => true,
        [_, _, square] => square.degree() == 0 && square.coefficient(&[]) < Rational::ZERO,
        _ => false,
    }
}

/// Requires what keeps a polynomial at least zero from pass 0 to pass `last`.
fn require_throughout(guard: &mut Guard, polynomial: &Polynomial, last: &Polynomial, trend: Trend) {
    let is_concave = is_concave(polynomial);
    if is_concave || trend == Trend::Rising {
        guard.require_nonnegative(&polynomial.replaced(pass(), &Polynomial::default()));
    }
    if is_concave || trend == Trend::Falling {
        guard.require_nonnegative(&polynomial.replaced(pass(), last));
    }
    if !is_concave {
        let difference = polynomial.difference(pass());
        require_throughout(guard, &if trend == Trend::Rising { difference } else { -&difference }, last, trend);
    }
}

impl Motion {
    /// There is none if the guard depends on a value that the body does not know.
    fn new(body: &Summary) -> Option<Motion> {
        let mut motion = Motion::default();
        let read: Set<Var> = body.guard.variables().chain(body.length.variables()).collect();
        let used = read.iter().copied().chain(body.update.values().flat_map(Polynomial::variables));
        for parameter in used.filter(|variable| parameter_number(*variable).is_some()).collect::<Set<Var>>() {
            motion.put_on_line(parameter);
        }
        let needed =
            graph::closure(read, |variable| body.update.get(&variable).into_iter().flat_map(Polynomial::variables));
        loop {
            let mut open = body.update.iter().filter(|(variable, _)| !motion.values.contains_key(*variable));
            if let Some((variable, value)) =
                open.find_map(|(variable, new)| Some((*variable, motion.closed_form(*variable, new)?)))
            {
                motion.values.insert(variable, value);
                continue;
            }
            // The closure lists a variable before those that it depends on.
            let Some(variable) = needed.iter().rfind(|variable| !motion.values.contains_key(*variable)) else {
                return Some(motion);
            };
            body.update.get(variable)?;
            motion.put_on_line(*variable);
        }
    }

    fn put_on_line(&mut self, variable: Var) {
        let slope = Var::indexed("slope", self.slopes.len() as u32, Sort::Int).next();
        let distance = &Polynomial::variable(slope) * &Polynomial::variable(pass());
        self.values.insert(variable, Polynomial::variable(variable) + &distance);
        self.slopes.push(slope);
    }

    /// For a variable that grows by a polynomial in those with a closed form, or is set to one. In the second case, it
    /// must start as if a pass had been made before.
    fn closed_form(&self, variable: Var, new: &Polynomial) -> Option<Polynomial> {
        let start = Polynomial::variable(variable);
        let growth = match self.of(new) {
            Some(value) => {
                value.replaced(pass(), &(Polynomial::variable(pass()) - &Polynomial::constant(1))).difference(pass())
            }
            None => self.of(&(new.clone() - &start))?,
        };
        Some(start + &growth.sum_below(pass(), &Polynomial::variable(pass())))
    }

    fn of(&self, polynomial: &Polynomial) -> Option<Polynomial> {
        polynomial.evaluate(|variable| self.values.get(&variable).cloned())
    }

    /// That the body leads from the values of each pass to those of the next.
    fn consistency(&self, body: &Summary) -> Option<Guard> {
        let mut guard = Guard::default();
        for (variable, value) in self.values.iter().filter(|(variable, _)| parameter_number(**variable).is_none()) {
            let error = self.of(&body.update[variable])? - value - &value.difference(pass());
            error.coefficients_of(pass()).iter().for_each(|coefficient| guard.require_zero(coefficient));
        }
        Some(guard)
    }

    /// That the passes with these numbers can be made.
    fn sampled(&self, body: &Summary, samples: &[i64]) -> Option<Guard> {
        let mut guard = self.consistency(body)?;
        for inequality in body.guard.inequalities() {
            let inequality = self.of(&inequality)?;
            for sample in samples {
                guard.require_nonnegative(&inequality.replaced(pass(), &Polynomial::constant(*sample)));
            }
        }
        Some(guard)
    }

    fn fixed(&self, slope_of: impl Fn(Var) -> Rational) -> Motion {
        let mut values = self.values.clone();
        for slope in &self.slopes {
            for value in values.values_mut().filter(|value| value.mentions(*slope)) {
                *value = value.replaced(*slope, &Polynomial::constant(slope_of(*slope)));
            }
        }
        Motion { values, slopes: Vec::new() }
    }

    /// Picks slopes with which many passes can be made, and as many of them 0 as come easily.
    fn with_slopes(self, body: &Summary, budget: &Budget) -> Option<Motion> {
        let level = self.fixed(|_| Rational::ZERO);
        if self.slopes.is_empty() || level.sampled(body, &SAMPLES)?.seems_satisfiable(budget) {
            return Some(level);
        }
        let guard = self.sampled(body, &SAMPLES)?;
        if !guard.seems_satisfiable(budget) {
            return Some(level);
        }
        let mut solver = Solver::new(&budget.slice(SLOPE_TIME));
        let is_gentle = |slope: &Var| slope.term().at_least(-SLOPE_LIMIT) & slope.term().at_most(SLOPE_LIMIT);
        solver.assert(guard.to_term() & Term::all(self.slopes.iter().map(is_gentle)));
        let mut wishes: Vec<Term> = self.slopes.iter().map(|slope| slope.term().equals(0)).collect();
        while !solver.check_assuming(&wishes).ok()? {
            let Some(hindrance) = solver.core().pop() else { return Some(level) };
            wishes.retain(|wish| *wish != hindrance);
        }
        let model = solver.model().ok()?;
        Some(self.fixed(|slope| model.number(slope.term())))
    }
}
