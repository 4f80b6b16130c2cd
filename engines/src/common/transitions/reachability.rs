//! Questions of reachability, put to Spacer.

use saddle_ir::{Model, Set, Term, Var};
use saddle_smt::spacer::{self, Answer, Atom, Clause, Fact, Settings};
use saddle_smt::{Budget, Solver, Stop};

use super::{LocationId, Path, System};
use crate::common::regions::eliminate;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct State {
    pub location: LocationId,
    /// A constant for each of the location's variables.
    pub values: Vec<Term>,
}

pub enum Reach {
    /// For each location, an invariant that excludes the targets.
    Never(Vec<Term>),
    /// A run from the query to a target.
    Run(Vec<State>),
}

/// The facts of a linear derivation, from the first to the last.
pub fn states_of(derivation: &[Fact]) -> Vec<State> {
    let chain = std::iter::successors(derivation.last(), |fact| Some(&derivation[*fact.premises.first()?]));
    let atoms = chain.filter_map(|fact| fact.atom.as_ref());
    let mut states: Vec<State> =
        atoms.map(|atom| State { location: atom.relation, values: atom.arguments.clone() }).collect();
    states.reverse();
    states
}

impl System {
    /// That a location's variables, as they are or after a step, are in its relation.
    pub fn atom(&self, location: LocationId, time: impl Fn(Var) -> Var) -> Atom {
        Atom {
            relation: location,
            arguments: self.locations[location].variables.iter().map(|v| time(*v).term()).collect(),
        }
    }

    /// Clauses that define a relation for each location, under the same number. Only those in `scope` are
    /// constrained, and it must be closed under predecessors.
    pub fn clauses(&self, scope: &Set<LocationId>) -> spacer::System {
        let clause = |edge: &super::Edge| Clause {
            head: Some(self.atom(edge.to, Var::next)),
            body: edge.from.map(|from| self.atom(from, |variable| variable)).into_iter().collect(),
            constraint: self.relation(edge),
        };
        let relations = self.locations.iter().map(|location| location.variables.clone()).collect();
        spacer::System {
            relations,
            clauses: self.edges.iter().filter(|edge| scope.contains(&edge.to)).map(clause).collect(),
        }
    }

    /// Whether a run gets to a location in a state where its formula, which may have more variables, can hold.
    pub fn reach(&self, targets: &[(LocationId, Term)], budget: &Budget) -> Result<Reach, Stop> {
        let scope = self.ancestors(targets.iter().map(|(location, _)| *location));
        let mut clauses = self.clauses(&scope);
        for (location, target) in targets {
            let constraint = *target & self.locations[*location].invariant;
            clauses.clauses.push(Clause {
                head: None,
                body: vec![self.atom(*location, |variable| variable)],
                constraint,
            });
        }
        Ok(match spacer::solve(&clauses, Settings::default(), budget)? {
            Answer::Model(model) => Reach::Never(self.invariants_of(&model, &scope, budget)?),
            Answer::Derivation(derivation) => Reach::Run(states_of(&derivation)),
        })
    }

    /// A model of [`System::clauses`] as a quantifier-free invariant for each location.
    pub fn invariants_of(&self, model: &[Term], scope: &Set<LocationId>, budget: &Budget) -> Result<Vec<Term>, Stop> {
        let mut solver = Solver::new(budget);
        let invariant = |id| if scope.contains(&id) { eliminate(model[id], &mut solver) } else { Ok(Term::bool(true)) };
        (0..self.locations.len()).map(invariant).collect()
    }

    pub fn strengthen(&mut self, invariants: &[Term]) {
        self.locations
            .iter_mut()
            .zip(invariants)
            .for_each(|(location, more)| location.invariant = location.invariant & *more);
    }

    /// That a location's variables have a state's values.
    pub fn point(&self, state: &State) -> Term {
        Term::all(
            self.locations[state.location]
                .variables
                .iter()
                .zip(&state.values)
                .map(|(v, value)| v.term().equals(*value)),
        )
    }

    pub fn state(&self, location: LocationId, value: impl Fn(Var) -> Term) -> State {
        State { location, values: self.locations[location].variables.iter().map(|variable| value(*variable)).collect() }
    }

    /// The path of `relation` that leads from one state to the next, with its model.
    pub fn path_between(
        &self,
        relation: Term,
        from: Option<&State>,
        to: &State,
        solver: &mut Solver,
    ) -> Result<(Path, Model), Stop> {
        let ends = from.map_or(Term::bool(true), |state| self.point(state)) & super::next(self.point(to));
        let model = solver.model_of(relation & ends)?.ok_or_else(|| Stop::gave_up("Spacer's trace is no run"))?;
        Ok((Path::of_model(from.map(|state| state.location), to.location, relation, &model), model))
    }

    /// The paths of a run from the query.
    pub fn paths_of(&self, run: &[State], solver: &mut Solver) -> Result<Vec<Path>, Stop> {
        let path = |(i, to): (usize, &State)| {
            let from = i.checked_sub(1).map(|before| &run[before]);
            let edges = self
                .edges
                .iter()
                .filter(|edge| edge.to == to.location && edge.from == from.map(|state| state.location));
            Ok(self.path_between(Term::any(edges.map(|edge| edge.step)), from, to, solver)?.0)
        };
        run.iter().enumerate().map(path).collect()
    }
}
