//! Loop acceleration: expresses any number of turns of a cycle as one linear relation.
//!
//! When every variable of the cycle, local ones included, moves by a constant from one turn to the next, the turns
//! lie on a line. The cycle is convex, so it holds of all of them if it holds of the first and the last.
//!
//! For `x < n and x' = x + 2`, the result for `k` turns is `k >= 1 and x < n and x + 2 (k - 1) < n and x' = x + 2 k`.

use saddle_ir::{Kind, Map, Model, Set, Sort, Term, Time, Var};
use saddle_smt::{Solver, Stop};

use crate::common::transitions::{LocationId, Path, Sequence, System};

/// A cycle with the relation of its repetitions.
#[derive(PartialEq, Eq, Hash)]
pub struct Acceleration {
    pub cycle: Vec<Path>,
    /// One or more turns.
    pub relation: Term,
    /// The variable of the relation that counts them.
    pub turns: Term,
}

impl Acceleration {
    pub fn location(&self) -> LocationId {
        self.cycle[self.cycle.len() - 1].to
    }

    /// Accelerates a cycle, if its variables can move by constants. Where there is a choice of constants, it prefers
    /// those that move few variables, and then those that are possible in the state `near`.
    pub fn new(
        system: &System,
        cycle: &[Path],
        near: &Model,
        solver: &mut Solver,
    ) -> Result<Option<Acceleration>, Stop> {
        let turn = system.tidied(cycle[0].from, Sequence::of(system, cycle).relation());
        let state = system.variables(cycle[0].from);
        let mut moving: Set<Var> = turn.free_variables();
        moving.extend(state.iter().flat_map(|variable| [*variable, variable.next()]));
        moving.retain(|variable| variable.ty() != Sort::Bool);
        let unknown_steps: Map<Var, Term> =
            moving.iter().filter(|v| v.time() == Time::Now).map(|v| (*v, v.refreshed().term())).collect();

        // The turn, after each variable has moved by its offset.
        let turn_moved_by = |offset: &dyn Fn(Var) -> Term| {
            turn.substitute(moving.iter().map(|variable| (*variable, offset(variable.at(Time::Now)) + *variable)))
        };
        // That the next state is the present one, moved by the offsets.
        let state_moves_by = |offset: &dyn Fn(Var) -> Term| {
            Term::all(state.iter().map(|variable| variable.next().term().equals(moved(*variable, offset))))
        };

        // The steps are read off three turns in a row that each move by the same amount.
        let unknown_step = |variable: Var| unknown_steps[&variable];
        let three_turns = Term::all([
            turn,
            state_moves_by(&unknown_step),
            turn_moved_by(&unknown_step),
            turn_moved_by(&|variable| unknown_step(variable) * 2),
        ]);
        let unmoved = unknown_steps.values().map(|step| step.equals(0)).collect();
        let at_near = state.iter().map(|variable| variable.term().equals(near.get(*variable))).collect();
        let Some(model) = solver.with(three_turns, |solver| model_preferring([unmoved, at_near], solver))? else {
            return Ok(None);
        };

        let step = |variable: Var| model.value(unknown_step(variable));
        let turns = Var::fresh("turns", Sort::Int).term();
        let last_turn = turn_moved_by(&|variable| step(variable) * (turns - 1));
        let nothing_moves = state.iter().all(|variable| variable.ty() == Sort::Bool || step(*variable) == Term::int(0));
        if nothing_moves || !nonconvex_subterms(last_turn).is_subset(&nonconvex_subterms(turn)) {
            return Ok(None);
        }

        let after_one_turn = state.iter().map(|variable| (variable.next(), moved(*variable, &step)));
        let first_and_last = (turn & last_turn).substitute(after_one_turn);
        let relation =
            Term::all([turns.at_least(1), first_and_last, state_moves_by(&|variable| step(variable) * turns)]);
        Ok(Some(Acceleration { cycle: cycle.to_vec(), turns, relation }))
    }
}

/// A variable plus its offset. A Boolean variable stays as it is.
fn moved(variable: Var, offset: &dyn Fn(Var) -> Term) -> Term {
    if variable.ty() == Sort::Bool { variable.term() } else { offset(variable) + variable }
}

/// A model that meets many of the soft constraints, those of the first group first. One constraint of each
/// unsatisfiable core is dropped, until the rest can hold.
fn model_preferring(groups: [Vec<Term>; 2], solver: &mut Solver) -> Result<Option<Model>, Stop> {
    for mut soft_constraints in groups {
        while !solver.check_assuming(&soft_constraints)? {
            let Some(conflicting) = solver.core().pop() else { return Ok(None) };
            soft_constraints.retain(|constraint| *constraint != conflicting);
        }
        solver.assert(Term::all(soft_constraints));
    }
    solver.find_model()
}

/// The subterms that can make a formula non-convex. The argument needs them to stay as they are from turn to turn.
fn nonconvex_subterms(formula: Term) -> Set<Term> {
    let mut found = Set::default();
    formula.walk(|term| {
        if matches!(
            term.top(),
            Kind::Product(_)
                | Kind::Div(..)
                | Kind::Mod(..)
                | Kind::Floor(_)
                | Kind::Ite(..)
                | Kind::Or(_)
                | Kind::Not(_)
        ) {
            found.insert(term);
        }
        true
    });
    found
}
