//! Loop acceleration (Frohn, TACAS 2020): turns the summary of one pass through a loop into that of any number of
//! passes.
//!
//! For example, the pass `x > 0, x := x - 1, y := y + x` has the closed form `x - k` for `x` before pass `k`, and a
//! quadratic one for `y`. The guard is linear in `k`, so it holds in all of `n` passes if it holds in the first and the
//! last.
//!
//! A variable to which each pass adds a polynomial in earlier ones has such a closed form. Parameters and the other
//! variables are required to change by a constant slope in each pass. That leaves out some runs, which is sound for a
//! lower bound.

use std::rc::Rc;
use std::time::Duration;

use saddle_ir::{Map, Rational, Set, Sort, Term, Var, graph};
use saddle_smt::{Budget, Solver};

use super::guard::Guard;
use super::summary::{Derivation, Summary, parameter, parameter_number, pass};
use crate::polynomial::Polynomial;

/// The passes in which the guard is tested when slopes are chosen. The last one rules out slopes that work only
/// briefly.
const SAMPLE_PASSES: [i64; 4] = [0, 1, 2, 50];
/// The greatest absolute value of a slope.
const SLOPE_LIMIT: i64 = 16;
/// The time for choosing the slopes of one loop.
const SLOPE_TIME: Duration = Duration::from_millis(100);

/// How an inequality `p >= 0` is kept true in all passes, where `p` is not concave in the number of the pass.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Trend {
    /// It holds in the first pass, and `p` never falls.
    Rising,
    /// It holds in the last pass, and `p` never rises.
    Falling,
}

/// The values of variables and parameters in the pass with the number [`pass`].
#[derive(Default)]
struct ClosedForms {
    values: Map<Var, Polynomial>,
    /// The slopes that are still unknown.
    slopes: Vec<Var>,
}

/// The summaries of many passes through `body`: one, or one for each trend where that makes a difference. There is none
/// if the loop cannot be accelerated.
pub fn accelerate(body: &Rc<Summary>, budget: &Budget) -> Vec<Summary> {
    let Some(forms) = ClosedForms::new(body).and_then(|forms| forms.with_slopes(body, budget)) else {
        return Vec::new();
    };
    let mut inequalities = body.guard.inequalities().filter_map(|inequality| forms.in_pass(&inequality));
    let trends: &[Trend] = if inequalities.all(|inequality| is_concave(&inequality)) {
        &[Trend::Rising]
    } else {
        &[Trend::Rising, Trend::Falling]
    };
    trends.iter().filter_map(|trend| repeated(body, &forms, *trend, budget)).collect()
}

/// The summary of one pass or more, whose new parameter is their number. There is none unless two passes seem possible.
fn repeated(body: &Rc<Summary>, forms: &ClosedForms, trend: Trend, budget: &Budget) -> Option<Summary> {
    let times = Polynomial::variable(parameter(body.parameter_count));
    let last = times.clone() - &Polynomial::constant(1);
    let mut guard = forms.consistency(body)?;
    guard.require_nonnegative(&last);
    for equation in body.guard.equations() {
        require_always_zero(&mut guard, &forms.in_pass(&equation)?);
    }
    let equations: Set<Polynomial> = body.guard.equations().collect();
    for inequality in body.guard.inequalities().filter(|inequality| !equations.contains(inequality)) {
        require_throughout(&mut guard, &forms.in_pass(&inequality)?, &last, trend);
    }

    let variables = forms.values.iter().filter(|(variable, _)| parameter_number(**variable).is_none());
    let summary = Summary {
        from: body.from,
        to: body.to,
        parameter_count: body.parameter_count + 1,
        guard,
        update: variables.map(|(variable, value)| (*variable, value.replaced(pass(), &times))).collect(),
        length: forms.in_pass(&body.length)?.sum_below(pass(), &times),
        solved: Vec::new(),
        derivation: Derivation::Repeat { body: body.clone(), closed_forms: forms.values.clone() },
    };

    let mut twice = summary.guard.clone();
    twice.require_nonnegative(&(times - &Polynomial::constant(2)));
    if twice.seems_satisfiable(budget) { Some(summary.simplified()) } else { None }
}

/// Requires that a polynomial is zero in every pass.
fn require_always_zero(guard: &mut Guard, polynomial: &Polynomial) {
    for coefficient in polynomial.coefficients_of(pass()) {
        guard.require_zero(&coefficient);
    }
}

/// Whether a polynomial is plainly concave in the number of the pass, and so is least in the first pass or in the last.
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

impl ClosedForms {
    /// Finds closed forms, with slopes that are still unknown. Fails if the guard depends on a value that the body does
    /// not know.
    fn new(body: &Summary) -> Option<ClosedForms> {
        let mut forms = ClosedForms::default();
        let read: Set<Var> = body.guard.variables().chain(body.length.variables()).collect();
        let used = read.iter().copied().chain(body.update.values().flat_map(Polynomial::variables));
        for parameter in used.filter(|variable| parameter_number(*variable).is_some()).collect::<Set<Var>>() {
            forms.give_slope(parameter);
        }
        let needed =
            graph::closure(read, |variable| body.update.get(&variable).into_iter().flat_map(Polynomial::variables));
        loop {
            if let Some((variable, value)) = forms.next_closed_form(body) {
                forms.values.insert(variable, value);
                continue;
            }
            // No closed form is in reach, so one needed variable gets a slope. The closure lists a variable before
            // those that it depends on, so the last one helps most.
            let Some(variable) = needed.iter().rfind(|variable| !forms.values.contains_key(*variable)) else {
                return Some(forms);
            };
            if !body.update.contains_key(variable) {
                return None;
            }
            forms.give_slope(*variable);
        }
    }

    /// The first variable without a closed form that can get one from those that are known.
    fn next_closed_form(&self, body: &Summary) -> Option<(Var, Polynomial)> {
        for (variable, new) in &body.update {
            if !self.values.contains_key(variable)
                && let Some(value) = self.closed_form(*variable, new)
            {
                return Some((*variable, value));
            }
        }
        None
    }

    /// Gives a variable the form `variable + slope * pass`, with a new unknown slope.
    fn give_slope(&mut self, variable: Var) {
        let slope = Var::indexed("slope", self.slopes.len() as u32, Sort::Int).next();
        let distance = &Polynomial::variable(slope) * &Polynomial::variable(pass());
        self.values.insert(variable, Polynomial::variable(variable) + &distance);
        self.slopes.push(slope);
    }

    /// The closed form of a variable that a pass sets to `new`, if it grows by a polynomial in those with a closed
    /// form, or is set to one. In the second case, it must start as if a pass had been made before.
    fn closed_form(&self, variable: Var, new: &Polynomial) -> Option<Polynomial> {
        let start = Polynomial::variable(variable);
        let growth = match self.in_pass(new) {
            Some(value) => {
                value.replaced(pass(), &(Polynomial::variable(pass()) - &Polynomial::constant(1))).difference(pass())
            }
            None => self.in_pass(&(new.clone() - &start))?,
        };
        Some(start + &growth.sum_below(pass(), &Polynomial::variable(pass())))
    }

    /// The value of a polynomial in the pass with the number [`pass`], if all its variables have closed forms.
    fn in_pass(&self, polynomial: &Polynomial) -> Option<Polynomial> {
        polynomial.evaluate(|variable| self.values.get(&variable).cloned())
    }

    /// That the body leads from the values of each pass to those of the next.
    fn consistency(&self, body: &Summary) -> Option<Guard> {
        let mut guard = Guard::default();
        for (variable, value) in self.values.iter().filter(|(variable, _)| parameter_number(**variable).is_none()) {
            let error = self.in_pass(&body.update[variable])? - value - &value.difference(pass());
            require_always_zero(&mut guard, &error);
        }
        Some(guard)
    }

    /// That the passes with these numbers can be made.
    fn sampled(&self, body: &Summary, samples: &[i64]) -> Option<Guard> {
        let mut guard = self.consistency(body)?;
        for inequality in body.guard.inequalities() {
            let inequality = self.in_pass(&inequality)?;
            for sample in samples {
                guard.require_nonnegative(&inequality.replaced(pass(), &Polynomial::constant(*sample)));
            }
        }
        Some(guard)
    }

    /// These forms with a number for each slope.
    fn fixed(&self, slope_of: impl Fn(Var) -> Rational) -> ClosedForms {
        let mut values = self.values.clone();
        for slope in &self.slopes {
            for value in values.values_mut().filter(|value| value.mentions(*slope)) {
                *value = value.replaced(*slope, &Polynomial::constant(slope_of(*slope)));
            }
        }
        ClosedForms { values, slopes: Vec::new() }
    }

    /// Picks slopes with which many passes can be made, and as many of them 0 as come easily.
    fn with_slopes(self, body: &Summary, budget: &Budget) -> Option<ClosedForms> {
        let flat = self.fixed(|_| Rational::ZERO);
        if self.slopes.is_empty() || flat.sampled(body, &SAMPLE_PASSES)?.seems_satisfiable(budget) {
            return Some(flat);
        }
        let guard = self.sampled(body, &SAMPLE_PASSES)?;
        if !guard.seems_satisfiable(budget) {
            return Some(flat);
        }
        let mut solver = Solver::new(&budget.slice(SLOPE_TIME));
        let is_gentle = |slope: &Var| slope.term().at_least(-SLOPE_LIMIT) & slope.term().at_most(SLOPE_LIMIT);
        solver.assert(guard.to_term() & Term::all(self.slopes.iter().map(is_gentle)));
        let mut zero_slopes: Vec<Term> = self.slopes.iter().map(|slope| slope.term().equals(0)).collect();
        while !solver.check_assuming(&zero_slopes).ok()? {
            let Some(conflicting) = solver.core().pop() else { return Some(flat) };
            zero_slopes.retain(|zero_slope| *zero_slope != conflicting);
        }
        let model = solver.model().ok()?;
        Some(self.fixed(|slope| model.number(slope.term())))
    }
}
