//! Decides whether a transition system can reach some states, by putting it to Z3's Spacer as Horn clauses.
//!
//! The answer is an invariant for each location, or a run of concrete states, from which the paths can be recovered.

use saddle_ir::{Model, Set, Term, Var};
use saddle_smt::spacer::{self, Answer, Atom, Clause, Fact, Settings};
use saddle_smt::{Budget, Solver, Stop};

use super::path::Path;
use super::system::{Edge, LocationId, System, next};
use crate::common::regions::eliminate;

/// A concrete state of a transition system.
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
    /// A location's relation, applied to its variables after `time` has renamed them, for example to the next state's.
    pub fn atom(&self, location: LocationId, time: impl Fn(Var) -> Var) -> Atom {
        Atom {
            relation: location,
            arguments: self.locations[location].variables.iter().map(|v| time(*v).term()).collect(),
        }
    }

    /// Horn clauses with a relation for each location, under the same number, that holds its reachable states. Only the
    /// edges into `scope` give clauses, so it must be closed under predecessors.
    pub fn clauses(&self, scope: &Set<LocationId>) -> spacer::System {
        let clause = |edge: &Edge| Clause {
            head: Some(self.atom(edge.to, Var::next)),
            body: edge.from.iter().map(|from| self.atom(*from, |variable| variable)).collect(),
            constraint: self.relation(edge),
        };
        let relations = self.locations.iter().map(|location| location.variables.clone()).collect();
        spacer::System {
            relations,
            clauses: self.edges.iter().filter(|edge| scope.contains(&edge.to)).map(clause).collect(),
        }
    }

    /// Whether a run gets to one of the targets. A target is a location with a formula over its variables, in which any
    /// other variable may have any value.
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

    /// Conjoins a formula to each location's invariant.
    pub fn strengthen(&mut self, invariants: &[Term]) {
        for (location, invariant) in self.locations.iter_mut().zip(invariants) {
            location.invariant = location.invariant & *invariant;
        }
    }

    /// That a location's variables have a state's values.
    pub fn point(&self, state: &State) -> Term {
        let pairs = self.locations[state.location].variables.iter().zip(&state.values);
        Term::all(pairs.map(|(variable, value)| variable.term().equals(*value)))
    }

    /// The state at a location in which each variable has the given value.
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
        let ends = from.map_or(Term::bool(true), |state| self.point(state)) & next(self.point(to));
        let model = solver.model_of(relation & ends)?.ok_or_else(|| Stop::gave_up("Spacer's trace is no run"))?;
        Ok((Path::of_model(from.map(|state| state.location), to.location, relation, &model), model))
    }

    /// The paths of a run from the query.
    pub fn paths_of(&self, run: &[State], solver: &mut Solver) -> Result<Vec<Path>, Stop> {
        let mut paths = Vec::new();
        let mut previous: Option<&State> = None;
        for state in run {
            let source = previous.map(|previous| previous.location);
            let edges = self.edges.iter().filter(|edge| edge.to == state.location && edge.from == source);
            let (path, _) = self.path_between(Term::any(edges.map(|edge| edge.step)), previous, state, solver)?;
            paths.push(path);
            previous = Some(state);
        }
        Ok(paths)
    }
}
