//! Two fallbacks for a lasso, that is a stem followed by a cycle, whose cycle alone has no ranking function.
//!
//! One is a supporting invariant, which the stem establishes and under which the cycle may have a ranking. The other is
//! a rank that descends at least between the two states at the ends of this one turn.

use saddle_ir::certificate::Cut;
use saddle_ir::{Model, Rational, Sort, Term, Var};
use saddle_smt::{Solver, Stop};

use crate::common::numbers::both_inequalities;
use crate::common::transitions::{atoms, form_and_bound, image, next};

/// A supporting invariant: Houdini keeps those facts about one state at the end of the stem that the cycle preserves.
pub fn support(variables: &[Var], stem: Term, cycle: Term, solver: &mut Solver) -> Result<Term, Stop> {
    let Some(model) = solver.model_of(stem)? else { return Ok(Term::bool(true)) };
    let mut facts = Vec::new();
    for literal in image(stem, &model) {
        match form_and_bound(literal) {
            Some((form, bound)) => facts.extend(both_inequalities(form, bound)),
            None => facts.push(literal),
        }
    }
    for variable in variables.iter().filter(|variable| variable.ty() != Sort::Bool) {
        let number = variable.term();
        facts.extend([number.at_least(0), number.above(0), number.at_most(0), number.below(0)]);
    }
    facts.retain(|fact| model.holds(next(*fact)));

    let all = |facts: &[Term]| Term::all(facts.iter().copied());
    while let Some(model) = solver.model_of(all(&facts) & cycle & !next(all(&facts)))? {
        facts.retain(|fact| model.holds(next(*fact)));
    }
    Ok(all(&facts))
}

/// A rank that descends from the present state of `ends` to its next state: the distance to a guard of the cycle if one
/// does, or else a variable. There is one whenever the states differ, which the paper calls a fine class of ranks.
pub fn separating(variables: &[Var], cycle: Term, ends: &Model) -> Option<Term> {
    let is_over_state = |atom: &Term| atom.free_variables().iter().all(|variable| variables.contains(variable));
    let guards = atoms(cycle).into_iter().filter(is_over_state).filter_map(form_and_bound);
    let guard_distances = guards.map(|(form, bound)| Term::number(bound) - form);
    let signed_variables = variables.iter().map(as_number).flat_map(|term| [term, -term]);
    // A rank must not be negative before the step, so a negative variable is shifted up to its absolute value.
    let shifted_variables = signed_variables.clone().map(|rank| rank - ends.value(rank) * 2);

    for mut rank in guard_distances.chain(signed_variables).chain(shifted_variables) {
        // A rank must fall by at least 1, so one that falls by less is scaled up.
        let fall = ends.number(rank - next(rank));
        if fall > Rational::ZERO {
            rank = rank.scaled(&(Rational::ONE / fall).ceil().into());
        }
        if ends.holds(Cut::descends(rank, next(rank))) {
            return Some(rank);
        }
    }
    None
}

/// A numeric variable as it is, and a Boolean one as 1 or 0.
fn as_number(variable: &Var) -> Term {
    if variable.ty() == Sort::Bool { Term::ite(variable.term(), 1.into(), 0.into()) } else { variable.term() }
}
