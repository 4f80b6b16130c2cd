//! Symbolic fixpoint iteration with acceleration, after Heim and Dimitrova (POPL 2024 and CAV 2025).
//!
//! It is not one of the paper's procedures. Each side accumulates regions that it provably wins, and what one side
//! has won bounds the other's search. Every computation approximates from below: a `mu` may stop early or jump over
//! a loop with a rank, and a `nu` may shrink too far. The sides take turns, with growing effort, until one of them
//! wins the query.

mod arena;
mod candidate;
mod cover;
mod cube;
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
use arena::Arena;
use iteration::Iteration;
use stages::Values;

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
const INVARIANTS: Duration = Duration::from_millis(700);
/// The length of a first turn. A later one may take as long as all before it.
const FIRST_TURN: Duration = Duration::from_millis(100);
/// How far a contest may be ahead of twice the time of the one that has had least.
const LEAD: Duration = Duration::from_millis(20);

/// One side's attempts on one strongly connected part.
struct Contest {
    part: Vec<PredId>,
    side: Side,
    effort: u32,
    spent: Duration,
    /// The regions of the part's callees when an attempt last found all that there is.
    exhausted: Option<Vec<Term>>,
}

struct Search {
    /// Both are indexed by side.
    arenas: [Arena; 2],
    won: [Values; 2],
}

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let Task { problem, budget, .. } = *task;
    let invariants = invariants(problem, budget)?;
    let arenas = [Side::Primal, Side::Dual].map(|side| Arena::new(problem.on(side), invariants.clone(), budget));
    let mut search = Search { arenas, won: [Values::none(problem), Values::none(problem)] };
    let reachable: Vec<PredId> = problem.reachable().into_iter().collect();
    let contest = |part: &Vec<PredId>, side| Contest {
        part: part.clone(),
        side,
        effort: 0,
        spent: Duration::ZERO,
        exhausted: None,
    };
    let parts = search.arenas[0].parts(&reachable);
    let mut contests: Vec<Contest> =
        parts.iter().flat_map(|part| [contest(part, Side::Primal), contest(part, Side::Dual)]).collect();
    loop {
        for side in [Side::Primal, Side::Dual] {
            let (arena, won) = (&mut search.arenas[side as usize], &search.won[side as usize]);
            if arena.wins_query(won, budget)? {
                return Ok(Certificate::of_regions(side, arena.regions(won)));
            }
        }
        let open = contests.iter().filter(|contest| search.is_open(contest));
        let least = open.map(|contest| contest.spent).min().ok_or_else(|| Stop::gave_up("no region can grow"))?;
        let last = contests.len() - 2;
        for (position, contest) in contests.iter_mut().enumerate() {
            if contest.spent <= 2 * least + LEAD && search.is_open(contest) {
                search.turn(contest, budget)?;
                let side = contest.side as usize;
                if position == last && search.arenas[side].wins_query(&search.won[side], budget)? {
                    break;
                }
            }
        }
    }
}

/// Whether some disjunction has two calls that compute all their arguments. The premises of a nonlinear Horn clause
/// are a disjunction too, but pass bound variables for their results.
fn chooses_updates(problem: &Problem) -> bool {
    /// Whether a term has such a call, and whether it has such a disjunction.
    fn look(term: Term, parameters: &[Var], known: &mut Map<Term, (bool, bool)>) -> (bool, bool) {
        if let Some(found) = known.get(&term).copied().or((!term.has_calls()).then_some((false, false))) {
            return found;
        }
        let found = if let Kind::Call(_, arguments) = term.top() {
            let is_computed = |argument: &Term| argument.as_var().is_none_or(|own| parameters.contains(&own));
            (!arguments.is_empty() && arguments.iter().all(is_computed), false)
        } else {
            let parts: Vec<_> = term.children().into_iter().map(|part| look(part, parameters, known)).collect();
            let updating = parts.iter().filter(|(updates, _)| *updates).count();
            (
                updating > 0,
                updating > 1 && matches!(term.top(), Kind::Or(_)) || parts.iter().any(|(_, chooses)| *chooses),
            )
        };
        *known.entry(term).or_insert(found)
    }
    let mut equations = problem.reachable().into_iter().map(|predicate| &problem[predicate]);
    equations.any(|equation| look(equation.body, &equation.parameters, &mut Map::default()).1)
}

/// For each predicate, a formula that holds whenever a play calls it.
fn invariants(problem: &Problem, budget: &Budget) -> Result<Vec<Term>, Stop> {
    let mut invariants = vec![Term::bool(true); problem.equations.len()];
    let mut system = System::new(problem);
    let everywhere = (0..system.locations.len()).collect();
    if budget.attempt(INVARIANTS, |slice| system.infer_invariants(&everywhere, 1, slice))?.is_some() {
        for location in &system.locations {
            log::debug!("fixpoint: invariant of {}: {}", problem[location.predicate].name, location.invariant);
            invariants[location.predicate.index()] = location.invariant;
        }
    }
    Ok(invariants)
}

impl Search {
    fn inputs(&self, contest: &Contest) -> Vec<Term> {
        let side = contest.side as usize;
        self.arenas[side].inputs(&contest.part, &self.won[side])
    }

    fn is_open(&self, contest: &Contest) -> bool {
        contest.exhausted.as_ref().is_none_or(|inputs| *inputs != self.inputs(contest))
    }

    fn turn(&mut self, contest: &mut Contest, budget: &Budget) -> Result<(), Stop> {
        let (started, side) = (Stopwatch::start(budget), contest.side as usize);
        let lost = self.won[1 - side].clone();
        let (arena, won) = (&mut self.arenas[side], &mut self.won[side]);
        let exact = budget.attempt(contest.spent.max(FIRST_TURN), |slice| {
            arena.set_budget(slice);
            Iteration::new(arena, &lost, contest.effort).run(&contest.part, won)
        })?;
        contest.spent += started.elapsed();
        let (effort, spent) = (contest.effort, contest.spent);
        log::debug!("fixpoint: effort {effort} after {spent:.3?}, exact: {exact:?}");
        for predicate in &contest.part {
            let name = &arena.problem[*predicate].name;
            log::info!("fixpoint effort {effort}: the {:?} side wins {name} on {}", contest.side, won.of(*predicate));
        }
        contest.exhausted = (exact == Some(true)).then(|| self.inputs(contest));
        contest.effort += u32::from(exact == Some(false));
        Ok(())
    }
}
