//! Recovers the control flow of linear clauses that keep a program counter in Boolean variables.
//!
//! Each reachable valuation of those variables becomes a location. Locations other than loop heads are then *chained*
//! away: the edges into one are joined with the edges out of it (large-block encoding: Beyer, Cimatti, Griggio,
//! Keremoglu and Sebastiani, FMCAD 2009). Guessed invariants and Spacer solve what is left, and their answer is put
//! back in terms of the original clauses.

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_ir::{Map, Model, Set, Sort, Term, Var};
use saddle_smt::spacer::{Answer, Atom, Clause};
use saddle_smt::{Solver, Stop};

use super::spacer;
use crate::common::horn::answer::chain;
use crate::common::horn::{Clauses, is_linear_safety};
use crate::common::transitions::{Edge, Location, LocationId, Sequence, State, System, next, states_of};
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "spacer-split",
    about: "Spacer on the control flow that Boolean variables encode",
    accepts: |problem| {
        let has_flags =
            |predicate| problem.parameters(Some(predicate)).iter().any(|variable| variable.ty() == Sort::Bool);
        is_linear_safety(problem) && problem.reachable().into_iter().any(has_flags)
    },
    theories: Theories::NONE,
    two_sided: true,
    solve,
};

const LOCATION_LIMIT: usize = 1000;
/// With more successors of one location, the Boolean variables are data rather than control.
const BRANCH_LIMIT: usize = 32;

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::forward(task.problem);
    Ok(clauses.certificate(&answer(&clauses, task)?))
}

/// Solves linear clauses on their control flow. It gives up on those that have no program counter.
pub(super) fn answer(clauses: &Clauses, task: &Task) -> Result<Answer, Stop> {
    let mut solver = Solver::new(task.budget);
    let mut flow = ControlFlow::new(&clauses.transitions(), &mut solver)?;
    flow.chain();

    let scope = flow.system.ancestors([ERROR]);
    let mut system = flow.system.clauses(&scope);
    system.clauses.push(Clause {
        head: None,
        body: vec![flow.system.atom(ERROR, |variable| variable)],
        constraint: Term::bool(true),
    });
    log::info!("spacer-split keeps {} of {} locations", scope.len(), flow.control_states.len());
    let assumed = vec![Term::bool(true); system.relations.len()];
    let inner = Clauses { system, predicates: Set::default(), assumed, ..clauses.clone() };

    Ok(match spacer::after_guessing(inner.clone(), &inner.subjects(), task)? {
        Answer::Model(model) => {
            let invariant = |id| if scope.contains(&id) { model[id] } else { Term::bool(true) };
            let invariants = (0..model.len()).map(invariant).collect();
            Answer::Model(flow.model(invariants, clauses.predicates.len(), &mut solver)?)
        }
        Answer::Derivation(facts) => Answer::Derivation(chain(flow.run(states_of(&facts), clauses, &mut solver)?)),
    })
}

/// The location of the error, which the clauses with the head `false` lead to.
const ERROR: LocationId = 0;

/// A relation, and the values of its Boolean parameters.
#[derive(Clone, PartialEq, Eq, Hash)]
struct ControlState {
    relation: usize,
    flags: Vec<(Var, Term)>,
}

/// A location that has been chained away, with the edges that it had then.
struct Bypassed {
    location: LocationId,
    arriving: Vec<Edge>,
    leaving: Vec<Edge>,
}

/// A transition system with a location for each reachable control state.
struct ControlFlow {
    system: System,
    /// One for each location.
    control_states: Set<ControlState>,
    /// In the order of their removal.
    bypassed: Vec<Bypassed>,
}

impl ControlFlow {
    /// Explores the control states of `whole` breadth first, from its initial edges.
    fn new(whole: &System, solver: &mut Solver) -> Result<ControlFlow, Stop> {
        let error = ControlState { relation: whole.locations.len() - 1, flags: Vec::new() };
        let mut states = Set::from_iter([error]);
        let mut edges = Vec::new();
        let mut from: Option<LocationId> = None;
        while from.is_none_or(|from| from < states.len()) {
            let (relation, values) = match from {
                Some(from) => (Some(states[from].relation), states[from].flags.clone()),
                None => (None, Vec::new()),
            };
            for edge in whole.edges.iter().filter(|edge| edge.from == relation) {
                let step = edge.step.substitute(values.iter().copied());
                let flags =
                    whole.locations[edge.to].variables.iter().copied().filter(|variable| variable.ty() == Sort::Bool);
                for arrival in valuations(step, &Vec::from_iter(flags), solver)? {
                    let step = whole.tidied(
                        relation,
                        step.substitute(arrival.iter().map(|(variable, value)| (variable.next(), *value))),
                    );
                    let (to, _) = states.insert_full(ControlState { relation: edge.to, flags: arrival });
                    edges.push(Edge { from, to, step });
                }
            }
            if states.len() > LOCATION_LIMIT {
                return Err(Stop::gave_up("there are too many locations"));
            }
            from = Some(from.map_or(0, |from| from + 1));
        }

        let switches = |edge: &Edge| {
            edge.from.is_some_and(|from| from != edge.to && states[from].relation == states[edge.to].relation)
        };
        if !edges.iter().any(switches) {
            return Err(Stop::gave_up("no loop changes the Boolean variables"));
        }

        let location = |state: &ControlState| {
            let original = &whole.locations[state.relation];
            let variables = original.variables.iter().copied().filter(|variable| variable.ty() != Sort::Bool);
            Location { variables: variables.collect(), ..original.clone() }
        };
        let system = System { locations: states.iter().map(location).collect(), edges };
        Ok(ControlFlow { system, control_states: states, bypassed: Vec::new() })
    }

    /// Removes locations for as long as there is one without a self-loop whose removal does not add to the edges.
    fn chain(&mut self) {
        loop {
            let removed_before = self.bypassed.len();
            for location in ERROR + 1..self.control_states.len() {
                let arriving: Vec<Edge> =
                    self.system.edges.iter().filter(|edge| edge.to == location).cloned().collect();
                let leaving: Vec<Edge> =
                    self.system.edges.iter().filter(|edge| edge.from == Some(location)).cloned().collect();
                let grows = arriving.len() * leaving.len() > arriving.len() + leaving.len();
                let has_self_loop = leaving.iter().any(|edge| edge.to == location);
                if !grows && !arriving.is_empty() && !has_self_loop {
                    self.bypass(Bypassed { location, arriving, leaving });
                }
            }
            if self.bypassed.len() == removed_before {
                return;
            }
        }
    }

    /// Replaces the edges of a location by one for each pair of an arriving and a leaving edge. Parallel edges merge.
    fn bypass(&mut self, bypassed: Bypassed) {
        let mut steps: Map<(Option<LocationId>, LocationId), Vec<Term>> = Map::default();
        for edge in
            self.system.edges.iter().filter(|edge| edge.to != bypassed.location && edge.from != Some(bypassed.location))
        {
            steps.entry((edge.from, edge.to)).or_default().push(edge.step);
        }
        for first in &bypassed.arriving {
            for second in &bypassed.leaving {
                let both = self.through(first, second).relation();
                steps.entry((first.from, second.to)).or_default().push(self.system.tidied(first.from, both));
            }
        }
        self.system.edges =
            steps.into_iter().map(|((from, to), steps)| Edge { from, to, step: Term::any(steps) }).collect();
        self.bypassed.push(bypassed);
    }

    fn through(&self, first: &Edge, second: &Edge) -> Sequence {
        let mut sequence = Sequence::at(&self.system, first.from);
        sequence.push(&self.system, first.step, first.to);
        sequence.push(&self.system, second.step, second.to);
        sequence
    }

    /// An invariant for each relation, from those of the locations. A location that was chained away gets the weakest
    /// precondition of the invariants after it.
    fn model(&self, mut invariants: Vec<Term>, relations: usize, solver: &mut Solver) -> Result<Vec<Term>, Stop> {
        for Bypassed { location, leaving, .. } in self.bypassed.iter().rev() {
            let escapes = Term::any(leaving.iter().map(|edge| edge.step & !next(invariants[edge.to])));
            invariants[*location] = !self.system.preimage(*location, escapes, solver)?;
        }
        let mut cases = vec![Vec::new(); relations];
        for (ControlState { relation, flags }, invariant) in self.control_states.iter().zip(invariants).skip(ERROR + 1)
        {
            cases[*relation].push(Term::all(flags.iter().map(|(flag, value)| flag.term().equals(*value))) & invariant);
        }
        Ok(cases.into_iter().map(Term::any).collect())
    }

    /// The facts of a run to the error, with the states that chaining has skipped.
    fn run(&self, mut states: Vec<State>, clauses: &Clauses, solver: &mut Solver) -> Result<Vec<Atom>, Stop> {
        for bypassed in self.bypassed.iter().rev() {
            let mut longer: Vec<State> = Vec::new();
            for state in states {
                if let Some(skipped) = self.between(bypassed, longer.last(), &state, solver)? {
                    longer.push(skipped);
                }
                longer.push(state);
            }
            states = longer;
        }

        let fact = |state: &State| {
            let ControlState { relation, flags } = &self.control_states[state.location];
            let numbers =
                self.system.locations[state.location].variables.iter().copied().zip(state.values.iter().copied());
            let values: Model = numbers.chain(flags.iter().copied()).collect();
            Atom {
                relation: *relation,
                arguments: clauses.system.relations[*relation].iter().map(|variable| values.get(*variable)).collect(),
            }
        };
        Ok(states.iter().filter(|state| state.location != ERROR).map(fact).collect())
    }

    /// A state of a bypassed location through which a run can go from `from` to `to`, if there is one.
    fn between(
        &self,
        bypassed: &Bypassed,
        from: Option<&State>,
        to: &State,
        solver: &mut Solver,
    ) -> Result<Option<State>, Stop> {
        for first in bypassed.arriving.iter().filter(|edge| edge.from == from.map(|state| state.location)) {
            for second in bypassed.leaving.iter().filter(|edge| edge.to == to.location) {
                let sequence = self.through(first, second);
                let start = from.map_or(Term::bool(true), |state| self.system.point(state));
                let ends = start & sequence.at_end(self.system.point(to));
                if let Some(model) = solver.model_of(sequence.formula() & ends)? {
                    let middle = &sequence.states[1];
                    return Ok(Some(self.system.state(bypassed.location, |variable| model.get(middle[&variable]))));
                }
            }
        }
        Ok(None)
    }
}

/// The values that some Boolean variables can have after a step.
fn valuations(step: Term, flags: &[Var], solver: &mut Solver) -> Result<Vec<Vec<(Var, Term)>>, Stop> {
    solver.with(step, |solver| {
        let mut found = Vec::new();
        while let Some(model) = solver.find_model()? {
            if found.len() == BRANCH_LIMIT {
                return Err(Stop::gave_up("the Boolean variables are no program counter"));
            }
            found.push(flags.iter().map(|flag| (*flag, model.get(flag.next()))).collect());
            solver.assert(!Term::all(flags.iter().map(|flag| flag.next().term().equals(model.get(flag.next())))));
        }
        Ok(found)
    })
}
