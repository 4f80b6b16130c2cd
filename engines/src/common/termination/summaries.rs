//! Termination of recursive programs, in which `nu` predicates say which results a call cannot have.
//!
//! Those predicates are solved first, approximately. An upper bound on the results serves a proof of termination,
//! and the results of shallow calls serve a refutation. What is left is a plain transition system.
//!
//! In the dual problem, which is called `returns` here, such a predicate holds of the arguments and results of the
//! calls that do return.

use saddle_ir::certificate::{Certificate, Move, Node, Regions, Step};
use saddle_ir::{Fixpoint, Map, Model, PredId, Problem, Set, Side, Term};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::projection::{linear_implicant, project_onto};
use crate::common::regions::{eliminate, simplify};
use crate::common::transitions::{Guesses, atoms, opened};
use crate::{Shape, Task};

/// The most branch conditions by which a summary is split into cases.
const TESTS: usize = 3;
/// The depth of the calls whose results a refutation knows at first.
const FIRST_DEPTH: usize = 3;

/// The recursive `nu` predicates and all that they call, provided that no recursive `mu` is among them.
fn summarised(problem: &Problem) -> Option<Set<PredId>> {
    let recursive = problem.recursive();
    let mut summarised: Set<PredId> = recursive.iter().copied().collect();
    summarised.retain(|predicate| problem[*predicate].fixpoint == Fixpoint::Nu);
    let mut visited = 0;
    while let Some(predicate) = summarised.get_index(visited) {
        summarised.extend(problem[*predicate].body.callees());
        visited += 1;
    }
    let is_mu = |predicate: PredId| problem[predicate].fixpoint == Fixpoint::Mu;
    let calls_mu = recursive.iter().any(|predicate| is_mu(*predicate) && summarised.contains(predicate));
    if calls_mu { None } else { Some(summarised) }
}

/// Whether the problem is one of termination, once its summaries are known.
pub fn accepts(problem: &Problem) -> bool {
    match Shape::of(problem) {
        Shape::Termination => true,
        Shape::Formula => false,
        Shape::Safety => problem.recursive().is_empty() && !Shape::has_choice(problem, |_| true),
        Shape::General => {
            if Shape::has_exists(problem) {
                return false;
            }
            let Some(summarised) = summarised(problem) else { return false };
            !Shape::has_choice(problem, |predicate| !summarised.contains(&predicate))
        }
    }
}

/// Runs an engine that aims to prove `side`, on the transition system that is left when summaries are put in.
pub fn solve_with(
    task: &Task,
    side: Side,
    engine: fn(&Task) -> Result<Certificate, Stop>,
) -> Result<Certificate, Stop> {
    let Some(predicates) = summarised(task.problem).filter(|predicates| !predicates.is_empty()) else {
        return run_unless_query_fails(engine, task);
    };
    let returns = task.problem.dual();
    let solve_under = |summaries: Regions| {
        let step = Step::Regions(summaries);
        let mut rest = task.problem.on(side);
        step.apply(&mut rest).map_err(|illegal| Stop::gave_up(illegal.0))?;
        let mut certificate = run_unless_query_fails(engine, &Task { problem: &rest.on(side), ..*task })?;
        certificate.steps.insert(0, step);
        if certificate.side == side { Ok(certificate) } else { Err(Stop::gave_up("the summaries are too coarse")) }
    };

    if side == Side::Dual {
        let depth = FIRST_DEPTH + 2 * task.round as usize;
        return solve_under(shallow_results(&returns, &predicates, depth, task.budget)?);
    }
    let summarise = |test_limit| {
        let summaries = upper_bounds(&returns, &predicates, test_limit, &mut Solver::new(task.budget))?;
        log::debug!("summaries: {summaries:?}");
        Ok(Regions::unrestricted(task.problem, summaries.into_iter().map(|(predicate, summary)| (predicate, !summary))))
    };
    match solve_under(summarise(TESTS)?) {
        Ok(certificate) => Ok(certificate),
        // Summaries without cases are weaker, but they leave a simpler system.
        Err(_) => solve_under(summarise(0)?),
    }
}

/// The engines look at what happens from the first call on, so a query that fails before that is refuted here.
fn run_unless_query_fails(engine: fn(&Task) -> Result<Certificate, Stop>, task: &Task) -> Result<Certificate, Stop> {
    let fails = opened(!task.problem.query.replace_calls(|_, _| Some(Term::bool(true))));
    let is_refuted = !fails.is_false() && Solver::new(task.budget).admits(fails)?;
    if is_refuted { Ok(Certificate::new(Side::Dual, Vec::new())) } else { engine(task) }
}

/// A predicate's body, with each call replaced by what `results` says of the callee's parameters.
fn with_results(returns: &Problem, predicate: PredId, results: impl Fn(PredId) -> Term) -> Term {
    returns[predicate].body.replace_calls(|callee, arguments| Some(returns[callee].apply(results(callee), arguments)))
}

/// Under-approximates the results by those of calls that nest at most `depth` deep, or as deep as a quarter of the time
/// allows. There is one node for each predicate and depth, which moves only to the depth below.
fn shallow_results(
    returns: &Problem,
    predicates: &Set<PredId>,
    depth: usize,
    budget: &Budget,
) -> Result<Regions, Stop> {
    let mut solver = Solver::new(&budget.slice(budget.remaining() / 4));
    let mut nodes: Vec<Node> = predicates.iter().map(|predicate| Node::new(*predicate, Term::bool(false))).collect();
    let last_layer = |nodes: &[Node]| (nodes.len() - predicates.len()..nodes.len()).map(Move::to).collect::<Vec<_>>();
    for _ in 0..depth {
        let below = &nodes[nodes.len() - predicates.len()..];
        let results = |callee| predicates.get_index_of(&callee).map_or(Term::bool(false), |i| below[i].region);
        let node = |predicate: &PredId| {
            let region = eliminate(with_results(returns, *predicate, results), &mut solver)?;
            Ok::<_, Stop>(Node { moves: last_layer(&nodes), ..Node::new(*predicate, region) })
        };
        let Ok(layer) = predicates.iter().map(node).collect::<Result<Vec<_>, _>>() else { break };
        nodes.extend(layer);
    }
    budget.check()?;
    Ok(Regions { entries: last_layer(&nodes), nodes, cuts: Vec::new() })
}

/// The guessed summary of one predicate: for each truth assignment to its branch conditions, a conjunction of guesses.
type GuessedCases = Map<Term, Guesses>;

fn disjunction(cases: &GuessedCases) -> Term {
    Term::any(cases.iter().map(|(case, guesses)| *case & Term::all(guesses.conjuncts())))
}

/// Over-approximates the results: for each predicate, a formula that holds of all of them.
fn upper_bounds(
    returns: &Problem,
    predicates: &Set<PredId>,
    test_limit: usize,
    solver: &mut Solver,
) -> Result<Map<PredId, Term>, Stop> {
    let hints = predicates.iter().map(|predicate| (*predicate, parameter_atoms(returns, *predicate).collect()));
    let mut search =
        SummarySearch { returns, test_limit, hints: hints.collect(), cases: Map::default(), summaries: Map::default() };
    // The second pass also guesses what the first saw a body return, under the first's result.
    for _ in 0..2 {
        search.cases = predicates.iter().map(|predicate| (*predicate, Map::default())).collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for predicate in predicates.iter().rev() {
                changed |= search.weaken(*predicate, solver)?;
            }
        }
        for predicate in predicates {
            let summary = simplify(search.summary(*predicate), solver)?;
            search.summaries.insert(*predicate, summary);
        }
    }
    Ok(search.summaries)
}

/// Houdini on the summaries, separately for each case of a predicate's first branch conditions.
struct SummarySearch<'a> {
    returns: &'a Problem,
    /// The most branch conditions of one predicate.
    test_limit: usize,
    /// The literals from which a new case takes its guesses.
    hints: Map<PredId, Set<Term>>,
    /// The guesses of the present pass.
    cases: Map<PredId, GuessedCases>,
    /// What the earlier pass has proved.
    summaries: Map<PredId, Term>,
}

impl SummarySearch<'_> {
    fn summary(&self, predicate: PredId) -> Term {
        disjunction(&self.cases[&predicate]) & self.summaries.get(&predicate).copied().unwrap_or(Term::bool(true))
    }

    /// Weakens a predicate's guesses until they hold of all that its body returns, and says whether they changed.
    fn weaken(&mut self, predicate: PredId, solver: &mut Solver) -> Result<bool, Stop> {
        let parameters = &self.returns[predicate].parameters;
        let tests = branch_conditions(self.returns, predicate, self.test_limit);
        let body = opened(with_results(self.returns, predicate, |callee| self.summary(callee)));
        let mut changed = false;
        while let Some(model) = solver.model_of(body & !disjunction(&self.cases[&predicate]))? {
            let state: Model = parameters.iter().map(|variable| (*variable, model.get(*variable))).collect();
            let case = Term::all(tests.iter().map(|test| if state.holds(*test) { *test } else { !*test }));
            let linear = linear_implicant(body, &model).into_iter().filter(|literal| !literal.is_nonlinear());
            let cube = project_onto(|variable| parameters.contains(&variable), Term::all(linear), &model);

            let hints = &mut self.hints[&predicate];
            let guesses =
                self.cases[&predicate].entry(case).or_insert_with(|| Guesses::new(parameters, &cube, hints, &state));
            guesses.admit(&state);
            hints.extend(cube);
            changed = true;
        }
        Ok(changed)
    }
}

/// The comparisons in a predicate's body that mention only its parameters.
fn parameter_atoms(returns: &Problem, predicate: PredId) -> impl Iterator<Item = Term> {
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
    for atom in parameter_atoms(returns, predicate).filter(|atom| subterms.contains(&!*atom)) {
        if tests.len() < limit && !tests.contains(&!atom) {
            tests.push(atom);
        }
    }
    tests
}
