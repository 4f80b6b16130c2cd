//! The paths of a transition system: the convex pieces of an edge, each a conjunction of literals.
//!
//! They are found one at a time from models, so no edge is ever expanded into disjunctive normal form. This file also
//! has the functions that pick the comparisons out of a formula.

use saddle_ir::{Kind, Model, Rational, Set, Term, Time, Var};
use saddle_smt::{Solver, Stop};

use super::system::{LocationId, System};
use crate::common::projection::linear_implicant;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Path {
    pub from: Option<LocationId>,
    pub to: LocationId,
    /// A conjunction of literals that implies the edge's relation.
    pub cube: Term,
}

impl Path {
    /// The path that a model of `relation` takes.
    pub fn of_model(from: Option<LocationId>, to: LocationId, relation: Term, model: &Model) -> Path {
        Path { from, to, cube: Term::all(linear_implicant(relation, model)) }
    }

    /// Finds up to `limit` paths of `relation` beside the `known` ones, each with a model. The flag in the result says
    /// that there are no more. `refine` may narrow each cube.
    pub fn enumerate(
        relation: Term,
        known: impl IntoIterator<Item = Term>,
        limit: usize,
        solver: &mut Solver,
        refine: impl Fn(Term, &Model) -> Term,
    ) -> Result<(Vec<(Term, Model)>, bool), Stop> {
        solver.with(relation & !Term::any(known), |solver| {
            let mut cubes = Vec::new();
            while let Some(model) = solver.find_model()? {
                if cubes.len() == limit {
                    return Ok((cubes, false));
                }
                let cube = refine(Term::all(linear_implicant(relation, &model)), &model);
                cubes.push((cube, model));
                if cube == relation {
                    break;
                }
                solver.assert(!cube);
            }
            Ok((cubes, true))
        })
    }
}

impl System {
    /// The comparisons that a formula makes on the variables of a location alone.
    pub fn tests(&self, location: LocationId, formula: Term) -> Set<Term> {
        let variables: Set<Var> = self.locations[location].variables.iter().copied().collect();
        let mut tests = atoms(formula);
        tests.retain(|atom| atom.free_variables().iter().all(|variable| variables.contains(variable)));
        tests
    }
}

/// The comparisons and Boolean variables of a formula that say nothing of the next state.
pub fn atoms(formula: Term) -> Set<Term> {
    let mut atoms = Set::default();
    formula.walk(|term| {
        let boolean = matches!(term.top(), Kind::Var(_) | Kind::Apply(..)) && term.is_literal();
        if (boolean || matches!(term.top(), Kind::Le(_) | Kind::Lt(_) | Kind::Eq(_)))
            && term.free_variables().iter().all(|variable| variable.time() == Time::Now)
        {
            atoms.insert(term);
        }
        true
    });
    atoms
}

/// Splits a comparison into its form, the sum without a constant, and the number that the form is compared with.
/// For `x - y - 3 <= 0` these are `x - y` and 3.
pub fn form_and_bound(atom: Term) -> Option<(Term, Rational)> {
    let (Kind::Le(zero) | Kind::Lt(zero) | Kind::Eq(zero)) = atom.top() else { return None };
    let sum = zero.linear();
    let bound = -sum.constant();
    Some((sum.with_constant(Rational::ZERO).into_term(), bound))
}
