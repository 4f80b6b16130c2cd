//! Finds a recurrent set of one cycle by strengthening its guard (Gupta and others, POPL 2008; Frohn and Giesl,
//! FMCAD 2019). From each state of such a set, a turn of the cycle leads back into it, so the cycle can run for ever.
//!
//! A bound `t <= 0` that a turn does not keep is either required one turn later too, or required never to come
//! closer: `t' <= factor * t`. Factors above 1 give geometric arguments. In `while x > 0 { x += y }`, the guard is kept
//! if `x' >= x`, which adds `y >= 0` to the set.

use saddle_ir::{Kind, Set, Term, Var};
use saddle_smt::{Solver, Stop};

use super::run::Run;
use super::segment::{Segment, composed};
use super::trace::Trace;
use crate::common::projection::project_onto;
use crate::common::transitions::next;

/// How often a set is strengthened.
const ROUNDS: usize = 6;

/// How a bound of the set is made to last.
#[derive(Clone, Copy)]
enum Tactic {
    /// From the given round on, bounds drift away by at least this factor.
    Drift { from: usize, factor: i64 },
    /// Bounds stay exactly as they are.
    Stay,
}

const TACTICS: [Tactic; 5] = [
    Tactic::Drift { from: 0, factor: 1 },
    Tactic::Drift { from: 3, factor: 1 },
    Tactic::Stay,
    Tactic::Drift { from: 0, factor: 2 },
    Tactic::Drift { from: 0, factor: 3 },
];

/// A run that repeats `cycle` for ever, from a set that the end of the trace can be in.
pub fn recurrent_set<'a>(
    trace: &mut Trace<'a>,
    cycle: &[Segment],
    solver: &mut Solver,
) -> Result<Option<Run<'a>>, Stop> {
    let system = trace.system;
    let (turn, state) = (composed(system, cycle), system.variables(cycle[0].source()));
    for tactic in TACTICS {
        if let Some(set) = trace.at_end(|reachable| strengthen(turn, state, tactic, reachable, solver))? {
            return Run::around(system, set, cycle, solver).map(Some);
        }
    }
    Ok(None)
}

/// Adds literals to a set of states until a turn can lead from it back into it. The solver `reachable` holds the states
/// at the end of the stem, and the set must keep one of them.
fn strengthen(
    mut turn: Term,
    state: &[Var],
    tactic: Tactic,
    reachable: &mut Solver,
    solver: &mut Solver,
) -> Result<Option<Term>, Stop> {
    // `pending` holds the literals of the set that a turn must lead into. The others follow from how they drift.
    let mut pending: Set<Term> = Set::default();
    let mut set = Term::bool(true);
    for round in 0..=ROUNDS {
        // The set takes in what a turn into the pending literals needs of its first state.
        let onward = turn & next(Term::all(pending.iter().copied()));
        let Some(model) = reachable.model_of(set & onward)? else { return Ok(None) };
        let mut needed = project_onto(|variable| state.contains(&variable), onward, &model);
        needed.sort_by_key(|literal| literal.free_variables().len());
        let known = pending.len();
        for literal in needed {
            if !solver.proves(set.implies(literal))? {
                set = set & literal;
                pending.insert(literal);
            }
        }
        if pending.len() == known {
            return Ok(Some(set));
        }

        // A new literal that a turn does not keep by itself is kept by restricting the turn, if that is still possible.
        for literal in pending.clone().into_iter().skip(known) {
            let Some(drift) = tactic.drift(literal, round) else { continue };
            if !solver.proves((set & turn).implies(next(literal)))?
                && reachable.admits(Term::all([set, turn, drift]))?
            {
                turn = turn & drift;
                pending.shift_remove(&literal);
            }
        }
    }
    Ok(None)
}

impl Tactic {
    /// A condition on a turn under which it keeps the literal.
    fn drift(self, literal: Term, round: usize) -> Option<Term> {
        let (Kind::Le(bound) | Kind::Lt(bound)) = literal.top() else { return None };
        match self {
            Tactic::Drift { from, .. } if round < from => None,
            Tactic::Drift { factor, .. } => Some(next(*bound).at_most(*bound * factor)),
            Tactic::Stay => Some(next(*bound).equals(*bound)),
        }
    }
}
