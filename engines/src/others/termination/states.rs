//! Termination of state machines: loops that keep their control in variables.
//!
//! A variable that is given several constants is control. Each reachable valuation of such variables becomes a
//! location. What cycles are left are split by the tests that they need both ways, and go to `ranking` and `lasso`.

use saddle_ir::theory::Theories;
use saddle_ir::{Kind, Map, Model, PredId, Problem, Set, Side, Sort, Term, Var};
use saddle_smt::{Solver, Stop};

use super::{lasso, ranking};
use crate::common::termination::{accepts, solve_with};
use crate::common::transitions::{Edge, Location, LocationId, System, next};
use crate::{Engine, Task};

pub const RANKING: Engine = Engine {
    name: "ranking-states",
    about: "rankings on the control flow that state variables encode",
    accepts: |problem| accepts(problem) && is_machine(problem),
    theories: Theories::NONE,
    two_sided: false,
    solve: |task| solve_with(task, Side::Primal, |task| ranking::solve_on(unfolded(task)?, task)),
};

pub const LASSO: Engine = Engine {
    name: "lasso-states",
    about: "non-termination on the control flow that state variables encode",
    two_sided: true,
    solve: |task| solve_with(task, Side::Dual, |task| lasso::solve_on(&unfolded(task)?, task)),
    ..RANKING
};

/// A variable with fewer values is a flag, which the tests of `ranking` tell apart.
const FEWEST_VALUES: usize = 3;
const LOCATION_LIMIT: usize = 600;
/// Each location costs queries on a whole body, so a larger one is left to `intervals`.
const SIZE_LIMIT: usize = 8_000;
/// How often the cycles are split, and by how many tests each time.
const ROUNDS: usize = 3;
const TESTS: usize = 2;

/// The constants of each control variable, for those with the most first.
type Controls = Map<(PredId, Var), Set<Term>>;

fn is_machine(problem: &Problem) -> bool {
    let recursive = problem.recursive();
    recursive.iter().map(|own| problem[*own].body.size()).sum::<usize>() <= SIZE_LIMIT
        && controls(problem).keys().any(|(predicate, _)| recursive.contains(predicate))
}

/// The values that a term chooses among.
fn leaves(term: Term) -> Set<Term> {
    let (mut found, mut visited) = (Set::from_iter([term]), 0);
    while let Some(term) = found.get_index(visited) {
        if let Kind::Ite(_, then, otherwise) = term.top() {
            found.extend([*then, *otherwise]);
        }
        visited += 1;
    }
    found.retain(|term| term.is_constant() || term.as_var().is_some());
    found
}

fn controls(problem: &Problem) -> Controls {
    let (mut controls, mut copies) = (Controls::default(), Set::default());
    for caller in problem.callers() {
        for (callee, arguments) in problem.body(caller).calls() {
            let pairs = problem[callee].parameters.iter().zip(arguments).filter(|(own, _)| own.ty() == Sort::Int);
            for (taker, leaf) in pairs.flat_map(|(own, given)| leaves(*given).into_iter().map(|l| ((callee, *own), l)))
            {
                match leaf.as_var() {
                    Some(giver) => copies.extend(caller.map(|caller| ((caller, giver), taker))),
                    None => _ = controls.entry(taker).or_default().insert(leaf),
                }
            }
        }
    }
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for (giver, taker) in &copies {
            for value in controls.get(giver).cloned().unwrap_or_default() {
                has_grown |= controls.entry(*taker).or_default().insert(value);
            }
        }
    }
    // What is copied into a control variable is control too.
    let mut kept: Set<_> = controls.iter().filter(|(_, all)| all.len() >= FEWEST_VALUES).map(|(own, _)| *own).collect();
    let givers: Vec<_> = copies.iter().filter(|(_, taker)| kept.contains(taker)).map(|(giver, _)| *giver).collect();
    kept.extend(givers);
    controls.retain(|own, _| kept.contains(own));
    controls.sort_by(|_, a, _, b| b.len().cmp(&a.len()));
    controls
}

fn unfolded(task: &Task) -> Result<System, Stop> {
    let (whole, mut controls) = (System::new(task.problem), controls(task.problem));
    let mut solver = Solver::new(task.budget);
    let mut system = loop {
        if controls.is_empty() {
            return Err(Stop::gave_up("there are too many states"));
        }
        match by_values(&whole, &controls, &mut solver)? {
            Some(system) => break system,
            None => controls.truncate(controls.len() / 2),
        }
    };
    for _ in 0..ROUNDS {
        let tests = contested(&system, &mut solver)?;
        log::debug!("states: {} locations, {} of them to split", system.locations.len(), tests.len());
        let split = if tests.is_empty() { None } else { system.split(&tests, LOCATION_LIMIT, &mut solver)? };
        let Some((finer, _)) = split else { break };
        system = finer;
    }
    // A walk looks at the steps alone.
    system.edges = system.edges.iter().map(|edge| Edge { step: system.relation(edge), ..*edge }).collect();
    Ok(system)
}

/// A location of the whole system, with the control variables that hold one of their constants.
type Place = (LocationId, Vec<(Var, Term)>);

/// `None` if there are too many locations.
fn by_values(whole: &System, controls: &Controls, solver: &mut Solver) -> Result<Option<System>, Stop> {
    let own = |id: LocationId| controls.iter().filter(move |((own, _), _)| *own == whole.locations[id].predicate);
    let case = |(id, values): &Place| {
        Term::all(own(*id).map(|((_, variable), all)| match values.iter().find(|(own, _)| own == variable) {
            Some((_, value)) => variable.term().equals(*value),
            None => !Term::any(all.iter().map(|value| variable.term().equals(*value))),
        }))
    };
    let arrival = |id: LocationId, model: &Model| -> Place {
        let values = own(id).map(|((_, variable), all)| Some((*variable, *all.get(&model.get(variable.next()))?)));
        (id, values.flatten().collect())
    };
    let (mut places, mut edges, mut from) = (Set::<Place>::default(), Vec::new(), None::<usize>);
    while from.is_none_or(|from| from < places.len()) {
        let place: Option<Place> = from.map(|from| places[from].clone());
        let (source, given) = (place.as_ref().map(|(id, _)| *id), Term::all(place.as_ref().map(case)));
        for edge in whole.edges.iter().filter(|edge| edge.from == source) {
            let step = edge.step.substitute(place.iter().flat_map(|(_, values)| values).copied());
            solver.with(step & given, |solver| {
                while let Some(model) = solver.find_model()?.filter(|_| places.len() <= LOCATION_LIMIT) {
                    let target = arrival(edge.to, &model);
                    solver.assert(!next(case(&target)));
                    let step = step.substitute(target.1.iter().map(|(variable, value)| (variable.next(), *value)));
                    edges.push(Edge { from, to: places.insert_full(target).0, step: whole.tidied(source, step) });
                }
                Ok::<_, Stop>(())
            })?;
        }
        if places.len() > LOCATION_LIMIT {
            return Ok(None);
        }
        from = Some(from.map_or(0, |from| from + 1));
    }
    let location = |place: &Place| Location { invariant: case(place), ..whole.locations[place.0].clone() };
    Ok(Some(System { locations: places.iter().map(location).collect(), edges }))
}

/// For the locations on cycles, tests that one edge of their part needs to hold, and another to fail.
fn contested(system: &System, solver: &mut Solver) -> Result<Map<LocationId, Vec<Term>>, Stop> {
    let mut found = Map::default();
    for part in system.cyclic_parts() {
        let mut needed = Set::default();
        for (edge, from) in part.iter().filter_map(|id| Some((&system.edges[*id], system.edges[*id].from?))) {
            solver.with(system.relation(edge), |solver| {
                let Some(model) = solver.find_model()? else { return Ok(()) };
                for test in system.tests(from, edge.step) {
                    let literal = if model.holds(test) { test } else { !test };
                    let key = (system.locations[from].predicate, literal);
                    if !needed.contains(&key) && solver.proves(literal)? {
                        needed.insert(key);
                    }
                }
                Ok::<_, Stop>(())
            })?;
        }
        for id in part.iter().map(|id| system.edges[*id].to) {
            let Location { predicate, invariant, .. } = &system.locations[id];
            let both = needed.iter().filter(|(own, test)| own == predicate && needed.contains(&(*own, !*test)));
            let open = both.map(|(_, test)| (*test).min(!*test)).filter(|test| {
                let known = invariant.conjuncts();
                !known.contains(test) && !known.contains(&!*test)
            });
            let tests = Vec::from_iter(Set::from_iter(open).into_iter().take(TESTS));
            found.extend((!tests.is_empty()).then_some((id, tests)));
        }
    }
    Ok(found)
}
