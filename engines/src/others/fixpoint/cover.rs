//! Covers sets of states with few large cubes (conjunctions of literals), and eliminates quantifiers in the same way.
//!
//! One solver finds a state that is not covered yet. The literals that are true there form a cube, and a second solver
//! tells how many of them can be dropped or loosened before the cube leaves the set.

use std::cmp::Reverse;

use saddle_ir::{Map, Model, Rational, Set, Sort, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

use super::cube::{Cube, Limit, Thresholds};
use crate::common::projection::{linear_implicant, project};

/// An integer with at most this many values is a mode of the system rather than a quantity.
const FEW_VALUES: i64 = 3;

/// A cube, with a state in it that was not covered before.
#[derive(Clone)]
pub struct Patch {
    pub cube: Cube,
    pub state: Model,
}

pub struct Coverer {
    /// Finds the states of the set that are not covered yet.
    inside: Solver,
    /// Holds the complement of the set, which a cube must not meet.
    outside: Solver,
    /// The cubes found so far for each question to `exists` that was interrupted.
    unfinished: Map<(Term, Vec<Var>, Term), Vec<Cube>>,
}

impl Coverer {
    pub fn new(budget: &Budget) -> Coverer {
        Coverer { inside: Solver::new(budget), outside: Solver::new(budget), unfinished: Map::default() }
    }

    pub fn set_budget(&mut self, budget: &Budget) {
        self.inside.set_budget(budget);
        self.outside.set_budget(budget);
    }

    pub fn admits(&mut self, formula: Term) -> Result<bool, Stop> {
        self.inside.admits(formula)
    }

    /// Within `context`, cubes whose union with `known` is that of `set` with `known`.
    pub fn cover(&mut self, context: Term, set: Term, known: Term) -> Result<Vec<Patch>, Stop> {
        let (mut analysis, mut patches) = (None, Vec::<Patch>::new());
        self.enumerate(context, set, known, known, |literals, state, outside| {
            let (thresholds, modes) = analysis.get_or_insert_with(|| (Thresholds::of([set, known]), modes(context)));
            let cases: Vec<Term> = literals.iter().flat_map(|literal| in_mode(*literal, modes, &state)).collect();
            let literals = if cases == literals { cases } else { prime(Cube::new(cases).literals(), outside)? };
            let cube = Cube::new(loosened(literals, thresholds, outside)?);
            patches.retain(|patch| !cube.contains(&patch.cube));
            patches.push(Patch { cube: cube.clone(), state });
            Ok(cube.formula())
        })?;
        Ok(patches)
    }

    /// Within `context`, a formula without quantifiers that is equivalent to `exists bound. body`. After a timeout,
    /// the same question goes on from the cubes found so far.
    pub fn exists(&mut self, context: Term, bound: &[Var], body: Term) -> Result<Term, Stop> {
        let question = (context, bound.to_vec(), body);
        let mut cubes = self.unfinished.swap_remove(&question).unwrap_or_default();
        let union = |cubes: &[Cube]| Term::any(cubes.iter().map(Cube::formula));
        let outcome = self.enumerate(context, body, union(&cubes), Term::bool(false), |literals, state, _| {
            let cube = Cube::new(project(bound, &literals, &state));
            cubes.retain(|old| !cube.contains(old));
            cubes.push(cube.clone());
            Ok(cube.formula())
        });
        let result = outcome.map(|()| union(&cubes));
        if result.is_err() {
            self.unfinished.insert(question, cubes);
        }
        result
    }

    /// Calls `finish` with a prime implicant around each state of `set` that is not covered yet, and with the state and
    /// the solver of the complement. `known` and the formulas that `finish` returns count as covered. An implicant may
    /// reach beyond `set` into `allowed`.
    fn enumerate(
        &mut self,
        context: Term,
        set: Term,
        known: Term,
        allowed: Term,
        mut finish: impl FnMut(Vec<Term>, Model, &mut Solver) -> Result<Term, Stop>,
    ) -> Result<(), Stop> {
        let Coverer { inside, outside, .. } = self;
        let wanted = Term::all([context, set, !known]);
        if wanted.is_false() {
            return Ok(());
        }
        inside.with(wanted, |inside| {
            let Some(mut state) = inside.find_model()? else { return Ok(()) };
            outside.with(Term::all([context, !set, !allowed]), |outside| {
                loop {
                    let literals = prime(Cube::new(linear_implicant(set, &state)).literals(), outside)?;
                    inside.assert(!finish(literals, state, outside)?);
                    let Some(next) = inside.find_model()? else { return Ok(()) };
                    state = next;
                }
            })
        })
    }
}

/// The integers that a conjunction confines to few values.
fn modes(context: Term) -> Set<Var> {
    let limits = Cube::of(context).limits;
    let width = |variable: &Var| Some(&limits.get(&variable.term())?.value + &limits.get(&-variable.term())?.value);
    let integers = limits.keys().filter_map(|form| form.as_var()).filter(|variable| variable.ty() == Sort::Int);
    integers.filter(|variable| width(variable).is_some_and(|width| width < Rational::from(FEW_VALUES))).collect()
}

/// Splits a literal that mixes modes and quantities by the modes' values in `state`: with `m = 1`, `x + m <= 5` becomes
/// `m = 1` and `x <= 4`. A loop that adds a mode to a quantity then moves a limit along one form, where it would
/// otherwise make a new form at each step.
fn in_mode(literal: Term, modes: &Set<Var>, state: &Model) -> Vec<Term> {
    let (mentioned, quantities): (Vec<Var>, Vec<Var>) =
        literal.free_variables().into_iter().partition(|variable| modes.contains(variable));
    let fixed = if quantities.is_empty() { Vec::new() } else { mentioned };
    let values = fixed.iter().map(|mode| (*mode, state.get(*mode)));
    values.clone().map(|(mode, value)| mode.term().equals(value)).chain([literal.substitute(values)]).collect()
}

/// Drops literals, the largest first, for as long as the rest still excludes all models of `outside`.
fn prime(mut literals: Vec<Term>, outside: &mut Solver) -> Result<Vec<Term>, Stop> {
    if literals.len() > 2 && !outside.check_assuming(&literals)? {
        literals = outside.core();
    }
    let mut order = literals.clone();
    order.sort_by_cached_key(|literal| Reverse(literal.size()));
    for literal in order {
        let others: Vec<Term> = literals.iter().copied().filter(|other| *other != literal).collect();
        if others.len() < literals.len() && !outside.check_assuming(&others)? {
            literals = outside.core();
        }
    }
    Ok(literals)
}

/// Moves each limit out to the loosest threshold at which the cube still excludes the solver's models.
fn loosened(mut literals: Vec<Term>, thresholds: &Thresholds, outside: &mut Solver) -> Result<Vec<Term>, Stop> {
    for position in 0..literals.len() {
        let Some((form, limit)) = Limit::of(literals[position]) else { continue };
        let looser: Vec<&Limit> = thresholds.from(form, &limit).filter(|other| **other != limit).collect();
        // Most limits are tight already, so the bisection starts with the nearest threshold.
        let (mut low, mut high, mut probe) = (0, looser.len(), 0);
        while low < high {
            let previous = std::mem::replace(&mut literals[position], looser[probe].on(form));
            if outside.check_assuming(&literals)? {
                literals[position] = previous;
                high = probe;
            } else {
                low = probe + 1;
            }
            probe = (low + high) / 2;
        }
    }
    Ok(literals)
}
