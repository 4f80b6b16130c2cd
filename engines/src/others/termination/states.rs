//! Termination of state machines: loops that keep their control in variables.
//!
//! A variable that is given several constants is a *control variable*, such as `state` in a loop around
//! `switch (state)`. Each reachable valuation of these variables becomes a location. The cycles that are left are split
//! further, by tests that one of their edges needs to hold and another to fail. The result goes to `ranking` or
//! `lasso`.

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
    solve: |task| solve_with(task, Side::Primal, |task| ranking::solve_on(control_flow(task)?, task)),
};

pub const LASSO: Engine = Engine {
    name: "lasso-states",
    about: "non-termination on the control flow that state variables encode",
    two_sided: true,
    solve: |task| solve_with(task, Side::Dual, |task| lasso::solve_on(&control_flow(task)?, task)),
    ..RANKING
};

/// A variable with fewer values is a flag, which the tests of `ranking` tell apart.
const FEWEST_VALUES: usize = 3;
const LOCATION_LIMIT: usize = 600;
/// Each location costs queries on a whole body, so a problem with more subterms is left to `intervals`.
const SIZE_LIMIT: usize = 8_000;
/// How often the cycles are split, and by how many tests each time.
const ROUNDS: usize = 3;
const TESTS: usize = 2;

/// The constants of each control variable. The variables with the most constants come first.
type Controls = Map<(PredId, Var), Set<Term>>;

fn is_machine(problem: &Problem) -> bool {
    let recursive = problem.recursive();
    recursive.iter().map(|predicate| problem[*predicate].body.size()).sum::<usize>() <= SIZE_LIMIT
        && controls(problem).keys().any(|(predicate, _)| recursive.contains(predicate))
}

/// The constants and the variables that nested `ite`s choose among.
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

/// The integer parameters that are given at least `FEWEST_VALUES` constants, directly or through copies, and the
/// parameters that are copied into them.
fn controls(problem: &Problem) -> Controls {
    let mut controls = Controls::default();
    // The pairs of a variable and a parameter to which it is passed unchanged.
    let mut copies = Set::default();
    for caller in problem.callers() {
        for (callee, arguments) in problem.body(caller).calls() {
            for (parameter, argument) in problem[callee].parameters.iter().zip(arguments) {
                if parameter.ty() != Sort::Int {
                    continue;
                }
                let target = (callee, *parameter);
                for leaf in leaves(*argument) {
                    match (leaf.as_var(), caller) {
                        (Some(variable), Some(caller)) => _ = copies.insert(((caller, variable), target)),
                        (Some(_), None) => {}
                        (None, _) => _ = controls.entry(target).or_default().insert(leaf),
                    }
                }
            }
        }
    }

    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for (source, target) in &copies {
            for value in controls.get(source).cloned().unwrap_or_default() {
                has_grown |= controls.entry(*target).or_default().insert(value);
            }
        }
    }

    let many_valued = controls.iter().filter(|(_, values)| values.len() >= FEWEST_VALUES);
    let mut kept: Set<_> = many_valued.map(|(variable, _)| *variable).collect();
    let sources: Vec<_> =
        copies.iter().filter(|(_, target)| kept.contains(target)).map(|(source, _)| *source).collect();
    kept.extend(sources);
    controls.retain(|variable, _| kept.contains(variable));
    controls.sort_by(|_, a, _, b| b.len().cmp(&a.len()));
    controls
}

/// The system with a location for each valuation. While there are too many, half of the control variables are dropped.
fn control_flow(task: &Task) -> Result<System, Stop> {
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
        let tests = deciding_tests(&system, &mut solver)?;
        log::debug!("states: {} locations, {} of them to split", system.locations.len(), tests.len());
        let split = if tests.is_empty() { None } else { system.split(&tests, LOCATION_LIMIT, &mut solver)? };
        let Some((finer, _)) = split else { break };
        system = finer;
    }
    // A random walk looks at the steps alone, so they take in the invariants of their locations.
    system.edges = system.edges.iter().map(|edge| Edge { step: system.relation(edge), ..*edge }).collect();
    Ok(system)
}

/// A location of the whole system, with the values of its control variables.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Valuation {
    location: LocationId,
    /// A control variable that is not listed holds none of its constants.
    values: Vec<(Var, Term)>,
}

/// Explores the reachable valuations breadth first, and makes each a location. It is `None` if there are too many.
fn by_values(whole: &System, controls: &Controls, solver: &mut Solver) -> Result<Option<System>, Stop> {
    let controls_at = |location: LocationId| {
        controls.iter().filter(move |((predicate, _), _)| *predicate == whole.locations[location].predicate)
    };
    let formula = |valuation: &Valuation| {
        Term::all(controls_at(valuation.location).map(|((_, variable), constants)| {
            match valuation.values.iter().find(|(listed, _)| listed == variable) {
                Some((_, value)) => variable.term().equals(*value),
                None => !Term::any(constants.iter().map(|value| variable.term().equals(*value))),
            }
        }))
    };
    let after_step = |location: LocationId, model: &Model| {
        let values = controls_at(location)
            .filter_map(|((_, variable), constants)| Some((*variable, *constants.get(&model.get(variable.next()))?)));
        Valuation { location, values: values.collect() }
    };

    let mut valuations: Set<Valuation> = Set::default();
    let mut edges = Vec::new();
    let mut from: Option<LocationId> = None;
    while from.is_none_or(|from| from < valuations.len()) {
        let (source, values, given) = match from.map(|from| &valuations[from]) {
            Some(valuation) => (Some(valuation.location), valuation.values.clone(), formula(valuation)),
            None => (None, Vec::new(), Term::bool(true)),
        };
        for edge in whole.edges.iter().filter(|edge| edge.from == source) {
            let step = edge.step.substitute(values.iter().copied());
            solver.with(step & given, |solver| {
                while let Some(model) = solver.find_model()?
                    && valuations.len() <= LOCATION_LIMIT
                {
                    let target = after_step(edge.to, &model);
                    solver.assert(!next(formula(&target)));
                    let step = step.substitute(target.values.iter().map(|(variable, value)| (variable.next(), *value)));
                    edges.push(Edge { from, to: valuations.insert_full(target).0, step: whole.tidied(source, step) });
                }
                Ok::<_, Stop>(())
            })?;
        }
        if valuations.len() > LOCATION_LIMIT {
            return Ok(None);
        }
        from = Some(from.map_or(0, |from| from + 1));
    }

    let location = |valuation: &Valuation| Location {
        invariant: formula(valuation),
        ..whole.locations[valuation.location].clone()
    };
    Ok(Some(System { locations: valuations.iter().map(location).collect(), edges }))
}

/// For the locations on cycles, tests that one edge of their part needs to hold, and another to fail.
fn deciding_tests(system: &System, solver: &mut Solver) -> Result<Map<LocationId, Vec<Term>>, Stop> {
    let mut found = Map::default();
    for part in system.cyclic_parts() {
        let needed = needed_literals(system, &part, solver)?;
        for id in part.iter().map(|edge| system.edges[*edge].to) {
            let Location { predicate, invariant, .. } = &system.locations[id];
            let known = invariant.conjuncts();
            let mut tests = Set::default();
            for &(owner, literal) in &needed {
                let is_needed_both_ways = owner == *predicate && needed.contains(&(owner, !literal));
                if is_needed_both_ways && !known.contains(&literal) && !known.contains(&!literal) {
                    tests.insert(literal.min(!literal));
                }
            }
            if !tests.is_empty() {
                found.insert(id, tests.into_iter().take(TESTS).collect());
            }
        }
    }
    Ok(found)
}

/// The tests, or their negations, that some of these edges imply, each with the predicate that the edge leaves.
fn needed_literals(system: &System, edges: &[usize], solver: &mut Solver) -> Result<Set<(PredId, Term)>, Stop> {
    let mut needed = Set::default();
    for edge in edges.iter().map(|edge| &system.edges[*edge]) {
        let Some(from) = edge.from else { continue };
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
    Ok(needed)
}
