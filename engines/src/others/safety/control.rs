//! Recovers the control flow of linear clauses that keep a program counter in Boolean variables.
//!
//! Each reachable valuation of those variables becomes a location, and locations outside loop heads are chained away
//! (Beyer, Cimatti, Griggio, Keremoglu and Sebastiani, FMCAD 2009). Guessed invariants and Spacer solve what is left.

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
        let has_flags = |predicate| problem.parameters(Some(predicate)).iter().any(|v| v.ty() == Sort::Bool);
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

/// It gives up on linear clauses that have no program counter.
pub(super) fn answer(clauses: &Clauses, task: &Task) -> Result<Answer, Stop> {
    let mut solver = Solver::new(task.budget);
    let mut flow = Flow::new(&clauses.transitions(), &mut solver)?;
    flow.chain();
    let scope = flow.system.ancestors([ERROR]);
    let mut system = flow.system.clauses(&scope);
    system.clauses.push(Clause {
        head: None,
        body: vec![flow.system.atom(ERROR, |v| v)],
        constraint: Term::bool(true),
    });
    log::info!("spacer-split keeps {} of {} locations", scope.len(), flow.places.len());
    let assumed = vec![Term::bool(true); system.relations.len()];
    let inner = Clauses { system, predicates: Set::default(), assumed, ..clauses.clone() };
    Ok(match spacer::after_guessing(inner.clone(), &inner.subjects(), task)? {
        Answer::Model(model) => {
            let invariant = |id| if scope.contains(&id) { model[id] } else { Term::bool(true) };
            Answer::Model(flow.model(
                (0..model.len()).map(invariant).collect(),
                clauses.predicates.len(),
                &mut solver,
            )?)
        }
        Answer::Derivation(facts) => Answer::Derivation(chain(flow.run(states_of(&facts), clauses, &mut solver)?)),
    })
}

/// The location of false.
const ERROR: LocationId = 0;

/// A relation, and the values of its Boolean parameters.
type Place = (usize, Vec<(Var, Term)>);

/// A location that has been chained away, with the edges that it had then.
struct Link {
    location: LocationId,
    arriving: Vec<Edge>,
    leaving: Vec<Edge>,
}

struct Flow {
    system: System,
    /// One for each location.
    places: Set<Place>,
    links: Vec<Link>,
}

impl Flow {
    fn new(whole: &System, solver: &mut Solver) -> Result<Flow, Stop> {
        let (mut places, mut edges) = (Set::<Place>::from_iter([(whole.locations.len() - 1, Vec::new())]), Vec::new());
        let mut from: Option<LocationId> = None;
        while from.is_none_or(|from| from < places.len()) {
            let (relation, values): (Option<usize>, Vec<(Var, Term)>) =
                from.map_or((None, Vec::new()), |from| (Some(places[from].0), places[from].1.clone()));
            for edge in whole.edges.iter().filter(|edge| edge.from == relation) {
                let step = edge.step.substitute(values.iter().copied());
                let flags = whole.locations[edge.to].variables.iter().copied().filter(|v| v.ty() == Sort::Bool);
                for arrival in valuations(step, &Vec::from_iter(flags), solver)? {
                    let step =
                        whole.tidied(relation, step.substitute(arrival.iter().map(|(v, value)| (v.next(), *value))));
                    edges.push(Edge { from, to: places.insert_full((edge.to, arrival)).0, step });
                }
            }
            if places.len() > LOCATION_LIMIT {
                return Err(Stop::gave_up("there are too many locations"));
            }
            from = Some(from.map_or(0, |from| from + 1));
        }
        let switches =
            |edge: &Edge| edge.from.is_some_and(|from| from != edge.to && places[from].0 == places[edge.to].0);
        if !edges.iter().any(switches) {
            return Err(Stop::gave_up("no loop changes the Boolean variables"));
        }
        let location = |(relation, _): &Place| {
            let variables = whole.locations[*relation].variables.iter().copied().filter(|v| v.ty() != Sort::Bool);
            Location { variables: variables.collect(), ..whole.locations[*relation].clone() }
        };
        Ok(Flow {
            system: System { locations: places.iter().map(location).collect(), edges },
            places,
            links: Vec::new(),
        })
    }

    /// Removes each location without a loop of its own whose removal adds no edge.
    fn chain(&mut self) {
        let mut removed = usize::MAX;
        while std::mem::replace(&mut removed, self.links.len()) != self.links.len() {
            for location in ERROR + 1..self.places.len() {
                let arriving: Vec<Edge> = self.system.edges.iter().filter(|e| e.to == location).cloned().collect();
                let leaving: Vec<Edge> =
                    self.system.edges.iter().filter(|e| e.from == Some(location)).cloned().collect();
                let grows = arriving.len() * leaving.len() > arriving.len() + leaving.len();
                if !(grows || arriving.is_empty() || leaving.iter().any(|edge| edge.to == location)) {
                    self.bypass(Link { location, arriving, leaving });
                }
            }
        }
    }

    fn bypass(&mut self, link: Link) {
        let mut steps: Map<(Option<LocationId>, LocationId), Vec<Term>> = Map::default();
        for edge in self.system.edges.iter().filter(|e| e.to != link.location && e.from != Some(link.location)) {
            steps.entry((edge.from, edge.to)).or_default().push(edge.step);
        }
        for (first, second) in
            link.arriving.iter().flat_map(|first| link.leaving.iter().map(move |second| (first, second)))
        {
            let both = self.through(first, second).relation();
            steps.entry((first.from, second.to)).or_default().push(self.system.tidied(first.from, both));
        }
        self.system.edges =
            steps.into_iter().map(|((from, to), steps)| Edge { from, to, step: Term::any(steps) }).collect();
        self.links.push(link);
    }

    fn through(&self, first: &Edge, second: &Edge) -> Sequence {
        let mut sequence = Sequence::at(&self.system, first.from);
        [first, second].into_iter().for_each(|edge| _ = sequence.push(&self.system, edge.step, edge.to));
        sequence
    }

    /// A formula for each relation. A location that was chained away gets its weakest precondition.
    fn model(&self, mut invariants: Vec<Term>, relations: usize, solver: &mut Solver) -> Result<Vec<Term>, Stop> {
        for Link { location, leaving, .. } in self.links.iter().rev() {
            let escapes = Term::any(leaving.iter().map(|edge| edge.step & !next(invariants[edge.to])));
            invariants[*location] = !self.system.preimage(*location, escapes, solver)?;
        }
        let mut cases = vec![Vec::new(); relations];
        for ((relation, values), invariant) in self.places.iter().zip(invariants).skip(1) {
            cases[*relation].push(Term::all(values.iter().map(|(v, value)| v.term().equals(*value))) & invariant);
        }
        Ok(cases.into_iter().map(Term::any).collect())
    }

    /// The facts of a run to the error, with the states that chaining has skipped.
    fn run(&self, mut states: Vec<State>, clauses: &Clauses, solver: &mut Solver) -> Result<Vec<Atom>, Stop> {
        for link in self.links.iter().rev() {
            let mut longer: Vec<State> = Vec::new();
            for state in states {
                let skipped = self.between(link, longer.last(), &state, solver)?;
                longer.extend(skipped.into_iter().chain([state]));
            }
            states = longer;
        }
        let fact = |state: &State| {
            let (relation, flags) = &self.places[state.location];
            let numbers =
                self.system.locations[state.location].variables.iter().copied().zip(state.values.iter().copied());
            let values: Model = numbers.chain(flags.iter().copied()).collect();
            Atom {
                relation: *relation,
                arguments: clauses.system.relations[*relation].iter().map(|v| values.get(*v)).collect(),
            }
        };
        Ok(states.iter().filter(|state| state.location != ERROR).map(fact).collect())
    }

    fn between(
        &self,
        link: &Link,
        from: Option<&State>,
        to: &State,
        solver: &mut Solver,
    ) -> Result<Option<State>, Stop> {
        for first in link.arriving.iter().filter(|edge| edge.from == from.map(|state| state.location)) {
            for second in link.leaving.iter().filter(|edge| edge.to == to.location) {
                let sequence = self.through(first, second);
                let ends =
                    Term::all(from.map(|state| self.system.point(state))) & sequence.at_end(self.system.point(to));
                if let Some(model) = solver.model_of(sequence.formula() & ends)? {
                    return Ok(Some(
                        self.system.state(link.location, |variable| model.get(sequence.states[1][&variable])),
                    ));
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
