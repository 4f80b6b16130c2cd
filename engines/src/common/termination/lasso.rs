//! What a lasso offers when its cycle alone has no ranking function.

use saddle_ir::certificate::Cut;
use saddle_ir::{Model, Rational, Sort, Term, Var};
use saddle_smt::{Solver, Stop};

use crate::common::transitions::{atoms, form_and_bound, image, next};

/// Facts about the end of the stem that the cycle keeps.
pub fn support(variables: &[Var], stem: Term, cycle: Term, solver: &mut Solver) -> Result<Term, Stop> {
    let Some(model) = solver.model_of(stem)? else { return Ok(Term::bool(true)) };
    let numeric = variables.iter().filter(|variable| variable.ty() != Sort::Bool).map(|v| v.term());
    let signs = numeric
        .flat_map(|v| [v.at_least(0), v.above(0), v.at_most(0), v.below(0)])
        .filter(|sign| model.holds(next(*sign)));
    let halves = image(stem, &model).into_iter().flat_map(|literal| match form_and_bound(literal) {
        Some((form, bound)) => vec![form.at_most(Term::number(bound.clone())), form.at_least(Term::number(bound))],
        None => vec![literal],
    });
    let mut facts: Vec<Term> = halves.filter(|fact| model.holds(next(*fact))).chain(signs).collect();
    let all = |facts: &[Term]| Term::all(facts.iter().copied());
    while let Some(model) = solver.model_of(all(&facts) & cycle & !next(all(&facts)))? {
        facts.retain(|fact| model.holds(next(*fact)));
    }
    Ok(all(&facts))
}

/// A rank that descends between the two states of `ends` at least: a guard if one does, or else a variable. There
/// is one whenever the states differ, which makes the class fine in the paper's sense.
pub fn separating(variables: &[Var], cycle: Term, ends: &Model) -> Option<Term> {
    let own = atoms(cycle).into_iter().filter(|atom| atom.free_variables().iter().all(|v| variables.contains(v)));
    let guards = own.filter_map(form_and_bound).map(|(form, bound)| Term::number(bound) - form);
    let number = |v: &Var| if v.ty() == Sort::Bool { Term::ite(v.term(), 1.into(), 0.into()) } else { v.term() };
    let numeric = variables.iter().map(number).flat_map(|term| [term, -term]);
    let shifted = numeric.clone().map(|rank| rank - ends.value(rank) * 2);
    let stretched = |rank: Term| match ends.number(rank - next(rank)) {
        fall if fall > Rational::ZERO => rank.scaled(&(Rational::ONE / fall).ceil().into()),
        _ => rank,
    };
    guards.chain(numeric).chain(shifted).map(stretched).find(|rank| ends.holds(Cut::descends(*rank, next(*rank))))
}
