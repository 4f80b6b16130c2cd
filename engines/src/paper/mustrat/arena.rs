//! The part of MuStrat's game that stays the same in every round: the problem and its dual, cheap invariants that hold
//! in every play, and which disjunctions leave a player a real choice.

use std::cell::RefCell;
use std::time::Duration;

use saddle_ir::{Caller, Kind, Map, PredId, Problem, Set, Side, Term, graph};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::regions::eliminate;
use crate::common::transitions::{LocationId, System};

/// The time for each of two optional steps: eliminating quantifiers from tests, and finding invariants.
const PREPARATION_TIME: Duration = Duration::from_millis(800);

pub struct GameArena {
    /// Indexed by side. No quantifier binds a parameter's name.
    problems: [Problem; 2],
    /// Both players' moves, with invariants that hold in every play.
    pub system: System,
    /// The predicate of each location, nearest the query first.
    pub predicates: Set<PredId>,
    /// A cache of the results of [`Self::groups`].
    groups: RefCell<Map<Term, Vec<Vec<Term>>>>,
}

impl GameArena {
    pub fn new(problem: &Problem, budget: &Budget) -> Result<GameArena, Stop> {
        let mut problem = problem.clone();
        let mut solver = Solver::new(&budget.slice(PREPARATION_TIME));
        for caller in problem.callers() {
            let body = problem.body(caller).rename_binders(|variable| problem.parameters(caller).contains(&variable));
            // A quantifier without calls below it is no real move, so it is eliminated if there is time.
            let eliminate_if_possible = |term: Term| match term.top() {
                Kind::Quantified(..) if !term.has_calls() => eliminate(term, &mut solver).unwrap_or(term),
                _ => term,
            };
            *problem.body_mut(caller) = body.rewrite(|term| !term.is_quantifier_free(), eliminate_if_possible);
        }
        let (system, predicates, dual) = (strengthened(&problem, budget)?, problem.reachable(), problem.dual());
        Ok(GameArena { problems: [problem, dual], system, predicates, groups: RefCell::default() })
    }

    pub fn problem(&self, side: Side) -> &Problem {
        &self.problems[side as usize]
    }

    pub fn location(&self, predicate: PredId) -> LocationId {
        self.predicates.get_index_of(&predicate).expect("plays reach only reachable predicates")
    }

    pub fn invariant(&self, caller: Caller) -> Term {
        self.system.invariant(caller.map(|predicate| self.location(predicate)))
    }

    /// The operands of a disjunction that hold calls, in groups. The guards of different groups exclude each other, so
    /// an operand that is alone in its group is a branch of an `if`, and no choice.
    pub fn groups(&self, disjunction: Term, solver: &mut Solver) -> Result<Vec<Vec<Term>>, Stop> {
        if let Some(known) = self.groups.borrow().get(&disjunction) {
            return Ok(known.clone());
        }
        let operands: Vec<Term> = disjunction.disjuncts().into_iter().filter(|operand| operand.has_calls()).collect();
        let guards: Vec<Term> = operands.iter().map(|operand| guard(*operand)).collect();
        let mut overlaps = Vec::new();
        for i in 0..operands.len() {
            for j in 0..i {
                let both = guards[i] & guards[j];
                // Nonlinear guards are taken to overlap, without asking the solver.
                if both.is_true() || (both.is_nonlinear() && !both.is_false()) || solver.admits(both)? {
                    overlaps.extend([(i, j), (j, i)]);
                }
            }
        }
        let parts = graph::components(operands.len(), overlaps);
        let groups: Vec<Vec<Term>> = parts.iter().map(|part| part.iter().map(|i| operands[*i]).collect()).collect();
        self.groups.borrow_mut().insert(disjunction, groups.clone());
        Ok(groups)
    }
}

/// A problem as a transition system, with the cheap invariants if they are found in time.
pub fn strengthened(problem: &Problem, budget: &Budget) -> Result<System, Stop> {
    let system = System::new(problem);
    let found = budget.attempt(PREPARATION_TIME.min(budget.remaining() / 2), |budget| {
        let mut system = system.clone();
        system.infer_invariants(&(0..system.locations.len()).collect(), 1, budget).map(|()| system)
    })?;
    Ok(found.unwrap_or(system))
}

/// A test that holds wherever the formula does: the formula with `true` for each call and each quantifier.
pub fn guard(formula: Term) -> Term {
    formula.rewrite(
        |term| !is_test(term),
        |term| if matches!(term.top(), Kind::Call(..) | Kind::Quantified(..)) { Term::bool(true) } else { term },
    )
}

/// Whether a formula is a test, which has neither calls nor quantifiers, and so leaves nobody a move.
pub fn is_test(formula: Term) -> bool {
    formula.is_quantifier_free() && !formula.has_calls()
}
