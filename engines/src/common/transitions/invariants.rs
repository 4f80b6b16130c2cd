//! Cheap invariants of a transition system, by Houdini (Flanagan and Leino, FME 2001) over guessed bounds, affine
//! equations and congruences. A location's guesses are weakened until every edge into it keeps them.
//!
//! The guesses of a location come from the first states that arrive there. A second pass also guesses what every
//! edge leaves behind under the first pass's result.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::time::Duration;

use saddle_ir::{Map, Model, Set, Term, Time, Var};
use saddle_smt::{Budget, Solver, Stop};

use super::guesses::Guesses;
use super::path::atoms;
use super::system::{Edge, LocationId, System, next};
use crate::common::projection::{linear_implicant, project_onto};

/// The time for one nonlinear query. Past it, nothing is known of the edge's target.
const NONLINEAR_QUERY: Duration = Duration::from_millis(150);
/// In a system with more edges, a location only takes hints from those around it.
const SMALL_SYSTEM: usize = 40;
/// Checking conjuncts for redundancy costs a query each, so a longer invariant stays as it is.
const REDUNDANCY_LIMIT: usize = 150;

impl System {
    /// Strengthens the invariants of `scope`, and drops the edges that are then seen to be dead.
    pub fn infer_invariants(&mut self, scope: &Set<LocationId>, passes: usize, budget: &Budget) -> Result<(), Stop> {
        let mut solver = Solver::new(budget);
        for pass in 0..passes {
            let mut hints = self.hints(scope);
            if pass > 0 {
                self.hint_at_images(&mut hints, &mut solver)?;
            }
            let mut houdini = Houdini { system: self, hints, guesses: Map::default(), live: Set::default(), budget };
            houdini.run(&mut solver)?;
            let Houdini { guesses, live, .. } = houdini;

            let is_unreached = |location: LocationId| scope.contains(&location) && !guesses.contains_key(&location);
            for (position, edge) in std::mem::take(&mut self.edges).into_iter().enumerate() {
                let may_be_taken = live.contains(&position) || !scope.contains(&edge.to);
                if may_be_taken && !edge.from.is_some_and(is_unreached) {
                    self.edges.push(edge);
                }
            }

            solver.set_budget(budget);
            for id in scope {
                let location = &mut self.locations[*id];
                location.invariant = match guesses.get(id) {
                    Some(found) => irredundant(location.invariant & Term::all(found.conjuncts()), &mut solver)?,
                    None => Term::bool(false),
                };
            }
        }
        Ok(())
    }

    /// For each location of the scope, the comparisons on its variables that the edges make.
    fn hints(&self, scope: &Set<LocationId>) -> Map<LocationId, Set<Term>> {
        let mut hints: Map<LocationId, Set<Term>> = scope.iter().map(|id| (*id, Set::default())).collect();
        let everywhere: Vec<LocationId> =
            if self.edges.len() <= SMALL_SYSTEM { scope.iter().copied().collect() } else { Vec::new() };
        for edge in &self.edges {
            let tests = atoms(edge.step & self.invariant(edge.from));
            for id in edge.from.iter().chain([&edge.to]).chain(&everywhere) {
                if let Some(literals) = hints.get_mut(id) {
                    let variables = &self.locations[*id].variables;
                    literals.extend(
                        tests.iter().filter(|test| test.free_variables().iter().all(|v| variables.contains(v))),
                    );
                }
            }
        }
        hints
    }

    /// Adds to each location's hints a cube of the states that each linear edge leads to.
    fn hint_at_images(&self, hints: &mut Map<LocationId, Set<Term>>, solver: &mut Solver) -> Result<(), Stop> {
        for edge in self.edges.iter().filter(|edge| !edge.step.is_nonlinear()) {
            let relation = edge.step & self.invariant(edge.from);
            if let Some(literals) = hints.get_mut(&edge.to)
                && let Some(model) = solver.model_of(relation)?
            {
                literals.extend(image(relation, &model));
            }
        }
        Ok(())
    }
}

/// A cube of states that `relation` can lead to, which contains the model's next state. Nonlinear literals are ignored.
pub fn image(relation: Term, model: &Model) -> Vec<Term> {
    let linear = linear_implicant(relation, model).into_iter().filter(|literal| !literal.is_nonlinear());
    let cube = project_onto(|variable| variable.time() == Time::Next, Term::all(linear), model);
    cube.into_iter().map(|literal| literal.shift(Time::Next, Time::Now)).collect()
}

/// Drops each conjunct that the others imply, from the last to the first.
pub fn irredundant(formula: Term, solver: &mut Solver) -> Result<Term, Stop> {
    let conjuncts = formula.conjuncts();
    if conjuncts.len() > REDUNDANCY_LIMIT || formula.is_nonlinear() {
        return Ok(formula);
    }
    solver.push();
    let kept = drop_implied(conjuncts, solver);
    solver.pop();
    Ok(Term::all(kept?))
}

fn drop_implied(mut conjuncts: Vec<Term>, solver: &mut Solver) -> Result<Vec<Term>, Stop> {
    for i in (0..conjuncts.len()).rev() {
        let mut assumptions = conjuncts.clone();
        assumptions[i] = !assumptions[i];
        if !solver.check_assuming(&assumptions)? {
            conjuncts.remove(i);
        }
    }
    Ok(conjuncts)
}

struct Houdini<'a> {
    system: &'a System,
    /// The literals from which each location takes guesses. Its keys are the scope.
    hints: Map<LocationId, Set<Term>>,
    /// A location of the scope without guesses has not been reached.
    guesses: Map<LocationId, Guesses>,
    /// The positions of the edges that a run may be able to take.
    live: Set<usize>,
    budget: &'a Budget,
}

impl Houdini<'_> {
    /// Visits edges from a worklist until they all keep the guesses.
    fn run(&mut self, solver: &mut Solver) -> Result<(), Stop> {
        let edges = &self.system.edges;
        // Earlier strongly connected parts go first, so that a loop is stable before the code after it takes its
        // guesses.
        let inner = edges.iter().filter_map(|edge| Some((edge.from?, edge.to)));
        let part = saddle_ir::graph::component_numbers(self.system.locations.len(), inner);
        let prioritised = |i: &usize| {
            let source_part = edges[*i].from.map_or(usize::MAX, |from| part[from]);
            (Reverse((part[edges[*i].to], source_part)), *i)
        };
        // The edges that enter the scope from outside are listed under `None`.
        let mut leaving: Map<Option<LocationId>, Vec<usize>> = Map::default();
        for (i, edge) in edges.iter().enumerate().filter(|(_, edge)| self.hints.contains_key(&edge.to)) {
            leaving.entry(edge.from.filter(|from| self.hints.contains_key(from))).or_default().push(i);
        }
        let edges_from = |source: Option<LocationId>| leaving.get(&source).into_iter().flatten().map(prioritised);

        let mut pending: BTreeSet<_> = edges_from(None).collect();
        while let Some((_, i)) = pending.pop_first() {
            let edge = &edges[i];
            let time = if edge.step.is_nonlinear() { NONLINEAR_QUERY } else { Duration::MAX };
            solver.set_budget(&self.budget.slice(time));
            let changed = match self.visit(i, edge, solver) {
                Ok(changed) => changed,
                Err(_) => {
                    // The solver has no answer, so the edge may lead anywhere, and its target loses all guesses.
                    self.budget.check()?;
                    self.live.insert(i);
                    self.guesses.insert(edge.to, Guesses::default()).is_none_or(|old| !old.conjuncts().is_empty())
                }
            };
            if changed {
                pending.extend(edges_from(Some(edge.to)));
            }
        }
        Ok(())
    }

    fn guessed(&self, location: Option<LocationId>) -> Term {
        match location.and_then(|id| self.guesses.get(&id)) {
            Some(guesses) => Term::all(guesses.conjuncts()),
            None => Term::bool(true),
        }
    }

    /// Weakens the target's guesses until the edge keeps them, and says whether they changed.
    fn visit(&mut self, position: usize, edge: &Edge, solver: &mut Solver) -> Result<bool, Stop> {
        let relation = self.system.relation(edge) & self.guessed(edge.from);
        let variables = &self.system.locations[edge.to].variables;
        let arriving = |model: &Model| variables.iter().map(|v: &Var| (*v, model.get(v.next()))).collect::<Model>();
        solver.with(relation, |solver| {
            let mut changed = false;
            if !self.live.contains(&position) {
                let Some(model) = solver.find_model()? else { return Ok(false) };
                self.live.insert(position);
                if !self.guesses.contains_key(&edge.to) {
                    let guesses =
                        Guesses::new(variables, &image(relation, &model), &self.hints[&edge.to], &arriving(&model));
                    self.guesses.insert(edge.to, guesses);
                    changed = true;
                }
            }
            while let Some(model) = solver.model_of(!next(self.guessed(Some(edge.to))))? {
                self.guesses[&edge.to].admit(&arriving(&model));
                changed = true;
            }
            Ok(changed)
        })
    }
}
