//! Any number of turns of a cycle as one linear relation.
//!
//! When every variable of the cycle, local ones included, moves by a constant from one turn to the next, the turns
//! lie on a line. The cycle is convex, so it holds of all of them if it holds of the first and the last.

use saddle_ir::{Kind, Map, Model, Set, Sort, Term, Time, Var};
use saddle_smt::{Solver, Stop};

use crate::common::transitions::{LocationId, Path, Sequence, System};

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

    /// Accelerates in a direction that moves few variables and, if it can, fits the state `near`.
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
        let unknown: Map<Var, Term> =
            moving.iter().filter(|v| v.time() == Time::Now).map(|v| (*v, v.refreshed().term())).collect();
        let shifted = |by: &dyn Fn(Var) -> Term| turn.substitute(moving.iter().map(|v| (*v, by(v.at(Time::Now)) + *v)));
        let arrives = |by: &dyn Fn(Var) -> Term| {
            let value = |v: Var| if v.ty() == Sort::Bool { v.term() } else { by(v) + v };
            Term::all(state.iter().map(|variable| variable.next().term().equals(value(*variable))))
        };
        let twice =
            Term::all([turn, arrives(&|v| unknown[&v]), shifted(&|v| unknown[&v]), shifted(&|v| unknown[&v] * 2)]);
        let still = unknown.values().map(|step| step.equals(0)).collect();
        let fitting = state.iter().map(|variable| variable.term().equals(near.get(*variable))).collect();
        let Some(model) = solver.with(twice, |solver| most_of([still, fitting], solver))? else { return Ok(None) };
        let (step, turns) = (|v: Var| model.value(unknown[&v]), Var::fresh("turns", Sort::Int).term());
        let last = shifted(&|v| step(v) * (turns - 1));
        if state.iter().all(|v| v.ty() == Sort::Bool || step(*v) == Term::int(0))
            || !curved(last).is_subset(&curved(turn))
        {
            return Ok(None);
        }
        let before = |v: &Var| if v.ty() == Sort::Bool { v.term() } else { step(*v) + *v };
        let ends = (turn & last).substitute(state.iter().map(|variable| (variable.next(), before(variable))));
        Ok(Some(Acceleration {
            cycle: cycle.to_vec(),
            turns,
            relation: Term::all([turns.at_least(1), ends, arrives(&|v| step(v) * turns)]),
        }))
    }
}

/// A model with as many of the wishes as come easily, the earlier group first.
fn most_of(groups: [Vec<Term>; 2], solver: &mut Solver) -> Result<Option<Model>, Stop> {
    for mut wishes in groups {
        while !solver.check_assuming(&wishes)? {
            let Some(hindrance) = solver.core().pop() else { return Ok(None) };
            wishes.retain(|wish| *wish != hindrance);
        }
        solver.assert(Term::all(wishes));
    }
    solver.find_model()
}

/// The subterms that are not linear. Convexity needs them to stay as they are from turn to turn.
fn curved(formula: Term) -> Set<Term> {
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
