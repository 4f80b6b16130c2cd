//! Symbolic fixpoint iteration with acceleration, after Heim and Dimitrova (POPL 2024 and CAV 2025).
//!
//! It is not one of the paper's procedures. Each side accumulates regions that it provably wins, and what one side
//! has won bounds the other's search. Every computation approximates from below: a `mu` may stop early or jump over
//! a loop with a rank, and a `nu` may shrink too far. The sides take turns, with growing effort, until one of them
//! wins the query.

mod cover;
mod cube;
mod game;
mod hypothesis;
pub mod intervals;
mod iteration;
mod jump;
mod miniscope;
mod stages;
mod widening;

use std::time::Duration;

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_ir::{Kind, Map, PredId, Problem, Side, Term, Var};
use saddle_smt::turns::Stopwatch;
use saddle_smt::{Budget, Stop};

use crate::common::transitions::System;
use crate::{Engine, Task};
use game::SideGame;
use iteration::Iteration;
use stages::WonSets;

pub const ENGINE: Engine = Engine {
    name: "fixpoint",
    about: "symbolic fixpoint iteration with acceleration, for games and any other problem",
    accepts: |problem| problem.query.has_calls(),
    theories: Theories::NONE,
    two_sided: true,
    solve,
};

/// A safety game is also a set of Horn clauses. This lets a schedule favour the engine on those that are games.
pub const ON_GAMES: Engine = Engine {
    name: "fixpoint-games",
    about: "fixpoint, on problems in which Prover chooses between updates of the state",
    accepts: chooses_updates,
    ..ENGINE
};

/// The time for forward invariants, which only prune the search.
const INVARIANT_TIME: Duration = Duration::from_millis(700);
/// The length of a first turn. A later one may take as long as all before it.
const FIRST_TURN: Duration = Duration::from_millis(100);
/// A job gets a turn unless it has spent more than twice the time of the job that has had least, plus this much.
const LEAD: Duration = Duration::from_millis(20);

/// One side's attempts on one strongly connected part.
struct Job {
    part: Vec<PredId>,
    side: Side,
    effort: u32,
    spent: Duration,
    /// The regions of the part's callees when an attempt last found all that there is. The job rests until they change.
    exhausted: Option<Vec<Term>>,
}

struct BothSides {
    /// This and `won` are indexed by side.
    games: [SideGame; 2],
    won: [WonSets; 2],
}

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let Task { problem, budget, .. } = *task;
    let invariants = invariants(problem, budget)?;
    let games = [Side::Primal, Side::Dual].map(|side| SideGame::new(problem.on(side), invariants.clone(), budget));
    let mut search = BothSides { games, won: [WonSets::none(problem), WonSets::none(problem)] };
    let reachable: Vec<PredId> = problem.reachable().into_iter().collect();
    let job =
        |part: &Vec<PredId>, side| Job { part: part.clone(), side, effort: 0, spent: Duration::ZERO, exhausted: None };
    let parts = search.games[0].parts(&reachable);
    let mut jobs: Vec<Job> = parts.iter().flat_map(|part| [job(part, Side::Primal), job(part, Side::Dual)]).collect();

    loop {
        for side in [Side::Primal, Side::Dual] {
            let (game, won) = (&mut search.games[side as usize], &search.won[side as usize]);
            if game.wins_query(won, budget)? {
                return Ok(Certificate::of_regions(side, game.regions(won)));
            }
        }

        let open = jobs.iter().filter(|job| search.is_open(job));
        let least = open.map(|job| job.spent).min().ok_or_else(|| Stop::gave_up("no region can grow"))?;
        // The last part is the one nearest to the query. Once its primal job wins, the dual job is not worth a turn.
        let last = jobs.len() - 2;
        for (position, job) in jobs.iter_mut().enumerate() {
            if job.spent <= 2 * least + LEAD && search.is_open(job) {
                search.turn(job, budget)?;
                let side = job.side as usize;
                if position == last && search.games[side].wins_query(&search.won[side], budget)? {
                    break;
                }
            }
        }
    }
}

/// Whether some disjunction has two calls that compute all their arguments. The premises of a nonlinear Horn clause
/// are a disjunction too, but pass bound variables for their results.
fn chooses_updates(problem: &Problem) -> bool {
    problem.reachable().into_iter().any(|predicate| {
        let equation = &problem[predicate];
        Updates::of(equation.body, &equation.parameters, &mut Map::default()).has_choice
    })
}

/// What a formula does with updates, which are calls that compute all their arguments.
#[derive(Clone, Copy, Default)]
struct Updates {
    has_update: bool,
    /// Whether two operands of some disjunction have an update.
    has_choice: bool,
}

impl Updates {
    fn of(term: Term, parameters: &[Var], known: &mut Map<Term, Updates>) -> Updates {
        if !term.has_calls() {
            return Updates::default();
        }
        if let Some(found) = known.get(&term) {
            return *found;
        }
        let found = if let Kind::Call(_, arguments) = term.top() {
            let is_computed = |argument: &Term| argument.as_var().is_none_or(|variable| parameters.contains(&variable));
            Updates { has_update: !arguments.is_empty() && arguments.iter().all(is_computed), has_choice: false }
        } else {
            let parts: Vec<_> = term.children().into_iter().map(|part| Updates::of(part, parameters, known)).collect();
            let updating = parts.iter().filter(|part| part.has_update).count();
            let chooses_here = updating > 1 && matches!(term.top(), Kind::Or(_));
            Updates { has_update: updating > 0, has_choice: chooses_here || parts.iter().any(|part| part.has_choice) }
        };
        known.insert(term, found);
        found
    }
}

/// For each predicate, a formula that holds whenever a play calls it.
fn invariants(problem: &Problem, budget: &Budget) -> Result<Vec<Term>, Stop> {
    let mut invariants = vec![Term::bool(true); problem.equations.len()];
    let mut system = System::new(problem);
    let everywhere = (0..system.locations.len()).collect();
    if budget.attempt(INVARIANT_TIME, |slice| system.infer_invariants(&everywhere, 1, slice))?.is_some() {
        for location in &system.locations {
            log::debug!("fixpoint: invariant of {}: {}", problem[location.predicate].name, location.invariant);
            invariants[location.predicate.index()] = location.invariant;
        }
    }
    Ok(invariants)
}

impl BothSides {
    fn inputs(&self, job: &Job) -> Vec<Term> {
        let side = job.side as usize;
        self.games[side].inputs(&job.part, &self.won[side])
    }

    /// Whether the job may still find something.
    fn is_open(&self, job: &Job) -> bool {
        job.exhausted.as_ref().is_none_or(|inputs| *inputs != self.inputs(job))
    }

    /// Runs a job for one turn. Its effort rises if the turn ended in time, but had to cut something short.
    fn turn(&mut self, job: &mut Job, budget: &Budget) -> Result<(), Stop> {
        let (started, side) = (Stopwatch::start(budget), job.side as usize);
        let lost = self.won[1 - side].clone();
        let (game, won) = (&mut self.games[side], &mut self.won[side]);
        let exact = budget.attempt(job.spent.max(FIRST_TURN), |slice| {
            game.set_budget(slice);
            Iteration::new(game, &lost, job.effort).run(&job.part, won)
        })?;
        job.spent += started.elapsed();
        let (effort, spent) = (job.effort, job.spent);
        log::debug!("fixpoint: effort {effort} after {spent:.3?}, exact: {exact:?}");
        for predicate in &job.part {
            let name = &game.problem[*predicate].name;
            log::info!("fixpoint effort {effort}: the {:?} side wins {name} on {}", job.side, won.of(*predicate));
        }
        job.exhausted = if exact == Some(true) { Some(self.inputs(job)) } else { None };
        if exact == Some(false) {
            job.effort += 1;
        }
        Ok(())
    }
}
