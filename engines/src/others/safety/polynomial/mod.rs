//! Polynomial equations, fitted to the states of random runs and then proved (Nguyen, Kapur, Weimer and Forrest,
//! ICSE 2012). Those that are inductive are assumed, and guessed bounds and Spacer do the rest.

mod fit;

use fastrand::Rng;
use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_ir::{Model, Problem, Set, Sort, Term};
use saddle_smt::spacer::{Answer, Atom, Clause};
use saddle_smt::{Budget, Solver, Stop};

use super::spacer;
use crate::common::horn::teacher::{Conjuncts, Teacher, conjunctions, ground};
use crate::common::horn::{Clauses, is_safety};
use crate::{Engine, Shape, Task};

pub const ENGINE: Engine = Engine {
    name: "polynomial",
    about: "polynomial equations, fitted to random runs and then proved",
    accepts: |problem| is_safety(problem) && may_multiply(problem),
    theories: Theories::NONE,
    two_sided: true,
    solve,
};

/// How many states of each relation are wanted.
const SAMPLES: usize = 400;
/// The runs stop after this many steps for each state that is wanted.
const STEPS_PER_SAMPLE: usize = 3;
/// Inputs are at most this far from 0, unless a clause wants them further.
const REACH: i64 = 30;
/// The most inputs and outputs of a recursive function that may be a product in disguise.
const FEW_PARAMETERS: usize = 4;

/// Whether an invariant may need a product: the problem has one, or a small recursive function that may compute one.
fn may_multiply(problem: &Problem) -> bool {
    let is_small =
        || problem.recursive().iter().all(|predicate| problem[*predicate].parameters.len() <= FEW_PARAMETERS);
    problem.callers().iter().any(|caller| problem.body(*caller).is_nonlinear())
        || (is_small() && Shape::has_choice(problem, |_| true))
}

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let mut clauses = Clauses::forward(task.problem);
    let mut rng = Rng::with_seed(task.seed.wrapping_add(task.round.into()));
    let mut states = vec![Set::default(); clauses.system.relations.len()];
    task.budget.attempt(task.budget.remaining() / 3, |budget| sample(&clauses, &mut states, &mut rng, budget))?;

    let samples = clauses.system.relations.iter().zip(&states);
    let fitted = samples.map(|(parameters, states)| fit::equations(parameters, states, task.budget));
    let mut equations: Conjuncts = fitted.collect::<Result<_, Stop>>()?;
    log::info!("polynomial fits {}", clauses.show(equations.iter().cloned()));
    let mut teacher = Teacher::new(&clauses, task.budget);
    teacher.keep_inductive(&mut equations, |_, _| {})?;
    let invariants = conjunctions(&equations);

    if !invariants.iter().any(|invariant| invariant.is_nonlinear()) {
        return Err(Stop::gave_up("no polynomial equation is inductive"));
    }
    let is_safe = task.budget.attempt(task.budget.remaining() / 4, |budget| {
        teacher.budget = budget.clone();
        teacher.open_query(&invariants).map(|open| open.is_none())
    })?;
    if is_safe == Some(true) {
        return Ok(clauses.certificate(&Answer::Model(invariants)));
    }

    let subjects = clauses.subjects();
    clauses.assume(&invariants);
    Ok(clauses.certificate(&spacer::after_guessing(clauses.clone(), &subjects, task)?))
}

/// Derives facts at random. Half of the steps go on from the latest fact, so that runs get long.
fn sample(clauses: &Clauses, states: &mut [Set<Atom>], rng: &mut Rng, budget: &Budget) -> Result<(), Stop> {
    let mut teacher = Teacher::new(clauses, budget);
    let rules: Vec<(usize, &Clause, &Atom)> =
        teacher.numbered().filter_map(|(i, clause)| Some((i, clause, clause.head.as_ref()?))).collect();
    for _ in 0..STEPS_PER_SAMPLE * SAMPLES * rules.len() {
        let is_useful = |(_, clause, head): &&(usize, &Clause, &Atom)| {
            let is_start = clause.body.is_empty() && states.iter().any(|sampled| sampled.len() < SAMPLES);
            (is_start || states[head.relation].len() < SAMPLES)
                && clause.body.iter().all(|atom| !states[atom.relation].is_empty())
        };
        // A new start is rare, since most of what is to be learnt is in the loops.
        let weighted = rules
            .iter()
            .filter(is_useful)
            .flat_map(|rule @ (_, clause, _)| vec![rule; if clause.body.is_empty() { 1 } else { 8 }]);
        let Some((i, clause, head)) = rng.choice(Vec::from_iter(weighted)) else { break };

        let premises = Term::all(clause.body.iter().map(|atom| {
            let known = &states[atom.relation];
            let state = &known[if rng.bool() { known.len() - 1 } else { rng.usize(..known.len()) }];
            clauses.at(clauses.point(state), atom)
        }));
        let preferences = random_values(head, rng);
        let model = teacher.solver(*i).with(premises, |solver| model_preferring(preferences, solver, rng))?;
        if let Some(model) = model {
            states[head.relation].insert(ground(head, &model));
        }
    }
    Ok(())
}

/// Equations that give each numeric variable of an atom a random value.
fn random_values(atom: &Atom, rng: &mut Rng) -> Vec<Term> {
    let variables = atom.arguments.iter().flat_map(|argument| argument.free_variables());
    let numeric = variables.filter(|variable| variable.ty() != Sort::Bool);
    numeric.map(|variable| variable.term().equals(rng.i64(-REACH / 3..=REACH))).collect()
}

/// A model of the solver's assertions and of some `preferences`. Each conflict drops one of its preferences at random.
fn model_preferring(mut preferences: Vec<Term>, solver: &mut Solver, rng: &mut Rng) -> Result<Option<Model>, Stop> {
    while !solver.check_assuming(&preferences)? {
        let Some(refused) = rng.choice(solver.core()) else { return Ok(None) };
        preferences.retain(|preference| *preference != refused);
    }
    solver.model().map(Some)
}
