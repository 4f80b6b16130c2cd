//! Termination of recursive programs, in which `nu` predicates say which results a call cannot have.
//!
//! Those predicates are solved first, approximately. An upper bound on the results serves a proof of termination,
//! and the results of shallow calls serve a refutation. What is left is a plain transition system.

use saddle_ir::certificate::{Certificate, Move, Node, Regions, Step};
use saddle_ir::{Fixpoint, Map, Model, PredId, Problem, Set, Side, Term};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::projection::{linear_implicant, project_onto};
use crate::common::regions::eliminate;
use crate::common::transitions::{Guesses, atoms, opened};
use crate::{Shape, Task};

/// The most branch conditions by which a summary is split into cases.
const TESTS: usize = 3;
/// The depth of the calls whose results a refutation knows at first.
const FIRST_DEPTH: usize = 3;

/// The recursive `nu` predicates and all that they call, provided that no recursive `mu` is among them.
fn summarised(problem: &Problem) -> Option<Set<PredId>> {
    let recursive = problem.recursive();
    let mut lower: Set<PredId> = recursive.iter().copied().filter(|p| problem[*p].fixpoint == Fixpoint::Nu).collect();
    let mut visited = 0;
    while let Some(predicate) = lower.get_index(visited) {
        lower.extend(problem[*predicate].body.callees());
        visited += 1;
    }
    (!recursive.iter().any(|p| problem[*p].fixpoint == Fixpoint::Mu && lower.contains(p))).then_some(lower)
}

/// Whether the problem is one of termination, once its summaries are known.
pub fn accepts(problem: &Problem) -> bool {
    match Shape::of(problem) {
        Shape::Termination => true,
        Shape::Formula => false,
        Shape::Safety => problem.recursive().is_empty() && !Shape::has_choice(problem, |_| true),
        Shape::General => {
            !Shape::has_exists(problem)
                && summarised(problem).is_some_and(|lower| !Shape::has_choice(problem, |p| !lower.contains(&p)))
        }
    }
}

/// Runs an engine that aims to prove `side`, on the transition system that is left when summaries are put in.
pub fn solve_with(
    task: &Task,
    side: Side,
    engine: fn(&Task) -> Result<Certificate, Stop>,
) -> Result<Certificate, Stop> {
    // The engines look at what happens from the first call on. A query that fails before it needs none of them.
    let engine = |task: &Task| {
        let fails = opened(!task.problem.query.replace_calls(|_, _| Some(Term::bool(true))));
        let is_refuted = !fails.is_false() && Solver::new(task.budget).admits(fails)?;
        if is_refuted { Ok(Certificate::new(Side::Dual, Vec::new())) } else { engine(task) }
    };
    let Some(lower) = summarised(task.problem).filter(|lower| !lower.is_empty()) else { return engine(task) };
    let returns = task.problem.dual();
    let attempt = |regions: Regions| {
        let (step, mut rest) = (Step::Regions(regions), task.problem.on(side));
        step.apply(&mut rest).map_err(|illegal| Stop::gave_up(illegal.0))?;
        let mut certificate = engine(&Task { problem: &rest.on(side), ..*task })?;
        certificate.steps.insert(0, step);
        if certificate.side == side { Ok(certificate) } else { Err(Stop::gave_up("the summaries are too coarse")) }
    };
    if side == Side::Dual {
        return attempt(shallow_results(&returns, &lower, FIRST_DEPTH + 2 * task.round as usize, task.budget)?);
    }
    let bounds = |tests| {
        let summaries = upper_bounds(&returns, &lower, tests, &mut Solver::new(task.budget))?;
        log::debug!("summaries: {summaries:?}");
        Ok(Regions::unrestricted(task.problem, summaries.into_iter().map(|(predicate, summary)| (predicate, !summary))))
    };
    attempt(bounds(TESTS)?).or_else(|_| attempt(bounds(0)?))
}

/// A body with a formula over its parameters in place of each callee.
fn with_results(returns: &Problem, predicate: PredId, results: impl Fn(PredId) -> Term) -> Term {
    returns[predicate].body.replace_calls(|callee, arguments| Some(returns[callee].apply(results(callee), arguments)))
}

/// One node for each predicate and depth, which moves only to the depth below.
fn shallow_results(returns: &Problem, lower: &Set<PredId>, depth: usize, budget: &Budget) -> Result<Regions, Stop> {
    let mut solver = Solver::new(&budget.slice(budget.remaining() / 4));
    let mut nodes: Vec<Node> = lower.iter().map(|predicate| Node::new(*predicate, Term::bool(false))).collect();
    let last_layer = |nodes: &[Node]| (nodes.len() - lower.len()..nodes.len()).map(Move::to).collect::<Vec<_>>();
    for _ in 0..depth {
        let below = &nodes[nodes.len() - lower.len()..];
        let results = |callee| lower.get_index_of(&callee).map_or(Term::bool(false), |i| below[i].region);
        let node = |predicate: &PredId| {
            let region = eliminate(with_results(returns, *predicate, results), &mut solver)?;
            Ok::<_, Stop>(Node { moves: last_layer(&nodes), ..Node::new(*predicate, region) })
        };
        let Ok(layer) = lower.iter().map(node).collect::<Result<Vec<_>, _>>() else { break };
        nodes.extend(layer);
    }
    budget.check().map(|()| Regions { entries: last_layer(&nodes), nodes, cuts: Vec::new() })
}

/// For each predicate, a formula that holds of all its results: Houdini, for each case of its first branch conditions.
fn upper_bounds(
    returns: &Problem,
    lower: &Set<PredId>,
    tests: usize,
    solver: &mut Solver,
) -> Result<Map<PredId, Term>, Stop> {
    let mut hints: Map<PredId, Set<Term>> = lower.iter().map(|p| (*p, own_atoms(returns, *p).collect())).collect();
    let mut summaries: Map<PredId, Term> = Map::default();
    // The second pass also guesses what the first saw a body return, under the first's result.
    for _ in 0..2 {
        let mut cases: Map<PredId, Map<Term, Guesses>> = lower.iter().map(|p| (*p, Map::default())).collect();
        let guessed = |cases: &Map<Term, Guesses>| {
            Term::any(cases.iter().map(|(case, guesses)| *case & Term::all(guesses.conjuncts())))
        };
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for predicate in lower.iter().rev().copied() {
                let (parameters, branches) =
                    (&returns[predicate].parameters, branch_conditions(returns, predicate, tests));
                let known =
                    |callee| guessed(&cases[&callee]) & summaries.get(&callee).copied().unwrap_or(Term::bool(true));
                let body = opened(with_results(returns, predicate, known));
                while let Some(model) = solver.model_of(body & !guessed(&cases[&predicate]))? {
                    let state: Model = parameters.iter().map(|variable| (*variable, model.get(*variable))).collect();
                    let case = Term::all(branches.iter().map(|test| if state.holds(*test) { *test } else { !*test }));
                    let linear = linear_implicant(body, &model).into_iter().filter(|literal| !literal.is_nonlinear());
                    let cube = project_onto(|variable| parameters.contains(&variable), Term::all(linear), &model);
                    let guesses = cases[&predicate]
                        .entry(case)
                        .or_insert_with(|| Guesses::new(parameters, &cube, &hints[&predicate], &state));
                    guesses.admit(&state);
                    hints[&predicate].extend(cube);
                    changed = true;
                }
            }
        }
        for (predicate, own) in &cases {
            let summary = guessed(own) & summaries.get(predicate).copied().unwrap_or(Term::bool(true));
            summaries.insert(*predicate, crate::common::regions::simplify(summary, solver)?);
        }
    }
    Ok(summaries)
}

fn own_atoms(returns: &Problem, predicate: PredId) -> impl Iterator<Item = Term> {
    let equation = &returns[predicate];
    atoms(equation.body)
        .into_iter()
        .filter(|atom| atom.free_variables().iter().all(|v| equation.parameters.contains(v)))
}

/// The first tests on the parameters that the body makes both ways.
fn branch_conditions(returns: &Problem, predicate: PredId, limit: usize) -> Vec<Term> {
    let mut subterms = Set::default();
    returns[predicate].body.walk(|term| subterms.insert(term));
    let mut tests = Vec::new();
    for atom in own_atoms(returns, predicate).filter(|atom| subterms.contains(&!*atom)) {
        if tests.len() < limit && !tests.contains(&!atom) {
            tests.push(atom);
        }
    }
    tests
}
